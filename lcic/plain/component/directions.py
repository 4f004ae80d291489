"""A component's directions: found from the moments or by ICA, then refined."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from lcic.arrays import Floats, as_floats
from lcic.errors import DataError, OptionError
from lcic.plain.component.recipe import WIDE_COLUMNS, Recipe
from lcic.plain.unmixing.covariance import (
    in_fixed_order,
    nearest_orthogonal,
    orthogonalised,
    principal_axes,
    with_fixed_signs,
)
from lcic.plain.unmixing.fourier import fourier_rotation
from lcic.plain.unmixing.ica import FINE, ROUGH, Whitened, ica_rotations
from lcic.plain.unmixing.refine import Refinement
from lcic.rows import Moments, Rows
from lcic.system.threads import thread_map

FULL_REFINEMENT = 200  # trials of the profile likelihood
_SHRINKING_ROWS_PER_COLUMN = {"zero": 2, "pooled": 8}
_LEAST_SINGULAR_VALUE = 1e-12  # of a given matrix, once its rows and columns are scaled
_ORTHOGONALITY_TOLERANCE = 1e-4  # allows for a matrix that was written to five digits


def find_directions(
    groups: list[Rows], moments: list[Moments], recipe: Recipe, starts: Sequence[Floats | None] = ()
) -> list[Floats]:
    """Each group's unmixing matrix, before any refinement. Its moments may be of more rows."""
    width = groups[0].width
    if recipe.matrix is not None:
        return [recipe.matrix] * len(groups)
    if recipe.method == "none" and not recipe.whiten:
        return [np.eye(width) for _ in groups]
    moments = [_steadied(moment, recipe) for moment in moments]
    if recipe.method == "none":
        return [moment.spectrum.whitening() for moment in moments]
    if recipe.method == "pca" or width == 1:
        return [_principal(moment, recipe.whiten) for moment in moments]

    whiteners = [moment.spectrum.whitening() for moment in moments]
    inputs = zip(groups, moments, whiteners, starts or [None] * len(groups), strict=True)
    whitened = thread_map(lambda group: _whitened(*group), inputs, work=groups[0].values.size)
    if recipe.method == "fourier":
        rotations = [
            fourier_rotation(group.white, group.shares, np.random.default_rng(recipe.seed))
            for group in whitened
        ]
    else:
        # A mixture's directions are found again at each step of EM, and need less precision.
        rotations = ica_rotations(whitened, recipe.seed, FINE if len(groups) == 1 else ROUGH)
    unmixings = map(np.matmul, rotations, whiteners)
    return [
        in_fixed_order(
            matrix if recipe.whiten else orthogonalised(matrix),
            moment.covariance,
            whitened=recipe.whiten,
        )
        for matrix, moment in zip(unmixings, moments, strict=True)
    ]


def _principal(moments: Moments, whiten: bool) -> Floats:
    covariance = moments.covariance
    axes = moments.spectrum.whitening(symmetric=False) if whiten else principal_axes(covariance)
    return with_fixed_signs(axes, covariance, whitened=whiten)


def _whitened(rows: Rows, moments: Moments, whitener: Floats, start: Floats | None) -> Whitened:
    if start is not None:
        start = start @ np.linalg.inv(whitener)
        start = nearest_orthogonal(start / np.linalg.norm(start, axis=1, keepdims=True))
    return Whitened(whitener @ (rows.values - moments.mean).T, rows.shares(), start)


def checked_matrix(given: Any, width: int, whiten: bool | None) -> Floats:
    """The unmixing matrix that the user gave."""
    matrix = np.array(as_floats(given, "the unmixing matrix"), order="C")
    if matrix.shape != (width, width):
        raise DataError(
            f"the unmixing matrix must be {width} by {width}, one row for each independent "
            f"column, not of shape {matrix.shape}"
        )
    if not np.isfinite(matrix).all():
        raise DataError("the unmixing matrix has missing or infinite entries")
    balanced = matrix / np.abs(matrix).max(axis=0).clip(1e-300)
    balanced /= np.abs(balanced).max(axis=1, keepdims=True).clip(1e-300)
    if np.linalg.matrix_rank(balanced, tol=_LEAST_SINGULAR_VALUE) < width:
        raise DataError("the unmixing matrix is singular: its rows must be independent directions")
    if whiten is False and not np.allclose(
        matrix @ matrix.T, np.eye(width), atol=_ORTHOGONALITY_TOLERANCE
    ):
        raise OptionError("--no-whiten asks for an orthogonal map, but the given matrix is not one")
    return matrix


def shrunk_moments(moments: list[Moments], recipe: Recipe) -> list[Moments]:
    """Each component's moments, with its correlations shrunk as if by a few pseudo-rows."""
    if recipe.shrink == "none":
        return moments
    width = len(moments[0].mean)
    strength = _SHRINKING_ROWS_PER_COLUMN[recipe.shrink] * width
    if recipe.shrink == "zero" and width > WIDE_COLUMNS:
        return [moment.decorrelated(moment.total / (moment.total + strength)) for moment in moments]
    covariances = np.array([moment.covariance for moment in moments])
    totals = np.array([moment.total for moment in moments])[:, None, None]
    deviations = np.sqrt(covariances.diagonal(axis1=1, axis2=2)).clip(1e-150)
    scales = deviations[:, :, None] * deviations[:, None, :]
    weighted = totals * (covariances / scales)
    target = weighted.sum(axis=0) / totals.sum() if recipe.shrink == "pooled" else np.eye(width)
    shrunk = scales * (weighted + strength * target) / (totals + strength)
    return list(map(Moments.with_covariance, moments, shrunk))


def refine_directions(
    rows: Rows, start: Floats, recipe: Recipe, max_trials: int = FULL_REFINEMENT
) -> Floats:
    """The (columns, columns) unmixing matrix `start`, moved to raise the likelihood of `rows`."""
    if rows.width == 1:
        return start
    centred = (rows.values - rows.moments.mean).T
    # A very light prior lets about d rows lie past each sharp edge, which smooths the worst kinks.
    prior = max(recipe.prior, min(1.0, rows.width**2 / rows.moments.total))
    refinement = Refinement(centred, rows.weights, prior, orthogonal=not recipe.whiten)
    refined = refinement.run(start, max_trials)
    return in_fixed_order(
        refined, _steadied(rows.moments, recipe).covariance, whitened=recipe.whiten
    )


def _steadied(moments: Moments, recipe: Recipe) -> Moments:
    """The moments, made safe to invert where the rows are too few or lie on a grid line."""
    if recipe.prior or recipe.steps is not None:
        rows = min(moments.count, moments.total)
        moments = moments.decorrelated(min(1.0, rows / (2 * len(moments.mean) + 2)))
    if recipe.steps is None:
        return moments
    rounding = recipe.steps**2 / 12
    if (rounding > moments.covariance.diagonal()).any():
        moments = moments.with_covariance(moments.covariance.copy())
        np.fill_diagonal(moments.covariance, np.maximum(moments.covariance.diagonal(), rounding))
    if moments.spectrum.surely_exceeds(rounding):
        return moments
    whitener = moments.spectrum.whitening()
    directions, sizes, _ = np.linalg.svd(whitener * np.sqrt(rounding))
    lacking = np.linalg.inv(whitener) @ directions * np.sqrt(np.maximum(sizes**2 - 1, 0))
    return moments.with_covariance(moments.covariance + lacking @ lacking.T)
