"""A sorted, weighted sample on the line: what every estimator starts from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.univariate import _kernel


class Points(NamedTuple):
    x: Floats  # ascending, ties allowed
    weights: Floats | None  # positive counts of rows; None when all are 1

    @classmethod
    def sort(cls, x: Floats, weights: Floats | None) -> Points:
        counts = None if weights is None else np.ascontiguousarray(weights)
        if ordered := _kernel.sort(np.ascontiguousarray(x), counts):
            return cls(*ordered)
        x = x.copy()  # numpy's sort is not safe from another thread's writes either
        order = x.argsort(kind="stable")
        return cls(x[order], None if weights is None else weights[order])

    @property
    def total(self) -> float:
        return len(self.x) if self.weights is None else float(self.weights.sum())

    def counts(self) -> Floats:
        return np.ones(len(self.x)) if self.weights is None else self.weights

    def mean_and_deviation(self) -> tuple[float, float]:
        span = self.x[-1] - self.x[0]
        if span == 0:
            return float(self.x[0]), 0.0
        middle = self.x[len(self.x) // 2]
        scaled = (self.x - middle) / span  # so that squares stay in range
        weighted = scaled if self.weights is None else scaled * self.weights
        total = self.total
        mean = weighted.sum() / total
        scaled -= mean
        variance = scaled @ (scaled if self.weights is None else scaled * self.weights) / total
        return float(middle + span * mean), float(span * variance**0.5)

    def merged(self, other: Points) -> Points:
        return Points(*_kernel.merge(self.x, self.weights, other.x, other.counts()))
