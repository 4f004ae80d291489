"""One density with independent components: p(x) = |det W| * prod f_i(w_i . (x - centre))."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from lcic.arrays import Floats
from lcic.univariate.marginal import Marginal


@dataclass(frozen=True, eq=False)
class Component:
    centre: Floats
    unmixing: Floats  # W, one direction a row
    marginals: tuple[Marginal, ...]

    @functools.cached_property
    def mixing(self) -> Floats:
        return np.asarray(np.linalg.inv(self.unmixing), dtype=np.float64)

    @functools.cached_property
    def log_jacobian(self) -> float:
        return float(np.linalg.slogdet(self.unmixing)[1])

    @property
    def is_invertible(self) -> bool:
        """Whether the unmixing can be inverted with digits to spare, in any units."""
        if not (np.isfinite(self.log_jacobian) and np.isfinite(self.mixing).all()):
            return False
        return bool((np.abs(self.unmixing) * np.abs(self.mixing).T).sum(axis=1).max() < 1e14)

    @property
    def has_tails(self) -> bool:
        return all(marginal.has_tails for marginal in self.marginals)

    def project(self, values: Floats) -> Floats:
        """The independent components of the rows, one axis a row."""
        return self.unmixing @ (values - self.centre).T

    def logpdf(self, values: Floats) -> Floats:
        total = np.full(len(values), self.log_jacobian)
        for marginal, axis in zip(self.marginals, self.project(values), strict=True):
            marginal.add_logpdf(axis, total)
        return total

    def to_uniform(self, values: Floats) -> Floats:
        pairs = zip(self.marginals, self.project(values), strict=True)
        return np.array([marginal.cdf(axis) for marginal, axis in pairs])

    def from_uniform(self, levels: Floats) -> Floats:
        """Rows from CDF values laid out one axis a row: the inverse of `to_uniform`."""
        pairs = zip(self.marginals, levels, strict=True)
        axes = np.array([marginal.ppf(axis) for marginal, axis in pairs])
        rows: Floats = (self.mixing @ axes).T + self.centre
        return rows

    def covariance(self) -> Floats:
        return (self.mixing * [marginal.var() for marginal in self.marginals]) @ self.mixing.T
