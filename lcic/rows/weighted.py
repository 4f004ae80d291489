"""Weighted rows, and their moments, which merge stably across chunks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from lcic.arrays import Floats, Integers, Mask, lower_median
from lcic.rows.spectrum import Spectrum

# A row is an atom with this many times the typical weight, and this share of all the weight.
_ATOM_COPIES, _ATOM_SHARE = 20, 0.005
# Weights count copies if so large a share of the rows has the smallest, and so few have far more.
_SINGLETON_SHARE, _HEAVY_SHARE = 0.25, 0.02

Value = TypeVar("Value")


class _Cached(Generic[Value]):
    """Before Python 3.12, `functools.cached_property` lets only one thread compute at a time."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


@dataclass(frozen=True)
class Moments:
    count: int
    total: float  # of the weights
    mean: Floats
    covariance: Floats
    # The moments that these were decorrelated from, and by how much: they share one `eigh`.
    origin: tuple[Moments, float] | None = None

    @_Cached
    def spectrum(self) -> Spectrum:
        if self.origin is None:
            return Spectrum.of(self.covariance)
        return self.origin[0].spectrum.decorrelated(self.origin[1])

    def decorrelated(self, kept: float) -> Moments:
        """With each correlation multiplied by `kept`."""
        if kept == 1:
            return self
        covariance = kept * self.covariance
        np.fill_diagonal(covariance, self.covariance.diagonal())
        return Moments(self.count, self.total, self.mean, covariance, (self, kept))

    def with_covariance(self, covariance: Floats) -> Moments:
        return Moments(self.count, self.total, self.mean, covariance)

    def merge(self, other: Moments) -> Moments:
        if not other.count or not self.count:
            return other if other.count else self
        total = self.total + other.total
        own_share, share, gap = self.total / total, other.total / total, other.mean - self.mean
        covariance = own_share * self.covariance + share * other.covariance
        covariance += np.outer(own_share * share * gap, gap)
        return Moments(self.count + other.count, total, self.mean + share * gap, covariance)

    def about(self, centre: Floats) -> Moments:
        gap = self.mean - centre
        if not gap.any():
            return self
        return Moments(self.count, self.total, centre, self.covariance + np.outer(gap, gap))

    def of_columns(self, columns: list[int]) -> Moments:
        if len(columns) == len(self.mean):
            return self
        covariance = self.covariance[np.ix_(columns, columns)]
        return Moments(self.count, self.total, self.mean[columns], covariance)


@dataclass(frozen=True, eq=False)
class Rows:
    values: Floats  # one observation a row; fastest in Fortran order
    weights: Floats | None = None  # positive counts; None when all are 1

    def __len__(self) -> int:
        return len(self.values)

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def counts(self) -> Floats:
        return np.ones(len(self)) if self.weights is None else self.weights

    def shares(self) -> Floats:
        counts = self.counts()
        result: Floats = counts / counts.sum()
        return result

    @property
    def effective_count(self) -> float:
        """How many equally weighted rows would tell as much (Kish's effective sample size)."""
        shares = self.shares()
        return 1 / float(shares @ shares)

    def take(self, rows: slice | Integers | Mask) -> Rows:
        weights = None if self.weights is None else self.weights[rows]
        if isinstance(rows, slice):
            return Rows(self.values[rows], weights)
        indices = np.flatnonzero(rows) if rows.dtype == bool else rows
        if self.values.strides[0] > self.values.strides[1]:
            return Rows(np.asfortranarray(self.values[indices]), weights)
        return Rows(self.values.T.take(indices, axis=1).T, weights)

    def of_columns(self, columns: list[int]) -> Rows:
        return self if len(columns) == self.width else Rows(self.values.T[columns].T, self.weights)

    def reweighted(self, factors: Floats, cutoff: float) -> Rows:
        """Scale the weights, and leave out the rows whose factor is under `cutoff`."""
        return Rows(self.values, self.counts() * factors).take(factors > cutoff)

    @_Cached
    def moments(self) -> Moments:
        if not len(self):
            return Moments(0, 0.0, np.zeros(self.width), np.zeros((self.width, self.width)))
        total = len(self) if self.weights is None else float(self.weights.sum())
        # About one of the rows first, so that a large offset costs no digits.
        origin = self.values[0 if self.weights is None else self.weights.argmax()]
        centred = np.subtract(self.values.T, origin[:, None], order="C")
        shift = centred @ self.shares()
        centred -= shift[:, None]
        if self.weights is not None:
            centred *= np.sqrt(self.weights * (len(self) / total))
        return Moments(len(self), total, origin + shift, centred @ centred.T / len(self))

    def distinct(self, seed: int) -> Rows:
        """Each row once, with its copies as weight, in a seeded random order.

        So copies stay on one side of any split, and every leading run is a random sample. The
        order does not depend on the order of the input, nor on the columns' units.

        An atom, such as a row of zeros, will come again in new rows. It stays in many pieces.
        """
        order = self.values[:, 0].argsort()
        first = self.values[order, 0]
        weights, copies = self.counts()[order], np.ones(len(self))
        if (first[1:] == first[:-1]).any():
            order = np.lexsort(self.values.T[::-1])
            ordered = self.take(order)
            changed = (ordered.values[1:] != ordered.values[:-1]).any(axis=1)
            starts = np.flatnonzero(np.append(True, changed))
            order, weights = order[starts], np.add.reduceat(ordered.counts(), starts)
            copies = np.diff(starts, append=len(self)).astype(np.float64)

        pieces = _pieces(weights if self.weights is None or _count_copies(weights) else copies)
        order, weights = order.repeat(pieces), (weights / pieces).repeat(pieces)
        shuffle = np.random.default_rng(seed).permutation(len(order))
        values = self.take(order[shuffle]).values
        return Rows(values, None if (weights == 1).all() else weights[shuffle])


def _count_copies(weights: Floats) -> bool:
    """Whether a heavy row was met many times. An importance or survey weight says no such thing."""
    least = weights.min(initial=np.inf)
    singletons, heavy = (weights == least).sum(), (weights / _ATOM_COPIES >= least).sum()
    return bool(
        singletons >= _SINGLETON_SHARE * len(weights)
        and heavy <= max(_HEAVY_SHARE * len(weights), 1)
    )


def _pieces(weights: Floats) -> Integers:
    pieces = np.ones(len(weights), dtype=np.intp)
    if len(weights):
        typical = lower_median(weights)
        atoms = weights >= max(_ATOM_COPIES * typical, _ATOM_SHARE * weights.sum())
        size = max(typical, weights[atoms].sum() / len(weights))
        pieces[atoms] = np.ceil(weights[atoms] / size)
    return pieces


def stack(pieces: list[Rows]) -> Rows:
    """The rows of all the pieces, in order."""
    values = np.concatenate([piece.values.T for piece in pieces], axis=1).T
    if all(piece.weights is None for piece in pieces):
        return Rows(values)
    return Rows(values, np.concatenate([piece.counts() for piece in pieces]))
