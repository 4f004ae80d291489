"""Proposing a formula's parent: draw a remainder, and solve for the parent that leaves it."""

from __future__ import annotations

import functools
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.whole.density.expressions import Cells

_QUANTILES = np.linspace(0.005, 0.995, 34)  # the mass beyond them is spread over far longer tails
_TAIL_LENGTH = 2.0  # times the distance between the outermost quantiles
_NEWTON_STEPS = 12
_FARTHEST = 1e10  # times the parent's largest value
_FINEST = 1e-7  # of a value: a smaller step would be mostly a float's rounding
_SHARE_OF_AN_EQUATION, _SHARE = 0.9, 0.5  # of the draws, as in `Inverse`


class LinearCdf(NamedTuple):
    """A distribution whose CDF is linear between knots."""

    knots: Floats
    below: Floats

    @classmethod
    def of(cls, remainder: Column, sample: Floats, step: float) -> LinearCdf:
        """Of a remainder before it was rounded to the `step`, from a sample of its cells."""
        sample = np.append(sample[~np.isnan(sample)], 0.0)
        numbers = remainder.as_numbers(sample)
        step = step or 1e-12 * (float(np.abs(numbers).max()) or 1.0)
        if remainder.values is not None:
            counts = np.bincount(sample.astype(np.intp), minlength=remainder.levels) + 4.0
            knots = np.maximum.accumulate(
                (remainder.values[:, None] + [-step / 2, step / 2]).ravel()
            )
            return cls(knots, np.append(0, counts.cumsum() / counts.sum()).repeat(2)[1:-1])
        jitter = np.random.default_rng(0).uniform(-0.5, 0.5, len(numbers))
        knots = np.quantile(numbers + step * jitter, _QUANTILES)
        tail = _TAIL_LENGTH * (knots[-1] - knots[0])
        return cls(np.r_[knots[0] - tail, knots, knots[-1] + tail], np.r_[0, _QUANTILES, 1])

    def cdf(self, values: Floats) -> Floats:
        return np.asarray(np.interp(values, self.knots, self.below))

    def quantile(self, levels: Floats) -> Floats:
        return np.asarray(np.interp(levels, self.below, self.knots))

    def density(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            heights = np.nan_to_num(np.diff(self.below) / np.diff(self.knots))
        return np.asarray(np.pad(heights, 1)[np.searchsorted(self.knots, values)])


class Solvable(Protocol):
    """What is needed of a `Formula`."""

    @property
    def column(self) -> int: ...
    @property
    def remainder(self) -> Column: ...
    def at(self, columns: Sequence[Column], cells: Cells) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Solver:
    """An `Inverse`. The parent's values lie on a line, on which each has a cell: a number's own, or
    for a label the stretch that is nearest to its number."""

    formula: Solvable
    columns: Sequence[Column]
    parent: int
    remainders: LinearCdf

    @property
    def share(self) -> float:
        return _SHARE_OF_AN_EQUATION if self.formula.remainder.levels else _SHARE

    @property
    def log_measure(self) -> float:
        ends = (self.columns[at] for at in (self.formula.column, self.parent))
        if not self.formula.remainder.levels or any(
            end.levels or end.rounding.step for end in ends
        ):
            return 0.0
        return -float(np.log(self.remainders.knots[1] - self.remainders.knots[0]))

    def draw(self, cells: Cells, uniforms: Floats) -> Floats:
        remainders = self.remainders.quantile(uniforms)
        if self.log_measure:  # the remainder's cells are then too narrow for a float to aim within
            remainders = self.formula.remainder.rounding.snap(remainders)
        places = self._solved(cells, self._target(cells) - remainders)
        if not self.columns[self.parent].levels:
            return self.columns[self.parent].rounding.snap(places)
        labels = np.searchsorted(self._edges, places) - 1.0
        return np.where((labels >= 0) & (labels < len(self._edges) - 1), labels, np.nan)

    def log_density(self, cells: Cells) -> Floats:
        column, values, target = self.columns[self.parent], cells[self.parent], self._target(cells)
        width: Floats | float = 1.0
        if column.levels:
            labels = np.nan_to_num(values).astype(np.intp)
            low, high = self._edges[labels], self._edges[labels + 1]
        else:
            low, high = column.rounding.edges(column.quantities(values))
            width = high - low
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            here = self._at(cells, middle)
            if column.levels or column.rounding.step:
                below = [self.remainders.cdf(target - self._at(cells, end)) for end in (low, high)]
                density = np.abs(below[1] - below[0]) / width
            else:
                density = self.remainders.density(target - here) * np.abs(
                    self._slope(cells, middle, here)
                )
            # Where the formula has several roots, solving finds only one.
            slack = (high - low) / 2 + 10 * _FINEST * (self._scale + np.abs(middle))
            is_reached = np.abs(self._solved(cells, here) - middle) <= slack
            return np.asarray(np.log(np.where(is_reached, np.nan_to_num(density), 0)))

    def _target(self, cells: Cells) -> Floats:
        column = self.columns[self.formula.column]
        return column.rounding.snap(column.quantities(cells[self.formula.column]))

    @functools.cached_property
    def _edges(self) -> Floats:
        """Of the labels' cells."""
        values = self.columns[self.parent].values
        assert values is not None
        reach = np.ptp(values) / len(values)
        return np.asarray(
            np.r_[values[0] - reach, (values[1:] + values[:-1]) / 2, values[-1] + reach]
        )

    @functools.cached_property
    def _ends(self) -> tuple[float, float]:
        column = self.columns[self.parent]
        low, high = self._edges[[0, -1]] if column.levels else (column.low, column.high)
        return (float(low), float(high)) if np.isfinite(high - low) else (0.0, 2.0)

    @property
    def _scale(self) -> float:
        return self._ends[1] - self._ends[0] or 1.0

    @functools.cached_property
    def _unlabelled(self) -> list[Column]:
        """The columns, with the parent as a plain number."""
        columns = list(self.columns)
        columns[self.parent] = replace(
            columns[self.parent], labels=(), values=None, points=np.empty(0)
        )
        return columns

    def _at(self, cells: Cells, places: Floats) -> Floats:
        """The formula's value, with the parent at these places on its line."""
        return self.formula.at(self._unlabelled, ChainMap({self.parent: places}, cells))  # type: ignore[arg-type]

    def _slope(self, cells: Cells, places: Floats, here: Floats) -> Floats:
        step = 1e-4 * np.minimum(self._scale, np.abs(places) + 1e-6 * self._scale)
        step = np.maximum(step, _FINEST * np.abs(places))
        return (self._at(cells, places + step) - here) / step

    def _solved(self, cells: Cells, targets: Floats) -> Floats:
        """By Newton's method, from the middle of the parent's range. NaN where it fails."""
        places = last = np.full(len(targets), sum(self._ends) / 2)
        is_done = np.zeros(len(targets), bool)
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                here = self._at(cells, places)
                steps = (targets - here) / self._slope(cells, places, here)
                # A step out of the formula's domain, as past a logarithm's zero, is taken back.
                is_lost = np.isnan(here)
                moved = np.where(is_lost, (places + last) / 2, places + steps)
                last, places = np.where(is_lost, last, places), np.where(is_done, places, moved)
                is_done |= np.abs(steps) <= _FINEST * (self._scale + np.abs(places))
                if (is_done | np.isnan(places) | np.isnan(targets)).all():
                    break
        # A ratio can come ever nearer to its target as its divisor runs off to infinity.
        is_done &= np.abs(places) < _FARTHEST * (np.abs(self._ends).max() + 1)
        return np.where(is_done, places, np.nan)
