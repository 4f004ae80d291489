"""A binned Gaussian kernel estimate, for axes that are not log-concave."""

import math

import numpy as np

from lcic.arrays import Floats
from lcic.univariate.marginal import Marginal
from lcic.univariate.points import Points

_CELLS_PER_BANDWIDTH = 8
_KERNEL_REACH = 8 * _CELLS_PER_BANDWIDTH  # in cells
_TABLE_REACH = 5 * _CELLS_PER_BANDWIDTH
_PILOT_CELLS = 1024


def fit_kde(points: Points) -> Marginal:
    weights = points.counts() / points.total
    # Cells must stay apart as floating-point numbers.
    cell = max(
        plug_in_bandwidth(points) / _CELLS_PER_BANDWIDTH, 1e-13 * float(np.abs(points.x).max())
    )
    positions = (points.x - points.x[0]) / cell
    # Close up the empty stretches, so that a far outlier costs a few cells and not millions.
    steps = np.diff(np.floor(positions), prepend=0)
    skipped = np.maximum(steps - 2 * _KERNEL_REACH, 0).cumsum()
    packed = positions - skipped + _TABLE_REACH
    binned = _bin_linearly(packed, weights, int(packed[-1]) + _TABLE_REACH + 2)
    reach = np.arange(-_KERNEL_REACH, _KERNEL_REACH + 1) / _CELLS_PER_BANDWIDTH
    density = np.convolve(binned, np.exp(-(reach**2) / 2))[_KERNEL_REACH:-_KERNEL_REACH]

    cells = np.arange(len(binned), dtype=np.float64)
    after = np.searchsorted(packed, cells).clip(0, len(packed) - 1)
    before = (after - 1).clip(0)
    nearest = np.where(cells - packed[before] < packed[after] - cells, before, after)
    kept = np.abs(cells - packed[nearest]) <= _TABLE_REACH
    cells = (cells + skipped[nearest] - _TABLE_REACH)[kept]
    phi = np.log(np.maximum(density[kept], 1e-300))

    # Across a gap the log-density falls from both sides, as steeply as it does in the tails.
    fall = _TABLE_REACH / _CELLS_PER_BANDWIDTH**2
    gaps = np.flatnonzero(np.diff(cells) > 1)
    half_widths = (cells[gaps + 1] - cells[gaps]) / 2
    floors = (phi[gaps] + phi[gaps + 1]) / 2 - fall * half_widths
    cells = np.insert(cells, gaps + 1, cells[gaps] + half_widths)
    phi = np.insert(phi, gaps + 1, floors) - math.log(cell)
    return Marginal(points.x[0] + cell * cells, phi, fall / cell, -fall / cell).normalised()


def plug_in_bandwidth(points: Points) -> float:
    """The two-stage direct plug-in rule of Sheather and Jones."""
    weights = points.counts() / points.total
    quartiles = points.x[np.searchsorted(weights.cumsum(), [0.25, 0.5, 0.75])]
    deviation = points.mean_and_deviation()[1]
    scale = min(deviation, float(quartiles[2] - quartiles[0]) / 1.349) or deviation
    standard = (points.x - quartiles[1]) / scale
    near = np.abs(standard) < 12  # the rest add nothing to the curvature
    cell = 24 / (_PILOT_CELLS - 1)
    binned = _bin_linearly((standard[near] + 12) / cell, weights[near], _PILOT_CELLS + 1)
    pairs = np.correlate(binned, binned, "full")
    lags = np.arange(-_PILOT_CELLS, _PILOT_CELLS + 1) * cell
    n, root = max(points.total, 2.0), math.sqrt(2 * math.pi)

    def roughness(hermite: list[int], pilot: float) -> float:
        """The integrated square of a derivative of the density, from its Hermite polynomial."""
        pilot = max(pilot, cell)
        squares = (lags / pilot) ** 2
        kernel = np.polyval(hermite, squares) * np.exp(-squares / 2) / root
        return abs(float(pairs @ kernel)) / float(pilot ** (2 * len(hermite) - 1))

    fourth = 105 / (32 * math.sqrt(math.pi))  # a standard normal's
    third = roughness([1, -15, 45, -15], (30 / (root * fourth * n)) ** (1 / 9))
    second = roughness([1, -6, 3], (6 / (root * third * n)) ** (1 / 7))
    return float(scale * (2 * math.sqrt(math.pi) * second * n) ** -0.2)


def _bin_linearly(positions: Floats, weights: Floats, size: int) -> Floats:
    lower = positions.astype(np.intp)
    upper_share = weights * (positions - lower)
    binned = np.bincount(lower, weights - upper_share, size)
    return np.asarray(binned + np.bincount(lower + 1, upper_share, size), dtype=np.float64)
