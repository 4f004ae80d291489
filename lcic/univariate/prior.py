"""Pseudo-rows that keep a small fit from closing in on its own rows."""

import functools

import numpy as np

from lcic.arrays import Floats
from lcic.univariate.axes import Axes

# Where the pseudo-rows lie, in standard deviations. A finer grid would only add knots.
_POSITIVE_POSITIONS = np.array([0.2, 0.6, 1.0, 1.4, 1.8, 2.2, 2.65, 3.2, 3.9, 4.9, 6.5, 9.0, 12.0])
_POSITIONS = np.concatenate([-_POSITIVE_POSITIONS[::-1], _POSITIVE_POSITIONS])
_WIDTHS = np.gradient(_POSITIONS)

GUARD_ROWS = 8.0
_GUARD_WIDTH = 1.5


def with_prior(
    axes: Axes, weight: float, columns: int, placing: tuple[Floats, Floats] | None = None
) -> Axes:
    """Add `weight` pseudo-rows to each of these axes of a fit to `columns` columns.

    `placing` holds their means and their deviations, where those are known.
    """
    if weight == 0:
        return axes
    means, spreads = placing or axes.means_and_deviations()
    # Rows look tighter along directions fitted to them than new rows will. For a Gaussian, the
    # variance is short by this share, and the pseudo-rows are widened to make up for it.
    rows = float(axes.totals()[0])
    shortfall = (columns + 3) / max(rows - columns - 2, columns + 3)
    weights = _standard_prior(weight, round(1 + shortfall * (rows + weight) / weight, 2))
    return axes.merged(means[:, None] + spreads[:, None] * _POSITIONS, weights)


@functools.lru_cache(maxsize=1024)
def _standard_prior(weight: float, variance: float) -> Floats:
    """The first few rows guard the tails, as a wide Laplace density. Any others steady the
    shape, as a Gaussian."""
    guard_rows = min(weight, GUARD_ROWS)
    guard = _WIDTHS * np.exp(-np.sqrt(2) * np.abs(_POSITIONS) / _GUARD_WIDTH)
    bell = _WIDTHS * np.exp(-(_POSITIONS**2) / (2 * variance))
    weights = guard_rows * guard / guard.sum() + (weight - guard_rows) * bell / bell.sum()
    return np.asarray(weights)
