"""A component's directions: found from the moments or by ICA, then refined."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lcic.arrays import Floats, as_floats
from lcic.errors import DataError, OptionError
from lcic.fitting.component.recipe import Recipe
from lcic.fitting.rows import Moments, Rows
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
_ICA_PRECISION = 0.002  # of the sampling error, which is about columns squared over rows
_SINGULAR = 1e-12  # the least singular value of a given matrix, once it is balanced
_ORTHOGONAL = 1e-4  # allows for a matrix that was written to five digits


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
        precision = _ICA_PRECISION * rows.width**2 / len(rows)
        rotation = ica_rotation(white, rows.shares(), generator, precision, start)
    found = rotation @ whitener if recipe.whiten else orthogonalised(rotation @ whitener)
    return in_fixed_order(found, covariance, whitened=recipe.whiten)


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
    if np.linalg.matrix_rank(balanced, tol=_SINGULAR) < width:
        raise DataError("the unmixing matrix is singular: its rows must be independent directions")
    if whiten is False and not np.allclose(matrix @ matrix.T, np.eye(width), atol=_ORTHOGONAL):
        raise OptionError("--no-whiten asks for an orthogonal map, but the given matrix is not one")
    return matrix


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
