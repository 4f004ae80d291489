"""Tents: the least concave function that covers a pole of given height at each point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr
from scipy.spatial import ConvexHull

from lcic.arrays import Floats
from lcic.errors import DataError
from lcic.logconcave import _tent

# A tip this near a plane, in standard deviations, counts as in it. That is well above rounding
# error.
_PLANE_TOLERANCE = 1e-12
# Tips at about that distance can make the hull inconsistent. These jitters are then tried in turn.
_JITTERS = (0.0, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6)
_VOLUME_TOLERANCE = 1e-5  # A tent's floor must have the volume of the points' hull, to this share.
_BLOCK_CELLS = 2**18  # A block of points by planes this large stays in the cache.


class Tent(NamedTuple):
    tips: Floats  # a row for each pole: its place, then its height
    facets: NDArray[np.intc]  # the poles at each one's corners; a wall has a -1
    planes: Floats  # each facet's outward normal, then its offset
    masses: Floats  # the integral of exp(tent) under each facet
    pulls: Floats  # the derivative of the whole integral in each pole's height
    slack: float  # how far a tip may be from its plane

    def at(self, points: Floats) -> Floats:
        """The lowest of the roof's planes, and minus infinity beyond a wall."""
        width = points.shape[1]
        rises = self.planes[:, width]
        room = -np.delete(self.planes, width, axis=1)
        room[:, width] += self.slack
        sloping = rises > np.finfo(float).eps
        roof, walls = (room[sloping] / rises[sloping, None]).T, room[~sloping].T
        values = np.empty(len(points))
        step = max(16, _BLOCK_CELLS // len(room))
        for start in range(0, len(points), step):
            block = points[start : start + step]
            block = np.column_stack([block, np.ones(len(block))])
            inside = (block @ walls).min(axis=1) >= 0
            values[start : start + step] = np.where(inside, (block @ roof).min(axis=1), -np.inf)
        return values

    def log_mass(self) -> float:
        return float(np.log(self.masses.sum()))

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        """Exact draws from the density proportional to exp(tent).

        In a simplex, the barycentric coordinates of all but the highest corner are independent
        truncated exponentials, given that their sum is at most 1. At least 1 try in d! has that.
        """
        chosen = generator.choice(len(self.masses), count, p=self.masses / self.masses.sum())
        corners = self.facets[chosen]
        corners = np.take_along_axis(corners, (-self.tips[corners, -1]).argsort(axis=1), axis=1)
        top, others = self.tips[corners[:, 0]], self.tips[corners[:, 1:]]
        edges = others - top[:, None]
        rates = np.maximum(-edges[:, :, -1], np.finfo(float).eps)
        shares, waiting = np.empty(rates.shape), np.arange(count)
        while len(waiting):
            rate = rates[waiting]
            shares[waiting] = -np.log1p(generator.random(rate.shape) * np.expm1(-rate)) / rate
            waiting = waiting[shares[waiting].sum(axis=1) > 1]
        draws: Floats = top[:, :-1] + np.einsum("nk,nkd->nd", shares, edges[:, :, :-1])
        return draws


class Ground:
    """Whitened points that span their space, on which tents are pitched."""

    def __init__(self, points: Floats) -> None:
        self.points = points
        affine = np.column_stack([points, np.ones(len(points))])
        self._first = qr(affine.T, mode="r", pivoting=True)[1][: affine.shape[1]].astype(np.intc)
        self._volume = ConvexHull(points, qhull_options="QJ").volume
        self._generator = np.random.default_rng(0)

    def pitch(self, heights: Floats) -> Tent:
        exact = np.column_stack([self.points, heights])
        for jitter in _JITTERS:
            tips = (
                exact + self._generator.uniform(-jitter, jitter, exact.shape) if jitter else exact
            )
            hull = _tent.upper_hull(
                tips, self._first, _simplex(tips[self._first]), _PLANE_TOLERANCE
            )
            if hull is None:
                continue
            masses, pulls, covered = _tent.integrate(tips, hull[0])
            if abs(covered / self._volume - 1) < _VOLUME_TOLERANCE:
                return Tent(
                    tips, *hull, masses, pulls, 10 * _PLANE_TOLERANCE + tips.shape[1] * jitter
                )
        raise DataError(
            "the rows cannot be triangulated within rounding; "
            "leave out those with a tiny weight or far from the rest"
        )


def _simplex(tips: Floats) -> Floats:
    """The planes of a tent on d + 1 poles: the wall opposite each, then the roof."""
    width = len(tips) - 1
    barycentric = np.linalg.inv(np.column_stack([tips[:, :width], np.ones(width + 1)])).T
    planes = np.zeros((width + 2, width + 2))
    planes[:-1, :width], planes[:-1, -1] = -barycentric[:, :width], -barycentric[:, width]
    planes[-1] = tips[:, width] @ planes[:-1]
    planes[-1, width] = 1
    planes /= np.linalg.norm(planes[:, :-1], axis=1, keepdims=True)
    return planes
