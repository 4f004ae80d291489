"""A density on the line whose logarithm is piecewise linear."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lcic.arrays import Floats, Seed, open_uniforms
from lcic.errors import DataError
from lcic.univariate.kernel import _kernel

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_Evaluator = Callable[[Floats, Floats, float, float, Floats, Floats], None]


@dataclass(frozen=True, eq=False)
class Marginal:
    """The log-density is linear between `knots`, and goes on beyond them with the two slopes.

    An infinite slope is a hard edge: the density is zero on that side.
    """

    __module__ = "lcic"  # so that pickles name nothing internal

    knots: Floats
    log_density: Floats
    left_slope: float = math.inf
    right_slope: float = -math.inf

    def __post_init__(self) -> None:
        knots = np.asarray(self.knots, np.float64, order="C")
        phi = np.asarray(self.log_density, np.float64, order="C")
        if not (knots.ndim == phi.ndim == 1 and _kernel.is_polyline(knots, phi)):
            raise DataError(
                "a Marginal needs two or more finite knots, in ascending order and without ties, "
                "and a finite log_density for each"
            )
        if not self.left_slope > 0 > self.right_slope:
            raise DataError("a Marginal's tails must fall away: left_slope > 0 > right_slope")
        vars(self).update(knots=knots, log_density=phi)

    def logpdf(self, t: ArrayLike) -> Floats:
        """The log-density at each of `t`, in its shape; minus infinity beyond a hard edge."""
        return self._apply(_kernel.add_log_density, t)

    def pdf(self, t: ArrayLike) -> Floats:
        """The density at each of `t`, in its shape."""
        return np.exp(self.logpdf(t))

    def cdf(self, t: ArrayLike) -> Floats:
        """The probability of a value at or below each of `t`, in its shape."""
        return self._apply(_kernel.cdf, t)

    def ppf(self, q: ArrayLike) -> Floats:
        """The quantile function; NaN outside [0, 1]."""
        return self._apply(_kernel.quantile, q)

    def sample(self, n: int, seed: Seed = None) -> Floats:
        """`n` independent draws. `seed` is a whole number or a numpy Generator."""
        return self.ppf(open_uniforms(np.random.default_rng(seed), (n,)))

    def mean(self) -> float:
        """The mean, in closed form."""
        mode = self.knots[self.log_density.argmax()]
        return float(mode + self._linear_moment(self.knots - mode))

    def var(self) -> float:
        """The variance, in closed form."""
        offsets = self.knots - self.knots[self.log_density.argmax()]
        offsets = offsets - self._linear_moment(offsets)
        start, stop, product = _kernel.segment_integrals(self.knots, self.log_density)
        inside = start @ offsets[:-1] ** 2 + stop @ offsets[1:] ** 2
        inside -= product @ np.diff(offsets) ** 2
        reach = -1 / np.array([self.left_slope, self.right_slope])
        tails = self._tail_masses() @ ((offsets[[0, -1]] + reach) ** 2 + reach**2)
        return float(inside + tails)

    def entropy(self) -> float:
        """The differential entropy in nats, in closed form."""
        start, stop, _ = _kernel.segment_integrals(self.knots, self.log_density)
        phi = self.log_density
        return -float(start @ phi[:-1] + stop @ phi[1:] + self._tail_masses() @ (phi[[0, -1]] - 1))

    def mass(self) -> float:
        """The integral over the line, which is 1 for any fitted density."""
        inside = _kernel.segment_integrals(self.knots, self.log_density)[:2].sum()
        return float(inside + self._tail_masses().sum())

    @property
    def has_tails(self) -> bool:
        """Whether neither side ends in a hard edge."""
        return math.isfinite(self.left_slope) and math.isfinite(self.right_slope)

    def normalised(self) -> Marginal:
        """The same shape, with a `mass` of 1."""
        phi = self.log_density - math.log(self.mass())
        return Marginal(self.knots, phi, self.left_slope, self.right_slope)

    def add_logpdf(self, t: Floats, total: Floats) -> None:
        """`total += logpdf(t)` for contiguous vectors, with no temporary."""
        _kernel.add_log_density(
            self.knots, self.log_density, self.left_slope, self.right_slope, t, total
        )

    def _tail_masses(self) -> Floats:
        masses: Floats = np.exp(self.log_density[[0, -1]]) / [self.left_slope, -self.right_slope]
        return masses

    def _linear_moment(self, offsets: Floats) -> float:
        """The expectation of x less a constant, given the knots less that constant."""
        start, stop, _ = _kernel.segment_integrals(self.knots, self.log_density)
        tail_means = offsets[[0, -1]] - 1 / np.array([self.left_slope, self.right_slope])
        return float(start @ offsets[:-1] + stop @ offsets[1:] + self._tail_masses() @ tail_means)

    def _apply(self, evaluator: _Evaluator, t: ArrayLike) -> Floats:
        values = np.asarray(t, dtype=np.float64)
        result = np.zeros(values.shape)
        evaluator(
            self.knots,
            self.log_density,
            self.left_slope,
            self.right_slope,
            values.ravel(),
            result.reshape(-1),
        )
        return result[()]


def squared_hellinger(p: Marginal, q: Marginal) -> float:
    """In closed form, for densities with hard edges: sqrt(pq) is piecewise log-linear too."""
    knots = np.union1d(p.knots, q.knots)
    knots = knots[(knots >= max(p.knots[0], q.knots[0])) & (knots <= min(p.knots[-1], q.knots[-1]))]
    if len(knots) < 2:
        return 1.0
    return max(0.0, 1 - Marginal(knots, (p.logpdf(knots) + q.logpdf(knots)) / 2).mass())
