"""Weighted draws of a component where some linear functions of its axes lie in a rare box.

Each axis is tilted exponentially, which keeps the axes independent and moves their mean to the
box. A side of the box that is too narrow to hit is met exactly, by solving for one axis.
"""

from __future__ import annotations

import numpy as np

from lcic.arrays import Floats, softmax
from lcic.plain.density.component import Component

# Each axis is cut into pieces at these CDF values, which reach as far as a double does.
_LEVELS = 1 / (1 + np.exp(-np.sinh(np.linspace(-4.2, 4.2, 201))))
_NARROW = 0.5  # standard deviations
_SWEEPS, _STEPS = 8, 4  # of Newton's method, over the sides and for each
_FLAT = 1e-9


class TiltedComponent:
    """For `lows <= directions @ axes <= highs`. Where the two ends are equal, the mean weight is a
    density. It is not `is_solvable` if the narrow sides repeat each other."""

    def __init__(
        self, component: Component, directions: Floats, lows: Floats, highs: Floats
    ) -> None:
        self._marginals = marginals = component.marginals
        deviations = np.sqrt([marginal.var() for marginal in marginals])
        spreads = np.linalg.norm(directions * deviations, axis=1).clip(1e-300)
        places = np.array(
            [marginal.ppf((_LEVELS[1:] + _LEVELS[:-1]) / 2) for marginal in marginals]
        ).T
        log_masses, tilts = np.log(np.diff(_LEVELS))[:, None], np.zeros(len(directions))
        for side in np.tile(np.arange(len(directions)).repeat(_STEPS), _SWEEPS):
            chances = softmax(log_masses + places * (tilts @ directions))[1]
            means = (chances * places).sum(axis=0)
            variance = directions[side] ** 2 @ (chances * (places - means) ** 2).sum(axis=0)
            # The step takes the mean to the nearer end, or else the tilt to 0.
            steps = (np.array([lows[side], highs[side]]) - directions[side] @ means) / (
                variance + 1e-300
            )
            tilts[side] += np.clip(
                np.clip(-tilts[side], *steps), -0.5 / spreads[side], 0.5 / spreads[side]
            )
        log_totals, self._chances = softmax(log_masses + places * (tilts @ directions))
        self._log_ratios = log_totals - places * (tilts @ directions)
        # Chernoff's bound on the box's probability.
        self.log_bound = float(
            log_totals.sum() - tilts @ np.where(tilts > 0, lows, np.where(tilts < 0, highs, 0))
        )

        is_narrow = highs - lows < _NARROW * spreads
        self._directions, self._lows, self._highs = (
            directions[is_narrow],
            lows[is_narrow],
            highs[is_narrow],
        )
        self._pivots: list[int] = []
        rest, self.is_solvable = (directions * deviations / spreads[:, None])[is_narrow], True
        for side in range(len(rest)):  # Gaussian elimination, on the axis that moves each side most
            self._pivots.append(pivot := int(np.abs(rest[side]).argmax()))
            if abs(rest[side, pivot]) < _FLAT:
                self.is_solvable = False
                break
            rest = rest - np.outer(rest[:, pivot] / rest[side, pivot], rest[side])

    def draw(self, count: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
        """(axes, count), and their log-weights. Some lie outside the wide sides."""
        axes, log_weights = np.zeros((len(self._marginals), count)), np.zeros(count)
        for axis in sorted({*range(len(axes))} - {*self._pivots}):
            pieces = np.searchsorted(self._chances[:-1, axis].cumsum(), generator.random(count))
            levels = _LEVELS[pieces] + generator.random(count) * np.diff(_LEVELS)[pieces]
            axes[axis] = self._marginals[axis].ppf(levels)
            log_weights += self._log_ratios[pieces, axis]
        if self._pivots:
            widths, square = self._highs - self._lows, self._directions[:, self._pivots]
            targets = self._lows + widths * generator.random((count, len(widths)))
            axes[self._pivots] = np.linalg.solve(square, targets.T - self._directions @ axes)
            log_weights += np.log(widths[widths > 0]).sum() - np.linalg.slogdet(square)[1]
            log_weights += sum(self._marginals[axis].logpdf(axes[axis]) for axis in self._pivots)
        return axes, log_weights
