"""A fit's survey of every row and its sample, which every engine draws alike. Also a reservoir."""

from __future__ import annotations

import math
import operator
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, safe_norm
from lcic.rows.source import Source
from lcic.rows.weighted import Moments, Rows, stack

_GOLDEN_RATIO_BITS = np.uint64(0x9E3779B97F4A7C15)  # its multiples spread evenly over 64 bits
_SAMPLE_ROWS = 2**16  # directions gain little from more
_SAMPLE_CELLS = 2**21  # 16 MB, which a streamed fit can spare
_FEWEST_ROWS_PER_COLUMN = 10  # A covariance needs this many, however wide the table.
# A long, wide table can afford a larger sample: one row in _THINNING, up to _MOST_CELLS.
_THINNING, _MOST_CELLS = 8, 2**23
_RESERVOIR_ROWS, _RESERVOIR_CELLS = 50_000, 2**22  # for smooth histograms, in flat memory


class Survey(NamedTuple):
    moments: Moments
    lowest: Floats
    highest: Floats
    weight_norm: float

    @classmethod
    def of(cls, rows: Rows, start: int) -> Survey:
        with np.errstate(over="ignore", invalid="ignore"):  # the ranges will show any overflow
            moments = rows.moments
        lowest = rows.values.min(axis=0, initial=np.inf)
        highest = rows.values.max(axis=0, initial=-np.inf)
        return cls(moments, lowest, highest, safe_norm(rows.counts()))

    def merge(self, other: Survey) -> Survey:
        with np.errstate(over="ignore", invalid="ignore"):
            moments = self.moments.merge(other.moments)
        return Survey(
            moments,
            np.minimum(self.lowest, other.lowest),
            np.maximum(self.highest, other.highest),
            math.hypot(self.weight_norm, other.weight_norm),
        )


class _Draw(NamedTuple):
    """A uniform sample, and rows heavier than the mean with a chance that grows with their weight.

    Those are scaled down by as much as their chance is raised, so the sample stays unbiased.
    """

    uniform: Integers
    chance: float
    mean_weight: float
    offset: int

    def take(self, rows: Rows, start: int) -> list[tuple[Rows, Integers]]:
        first, last = np.searchsorted(self.uniform, [start, start + len(rows)])
        at = self.uniform[first:last] - start
        if rows.weights is None or self.chance == 1:
            return [(rows.take(at), at + start)]
        extra = (self.chance * (rows.weights / self.mean_weight - 1)).clip(0, 1)
        numbers = np.arange(len(rows), dtype=np.uint64) + np.uint64(start + self.offset)
        chosen = numbers * _GOLDEN_RATIO_BITS / 2.0**64 < extra
        chosen[at] = True
        scales = self.chance / (self.chance + (1 - self.chance) * extra)
        scaled = Rows(rows.values, rows.weights * scales)
        return [(scaled.take(chosen), np.flatnonzero(chosen) + start)]


def draw_sample(
    source: Source, count: int, total: float, width: int, seed: int
) -> tuple[Rows, Integers]:
    """The sampled rows, and their indices. `total` is the weight of all `count` rows."""
    generator = np.random.default_rng([seed, 0])
    size = min(count, _sample_size(count, width))
    uniform = np.sort(generator.choice(count, size, replace=False))
    draw = _Draw(uniform, size / count, total / count, int(generator.integers(2**32)))
    pieces, indices = zip(*source.scan(draw.take, operator.iadd), strict=True)
    return stack(list(pieces)), np.concatenate(indices)


def _sample_size(count: int, width: int) -> int:
    affordable = min(count // _THINNING, _MOST_CELLS // width)
    return min(
        _SAMPLE_ROWS, max(_SAMPLE_CELLS // width, _FEWEST_ROWS_PER_COLUMN * width, affordable)
    )


class Reservoir:
    """An even sample of the rows that it is given, whatever the sizes of their blocks."""

    def __init__(self, width: int, generator: np.random.Generator) -> None:
        self.rows = np.empty((0, width))  # in the table's order
        self.seen = 0
        self._keys, self._generator = np.empty(0), generator
        self._size, self._cutoff = min(_RESERVOIR_ROWS, max(_RESERVOIR_CELLS // width, 1000)), 1.0

    def add(self, cells: Floats) -> None:
        """`cells` is (n_rows, n_columns)."""
        self.seen += len(cells)
        keys = self._generator.random(len(cells))
        self.rows = np.concatenate([self.rows, cells[keys < self._cutoff]])
        self._keys = np.concatenate([self._keys, keys[keys < self._cutoff]])
        if len(self._keys) > self._size:
            self._cutoff = np.partition(self._keys, self._size)[self._size]
            kept = self._keys < self._cutoff
            self.rows, self._keys = self.rows[kept], self._keys[kept]

    def shuffled(self) -> Floats:
        """The sample in random order, so that any leading rows are a sample too."""
        return self.rows[np.argsort(self._keys)]
