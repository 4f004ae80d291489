"""The values that a column of numbers can hold. Each stands for the cell that rounds to it."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from lcic.arrays import Floats

_MOST_DECIMALS = 12
_LARGEST_WHOLE = 1e12  # past it, a double has too few digits left to tell a step from chance
_LARGEST_SINGLE = 1e6  # the same, for values that were stored as float32
_MANY_APART = 30  # values; so many do not all lie next to a grid by chance
_MOST_DIGITS = 6
_FEWEST_FOR_A_FACTOR = 8  # distinct values; fewer share a factor by chance
_STRAY_SHARE = 0.01  # of the rows may be off a grid, as 9.5333333 is among tenths
_STRAY_DECIMALS = 3  # if holding them would take this many more decimals
_FINEST_LATTICE = 1e-7  # of the range
_LATTICE_NOISE = 0.01  # of a step, by which rescaled values may miss their lattice
_SINGLE_NOISE = 2.4e-7  # of a value: two units in the last place of a float32


@dataclass(frozen=True)
class Rounding:
    step: float = 0.0  # 0 for a continuous column
    origin: float = 0.0  # the values are origin + k * step
    digits: int = 0  # if set, larger values keep only this many significant digits
    exempt: tuple[float, ...] = ()  # values off the grid that stay as they are: a column's points

    @functools.cached_property
    def decimals(self) -> int | None:
        """How many it takes to write every value, if the grid is a decimal one."""
        places = range(_MOST_DECIMALS + 1 if self.step else 0)
        exact = (p for p in places if all(round(x, p) == x for x in (self.step, self.origin)))
        return next(exact, None)

    def snap(self, values: Floats) -> Floats:
        """The nearest value of the grid to each."""
        snapped = self._nearest(values)
        return np.where(np.isin(values, self.exempt), values, snapped) if self.exempt else snapped

    def denoised(self, values: Floats) -> Floats:
        """As `snap`, but only for those that miss the grid by a float's error. They must equal the
        samples' values, or rules and keys would tell the two apart."""
        snapped = self.snap(values)
        noise: Floats | float = _LATTICE_NOISE * self.step
        if self.decimals is not None:  # a digit that the grid itself would write is no noise
            noise = np.minimum(_SINGLE_NOISE * np.abs(values), 10.0**-self.decimals / 4)
        with np.errstate(invalid="ignore"):
            return np.where(np.abs(snapped - values) <= noise, snapped, values)

    def _nearest(self, values: Floats) -> Floats:
        if not self.step:
            return values
        steps = self._step_at(values)
        if self.step == 1 and not (self.origin or self.digits):
            return np.rint(values) + 0.0
        with np.errstate(over="ignore", invalid="ignore"):
            snapped = np.rint((values - self.origin) / steps) * steps + self.origin
            if self.decimals is not None:
                snapped = np.round(snapped, self.decimals)
        return np.where(np.isfinite(snapped), snapped + 0.0, values)

    def edges(self, snapped: Floats) -> tuple[Floats, Floats]:
        """The cell of each value. At a power of ten, its two halves may differ."""
        nudge = 1e-9 * np.abs(snapped)
        below, above = self._step_at(snapped - nudge), self._step_at(snapped + nudge)
        return snapped - below / 2, snapped + above / 2

    def _step_at(self, values: Floats) -> Floats | float:
        if not self.digits:
            return self.step
        with np.errstate(divide="ignore", invalid="ignore"):
            coarse = 10 ** (np.floor(np.log10(np.abs(values))) + 1 - self.digits)
        return np.asarray(np.fmax(self.step, coarse))


def find_rounding(values: Floats, counts: Floats) -> Rounding:
    """`values` are distinct and ascending, and were seen `counts` times."""
    single = bool((np.abs(values) < 1e30).all() and (values.astype(np.float32) == values).all())
    largest, fits = float(np.abs(values).max()), {}
    for decimals in range(_MOST_DECIMALS + 1):
        if largest * 10**decimals > _LARGEST_WHOLE:
            break
        scaled = values * 10**decimals
        # Single precision that was cut to a few decimals, as in 127.489998, shows only as noise.
        are_apart = len(np.unique(np.rint(scaled))) >= max(_MANY_APART, 0.9 * len(values))
        most = _LARGEST_SINGLE if single else _LARGEST_SINGLE / 10 if are_apart else 0
        noise = 1.2e-7 if largest * 10**decimals < most else 2e-15
        on_grid = np.abs(scaled - np.rint(scaled)) <= noise * np.abs(scaled).max()
        if counts[on_grid].sum() >= (1 - _STRAY_SHARE) * counts.sum():
            fits[decimals] = np.rint(scaled[on_grid])
        if on_grid.all():
            if decimals - min(fits) < _STRAY_DECIMALS:
                return _decimal_grid(fits[decimals], decimals)
            break
    if fits and len(fits[min(fits)]) >= _FEWEST_FOR_A_FACTOR:
        return _decimal_grid(fits[min(fits)], min(fits))
    return _lattice(values)


def _decimal_grid(scaled: Floats, decimals: int) -> Rounding:
    whole = scaled.astype(np.int64)
    if len(whole) < _FEWEST_FOR_A_FACTOR:
        return Rounding(1 / 10**decimals)
    factor = max(int(np.gcd.reduce(np.diff(whole))), 1)
    step, origin = factor / 10**decimals, int(whole[0]) % factor / 10**decimals
    if origin or factor != 10 ** round(np.log10(factor)):
        return Rounding(step, origin)
    sizes = np.abs(whole[whole != 0]) // factor
    lengths = np.floor(np.log10(sizes + 0.5)).astype(np.int64) + 1
    for digits in range(1, _MOST_DIGITS + 1):
        spare = np.maximum(lengths - digits, 0)
        if np.count_nonzero(spare) >= _FEWEST_FOR_A_FACTOR and not (sizes % 10**spare).any():
            return Rounding(step, digits=digits)
    return Rounding(step)


def _lattice(values: Floats) -> Rounding:
    """Rounded values that were then rescaled, as standardised ones are, keep their even steps."""
    gaps = np.diff(values)
    if len(values) < _FEWEST_FOR_A_FACTOR or not 0 < gaps.min() < np.inf:
        return Rounding()
    span = float(values[-1] - values[0])
    if not _FINEST_LATTICE * span < gaps.min():
        return Rounding()
    step = span / float(np.rint(gaps / gaps.min()).sum())
    places = (values - values[0]) / step
    if np.abs(places - np.rint(places)).max() > _LATTICE_NOISE:
        return Rounding()
    return Rounding(step, float(values[0]))
