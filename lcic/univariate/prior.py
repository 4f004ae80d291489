"""Pseudo-rows that keep a small fit from closing in on its own rows."""

import functools

import numpy as np

from lcic.univariate.points import Points

# In standard deviations. Finer than this only adds knots.
_POSITIVE = np.array([0.2, 0.6, 1.0, 1.4, 1.8, 2.2, 2.65, 3.2, 3.9, 4.9, 6.5, 9.0, 12.0])
_POSITIONS = np.concatenate([-_POSITIVE[::-1], _POSITIVE])
_WIDTHS = np.gradient(_POSITIONS)

GUARD_ROWS = 8.0
_GUARD_WIDTH = 1.5


def with_prior(points: Points, weight: float, columns: int, mean: float, spread: float) -> Points:
    """Add `weight` pseudo-rows to one axis of a fit to `columns` columns."""
    if weight == 0:
        return points
    # Rows look tighter along directions fitted to them than new rows will: for a Gaussian,
    # by this share of the variance. The pseudo-rows make it up for all the rows.
    rows = points.total
    shortfall = (columns + 3) / max(rows - columns - 2, columns + 3)
    standard = _standard_prior(weight, round(1 + shortfall * (rows + weight) / weight, 2))
    return points.merged(Points(mean + spread * standard.x, standard.weights))


@functools.lru_cache(maxsize=1024)
def _standard_prior(weight: float, variance: float) -> Points:
    """The first few rows guard the tails, as a wide Laplace density. Any others steady the
    shape, as a Gaussian."""
    guard_rows = min(weight, GUARD_ROWS)
    guard = _WIDTHS * np.exp(-np.sqrt(2) * np.abs(_POSITIONS) / _GUARD_WIDTH)
    bell = _WIDTHS * np.exp(-(_POSITIONS**2) / (2 * variance))
    weights = guard_rows * guard / guard.sum() + (weight - guard_rows) * bell / bell.sum()
    return Points(_POSITIONS, weights)
