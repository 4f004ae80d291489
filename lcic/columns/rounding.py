"""The values that a column of numbers can hold. Each stands for the cell that rounds to it."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from lcic.arrays import Floats
from lcic.columns.formats.calendar import from_local
from lcic.columns.formats.dates import DAY, MONTH, month_starts

MOST_DECIMALS = 12
LATTICE_NOISE = 0.01  # of a step, by which rescaled values may miss their lattice
_SINGLE_NOISE = 2.4e-7  # of a value: two units in the last place of a float32
_FARTHEST_DATE = 1e12  # seconds


@dataclass(frozen=True)
class Rounding:
    """Even cells around origin + k * step. A cell's value is its middle, unless `places`, `months`
    or `zone` put it a little to one side."""

    step: float = 0.0  # 0 for a continuous column
    origin: float = 0.0
    digits: int = 0  # if set, larger values keep only this many significant digits
    exempt: tuple[float, ...] = ()  # values off the grid that stay as they are: a column's points
    places: int | None = None  # the decimals that values are cut to, as 1/60 is to 0.017
    months: bool = False  # whether each average MONTH stands for a month of the calendar
    zone: str = ""  # if set, the steps are even on this zone's wall clock
    zone_offset: float = 0.0  # what that clock shows at a cell's middle, less the middle

    @functools.cached_property
    def decimals(self) -> int | None:
        """How many it takes to write every value, if the grid is a decimal one."""
        if self.places is not None:
            return self.places
        places = range(MOST_DECIMALS + 1 if self.step else 0)
        exact = (p for p in places if all(round(x, p) == x for x in (self.step, self.origin)))
        return next(exact, None)

    def snap(self, values: Floats) -> Floats:
        """The value of the cell that holds each."""
        snapped = self._values_at(self.middles(values))
        return np.where(np.isin(values, self.exempt), values, snapped) if self.exempt else snapped

    def denoised(self, values: Floats) -> Floats:
        """As `snap`, but only for those that miss the grid by a float's error. They must equal the
        samples' values, or rules and keys would tell the two apart."""
        snapped = self.snap(values)
        noise: Floats | float = LATTICE_NOISE * self.step
        if self.decimals is not None:  # a digit that the grid itself would write is no noise
            noise = np.minimum(_SINGLE_NOISE * np.abs(values), 10.0**-self.decimals / 4)
        with np.errstate(invalid="ignore"):
            return np.where(np.abs(snapped - values) <= noise, snapped, values)

    def middles(self, values: Floats) -> Floats:
        """The middle of the cell that holds each."""
        if not self.step:
            return values
        if self.step == 1 and not (self.origin or self.digits):
            return np.rint(values) + 0.0
        steps = self._step_at(values)
        with np.errstate(over="ignore", invalid="ignore"):
            counts = np.rint((values - self.origin) / steps)
            # 1401 / 60 is 23.35, but 1401 * (1 / 60) is a little more.
            middles = counts / self._parts if self._parts else counts * steps + self.origin
            if self.decimals is not None and self.places is None:
                middles = np.round(middles, self.decimals)
        return np.where(np.isfinite(middles), middles + 0.0, values)

    def edges(self, snapped: Floats) -> tuple[Floats, Floats]:
        """The cell of each value. At a power of ten, its two halves may differ."""
        if self.places is not None or self.months or self.zone:
            snapped = self.middles(snapped)
        nudge = 1e-9 * np.abs(snapped)
        below, above = self._step_at(snapped - nudge), self._step_at(snapped + nudge)
        return snapped - below / 2, snapped + above / 2

    @functools.cached_property
    def _parts(self) -> int:
        """60 for a grid of sixtieths, and 0 for any grid but such a fraction."""
        is_decimal = self.decimals is not None and self.places is None
        if is_decimal or self.origin or self.digits or not 1e-9 < self.step < 1:
            return 0
        parts = round(1 / self.step)
        return parts if 1 / parts == self.step else 0

    def _values_at(self, middles: Floats) -> Floats:
        if self.places is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                written = np.round(middles, self.places)
            return np.where(np.isfinite(written), written + 0.0, middles)
        if not (self.months or self.zone):
            return middles
        are_dates = np.abs(middles) < _FARTHEST_DATE
        local = np.where(are_dates, middles, 0) + self.zone_offset
        if self.months:  # a month's last day counts back from the next month's start
            months = np.floor((local + DAY) / MONTH)
            local = month_starts(months.astype(np.int64)) + (local - months * MONTH)
        return np.where(are_dates, from_local(local, self.zone), middles)

    def _step_at(self, values: Floats) -> Floats | float:
        if not self.digits:
            return self.step
        with np.errstate(divide="ignore", invalid="ignore"):
            coarse = 10 ** (np.floor(np.log10(np.abs(values))) + 1 - self.digits)
        return np.asarray(np.fmax(self.step, coarse))
