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
# Larger weights are scaled down: they would change nothing but risk overflow.
MAX_WEIGHT = 1e30


def blocks(rows: int, columns: int) -> list[slice]:
    size = max(1024, _BLOCK_CELLS // max(columns, 1))
    return [slice(start, start + size) for start in range(0, rows, size)]


def open_uniforms(generator: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Uniform draws that are never 0, whose quantile is infinite."""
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


def weight_unit(total: float, total_of_squares: float) -> float:
    """The factor that turns weights into counts of rows.

    It is 1 for counts. Weights scaled down, to sum to 1 say, are scaled back up until they add
    up to their effective sample size, so that a thousand rows are never taken for one.
    """
    return max(1.0, total / total_of_squares)


def as_counts(weights: Floats) -> Floats:
    """Apply `weight_unit`, with no underflow or overflow on the way."""
    largest = float(weights.max())
    relative = weights / largest
    unit = weight_unit(float(relative.sum()), float(relative @ relative))
    return relative * unit if unit > largest else np.minimum(weights, MAX_WEIGHT * relative)
