"""The E-step for censored values: where, given a density, each interval's weight is expected."""

import numpy as np

from lcic.arrays import Floats, Integers

_SMALL_DROP = 1e-3  # below this drop across a cell, a series is more exact than the closed form


class Intervals:
    """Weighted intervals between the nodes of a grid.

    Each is cut into a few blocks of a binary tree over the grid's cells. Its probability is then
    a sum of positive terms, in logs. A difference of CDFs would lose a narrow or far interval.
    """

    def __init__(self, grid: Floats, first: Integers, last: Integers, weights: Floats) -> None:
        self._log_widths = np.log(np.diff(grid))
        self._weights = weights
        self._leaves = 1 << (len(grid) - 2).bit_length()
        owners, blocks = [], []
        start, stop = first + self._leaves, last + self._leaves
        while (unfinished := start < stop).any():
            for edge, block in ((start, start), (stop, stop - 1)):
                owners.append(np.flatnonzero(unfinished & (edge % 2 == 1)))
                blocks.append(block[owners[-1]])
            start, stop = (start + 1) // 2, stop // 2
        order = np.concatenate(owners).argsort(kind="stable")
        self._blocks = np.concatenate(blocks)[order]
        self._counts = np.bincount(np.concatenate(owners))
        self._starts = self._counts.cumsum() - self._counts

    def expect(self, phi: Floats) -> tuple[float, Floats]:
        """The log-likelihood of the log-density `phi` on the grid, and each node's weight.

        A cell's weight is split between its two nodes so as to keep its mean. That keeps the
        expected log-likelihood of every density that is log-linear between nodes.
        """
        drop = np.abs(np.diff(phi))
        steep = np.maximum(drop, _SMALL_DROP)
        kept = -np.expm1(-steep)
        log_mean = np.where(drop < steep, drop * (drop / 24 - 0.5), np.log(kept / steep))
        to_lower = np.where(drop < steep, 0.5 - drop / 12, 1 / steep - np.exp(-steep) / kept)
        likelihood, cells = self._share(np.maximum(phi[:-1], phi[1:]) + log_mean + self._log_widths)
        falling = phi[1:] < phi[:-1]
        nodes = np.zeros(len(phi))
        nodes[:-1] += cells * np.where(falling, 1 - to_lower, to_lower)
        nodes[1:] += cells * np.where(falling, to_lower, 1 - to_lower)
        return likelihood, nodes

    def _share(self, log_masses: Floats) -> tuple[float, Floats]:
        leaves = self._leaves
        logs = np.full(2 * leaves, log_masses.min())  # no interval holds the padding
        logs[leaves : leaves + len(log_masses)] = log_masses
        sizes = [1 << level for level in range(leaves.bit_length() - 1)]
        for size in reversed(sizes):
            logs[size : 2 * size] = np.logaddexp(*logs[2 * size : 4 * size].reshape(-1, 2).T)
        terms = logs[self._blocks]
        peaks = np.maximum.reduceat(terms, self._starts)
        terms = np.exp(terms - peaks.repeat(self._counts))
        totals = np.add.reduceat(terms, self._starts)
        terms *= (self._weights / totals).repeat(self._counts)
        shares = np.bincount(self._blocks, terms, 2 * leaves).astype(np.float64)
        parts = np.exp(logs[2:] - logs[1:leaves].repeat(2))
        for size in sizes:
            inherited = shares[size : 2 * size].repeat(2) * parts[2 * size - 2 : 4 * size - 2]
            shares[2 * size : 4 * size] += inherited
        likelihood = float(self._weights @ (peaks + np.log(totals)))
        return likelihood, shares[leaves : leaves + len(log_masses)]
