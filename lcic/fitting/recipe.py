"""A way to fit one component, with nothing left open, and the two stages that follow it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from lcic.arrays import Floats
from lcic.fitting.rows import Moments, Rows
from lcic.model.component import Component
from lcic.system.threads import thread_map
from lcic.univariate.estimators import estimate
from lcic.univariate.marginal import Marginal
from lcic.univariate.points import Points
from lcic.univariate.prior import GUARD_ROWS, with_prior
from lcic.unmixing.covariance import (
    in_fixed_order,
    nearest_orthogonal,
    orthogonalised,
    principal_axes,
    whitening,
)
from lcic.unmixing.fourier import fourier_rotation
from lcic.unmixing.ica import ica_rotation
from lcic.unmixing.refine import Refinement

FULL_REFINEMENT = 200  # trials of the profile likelihood
_SHRINKING_ROWS = {"zero": 2, "pooled": 8}  # for each column


@dataclass(frozen=True)
class Recipe:
    method: str  # pca, ica, fourier, none or given
    whiten: bool
    refine: bool = False
    prior: float = 0.0
    shrink: str = "none"  # the correlations, towards "zero" or those "pooled" over the components
    marginal: str = "tailed"
    seed: int = 0
    typical_weight: float = 1.0
    matrix: Floats | None = field(default=None, compare=False)
    # Each column's rounding step. When set, no axis may be narrower than rounding makes it.
    steps: Floats | None = field(default=None, compare=False)


def find_directions(
    rows: Rows, moments: Moments, recipe: Recipe, start: Floats | None = None
) -> Floats:
    """The unmixing matrix, before any refinement. `moments` may be of more rows than `rows`."""
    if recipe.matrix is not None:
        return recipe.matrix
    if recipe.method == "none" and not recipe.whiten:
        return np.eye(rows.width)
    covariance = _steadied(moments, recipe)
    if recipe.method == "none":
        return whitening(covariance)
    if recipe.method == "pca" or rows.width == 1:
        found = (
            whitening(covariance, symmetric=False) if recipe.whiten else principal_axes(covariance)
        )
        return in_fixed_order(found, covariance, whitened=recipe.whiten)

    whitener = whitening(covariance)
    white = whitener @ (rows.values - moments.mean).T
    generator = np.random.default_rng(recipe.seed)
    if recipe.method == "fourier":
        rotation = fourier_rotation(white, rows.shares(), generator)
    else:
        if start is not None:
            start = start @ np.linalg.inv(whitener)
            start = nearest_orthogonal(start / np.linalg.norm(start, axis=1, keepdims=True))
        precision = 0.002 * rows.width**2 / len(rows)  # far inside the sampling error
        rotation = ica_rotation(white, rows.shares(), generator, precision, start)
    found = rotation @ whitener if recipe.whiten else orthogonalised(rotation @ whitener)
    return in_fixed_order(found, covariance, whitened=recipe.whiten)


def shrunk_moments(moments: list[Moments], recipe: Recipe) -> list[Moments]:
    """Each component's moments, with its correlations drawn in as if by a few more rows."""
    if recipe.shrink == "none":
        return moments
    width = len(moments[0].mean)
    scales = [np.sqrt(each.covariance.diagonal()).clip(1e-150) for each in moments]
    own = [each.covariance / np.outer(by, by) for each, by in zip(moments, scales, strict=True)]
    target = np.eye(width)
    if recipe.shrink == "pooled":
        target = np.average(own, axis=0, weights=[each.total for each in moments])
    pull = _SHRINKING_ROWS[recipe.shrink] * width
    return [
        replace(
            each,
            covariance=np.outer(by, by) * (each.total * mine + pull * target) / (each.total + pull),
        )
        for each, by, mine in zip(moments, scales, own, strict=True)
    ]


def refine_directions(
    rows: Rows, start: Floats, recipe: Recipe, max_trials: int = FULL_REFINEMENT
) -> Floats:
    if rows.width == 1:
        return start
    centred = (rows.values - rows.moments.mean).T
    # A trace of prior lets about d rows past each sharp edge, which evens out the worst kinks.
    prior = max(recipe.prior, min(1.0, rows.width**2 / rows.moments.total))
    refinement = Refinement(centred, rows.weights, prior, orthogonal=not recipe.whiten)
    refined = refinement.run(start, max_trials)
    return in_fixed_order(refined, _steadied(rows.moments, recipe), whitened=recipe.whiten)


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
    # Projecting a row again may round differently, which must not put it past a hard edge.
    knots = marginal.knots.copy()
    knots[[0, -1]] += 1e-11 * np.minimum(np.diff(knots)[[0, -1]] * 1e3, np.ptp(knots)) * [-1, 1]
    return Marginal(knots, marginal.log_density).normalised()


def _steadied(moments: Moments, recipe: Recipe) -> Floats:
    """The covariance, made safe to invert where the rows are too few or lie on a grid line."""
    covariance: Floats = moments.covariance
    rounding = 0.0 if recipe.steps is None else recipe.steps**2 / 12
    diagonal = np.diag(np.maximum(covariance.diagonal(), rounding))
    kept = 1.0
    if recipe.prior or recipe.steps is not None:
        kept = min(1.0, min(moments.count, moments.total) / (2 * len(covariance) + 2))
    covariance = np.asarray(kept * (covariance - np.diag(covariance.diagonal())) + diagonal)
    if recipe.steps is None:
        return covariance
    whitener = whitening(covariance)
    cells = whitener * np.sqrt(rounding)
    if (cells**2).sum() > 1:
        directions, sizes, _ = np.linalg.svd(cells)
        lacking = np.linalg.inv(whitener) @ directions * np.sqrt(np.maximum(sizes**2 - 1, 0))
        covariance = covariance + lacking @ lacking.T
    return covariance
