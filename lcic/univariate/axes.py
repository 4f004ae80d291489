"""Sorted, weighted samples of one size, one a row: what the kernel fits in one call."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.univariate.kernel import _kernel

_BATCH_CELLS = 2**15  # stays in the cache, and takes far longer than handing it to a thread
_MOST_UNTHINNED_POINTS = 4096  # Fewer are sorted and solved about as quickly as they are thinned.


def batches(items: int, size: int) -> list[slice]:
    """Even runs of items, such as axes, of `size` numbers each. A run is worth a call."""
    count = min(items, -(-items * size // _BATCH_CELLS)) or 1
    return [slice(items * at // count, items * (at + 1) // count) for at in range(count)]


class Axes(NamedTuple):
    x: Floats  # ascending along each row, ties allowed
    weights: Floats | None  # positive counts, the same in each row but for their order

    @classmethod
    def sort(cls, values: Floats, weights: Floats | None) -> Axes:
        """`weights` has one for each column of `values`."""
        counts = None if weights is None else np.ascontiguousarray(weights)
        x, carried, refused = _kernel.sort(np.ascontiguousarray(values), counts)
        for row in refused:
            # The copy guards numpy's sort from another thread's writes.
            copied = values[row].copy()
            order = copied.argsort(kind="stable")
            x[row] = copied[order]
            if carried is not None and weights is not None:
                carried[row] = weights[order]
        return cls(x, carried)

    @classmethod
    def thinned(cls, values: Floats, weights: Floats | None) -> Axes:
        """As `sort`, but a long sample is replaced by a short one with nearly the same MLE."""
        if values.shape[1] > _MOST_UNTHINNED_POINTS:
            counts = None if weights is None else np.ascontiguousarray(weights)
            if thin := _kernel.thin(np.ascontiguousarray(values), counts):
                return cls(*thin)
        return cls.sort(values, weights)

    def totals(self) -> Floats:
        if self.weights is None:
            return np.full(len(self.x), float(self.x.shape[1]))
        return np.asarray(self.weights.sum(axis=1))

    def counts(self) -> Floats:
        return np.ones(self.x.shape) if self.weights is None else self.weights

    def take(self, rows: slice | list[int]) -> Axes:
        return Axes(self.x[rows], None if self.weights is None else self.weights[rows])

    def means_and_deviations(self) -> tuple[Floats, Floats]:
        spans, middles = self.x[:, -1] - self.x[:, 0], self.x[:, self.x.shape[1] // 2]
        scaled = self.x - middles[:, None]
        scaled /= np.where(spans == 0, 1, spans)[:, None]  # so that squares stay in range
        totals = self.totals()
        means = (scaled if self.weights is None else scaled * self.weights).sum(axis=1) / totals
        scaled -= means[:, None]
        weighted = scaled if self.weights is None else scaled * self.weights
        variances = (scaled[:, None, :] @ weighted[:, :, None])[:, 0, 0] / totals
        return middles + spans * means, spans * np.sqrt(variances)

    def merged(self, extra: Floats, weights: Floats) -> Axes:
        """With more sorted points in each row, and one weight for each of their columns."""
        return Axes(*_kernel.merge(self.x, self.weights, extra, weights))
