"""Array types and small helpers shared by every layer."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lcic.errors import DataError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]
Seed: TypeAlias = "int | np.random.Generator | None"

# Rows are worked on in blocks that fit the processor's cache, whatever the thread count.
_BLOCK_CELLS = 2**17
# Weights are scaled down to this total. A larger one would change no fit, but could overflow.
_MAX_TOTAL_WEIGHT = 1e30


def blocks(rows: int, columns: int) -> list[slice]:
    size = max(1024, _BLOCK_CELLS // max(columns, 1))
    return [slice(start, start + size) for start in range(0, rows, size)]


def open_uniforms(generator: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Uniform draws that are never exactly 0, since the quantile of 0 is infinite."""
    draws = generator.random(shape)
    return np.maximum(draws, 2.0**-54, out=draws)


def as_floats(values: ArrayLike, what: str) -> Floats:
    if "numpy.ma" in sys.modules and np.ma.isMaskedArray(values):
        values = np.ma.filled(np.ma.asarray(values).astype(np.float64), np.nan)
    try:
        if np.asarray(values).dtype.kind in "cmM":
            raise TypeError("complex numbers and dates are not real numbers")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} must hold numbers: {error}") from None


def checked_weights(weights: ArrayLike, count: int) -> Floats:
    values = as_floats(weights, "weights")
    if values.shape != (count,):
        raise DataError(f"{count} rows need {count} weights, not an array of shape {values.shape}")
    for fault, rows in (("not finite", ~np.isfinite(values)), ("negative", values < 0)):
        if rows.any():
            raise DataError(f"the weight at index {rows.argmax()} is {fault}")
    if count and not values.any():
        raise DataError("all the weights are zero, so there is nothing to fit")
    return values


def lower_median(values: Floats) -> float:
    """The lower of the two middle values. `np.median` is avoided because it imports numpy.ma."""
    return float(np.sort(values)[(len(values) - 1) // 2])


def rank_correlations(values: Floats) -> Floats:
    """Spearman's correlations between the rows of `values`. A gap counts as the middle rank."""
    ranks = np.zeros(values.shape)
    for row_ranks, row in zip(ranks, values, strict=True):
        if (known := ~np.isnan(row)).any():
            row_ranks[known] = np.searchsorted(np.sort(row[known]), row[known])
            row_ranks[known] -= row_ranks[known].mean()
    ranks /= np.linalg.norm(ranks, axis=1, keepdims=True).clip(1e-300)
    return np.asarray(ranks @ ranks.T)


def safe_norm(weights: Floats) -> float:
    largest = float(weights.max(initial=0))
    return largest * float(np.linalg.norm(weights / largest)) if largest else 0.0


def count_factor(total: float, norm: float) -> float:
    """The factor that turns weights with this sum and Euclidean norm into counts of rows.

    It is 1 for weights that are counts already. Weights that were scaled down, say to sum to 1, are
    scaled up to their effective sample size, so that a thousand rows are never taken for one.
    """
    if not 1e-300 < total < 1e300:
        raise DataError(f"the weights add up to {total:g}; rescale them")
    shortfall = total / norm / norm
    return min(shortfall if shortfall > 1 + 1e-9 else 1.0, _MAX_TOTAL_WEIGHT / total)


def softmax(logs: Floats) -> tuple[Floats, Floats]:
    """Down each column: the log of the sum of exponentials, and each term's share of it."""
    peak = logs.max(axis=0)
    shares = np.exp(logs - np.where(np.isfinite(peak), peak, 0))
    total = np.maximum(shares.sum(axis=0), 1)
    shares /= total
    return peak + np.log(total), shares


def empty_rows(cells: Floats) -> Mask:
    """(rows, 1): the rows with no cell at all. In a table of one column, such a row is a gap."""
    return np.asarray(np.isnan(cells).all(axis=1, keepdims=True) & (cells.shape[1] > 1))
