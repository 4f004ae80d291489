"""A sorted, weighted sample on the line: what every estimator starts from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.univariate.axes import Axes


class Points(NamedTuple):
    x: Floats  # ascending, ties allowed
    weights: Floats | None  # positive counts of rows; None when all are 1

    @classmethod
    def sort(cls, x: Floats, weights: Floats | None) -> Points:
        return cls.of(Axes.sort(x[None], weights), 0)

    @classmethod
    def of(cls, axes: Axes, row: int) -> Points:
        return cls(axes.x[row], None if axes.weights is None else axes.weights[row])

    def as_axes(self) -> Axes:
        return Axes(self.x[None], None if self.weights is None else self.weights[None])

    @property
    def total(self) -> float:
        return len(self.x) if self.weights is None else float(self.weights.sum())

    def counts(self) -> Floats:
        return np.ones(len(self.x)) if self.weights is None else self.weights

    def mean_and_deviation(self) -> tuple[float, float]:
        means, deviations = self.as_axes().means_and_deviations()
        return float(means[0]), float(deviations[0])
