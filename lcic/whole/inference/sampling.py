"""New rows, on a condition or not.

Plain samples are draws from the base density that the rules and the correction accept. A condition
that enough of them meet only filters them. For any other, weighted rows are accepted in proportion
to their weights.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lcic.arrays import Floats, Seed
from lcic.errors import DataError, OptionError, warn
from lcic.system.blas import serial_blas
from lcic.system.threads import job_count, thread_map
from lcic.whole.density.joint import Joint
from lcic.whole.density.ranges import Ranges
from lcic.whole.density.uniforms import Keys, keys_of, next_keys, uniforms_at
from lcic.whole.inference.conditions import Condition
from lcic.whole.inference.forward import proposals
from lcic.whole.inference.population import Population

_BLOCK_ROWS, _BLOCK_CELLS = 2**15, 2**20
_PILOT_ROWS = 4096
_MOST_PILOTS = 16  # if so many give too little, the condition is ruled out or too rare
_FEWEST_EFFECTIVE = 20  # rows among the pilots, to tell how uneven the weights are
_MOST_FRUITLESS = 200_000  # draws in a row that are all rejected; then there is no hope
_REDRAWS = 40  # of a row, in a model that has no tilt
_LEAST_IN_RANGE = 0.01  # of an older model's draws. With fewer, they are moved as a new one's are
_MOST_DRAWS_A_ROW = 128  # of weighted rows. If the weights need more, some rows are repeated
_REPEATED_SHARE, _WARNED_SHARE = 0.005, 0.1  # of the rows may be repeats; with more, a warning
_COST_OF_A_WEIGHT = 2.0  # a weighted row takes as long as so many plain draws
_FEWEST_COMPARED = 2000  # samples, which give a share to about 1%


class Sampler:
    """Draws a model's rows as cells. Raises DataError for a condition that it rules out."""

    def __init__(self, joint: Joint, given: Any, *, gaps: bool) -> None:
        """With `gaps`, cells come out empty as the table's did."""
        joint = _affordable(joint)
        self._joint, self._gaps = joint, gaps
        self._condition = condition = Condition.of(joint, given)
        self._most = min(_BLOCK_ROWS, max(_BLOCK_CELLS // len(joint.schema.variables), 1))
        self._kept = float(np.exp(joint.log_normaliser))  # the share of draws that become rows
        self._population: Population | None = None
        if not condition.is_set:
            return
        listed = replace(joint, rulebook=joint.rulebook.listed)
        if listed.breaks(condition.cells[None], condition.empty)[0]:
            raise condition.ruled_out(joint)
        population = Population(joint, condition, gaps=gaps, as_samples=True)
        self._log_ceiling, self._kept = self._ceiling(population)
        filtered = len(self._filtered(keys_of(0, np.arange(_PILOT_ROWS)))) / _PILOT_ROWS
        # Complete samples do not say which cells would have been empty.
        can_filter = gaps or set(condition.columns).isdisjoint(joint.schema.gappy)
        if can_filter and _COST_OF_A_WEIGHT * filtered > max(
            self._kept, _FEWEST_EFFECTIVE / _PILOT_ROWS
        ):
            self._kept = filtered
        else:
            self._population = population

    def rows(self, count: int, seed: Seed) -> Iterator[Floats]:
        """At least one block of (rows, columns). Fewer rows from one seed are the first of more."""
        if not isinstance(count, int | np.integer) or count < 0:
            raise OptionError(f"n must be a whole number, 0 or more, not {count!r}")
        stream = int(np.random.default_rng(seed).integers(2**63))

        def block(run: range) -> Floats:
            if self._population is not None:
                return self._resampled(self._population, len(run), stream + run.start)
            return self._filtered(keys_of(stream, np.arange(run.start, run.stop)))

        start = fruitless = 0
        while fruitless < _MOST_FRUITLESS:
            runs, needed = list[range](), int(1.1 * count / max(self._kept, 1e-4)) + 64
            while needed > 0 and len(runs) < job_count():
                # Weighted rows depend on their block, so its size must not depend on the count.
                size = max(start, _PILOT_ROWS) if self._population else max(needed, fruitless)
                runs.append(range(start, start := start + min(size, self._most)))
                needed -= len(runs[-1])
            with serial_blas:
                blocks = thread_map(block, runs)
            for run, cells in zip(runs, blocks, strict=True):
                fruitless = 0 if len(cells) else fruitless + len(run)
                if len(cells) or not count:
                    yield cells[:count]
                if (count := count - len(cells)) <= 0:
                    return
        raise DataError(
            f"none of {fruitless:,} draws met the model's bounds and rules, and what is given."
        )

    def _filtered(self, keys: Keys) -> Floats:
        """The plain samples from these streams that meet the condition."""
        joint, condition = self._joint, self._condition
        made = proposals(joint, keys, gaps=self._gaps)
        cells, accepted, later = made.cells, made.obeying, keys
        for _ in range(0 if joint.is_tilted else _REDRAWS - 1):
            if not len(waiting := np.flatnonzero(~accepted)):
                break
            made = proposals(joint, (later := next_keys(later))[waiting], gaps=self._gaps)
            cells[waiting], accepted[waiting] = made.cells, made.obeying
        if condition.is_set:
            known = np.flatnonzero(~np.isnan(condition.cells))
            accepted &= (cells[:, known] == condition.cells[known]).all(axis=1)
            accepted &= np.isnan(cells[:, condition.empty]).all(axis=1) & condition.keeps(
                joint, cells
            )
        cells = cells.T.compress(accepted, axis=1).T
        chances = uniforms_at(keys[accepted] + np.uint64(3), 0)
        return np.ascontiguousarray(cells[np.log(chances) < joint.log_correction(cells)])

    def _ceiling(self, population: Population) -> tuple[float, float]:
        """The log-weight that earns a row, and the share of the weighted rows that then do."""
        logs = np.empty(0)
        for turn in range(_MOST_PILOTS):
            logs = np.append(logs, population.rows(min(_PILOT_ROWS, self._most), turn).log_weights)
            if np.isfinite(peak := logs.max()):
                weights = np.sort(np.exp(logs - peak))[::-1]
                if weights.sum() ** 2 >= _FEWEST_EFFECTIVE * (weights @ weights):
                    break
        if not np.isfinite(peak):
            raise self._condition.ruled_out(self._joint)
        # With the ceiling at each weight in turn, this share of the rows would be repeats.
        repeated = (weights.cumsum() - weights * np.arange(1, len(weights) + 1)) / weights.sum()
        ceiling = weights[np.searchsorted(repeated, _REPEATED_SHARE, "right") - 1]
        # Rows that miss an event are cheap to lose, since the few that meet it are then even.
        ceiling = min(
            ceiling,
            _MOST_DRAWS_A_ROW
            * weights.sum()
            / max(np.count_nonzero(weights), len(weights) / _MOST_PILOTS),
        )
        if (weights - ceiling).clip(0).sum() > _WARNED_SHARE * weights.sum():
            warn("--given: few draws suit this condition, so some of the samples repeat others.")
        return float(peak + np.log(ceiling)), float(weights.mean() / ceiling)

    def _resampled(self, population: Population, count: int, seed: int) -> Floats:
        """Each weighted row comes as often as its weight holds the ceiling, on average."""
        cells, log_weights = population.rows(count, seed)
        generator = np.random.default_rng([seed, 1])
        expected = np.exp((log_weights - self._log_ceiling).clip(max=np.log(count)))
        chosen = np.arange(count).repeat((expected + generator.random(count)).astype(np.intp))
        return np.asarray(cells[generator.permutation(chosen)])


def samples(joint: Joint, count: int, seed: Seed, *, gaps: bool) -> Floats:
    """(rows, columns) cells, on no condition."""
    return np.concatenate(list(Sampler(joint, None, gaps=gaps).rows(count, seed)))


def affordable_count(joint: Joint, draws: int) -> int:
    """How many samples to compare rows with: those that so many draws give, or else a few."""
    return max(int(draws * np.exp(joint.log_normaliser)), min(draws, _FEWEST_COMPARED))


def _affordable(joint: Joint) -> Joint:
    """An older model of a short, wide table has next to no draw with every cell in range."""
    schema = joint.schema
    if schema.ranges.moves or np.isinf([column.high for column in schema.columns]).all():
        return joint
    pilot = proposals(joint, keys_of(0, np.arange(int(4 / _LEAST_IN_RANGE))), gaps=True)
    if pilot.in_range.mean() >= _LEAST_IN_RANGE:
        return joint
    computed = tuple(
        dependency.column for dependency in schema.dependencies if dependency.is_equation
    )
    return replace(joint, schema=replace(schema, ranges=Ranges(True, computed)))
