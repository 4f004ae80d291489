"""Finding the grid that a column's values lie on."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lcic.arrays import Floats
from lcic.columns.formats.calendar import to_local
from lcic.columns.formats.dates import DAY, MONTH, month_starts
from lcic.columns.rounding import LATTICE_NOISE, MOST_DECIMALS, Rounding

_LARGEST_WHOLE = 1e13  # past it, a double has too few digits left to tell a step from chance
_LARGEST_SINGLE = 1e6  # the same, for values that were stored as float32
_MANY_APART = 30  # values; so many do not all lie next to a grid by chance
_MOST_DIGITS = 6
_FEWEST_FOR_A_FACTOR = 8  # distinct values; fewer share a factor by chance
_STRAY_SHARE = 0.01  # of the rows may be off a grid, as 9.5333333 is among tenths
_STRAY_DECIMALS = 3  # if holding them would take this many more decimals
_FINEST_LATTICE = 1e-7  # of the range
_FINEST_CUT_STEP = 1.2  # units of the last decimal; a finer step leaves hardly a value out
_MOST_PARTS = 3600  # of a fraction that is tried: the seconds of an hour
_VALUES_TRIED = 32  # with every such fraction
_CUT_GRID_EVIDENCE = 18.0  # nats; chance gives that to no column in a thousand, over all the tries
_USUAL_SHARE = 0.8  # of the values, for their decimals to be the column's usual ones
_MANY_CELLS = 2000  # with fewer in its range, a transform can heap each of those values
_CLOCK_STEPS = (float(DAY), 60.0)


def find_rounding(values: Floats, counts: Floats) -> Rounding:
    """`values` are distinct and ascending, and were seen `counts` times."""
    single = bool((np.abs(values) < 1e30).all() and (values.astype(np.float32) == values).all())
    largest, fits = float(np.abs(values).max()), {}
    for decimals in range(MOST_DECIMALS + 1):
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
                grid = _decimal_grid(fits[decimals], decimals)
                return _cut_grid(fits[decimals], counts, decimals, grid.step) or grid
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
    if not max(_FINEST_LATTICE * span, np.abs(values).max() / _LARGEST_WHOLE) < gaps.min():
        return Rounding()
    step = span / float(np.rint(gaps / gaps.min()).sum())
    places = (values - values[0]) / step
    if np.abs(places - np.rint(places)).max() > LATTICE_NOISE:
        return Rounding()
    parts = max(round(1 / step), 1)
    miss = np.abs(values * parts - np.rint(values * parts)).max()
    if max(miss, abs(parts * step - 1)) < LATTICE_NOISE:
        return Rounding(1 / parts)
    return Rounding(step, float(values[0]))


def _cut_grid(units: Floats, counts: Floats, decimals: int, finest: float) -> Rounding | None:
    """A grid that these decimals cannot write, such as sixtieths or feet in metres. `units` are
    the values in units of their last decimal. They lie on a decimal grid of step `finest`."""
    scale, best, most = 10**decimals, None, _CUT_GRID_EVIDENCE
    if len(units) < _FEWEST_FOR_A_FACTOR:
        return None
    endings = len(np.unique(units % scale))
    for step, origin in (*_fractions(units, scale), *_fitted_steps(units)):
        cells = np.rint((units - origin) / step)
        # A step of whole units is a decimal grid. Its neighbours, as 0.99 is of 1, are no errors.
        if step < _FINEST_CUT_STEP * finest * scale or np.ptp(cells) * abs(step - round(step)) < 2:
            continue
        if 2 * endings < min(len(units), scale / step):  # and two endings fit many a fraction
            continue
        grid = Rounding(step / scale, origin / scale, places=decimals)
        if not origin and abs(scale / step - round(scale / step)) < 1e-9:
            grid = replace(grid, step=1 / round(scale / step))
        exact = np.count_nonzero(np.rint(grid.snap(units / scale) * scale) == units)
        # A few may have been cut off where the rest were rounded, if the step leaves room to tell.
        strays = np.abs(units - origin - cells * step) > (0.999 if step > 6 else 0.501)
        evidence = exact * math.log(step / finest / scale) - (len(units) - exact)
        is_kept = counts[strays].sum() <= _STRAY_SHARE * counts.sum() and 4 * exact > 3 * len(units)
        if is_kept and evidence > most:
            best, most = grid, evidence + 1
    return best


def _fractions(units: Floats, scale: int) -> Iterator[tuple[float, float]]:
    """The step and origin of the few fractions of 1 whose multiples come nearest to the values."""
    parts = np.arange(3, min(scale / _FINEST_CUT_STEP, _MOST_PARTS + 1))
    tried = units[:: -(-len(units) // _VALUES_TRIED)] % scale
    multiples = np.outer(parts / scale, tried)
    near = np.abs(multiples - np.rint(multiples)) < 0.501 * parts[:, None] / scale
    for count in parts[near.mean(axis=1) > 0.75][:4].tolist():
        yield scale / count, 0.0


def _fitted_steps(units: Floats) -> Iterator[tuple[float, float]]:
    """A step and an origin, from the values' closest neighbours and then from ever farther ones."""
    gaps = np.diff(units)
    closest = np.sort(gaps)[len(gaps) // 50]
    if (
        np.count_nonzero(adjacent := np.abs(gaps - closest) <= 1) < 3
        or gaps.max() == 1
        or not closest
    ):
        return
    step = float(gaps[adjacent].mean())
    origin = float(units[np.convolve(adjacent, np.ones(7), "same").argmax()])
    nearest = units[np.argsort(np.abs(units - origin), kind="stable")]
    for power in range(2, len(units).bit_length() + 1):
        taken = nearest[: 2**power]
        cells = np.rint((taken - origin) / step)
        fit = np.abs(taken - origin - cells * step) < max(1.5, step / 4)
        cells, taken = cells[fit], taken[fit]
        if fit.mean() < 0.7 or not np.ptp(cells):
            return
        if len(cells) ** 3 > 4 * adjacent.sum():  # then their slope is surer than the mean gap
            step = float((cells - cells.mean()) @ (taken - taken.mean()) / cells.var() / len(cells))
        origin = float(taken.mean() - step * cells.mean())
    yield step, origin
    # Every value is written as it was only if no error reaches half a unit. The widest is convex.
    low, high = step - 1 / np.ptp(cells), step + 1 / np.ptp(cells)
    for _ in range(40):
        step = (low + high) / 2
        errors = taken - step * cells
        low, high = (step, high) if cells[errors.argmax()] > cells[errors.argmin()] else (low, step)
    yield float(step), float(errors.max() + errors.min()) / 2


def usual_rounding(rounding: Rounding, numbers: Floats) -> Rounding:
    """The grid of fewer decimals that most numbers keep, as amounts do with cents where a few have
    a discount's four decimals."""
    if rounding.origin or rounding.digits or rounding.places is not None:
        return rounding
    values = np.unique(numbers[~np.isnan(numbers)])
    for decimals in range(rounding.decimals or 0 if len(values) >= _MANY_APART else 0):
        usual = replace(rounding, step=1 / 10**decimals)
        is_fine = usual.step > 2 * rounding.step and np.ptp(values) > _MANY_CELLS * usual.step
        if is_fine and np.mean(usual.snap(values) == values) >= _USUAL_SHARE:
            return usual
    return rounding


def find_date_rounding(instants: Floats, counts: Floats, zone: str) -> Rounding:
    """The coarsest grid of seconds, or of months, in UTC or on the wall clock of `zone`."""
    best = find_time_rounding(instants, counts)
    local = np.unique(to_local(instants, zone))
    offsets = np.rint(to_local(instants, zone) - instants)
    middle = float(offsets.min() + offsets.max()) / 2
    grids = [_month_grid(local)]
    if np.ptp(offsets):
        grids.append(find_time_rounding(local, np.ones(len(local))))
    for grid in grids:
        if grid is not None and grid.step > best.step and grid.places is None:
            grid = replace(grid, origin=grid.origin - middle, zone=zone, zone_offset=middle)
            if grid.step > np.ptp(offsets) and (grid.snap(instants) == instants).all():
                best = grid
    return best


def find_time_rounding(seconds: Floats, counts: Floats) -> Rounding:
    """A few numbers may share a factor by chance, but hardly that of a day or a minute."""
    whole = np.floor(seconds)
    if (fraction := float((seconds - whole).min())) and np.ptp(seconds - whole) < 1e-6:
        grid = find_time_rounding(whole, counts)  # as of days that all end at 23:59:59.999
        return replace(grid, origin=grid.origin + fraction, digits=0)
    rounding = find_rounding(seconds, counts)
    for step in _CLOCK_STEPS:
        if step > rounding.step and not (np.diff(seconds) % step).any():
            return Rounding(step, float(seconds[0] % step))
    return rounding


def _month_grid(local: Floats) -> Rounding | None:
    """For dates that all lie equally far into their months, or all on their last days."""
    months = np.floor(local + DAY).astype("M8[s]").astype("M8[M]").astype(np.int64)
    shifts = local - month_starts(months)
    if len(local) <= 2 or np.ptp(shifts) > 1e-6:
        return None
    step = int(np.gcd.reduce(np.diff(months)))
    return Rounding(float(step * MONTH), float(months[0] % step * MONTH + shifts[0]), months=True)
