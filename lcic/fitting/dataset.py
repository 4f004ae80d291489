"""The training rows as a fit sees them, wherever they are: moments, a sample, and passes."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask, count_factor, safe_norm
from lcic.errors import DataError
from lcic.fitting import summaries
from lcic.fitting.recipe import Recipe, fit_axes, fit_sorted, sorted_axes
from lcic.fitting.rows import Moments, Rows, stack
from lcic.fitting.screening import Fences
from lcic.fitting.source import MemorySource, Source, Summary
from lcic.model.component import Component
from lcic.model.mixture import Mixture
from lcic.univariate.bins import Bins, grid_for
from lcic.univariate.marginal import Marginal
from lcic.univariate.points import Points

_STRATUM = 1024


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
        whole, rest = divmod(self.count, _STRATUM)
        ranks, last_ranks = generator.permutation(_STRATUM), generator.permutation(rest)
        shifts = generator.integers(_STRATUM, size=_STRATUM)
        run, place = indices // _STRATUM, indices & (_STRATUM - 1)
        rank = ranks[(place + shifts[run & (_STRATUM - 1)]) & (_STRATUM - 1)]
        chosen: Mask = rank < min(max(round(self.share * _STRATUM), 1), _STRATUM - 1)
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
        return self.known_moments or self.scan(summaries.moments_of, Moments.merge)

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

    def log_likelihood(self, component: Component) -> float:
        summarise = functools.partial(summaries.log_likelihood, Mixture.of(component))
        total: float = self.scan(summarise, operator.add)
        return total

    def fit_marginals(self, centre: Floats, unmixing: Floats, recipe: Recipe) -> Component:
        """From every projected row where they fit in memory, and from bins where not."""
        if not self.all_drawn and not isinstance(self.source, MemorySource):
            binning = binning_for(self.sample, centre, unmixing, recipe)
            return fit_binned(binning, self.scan(binning.bins_of, summaries.merge_bins), recipe)
        # A few axes at a time, so that the projected rows take at most about half the table's room.
        halved = self.view.side is not None and self.view.side.share >= 0.5
        size = len(centre) if self.all_drawn or halved else 2 * math.ceil(len(centre) / 6)
        marginals = (
            marginal
            for start in range(0, len(centre), size)
            for marginal in self._fit_exactly(centre, unmixing[start : start + size], recipe)
        )
        return Component(centre, unmixing, tuple(marginals))

    def _fit_exactly(self, centre: Floats, axes: Floats, recipe: Recipe) -> tuple[Marginal, ...]:
        pieces = self.scan(functools.partial(summaries.projected, centre, axes), operator.iadd)
        points_of = functools.partial(_axis_points, pieces)
        return fit_axes(axes, points_of, recipe, sum(map(len, pieces)))


def binning_for(
    sample: Rows, centre: Floats, unmixing: Floats, recipe: Recipe
) -> summaries.Binning:
    grids = [grid_for(points, recipe.marginal) for points in sorted_axes(sample, centre, unmixing)]
    return summaries.Binning(centre, unmixing, grids)


def fit_binned(binning: summaries.Binning, bins: list[Bins], recipe: Recipe) -> Component:
    points = [each.points(grid) for each, grid in zip(bins, binning.grids, strict=True)]
    return fit_sorted(binning.centre, binning.unmixing, points, recipe)


def _axis_points(pieces: list[Rows], axis: int) -> Points:
    column = stack([Rows(piece.values[:, axis : axis + 1], piece.weights) for piece in pieces])
    return Points.sort(column.values[:, 0], column.weights)
