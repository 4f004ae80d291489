"""A component's marginals along given directions: from rows in memory, or in passes over any."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.fitting.component.recipe import Recipe
from lcic.fitting.rows import MemorySource, Rows, stack
from lcic.fitting.rows.dataset import Dataset
from lcic.model.component import Component
from lcic.system.threads import thread_map
from lcic.univariate.bins import Bins, grid_for
from lcic.univariate.estimators import estimate
from lcic.univariate.marginal import Marginal
from lcic.univariate.points import Points
from lcic.univariate.prior import GUARD_ROWS, with_prior

# Projecting a row again may round differently, which must not put it past a hard edge. So edges
# move out by this share of the span, or of so many of their own segment if that is less.
_EDGE_SLACK, _EDGE_SEGMENTS = 1e-11, 1e3


def fit_marginals(data: Dataset, centre: Floats, unmixing: Floats, recipe: Recipe) -> Component:
    """From every projected row where they fit in memory, and from bins where not."""
    if not data.all_drawn and not isinstance(data.source, MemorySource):
        binning = Binning.of(data.sample, centre, unmixing, recipe.marginal)
        return binning.fit(data.scan(binning.bins_of, merge_bins), recipe)
    # A few axes at a time, so that the projected rows take at most about half the table's room.
    halved = data.view.side is not None and data.view.side.share >= 0.5
    size = len(centre) if data.all_drawn or halved else 2 * math.ceil(len(centre) / 6)
    marginals = (
        marginal
        for start in range(0, len(centre), size)
        for marginal in _fit_exactly(data, centre, unmixing[start : start + size], recipe)
    )
    return Component(centre, unmixing, tuple(marginals))


def fit_axes(
    directions: Floats, points_of: Callable[[int], Points], recipe: Recipe, size: int
) -> tuple[Marginal, ...]:
    """Fit a marginal to each axis's points, of which there are about `size`."""
    count, width = directions.shape
    resolutions = axis_resolutions(directions, recipe.steps)

    def fit_axis(axis: int) -> Marginal:
        return _fit_marginal(points_of(axis), recipe, width, float(resolutions[axis]))

    return tuple(thread_map(fit_axis, range(count), work=size * count))


def fit_sorted(centre: Floats, unmixing: Floats, axes: list[Points], recipe: Recipe) -> Component:
    return Component(centre, unmixing, fit_axes(unmixing, axes.__getitem__, recipe, len(axes[0].x)))


def sorted_axes(rows: Rows, centre: Floats, unmixing: Floats) -> list[Points]:
    axes = unmixing @ (rows.values - centre).T
    return thread_map(lambda axis: Points.sort(axis, rows.weights), axes, work=axes.size)


def fit_along(rows: Rows, unmixing: Floats, recipe: Recipe) -> Component:
    axes = sorted_axes(rows, rows.moments.mean, unmixing)
    return fit_sorted(rows.moments.mean, unmixing, axes, recipe)


def axis_resolutions(unmixing: Floats, steps: Floats | None) -> Floats:
    if steps is None:
        return np.zeros(len(unmixing))
    result: Floats = np.linalg.norm(unmixing * steps, axis=1)
    return result


class Binning(NamedTuple):
    """One component's axes, and the grid on each. Only the bins travel between workers."""

    centre: Floats
    unmixing: Floats
    grids: list[Floats]

    @classmethod
    def of(cls, sample: Rows, centre: Floats, unmixing: Floats, marginal: str) -> Binning:
        axes = sorted_axes(sample, centre, unmixing)
        return cls(centre, unmixing, [grid_for(points, marginal) for points in axes])

    def bins_of(self, rows: Rows) -> list[Bins]:
        axes = self.unmixing @ (rows.values - self.centre).T
        pairs = zip(self.grids, axes, strict=True)
        return thread_map(lambda pair: Bins.of(*pair, rows.weights), pairs, work=axes.size)

    def fit(self, bins: list[Bins], recipe: Recipe) -> Component:
        points = [each.points(grid) for each, grid in zip(bins, self.grids, strict=True)]
        return fit_sorted(self.centre, self.unmixing, points, recipe)


def merge_bins(first: list[Bins], second: list[Bins]) -> list[Bins]:
    return [one.merge(other) for one, other in zip(first, second, strict=True)]


def _fit_exactly(
    data: Dataset, centre: Floats, axes: Floats, recipe: Recipe
) -> tuple[Marginal, ...]:
    pieces = data.scan(functools.partial(_projected, centre, axes), operator.iadd)

    def points_of(axis: int) -> Points:
        column = stack([Rows(piece.values[:, axis : axis + 1], piece.weights) for piece in pieces])
        return Points.sort(column.values[:, 0], column.weights)

    return fit_axes(axes, points_of, recipe, sum(map(len, pieces)))


def _projected(centre: Floats, unmixing: Floats, rows: Rows) -> list[Rows]:
    return [Rows((unmixing @ (rows.values - centre).T).T, rows.weights)]


def _fit_marginal(points: Points, recipe: Recipe, width: int, resolution: float) -> Marginal:
    pinned = recipe.refine * (width - 1) / (1 if recipe.whiten else 2)  # free angles an axis

    # Heavy weights that need so heavy a prior are no independent rows, and count as one each.
    unit = recipe.typical_weight if recipe.prior >= GUARD_ROWS * recipe.typical_weight else 1.0

    def fit(points: Points) -> Marginal:
        if unit > 1:
            points = Points(points.x, points.counts() / unit)
        if recipe.prior:
            points = with_prior(points, recipe.prior / unit, width, *points.mean_and_deviation())
        return estimate(points, recipe.marginal, recipe.seed, pinned)

    marginal = fit(points) if points.x[-1] - points.x[0] >= resolution / 2 else None
    if marginal is None or (resolution and marginal.log_density.max() > -math.log(resolution)):
        # Sharper than rounding allows: put half of each row at either end of its rounding cell.
        halves = points.counts() / 2
        below, above = (Points(points.x + side * resolution, halves) for side in (-0.5, 0.5))
        marginal = fit(below.merged(above))
    if marginal.has_tails:
        return marginal
    knots = marginal.knots.copy()
    reach = np.minimum(np.diff(knots)[[0, -1]] * _EDGE_SEGMENTS, np.ptp(knots))
    knots[[0, -1]] += _EDGE_SLACK * reach * [-1, 1]
    return Marginal(knots, marginal.log_density).normalised()
