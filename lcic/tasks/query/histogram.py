"""The probabilities of cells, counted from weighted draws and freed of Monte Carlo noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.tasks.query.urn import effective_count

_NOISE_MULTIPLE = 5.0  # detail is dropped unless its local power is so many times the noise's
_SCALES = 5  # each twice as wide as the last
_MOST_CELLS, _DRAWS_A_CELL = 400, 40
_LEAST_ATOM = 0.002  # a repeated value of a continuous quantity with this mass is a point mass
_BRIDGE, _DIP = 2, 1.4  # a dip of twice so many cells is raised, by at most this factor
_SPLINE = np.array([1, 4, 6, 4, 1]) / 16


def cell_masses(
    values: Sequence[Floats], weights: Floats, edges: Sequence[Floats], columns: Sequence[Column]
) -> Floats:
    """The weight in each cell between the `edges`, with an array axis for each column. A rounded
    value is spread evenly over the stretch that rounds to it."""
    counted = [aligned(column, cuts) for column, cuts in zip(columns, edges, strict=True)]
    shape, inside = [len(cuts) - 1 for cuts in counted], np.ones(len(weights), bool)
    places = np.zeros(len(weights), np.intp)
    for numbers, cuts in zip(values, counted, strict=True):
        inside &= (numbers >= cuts[0]) & (numbers <= cuts[-1])
        places = places * (len(cuts) - 1) + np.searchsorted(cuts[1:-1], numbers, side="right")
    masses, variances = (
        np.bincount(places[inside], terms[inside], math.prod(shape)).reshape(shape).astype(float)
        for terms in (weights, weights**2)
    )
    sizes = cell_sizes([(np.diff(cuts) / (cuts[-1] - cuts[0])).clip(1e-20) for cuts in counted])
    smooth = [axis for axis, column in enumerate(columns) if not column.levels]
    if smooth and (total := masses.sum()):
        masses = _denoised(masses / sizes / total, variances / (sizes * total) ** 2, smooth) * sizes
        masses *= total / masses.sum()
    for axis in smooth:
        below = np.clip((edges[axis][:, None] - counted[axis][:-1]) / np.diff(counted[axis]), 0, 1)
        masses = np.moveaxis(np.tensordot(np.diff(below, axis=0), masses, (1, axis)), 0, axis)
    return np.asarray(masses)


def cell_sizes(widths: Sequence[Floats]) -> Floats:
    return widths[0] if len(widths) == 1 else np.outer(*widths)


def aligned(column: Column, edges: Floats) -> Floats:
    """The edges, moved to where a rounded column's values meet, since others would make a comb."""
    rounding = column.rounding
    if column.levels or not rounding.step:
        return edges
    nudge = 1e-3 * min(rounding.step, edges[1] - edges[0])
    lower = rounding.edges(rounding.snap(edges[:-1] + nudge))[0]
    last = rounding.edges(rounding.snap(edges[-1:] - nudge))[1]
    return np.unique(np.append(lower, last))


def denser_mass(densities: Floats, masses: Floats, heights: Floats) -> Floats:
    """For each of the `heights`, the mass of the cells whose density is greater."""
    order = np.argsort(-densities.ravel(), kind="stable")
    above = np.append(0, masses.ravel()[order].cumsum())
    return np.asarray(above[np.searchsorted(-densities.ravel()[order], -heights)])


