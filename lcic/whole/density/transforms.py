"""Monotone transforms from a column's values to the latent line on which a mixture is fitted."""

from __future__ import annotations

import functools
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.columns.rounding import Rounding
from lcic.columns.saving import rounding_from
from lcic.storage.fields import Entry, ascends, get_array, get_field, get_integers, require

_NARROWEST = 1e-9  # a narrower cell has lost its digits, and counts as a point
_MOST_CELLS = 4096  # a grid with more is too fine for its rounding to sway other columns
_MOST_TABULATED = 2048  # values of a grid, whose cells are then looked up
_FARTHEST = 1e300


class LatentCells(NamedTuple):
    """Values on the latent line. A point has low = high."""

    centre: Floats
    low: Floats
    high: Floats
    log_measure: Floats  # turns a cell's probability, or a point's density, into own units


@dataclass(frozen=True, eq=False)
class MarginalTransform:
    """Linear between knots, and logarithmic beyond them, so that far values score sanely.

    A value that repeats in a continuous column is a step: two knots at one value. The `points`
    are so common that they are levels of a category instead, and their cells have no width here.
    """

    values: Floats
    latent: Floats
    slopes: Floats  # where the two tails start
    points: Floats
    rounding: Rounding

    def level_of(self, values: Floats) -> Integers:
        """0 for a free value, and 1 and up for the points."""
        snapped = self.rounding.snap(values)
        at = np.searchsorted(self.points, snapped).clip(max=len(self.points) - 1)
        return np.where(self.points[at] == snapped, at + 1, 0)

    def encode(self, values: Floats) -> LatentCells:
        """Each value's cell of the latent line."""
        if self._table is None:
            return self._worked_out(values)
        first, table = self._table
        with np.errstate(over="ignore"):
            places = np.rint((values - self.rounding.origin) / self.rounding.step) - first
        inside = places.clip(0, table.shape[1] - 1)
        cells = table.take(inside.astype(np.intp), axis=1)
        if (outside := places != inside).any():
            cells[:, outside] = self._worked_out(values[outside])
        return LatentCells(*cells)

    @functools.cached_property
    def _table(self) -> tuple[float, Floats] | None:
        """For a short, even grid: the steps from its origin to its first value, and every cell."""
        step, origin = self.rounding.step, self.rounding.origin
        if not step or self.rounding != Rounding(step, origin, places=self.rounding.places):
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            first, last = np.rint((self.values[[0, -1]] - origin) / step)
            if not last - first < _MOST_TABULATED:
                return None
        return first, np.array(self._worked_out(np.arange(first, last + 1) * step + origin))

    def _worked_out(self, values: Floats) -> LatentCells:
        values = self.rounding.snap(values.clip(-_FARTHEST, _FARTHEST))
        if self.rounding.step:
            below, above = self.rounding.edges(values)
            low, high = self._forward(below), self._forward(above)
            with np.errstate(divide="ignore"):
                log_measure = -np.log(above - below)
        else:
            low = self._forward(values)
            high, log_measure = low.copy(), np.zeros(len(values))
            if len(self._steps):
                at = self._steps[
                    np.searchsorted(self.values[self._steps], values).clip(0, len(self._steps) - 1)
                ]
                held = self.values[at] == values
                low[held], high[held] = self.latent[at[held]], self.latent[at[held] + 1]
        points = ~(high - low > _NARROWEST)
        if points.any():
            high[points] = low[points]
            log_measure[points] = self._log_slope(values[points])
        # Close to the mean of a standard normal within the cell.
        middle, half = (low + high) / 2, (high - low) / 2
        tilt = middle * half
        return LatentCells(middle - half * tilt / np.sqrt(9 + tilt * tilt), low, high, log_measure)

    def decode(self, latent: Floats) -> Floats:
        """The value whose cell holds each latent number."""
        values: Floats = np.interp(latent, self.latent, self.values)
        for end, sign in ((0, -1), (-1, 1)):
            beyond = latent < self.latent[0] if sign < 0 else latent > self.latent[-1]
            if beyond.any():
                reach = np.minimum(np.abs(latent[beyond] - self.latent[end]), 300)
                values[beyond] += sign * np.expm1(reach) / self.slopes[end]
        return self.rounding.snap(values)

    @functools.cached_property
    def wide_cells(self) -> Floats:
        """The low, high and centre of the cells whose width matters, one a row, ascending."""
        step, (first, last) = self.rounding.step, self.values[[0, -1]]
        if not step:
            values = self.atoms
        elif (last - first) / step < _MOST_CELLS:
            values = np.arange(first + step / 2, last, step)
        else:
            values = (self.values[1:] + self.values[:-1]) / 2
        centre, low, high, _ = self.encode(np.unique(self.rounding.snap(values)))
        return np.column_stack([low, high, centre])[high > low]

    def entry(self) -> Entry:
        """Its part of a model file."""
        arrays = {name: getattr(self, name) for name in ("values", "latent", "slopes", "points")}
        return {"kind": "map", **arrays, "rounding": asdict(self.rounding)}

    @property
    def atoms(self) -> Floats:
        """The values that have a probability of their own, in a column with no step."""
        return self.values[self._steps]

    @functools.cached_property
    def _steps(self) -> Integers:
        return np.flatnonzero(self.values[1:] == self.values[:-1])

    def _forward(self, values: Floats) -> Floats:
        latent: Floats = np.interp(values, self.values, self.latent)
        for end, sign in ((0, -1), (-1, 1)):
            beyond = values < self.values[0] if sign < 0 else values > self.values[-1]
            if beyond.any():
                latent[beyond] += sign * self._tail(values[beyond], end)
        return latent

    def _tail(self, values: Floats, end: int) -> Floats:
        """log(1 + slope * distance), with no overflow."""
        logs = np.log(np.abs(values - self.values[end])) + np.log(self.slopes[end])
        return np.asarray(np.logaddexp(0, logs))

    @functools.cached_property
    def _log_slopes(self) -> Floats:
        rises, runs = np.diff(self.latent), np.diff(self.values)
        return np.asarray(np.log(rises.clip(1e-300)) - np.log(runs.clip(1e-300)))

    def _log_slope(self, values: Floats) -> Floats:
        at = np.searchsorted(self.values, values).clip(1, len(self.values) - 1)
        logs: Floats = self._log_slopes[at - 1]
        for end, beyond in ((0, values < self.values[0]), (-1, values > self.values[-1])):
            if beyond.any():
                logs[beyond] = np.log(self.slopes[end]) - self._tail(values[beyond], end)
        return logs


