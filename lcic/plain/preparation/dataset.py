"""The training rows as a fit sees them, wherever they are: moments, a sample, and passes."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Integers, Mask, count_factor, safe_norm
from lcic.errors import DataError
from lcic.plain.preparation.screening import Fences
from lcic.rows.source import Source, Summary
from lcic.rows.weighted import Moments, Rows

_STRATUM_ROWS = 1024  # a power of two, so that a mask takes the remainder


@dataclass(frozen=True)
class Side:
    """One side of a random split, which any chunk can work out from its rows' indices alone.

    Each run of 1,024 rows gives up its exact share: a fixed random pattern, shifted at random.
    """

    share: float
    count: int
    seed: int
    first: bool

    def holds(self, indices: Integers) -> Mask:
        generator = np.random.default_rng([self.seed, 1])
        whole, rest = divmod(self.count, _STRATUM_ROWS)
        ranks, last_ranks = generator.permutation(_STRATUM_ROWS), generator.permutation(rest)
        shifts = generator.integers(_STRATUM_ROWS, size=_STRATUM_ROWS)
        run, place = indices // _STRATUM_ROWS, indices & (_STRATUM_ROWS - 1)
        rank = ranks[(place + shifts[run & (_STRATUM_ROWS - 1)]) & (_STRATUM_ROWS - 1)]
        chosen: Mask = rank < min(max(round(self.share * _STRATUM_ROWS), 1), _STRATUM_ROWS - 1)
        last = run == whole
        chosen[last] = last_ranks[place[last]] < round(self.share * rest)
        return chosen if self.first else ~chosen


class View(NamedTuple):
    """Which rows and columns of a chunk count, and what their weights are multiplied by."""

    columns: list[int]
    factor: float
    side: Side | None = None
    fences: Fences | None = None

    def apply(self, rows: Rows, indices: Integers) -> Rows:
        rows = rows.of_columns(self.columns)
        if self.side is not None:
            rows = rows.take(self.side.holds(indices))
        if self.fences is not None:
            rows = self.fences.inside(rows)
        return rows if self.factor == 1 else Rows(rows.values, rows.counts() * self.factor)

    def summarise(self, function: Callable[[Rows], Summary], rows: Rows, start: int) -> Summary:
        return function(self.apply(rows, np.arange(start, start + len(rows))))


@dataclass(frozen=True)
class Dataset:
    source: Source
    view: View
    count: int  # of the source's rows
    drawn: Rows  # a sample of them
    drawn_at: Integers
    seed: int
    known_moments: Moments | None = None

    @property
    def all_drawn(self) -> bool:
        return len(self.drawn) == self.count

    @functools.cached_property
    def sample(self) -> Rows:
        rows = self.view.apply(self.drawn, self.drawn_at)
        if not self.all_drawn and rows.weights is not None and len(rows):
            # Heavy rows were scaled down as they were drawn, which must not make them seem few.
            factor = count_factor(float(rows.weights.sum()), safe_norm(rows.weights))
            rows = Rows(rows.values, rows.weights * factor)
        return rows.distinct(self.seed)

    @functools.cached_property
    def moments(self) -> Moments:
        if self.all_drawn:
            return self.sample.moments
        return self.known_moments or self.scan(operator.attrgetter("moments"), Moments.merge)

    def split(self, share: float | None) -> tuple[Dataset, Dataset]:
        """The rows for the directions, and the rows for the marginals."""
        if share is None:
            return self, self
        sides = [Side(share, self.count, self.seed, first) for first in (True, False)]
        first, second = (self.narrowed(self.view._replace(side=side)) for side in sides)
        sizes = [int(side.holds(self.drawn_at).sum()) for side in sides]
        if sizes[0] <= len(self.view.columns) or sizes[1] < 2:
            raise DataError(
                f"too few rows to split: a share of {share:g} leaves {sizes[0]} for the directions "
                f"and {sizes[1]} for the marginals. Use --split none."
            )
        return first, second

    def narrowed(self, view: View) -> Dataset:
        return replace(self, view=view, known_moments=None)

    def scan(
        self, summarise: Callable[[Rows], Summary], merge: Callable[[Summary, Summary], Summary]
    ) -> Summary:
        if self.all_drawn:
            return summarise(self.sample)
        return self.source.scan(functools.partial(self.view.summarise, summarise), merge)
