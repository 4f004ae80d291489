"""The second pass: a sample that every engine draws alike, so that all make the same choices."""

import operator
from typing import NamedTuple

import numpy as np

from lcic.arrays import Integers
from lcic.fitting.rows import Moments, Rows, stack
from lcic.fitting.source import Source

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # its multiples spread evenly over 64 bits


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
        chosen = numbers * _GOLDEN / 2.0**64 < extra
        chosen[at] = True
        scales = self.chance / (self.chance + (1 - self.chance) * extra)
        scaled = Rows(rows.values, rows.weights * scales)
        return [(scaled.take(chosen), np.flatnonzero(chosen) + start)]


def draw_sample(source: Source, moments: Moments, seed: int) -> tuple[Rows, Integers]:
    """The sampled rows, and their indices."""
    count, generator = moments.count, np.random.default_rng([seed, 0])
    size = min(count, _sample_size(count, len(moments.mean)))
    uniform = np.sort(generator.choice(count, size, replace=False))
    draw = _Draw(uniform, size / count, moments.total / count, int(generator.integers(2**32)))
    pieces, indices = zip(*source.scan(draw.take, operator.iadd), strict=True)
    return stack(list(pieces)), np.concatenate(indices)


def _sample_size(count: int, width: int) -> int:
    """65,536 rows, or fewer of a wide table, but enough to estimate its covariance."""
    return min(2**16, max(2**21 // width, 10 * width, min(count // 8, 2**23 // width)))
