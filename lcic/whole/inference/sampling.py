"""New rows, on a condition or not.

Values go to the conditional. A common range is met by rejection. For a rare one, values are first
drawn from the model's own density over the range, so its rarity costs nothing.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask, Seed
from lcic.columns.column import Column
from lcic.columns.values import Span, in_words
from lcic.errors import DataError, OptionError
from lcic.names import shown
from lcic.system.blas import serial_blas
from lcic.system.threads import job_count, thread_map
from lcic.whole.density.joint import Joint
from lcic.whole.density.uniforms import Keys, draw_uniforms, keys_of, next_keys
from lcic.whole.inference.blocks import map_rows
from lcic.whole.inference.conditions import Condition
from lcic.whole.inference.drawn import sampled_completions

_BLOCK_ROWS, _BLOCK_CELLS = 2**15, 2**19
_PILOT_ROWS = 512  # at a time
_MOST_PILOTS = 32  # if a model with rules rejects all of so many, the condition is ruled out
_MOST_FRUITLESS = 200_000  # draws in a row that are all rejected; then there is no hope
# Of the rows: a range that keeps fewer is not met by rejection. A dependent column's own
# density is only a proxy, so its range is rejected for longer.
_COMMON, _COMMON_IN_A_DEPENDENT = 0.12, 0.03
_PIECES = 512  # of a range, beside those between the members' own knots
_POOL = 2**14  # joint values of several rare ranges, among which rows choose
_TRIALS, _FINE_TRIALS = 128, 2048  # for a plain member, whose far tails few trials would miss
_OPEN_REACH = 40.0  # standard deviations, for an open end
_FEWEST_COMPARED = 2000  # samples, which give a share to about 1%
_RULED_OUT = -1e200
_OPTION = "--given"


class _Pieces(NamedTuple):
    """Stretches of one column over which the density is nearly flat, and its atoms."""

    starts: Floats
    widths: Floats
    log_measure: Floats

    def at(self, column: Column, chosen: Integers, uniforms: Floats | float) -> Floats:
        return column.rounding.snap(self.starts[chosen] + uniforms * self.widths[chosen])


class Sampler:
    """Draws a model's rows as cells. Raises DataError for a condition that it rules out."""

    def __init__(self, joint: Joint, given: Any, *, gaps: bool) -> None:
        """With `gaps`, cells come out empty as the table's did."""
        self._joint, self._gaps = joint, gaps
        self._condition = condition = Condition.of(joint, given)
        self._pieces: dict[int, _Pieces] = {}
        self._kept = float(np.exp(joint.log_normaliser))  # the share of draws that become rows
        if not given:
            return
        if not self._log_density(condition.cells[None])[0] > _RULED_OUT:
            raise condition.ruled_out(joint)
        pilot, accepted = self._pilot()
        within = float(condition.keeps(joint, pilot).mean())
        if within < (
            _COMMON
            if joint.schema.dependents.isdisjoint(condition.spans)
            else _COMMON_IN_A_DEPENDENT
        ):
            self._fill_pool(pilot)
            pilot, accepted = self._pilot()
            if (within := float(condition.keeps(joint, pilot).mean())) < _COMMON_IN_A_DEPENDENT:
                raise condition.ruled_out(joint)
        self._kept = within * accepted

    def _pilot(self) -> tuple[Floats, float]:
        """Some draws, and the share of them that is accepted."""
        for turn in range(_MOST_PILOTS if self._joint.is_tilted else 1):
            cells, accepted = self._completed(keys_of(turn, np.arange(_PILOT_ROWS)))
            # With no tilt, a draw is tried again until it is accepted, so few should fail.
            if accepted.mean() >= (1 / _PILOT_ROWS if self._joint.is_tilted else 0.5) or (
                self._pieces and accepted.any()
            ):
                return cells, float(accepted.mean()) / (turn + 1)
        raise self._condition.ruled_out(self._joint)

    def rows(self, count: int, seed: Seed) -> Iterator[Floats]:
        """At least one block of (rows, columns). Fewer rows from one seed are the first of more."""
        if not isinstance(count, int | np.integer) or count < 0:
            raise OptionError(f"n must be a whole number, 0 or more, not {count!r}")
        own_seed = int(np.random.default_rng(seed).integers(2**63))
        # Each member draws its own share of a block, which should be worth the setting up.
        most = min(_BLOCK_ROWS, max(_BLOCK_CELLS // len(self._condition.cells), 1))
        usual = int(1.1 * count / max(self._kept, 1e-4)) + 64

        def block(numbers: Integers) -> Floats:
            cells, accepted = self._completed(keys_of(own_seed, numbers))
            return cells[accepted & self._condition.keeps(self._joint, cells)]

        start = fruitless = 0
        while fruitless < (_MOST_FRUITLESS if self._joint.is_tilted else 4 * _PILOT_ROWS):
            size = min(most, max(usual, fruitless))  # so that a hopeless search soon ends
            needed = min(job_count(), int(count / max(self._kept, 1e-4)) // size + 1)
            numbers, start = np.arange(start, start + needed * size), start + needed * size
            with serial_blas:
                blocks = thread_map(block, numbers.reshape(needed, size))
            for cells in blocks:
                fruitless = 0 if len(cells) else fruitless + size
                if len(cells) or not count:
                    yield cells[:count]
                if (count := count - len(cells)) <= 0:
                    return
        raise DataError(
            f"none of {fruitless:,} draws met the model's bounds and rules, and what is given."
        )

    def _completed(self, keys: Keys) -> tuple[Floats, Mask]:
        condition = self._condition
        cells = np.tile(condition.cells, (len(keys), 1))
        if self._pieces:
            uniforms = draw_uniforms(next_keys(keys + np.uint64(2)), len(self._pieces) + 1).T
            chosen = self._pool[:, np.searchsorted(self._pool_below[:-1], uniforms[-1])]
            for (at, pieces), own, uniform in zip(
                self._pieces.items(), chosen, uniforms, strict=False
            ):
                cells[:, at] = pieces.at(self._joint.schema.columns[at], own, uniform)
        return sampled_completions(
            self._joint, cells, keys, gaps=self._gaps, empty=condition.empty, guides=self._pieces
        )

    def _log_density(self, cells: Floats, trials: int = _TRIALS) -> Floats:
        """The base density, since rejection sees to the tilt. Minus infinity for a row that
        breaks a rule."""
        joint = replace(
            self._joint, members=tuple(each.with_trials(trials) for each in self._joint.members)
        )
        logs = np.nan_to_num(map_rows(joint.base_log_density, cells), neginf=_RULED_OUT)
        return np.where(joint.breaks(cells, self._condition.empty), -np.inf, logs)

    def _fill_pool(self, pilot: Floats) -> None:
        """Each range's pieces are drawn by its own conditional, then weighted by the joint one."""
        columns, condition = self._joint.schema.columns, self._condition
        generator, picks = np.random.default_rng(0), []
        joined, log_weights = np.tile(condition.cells, (_POOL, 1)), np.zeros(_POOL)
        for at, span in condition.spans.items():
            pieces = self._pieces[at] = _pieces_of(self._joint, at, span, pilot[:, at])
            every = np.arange(len(pieces.starts))
            alone = np.tile(condition.cells, (len(pieces.starts), 1))
            alone[:, at] = pieces.at(columns[at], every, 0.5)
            logs = self._log_density(alone, _FINE_TRIALS)
            shares = self._shares(logs + pieces.log_measure)
            if len(condition.spans) == 1:
                self._pool, self._pool_below = every[None], shares.cumsum()
                return
            # Another range may favour this one's far end, so every piece keeps a chance.
            shares = 0.7 * shares + 0.3 / len(shares)
            picks.append(generator.choice(len(shares), _POOL, p=shares))
            joined[:, at] = alone[picks[-1], at]
            log_weights += (pieces.log_measure - np.log(shares))[picks[-1]]
        self._pool = np.array(picks)
        self._pool_below = self._shares(log_weights + self._log_density(joined)).cumsum()

    def _shares(self, logs: Floats) -> Floats:
        if not logs.max(initial=-np.inf) > _RULED_OUT / 2:
            raise self._condition.ruled_out(self._joint)
        odds = np.exp(logs - logs.max())
        return np.asarray(odds / odds.sum())


def samples(joint: Joint, count: int, seed: Seed, *, gaps: bool) -> Floats:
    """(rows, columns) cells, on no condition."""
    return np.concatenate(list(Sampler(joint, None, gaps=gaps).rows(count, seed)))


def affordable_count(joint: Joint, draws: int) -> int:
    """How many samples to compare rows with: those that so many draws give, or else a few."""
    return max(int(draws * np.exp(joint.log_normaliser)), min(draws, _FEWEST_COMPARED))


def _pieces_of(joint: Joint, at: int, span: Span, usual: Floats) -> _Pieces:
    column = joint.schema.columns[at]
    low, high = max(span.low, column.low), min(span.high, column.high)
    if column.values is not None:
        codes = np.flatnonzero((column.values >= low) & (column.values <= high)).astype(np.float64)
        pieces = _Pieces(codes, 0 * codes, 0 * codes)
    else:
        pieces = _stretches(joint, at, low, high, usual[~np.isnan(usual)])
    if not len(pieces.starts):
        ends = (in_words(column, end) for end in (column.low, column.high))
        raise DataError(
            f"{_OPTION}: the model rules out that range of {shown(column.name)}, which has no "
            f"value in it. The column runs from {' to '.join(ends)}."
        )
    return pieces


def _stretches(joint: Joint, at: int, low: float, high: float, usual: Floats) -> _Pieces:
    rounding = joint.schema.columns[at].rounding
    usual = usual if len(usual) else np.zeros(1)
    reach = _OPEN_REACH * (float(usual.std()) or 1.0)
    low = low if np.isfinite(low) else min(high, usual.min()) - reach
    high = high if np.isfinite(high) else max(low, usual.max()) + reach
    if rounding.step:
        first, last = Column("", rounding=rounding, low=low, high=high).grid_bounds()
        if not (
            low <= first <= last <= high
            and abs(rounding.snap(np.array(first)) - first) < rounding.step / 1e3
        ):
            return _Pieces(*np.empty((3, 0)))
        low, high = np.diagonal(rounding.edges(rounding.snap(np.array([first, last]))))
    transforms = [*filter(None, (each.transform_of(at) for each in joint.members))]
    # Squares crowd the pieces at both ends, where the mass of a far range lies.
    steps = np.linspace(0, 1, _PIECES // 2) ** 2 * (high - low) / 2
    points = np.concatenate([np.empty(0), *(each.points for each in transforms)])
    edges = np.concatenate(
        [low + steps, high - steps, usual, *(each.values for each in transforms)]
    )
    if rounding.step:
        edges = np.append(
            rounding.edges(rounding.snap(edges + rounding.step / 4))[0], rounding.edges(points)
        )
        atoms = np.empty(0)
    else:
        atoms = np.unique(np.concatenate([points, *(each.atoms for each in transforms)]))
    edges = np.union1d(edges[(edges > low) & (edges < high)], [low, high] if low < high else [])
    atoms, widths = atoms[(atoms >= low) & (atoms <= high)], np.diff(edges)
    kept = widths > rounding.step / 2
    starts, widths = edges[:-1][kept], widths[kept]
    return _Pieces(
        np.append(starts, atoms), np.append(widths, 0 * atoms), np.append(np.log(widths), 0 * atoms)
    )
