"""A summary of one axis that adds up across chunks, and stands in for its points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.univariate.kernel import _kernel
from lcic.univariate.points import Points

_QUANTILES = 768
_EVEN_POINTS = 256
_FINE_POINTS, _OUTER_POINTS = 4096, 1024
_TAIL_POINTS = 32


def grid_for(sample: Points, marginal: str) -> Floats:
    """Quantiles for the bulk, more of them in the tails, and even steps across any gaps."""
    below = sample.counts().cumsum()
    tail = np.geomspace(0.5 / len(below), 0.02, _TAIL_POINTS)
    levels = np.concatenate([np.linspace(0, 1, _QUANTILES), tail, 1 - tail]) * below[-1]
    quantiles = sample.x[np.searchsorted(below, levels).clip(0, len(below) - 1)]
    low, high = sample.x[0], sample.x[-1]
    if marginal not in ("kde", "smoothed"):
        return np.union1d(quantiles, np.linspace(low, high, _EVEN_POINTS))
    # These two depend on more than each bin's mean, so bins must be narrow, past the sample too.
    reach = (high - low) * np.geomspace(1e-4, 1e3, _OUTER_POINTS)
    return np.union1d(
        quantiles, [*(low - reach), *np.linspace(low, high, _FINE_POINTS), *(high + reach)]
    )


class Bins(NamedTuple):
    """Linear binning keeps each bin's weight and mean, which is all that the likelihood of a
    density with knots on the grid depends on. So the solver is exact among those densities."""

    sums: Floats  # weight and moment of each bin, with one bin beyond each end of the grid
    lowest: float
    highest: float

    @classmethod
    def of(cls, grid: Floats, values: Floats, weights: Floats | None) -> Bins:
        sums = np.zeros((len(grid) + 1, 2))
        _kernel.add_to_bins(grid, values, weights, sums)
        return cls(sums, float(values.min(initial=np.inf)), float(values.max(initial=-np.inf)))

    def merge(self, other: Bins) -> Bins:
        lowest, highest = min(self.lowest, other.lowest), max(self.highest, other.highest)
        return Bins(self.sums + other.sums, lowest, highest)

    @property
    def total(self) -> float:
        return float(self.sums[:, 0].sum())

    def points(self, grid: Floats) -> Points:
        """Share each bin between its two ends. The outer bins end at the true extremes."""
        edges = np.concatenate([[min(self.lowest, grid[0])], grid, [max(self.highest, grid[-1])]])
        widths = np.diff(edges)
        mass, moment = self.sums[:, 0], self.sums[:, 1].copy()
        moment[0] += mass[0] * widths[0]
        upper = np.divide(moment, widths, out=np.zeros(len(mass)), where=widths > 0).clip(0, mass)
        weights = np.append(mass - upper, 0) + np.insert(upper, 0, 0)
        return Points(edges[weights > 0], weights[weights > 0])