def point_masses(values: Floats, weights: Floats, least: float = _LEAST_ATOM) -> Mask:
    """Which draws have a value that repeats, and holds at least this share of the weight."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    shares = np.bincount(places, weights) / weights.sum()
    return np.asarray(((counts > min(8, len(values) - 1)) & (shares >= least))[places])


def _denoised(densities: Floats, variances: Floats, axes: Sequence[int]) -> Floats:
    """Shrinks the detail at each scale of a starlet transform by how much of it is noise. So a
    smooth stretch is smoothed, while a heap or an edge, which stands clear of the noise, stays."""
    kept, coarse = np.zeros(densities.shape), densities
    responses = {axis: np.eye(densities.shape[axis]) for axis in axes}
    for scale in range(_SCALES):
        blurs = {axis: _blur(densities.shape[axis], 2**scale) for axis in axes}
        wider = {axis: blurs[axis] @ responses[axis] for axis in axes}
        # The variance of a difference of two blurs, each of which is a product over the axes.
        noise: Any = sum(
            factor * _applied({axis: one[axis] * other[axis] for axis in axes}, variances)
            for factor, one, other in (
                (1, responses, responses),
                (-2, responses, wider),
                (1, wider, wider),
            )
        )
        detail = coarse - (coarse := _applied(blurs, coarse))
        power, noise = (_applied(blurs, _applied(blurs, squares)) for squares in (detail**2, noise))
        kept += detail * np.clip(1 - (_NOISE_MULTIPLE * noise / power.clip(1e-60)) ** 2, 0, 1)
        responses = wider
    return np.asarray((kept + coarse).clip(0))


def _blur(size: int, stride: int) -> Floats:
    """The matrix of a cubic B-spline with its taps so far apart, mirrored at the ends."""
    mirrored = np.pad(np.arange(size), 2 * stride, mode="symmetric")
    matrix = np.zeros((size, size))
    for tap, weight in enumerate(_SPLINE):
        matrix[np.arange(size), mirrored[tap * stride : tap * stride + size]] += weight
    return matrix


def _applied(matrices: dict[int, Floats], array: Floats) -> Floats:
    for axis, matrix in matrices.items():
        array = matrix @ array if axis == 0 else array @ matrix.T
    return array


class Shape(NamedTuple):
    """One quantity's density, in ascending cells that are narrow where it has mass. A label or a
    point mass is a cell of no width."""

    column: Column
    lows: Floats
    highs: Floats
    masses: Floats  # as counted; they add up to 1
    densities: Floats  # denoised; for a cell of no width, its mass

    @classmethod
    def of(cls, column: Column, values: Floats, weights: Floats) -> Shape:
        """`values` are a category's positions, or numbers. None is NaN, and some have weight."""
        values, weights = values[weights > 0], weights[weights > 0] / weights.sum()
        is_atom = np.full(len(values), bool(column.levels))
        if not column.levels and not column.rounding.step:
            is_atom = point_masses(values, weights) | (values.min() == values.max())
        atoms, places = np.unique(values[is_atom], return_inverse=True)
        shares = np.bincount(places, weights[is_atom], len(atoms))
        cells = np.array([atoms, atoms, shares, shares])
        values, weights = values[~is_atom], weights[~is_atom]
        if len(values) and len(edges := _telling_edges(column, values, weights)) > 1:
            masses = np.histogram(values, edges, weights=weights)[0]
            densities = cell_masses([values], weights, [edges], [column]) / np.diff(edges)
            cells = np.hstack([cells, [edges[:-1], edges[1:], masses, densities]])
        return cls(column, *cells[:, np.argsort(cells[0] + cells[1], kind="stable")])

    def densest_first(self) -> np.ndarray:
        """The cells in order. A point mass is denser than any stretch."""
        return np.lexsort((-self.densities, self.highs > self.lows))

    def region(self, share: float) -> list[tuple[float, float]]:
        """The ranges of greatest density that hold this share, ends included. A narrow dip
        that noise could have made does not part two of them."""
        bridged = np.pad(self.densities, 2 * _BRIDGE)
        for extreme in (np.max, np.min):
            bridged = extreme(sliding_window_view(bridged, 2 * _BRIDGE + 1), axis=1)
        bridged = np.minimum(bridged, self.densities * np.where(self.highs > self.lows, _DIP, 1))
        order = self._replace(densities=bridged).densest_first()
        count = int(np.searchsorted(self.masses[order].cumsum(), share - 1e-9)) + 1
        ranges: list[list[float]] = []
        for at in sorted(order[:count], key=lambda at: self.lows[at]):
            if ranges and self.lows[at] <= ranges[-1][1]:
                ranges[-1][1] = max(ranges[-1][1], self.highs[at])
            else:
                ranges.append([self.lows[at], self.highs[at]])
        ends, rounding = np.array(ranges), self.column.rounding
        if rounding.step and not self.column.levels:
            ends = rounding.snap(ends + np.array([0.25, -0.25]) * rounding.step)
        return [(low, high) for low, high in ends.tolist()]

    def centre(self, at: int) -> float:
        middle = np.array((self.lows[at] + self.highs[at]) / 2)
        return float(middle if self.column.levels else self.column.rounding.snap(middle))

    def entropy(self) -> float:
        """Of the density in its own units, as `log_density` is."""
        has_mass, widths = self.masses > 0, self.highs - self.lows
        masses, widths = self.masses[has_mass], np.where(widths > 0, widths, 1)[has_mass]
        return float(-masses @ np.log(masses / widths)) + 0.0


def _telling_edges(column: Column, values: Floats, weights: Floats) -> Floats:
    """Half as if the cells had equal mass, and half as if they had equal width. A heap of a
    rounded column gets a cell to itself."""
    count = int(np.clip(effective_count(weights) / _DRAWS_A_CELL, 16, _MOST_CELLS))
    order = values.argsort()
    ordered, below = values[order], weights[order].cumsum()
    progress = below / below[-1] + (ordered - ordered[0]) / (np.ptp(ordered) or 1.0)
    edges = np.interp(np.linspace(0, 2, count + 1), progress, ordered)
    if not (step := column.rounding.step):
        return np.unique(edges)
    if np.ptp(ordered) < 2 * count * step:
        edges = np.arange(ordered[0], ordered[-1] + step / 2, step)
    heaps = values[point_masses(values, weights, 1 / count)]
    lower, upper = column.rounding.edges(column.rounding.snap(np.append(edges, np.unique(heaps))))
    edges = np.unique(np.append(lower, upper[len(edges) - 1 :]))
    return np.asarray(edges[np.diff(edges, prepend=-np.inf) > step / 2])
