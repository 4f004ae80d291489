"""Pseudo-rows that keep a small fit from closing in on its own rows."""

import functools

import numpy as np

from lcic.univariate.points import Points

# In standard deviations. Finer than this only adds knots.
_POSITIVE = np.array([0.2, 0.6, 1.0, 1.4, 1.8, 2.2, 2.65, 3.2, 3.9, 4.9, 6.5, 9.0, 12.0])
_POSITIONS = np.concatenate([-_POSITIVE[::-1], _POSITIVE])
_WIDTHS = np.gradient(_POSITIONS)

GUARD_ROWS = 8.0
GUARD_WIDTH = 1.5
INFLATE = 1.0


@functools.lru_cache(maxsize=256)
def standard_prior(weight: float, columns: int) -> Points:
    """`weight` pseudo-rows for an axis with mean 0 and variance 1.

    The first few guard the tails: they follow a wide Laplace density. Any others steady the
    shape: they follow a Gaussian, widened because rows look tighter along directions fitted to
    them than new rows will, by about (columns + 3) / n in variance.
    """
    guard_rows = min(weight, GUARD_ROWS)
    guard = _WIDTHS * np.exp(-np.sqrt(2) * np.abs(_POSITIONS) / GUARD_WIDTH)
    weights = guard_rows * guard / guard.sum()
    if weight > guard_rows:
        variance = 1 + INFLATE * (columns + 3) / weight
        bell = _WIDTHS * np.exp(-(_POSITIONS**2) / (2 * variance))
        weights += (weight - guard_rows) * bell / bell.sum()
    return Points(_POSITIONS, weights)


def with_prior(points: Points, weight: float, columns: int, mean: float, spread: float) -> Points:
    if weight == 0:
        return points
    standard = standard_prior(weight, columns)
    return points.merged(Points(mean + spread * standard.x, standard.weights))