@dataclass(frozen=True, eq=False)
class OrdinalProbit:
    """Categories as consecutive cells of the line. The outer two are open."""

    codes: Integers  # the level in each cell
    cuts: Floats
    centres: Floats

    @property
    def points(self) -> Floats:
        return np.empty(0)

    def encode(self, codes: Floats) -> LatentCells:
        return LatentCells(*self._table.take(codes.astype(np.intp), axis=1))

    @functools.cached_property
    def _table(self) -> Floats:
        low, high, centre = self.wide_cells[self.codes.argsort()].T
        return np.array([centre, low, high, np.zeros(len(low))])

    def decode(self, latent: Floats) -> Floats:
        return self.codes[np.searchsorted(self.cuts, latent)].astype(np.float64)

    @functools.cached_property
    def wide_cells(self) -> Floats:
        low, high = np.append(-np.inf, self.cuts), np.append(self.cuts, np.inf)
        return np.column_stack([low, high, self.centres])

    def entry(self) -> Entry:
        """Its part of a model file."""
        return {
            "kind": "thresholds",
            "codes": self.codes,
            "cuts": self.cuts,
            "centres": self.centres,
        }


Transform = MarginalTransform | OrdinalProbit


def transform_from(entry: Any) -> Transform:
    """The transform that its `entry` method gave. Raises ModelError if it is damaged."""
    if get_field(entry, "kind", str) == "thresholds":
        cuts = get_array(entry, "cuts", None)
        centres = get_array(entry, "centres", (len(cuts) + 1,))
        require(ascends(cuts) and ascends(centres), "thresholds must ascend")
        codes = get_integers(entry, "codes", centres.shape, 0, len(centres))
        require(len(set(codes.tolist())) == len(codes), "each level needs one cell")
        return OrdinalProbit(codes, cuts, centres)
    require(entry["kind"] == "map", "a scale is of no known kind")
    values, slopes = get_array(entry, "values", None), get_array(entry, "slopes", (2,))
    latent, points = get_array(entry, "latent", values.shape), get_array(entry, "points", None)
    valid = len(values) > 1 and all(ascends(knots, strictly=False) for knots in (values, latent))
    require(valid and ascends(points) and bool(slopes.min() > 0), "a map must ascend")
    return MarginalTransform(values, latent, slopes, points, rounding_from(entry))
