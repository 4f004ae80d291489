"""A component's marginals along given directions: from rows in memory, or in passes over any."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.plain.component.recipe import Recipe
from lcic.plain.density.component import Component
from lcic.plain.preparation.dataset import Dataset
from lcic.rows import MemorySource, Rows, stack
from lcic.system.threads import thread_map
from lcic.univariate.axes import Axes, batches
from lcic.univariate.bins import Bins, grid_for
from lcic.univariate.estimators import estimate
from lcic.univariate.marginal import Marginal
from lcic.univariate.points import Points
from lcic.univariate.prior import GUARD_ROWS, with_prior

# Projecting a row again may round differently, which must not put it past a hard edge. So an edge
# moves out by _EDGE_SLACK of the span, or of _EDGE_SEGMENTS end segments if that is less.
_EDGE_SLACK, _EDGE_SEGMENTS = 1e-11, 1e3


def fit_marginals(data: Dataset, centre: Floats, unmixing: Floats, recipe: Recipe) -> Component:
    """Fits each axis to every projected row if the rows are in memory, and otherwise to bins."""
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
    directions: Floats, runs: list[slice], axes_of: Callable[[slice], Axes], recipe: Recipe
) -> tuple[Marginal, ...]:
    """A marginal for each direction, from the sorted points of each run of them."""
    resolutions = axis_resolutions(directions, recipe.steps).tolist()

    def fit_run(run: slice) -> list[Marginal]:
        return _fit_batch(axes_of(run), recipe, directions.shape[1], resolutions[run])

    return tuple(marginal for run in thread_map(fit_run, runs) for marginal in run)


def fit_sorted(directions: Floats, axes: Axes, recipe: Recipe) -> tuple[Marginal, ...]:
    """A marginal for each row of `directions`, from the points that `axes` has sorted along it."""
    return fit_axes(directions, batches(*axes.x.shape), axes.take, recipe)


def sorted_axes(rows: Rows, centre: Floats, unmixing: Floats) -> Axes:
    """The rows projected on each direction of `unmixing`, and sorted with their weights."""
    return Axes.sort(unmixing @ (rows.values - centre).T, rows.weights)


def fit_along(rows: Rows, unmixing: Floats, recipe: Recipe) -> Component:
    """The component that has these directions, with a marginal fitted to `rows` along each."""
    centre = rows.moments.mean
    return Component(
        centre, unmixing, _fit_pieces(_projected(centre, unmixing, rows), unmixing, recipe)
    )


def axis_resolutions(unmixing: Floats, steps: Floats | None) -> Floats:
    """(axes,): how far the columns' rounding `steps` spread each direction's projections."""
    if steps is None:
        return np.zeros(len(unmixing))
    result: Floats = np.sqrt(np.square(unmixing * steps).sum(axis=1))
    return result


class Binning(NamedTuple):
    """One component's axes, and the grid on each. Only the bins travel between workers."""

    centre: Floats
    unmixing: Floats
    grids: list[Floats]

    @classmethod
    def of(cls, sample: Rows, centre: Floats, unmixing: Floats, marginal: str) -> Binning:
        axes = sorted_axes(sample, centre, unmixing)
        grids = [grid_for(Points.of(axes, row), marginal) for row in range(len(unmixing))]
        return cls(centre, unmixing, grids)

    def bins_of(self, rows: Rows) -> list[Bins]:
        axes = self.unmixing @ (rows.values - self.centre).T
        pairs = zip(self.grids, axes, strict=True)
        return thread_map(lambda pair: Bins.of(*pair, rows.weights), pairs, work=axes.size)

    def fit(self, bins: list[Bins], recipe: Recipe) -> Component:
        def axes_of(run: slice) -> Axes:
            row: int = run.start
            return bins[row].points(self.grids[row]).as_axes()

        runs = [slice(row, row + 1) for row in range(len(bins))]
        return Component(self.centre, self.unmixing, fit_axes(self.unmixing, runs, axes_of, recipe))


def merge_bins(first: list[Bins], second: list[Bins]) -> list[Bins]:
    """Each axis's bins, for the rows of both."""
    return [one.merge(other) for one, other in zip(first, second, strict=True)]


def _fit_exactly(
    data: Dataset, centre: Floats, axes: Floats, recipe: Recipe
) -> tuple[Marginal, ...]:
    return _fit_pieces(
        data.scan(functools.partial(_projected, centre, axes), operator.iadd), axes, recipe
    )


def _fit_pieces(pieces: list[Rows], directions: Floats, recipe: Recipe) -> tuple[Marginal, ...]:
    """`pieces` hold the rows as projected on the directions."""

    def axes_of(run: slice) -> Axes:
        columns = [Rows(piece.values[:, run], piece.weights) for piece in pieces]
        rows = stack(columns) if len(columns) > 1 else columns[0]
        return Axes.sort(rows.values.T, rows.weights)

    return fit_axes(directions, batches(len(directions), sum(map(len, pieces))), axes_of, recipe)


def _projected(centre: Floats, unmixing: Floats, rows: Rows) -> list[Rows]:
    return [Rows((unmixing @ (rows.values - centre).T).T, rows.weights)]


def _fit_batch(axes: Axes, recipe: Recipe, width: int, resolutions: list[float]) -> list[Marginal]:
    free_angles = (width - 1) / (1 if recipe.whiten else 2)  # of each axis
    pinned = free_angles if recipe.refine else 0.0

    # If heavy weights need a prior this heavy, they are not counts of independent rows. So a
    # typical weight then counts as one row.
    unit = recipe.typical_weight if recipe.prior >= GUARD_ROWS * recipe.typical_weight else 1.0

    def fit(axes: Axes) -> list[Marginal]:
        if unit > 1:
            axes = Axes(axes.x, axes.counts() / unit)
        axes = with_prior(axes, recipe.prior / unit, width)
        return estimate(axes, recipe.marginal, recipe.seed, pinned)

    def fit_rounded(row: int) -> Marginal:
        """The fit with half of each row's weight at either end of its rounding cell."""
        axis = axes.take(slice(row, row + 1))
        halves, reach = axis.counts() / 2, resolutions[row] / 2
        return fit(Axes(axis.x - reach, halves).merged(axis.x + reach, halves[0]))[0]

    # An axis that lies within one rounding cell, or whose density is above 1 / that cell's width,
    # is sharper than the rounded data can show. It is fitted to the cells instead.
    spans = (axes.x[:, -1] - axes.x[:, 0]).tolist()
    wide = [row for row, span in enumerate(spans) if span >= resolutions[row] / 2]
    fits = fit(axes if len(wide) == len(spans) else axes.take(wide)) if wide else []
    sound = {
        row: marginal
        for row, marginal in zip(wide, fits, strict=True)
        if not resolutions[row] or max(marginal.log_density.tolist()) <= -math.log(resolutions[row])
    }
    return [_with_slack(sound.get(row) or fit_rounded(row)) for row in range(len(spans))]


def _with_slack(marginal: Marginal) -> Marginal:
    if marginal.has_tails:
        return marginal
    knots = marginal.knots.copy()
    reach = np.minimum(np.diff(knots)[[0, -1]] * _EDGE_SEGMENTS, np.ptp(knots))
    knots[[0, -1]] += _EDGE_SLACK * reach * [-1, 1]
    return Marginal(knots, marginal.log_density).normalised()
