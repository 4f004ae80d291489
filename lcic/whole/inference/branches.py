"""Trying the values of a row's unknown cells one by one.

Where they have few enough values between them, all are enumerated. Otherwise just the keys of known
dependents are, since among thousands of keys the mixture's draws would miss the few that suit.
Those are set one after another, and after each the unlikely branches are thinned at random. A
branch that is kept with chance p has its weight divided by p, so no sum is biased.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import Column
from lcic.whole.density.dependencies.base import SHORT_GRID, Dependency
from lcic.whole.density.dependencies.solver import LinearCdf
from lcic.whole.density.joint import Joint
from lcic.whole.density.uniforms import keys_of, uniforms_at
from lcic.whole.density.variables import Picked, log_widths
from lcic.whole.inference.plan import needed_variables, planner_of
from lcic.whole.inference.question import Question

_LONGEST_GRID = 2**14  # values. A key on more than a short grid is tried only at those it knows
_WORTH_TRYING, _FEW_VALUES = 24, 64  # a key that is narrowed down less is left to the mixture
_TRIES_A_BRANCH = 64  # of a row's budget of branches: the values that one step may try
_GENEROSITY, _SCALINGS = 6.0, 4  # a chance of being kept is at most so many times its due
_CAUTIOUS_SHARE = 0.2  # of the kept branches go by the square root of their rough probability
_LOG_ONE_VALUE = -5.0  # the rough log-probability of a value that is none of the candidates


class Branches(NamedTuple):
    """Copies of rows, with some cells set. A row's branches share out all its completions.

    A number's candidates are not all its values. So it has one more branch, in which it stays
    unknown, and only draws that are none of the candidates count.
    """

    question: Question
    owners: Integers  # the row of each, ascending
    is_other: Mask  # (branches, columns): whether the cell is none of the candidates
    log_factors: Floats  # for the widths of the cells that were set, and for the thinning
    log_kept: Floats  # the chance that the branch was kept


class _Candidates(NamedTuple):
    values: Floats  # ascending
    log_shares: Floats  # rough ones in the model; last comes that of all other values

    def log_share(self, cells: Floats) -> Floats:
        places = np.searchsorted(self.values, cells).clip(max=len(self.values) - 1)
        return np.where(self.values[places] == cells, self.log_shares[places], _LOG_ONE_VALUE)


def log_sums(owners: Integers, logs: Floats) -> Floats:
    """For each row, the logarithm of the sum of its exponentials. `owners` ascend."""
    peaks = np.maximum.reduceat(logs, np.flatnonzero(np.diff(owners, prepend=-1)))
    peaks[~np.isfinite(peaks)] = 0
    with np.errstate(divide="ignore"):
        return np.asarray(peaks + np.log(np.bincount(owners, np.exp(logs - peaks[owners]))))


def shares_by_row(owners: Integers, logs: Floats) -> Floats:
    totals = log_sums(owners, logs)
    return np.asarray(np.exp(logs - np.where(np.isfinite(totals), totals, 0)[owners]))


@functools.lru_cache(maxsize=4)
def brancher_of(joint: Joint) -> Brancher:
    return Brancher(joint)


class Brancher:
    def __init__(self, joint: Joint) -> None:
        self._joint, self._schema = joint, joint.schema
        self._keys = {
            dependency: dependency.keys(joint.schema.variables)
            for dependency in joint.schema.dependencies
        }
        self.values = [
            self._values_of(at, column) for at, column in enumerate(joint.schema.columns)
        ]
        self._candidates = functools.cache(self._candidates_of)
        self._remainders = functools.cache(self._remainders_of)
        self._key_order = functools.lru_cache(2**14)(self._key_order_of)

    def branches(self, question: Question, most: int, seed: int) -> Branches:
        """About `most` a row, at most."""
        schema, count = self._schema, len(question.cells)
        width, needed = len(schema.columns), needed_variables(schema, question)
        may_be_empty = (
            np.isin(np.arange(width), schema.gappy) & np.isnan(question.empty) & question.draws_gaps
        )
        sizes = [
            len(values) + (not column.levels) if len(values) else np.inf
            for values, column in zip(self.values, schema.columns, strict=True)
        ]
        with np.errstate(over="ignore"):
            is_listed = np.where(needed[:width].T, sizes + may_be_empty, 1.0).prod(axis=1) <= most
        # The step at which each cell is set, counting from 1; or 0.
        steps = np.where(is_listed[:, None] & needed[:width].T, np.arange(1, width + 1), 0)
        values = np.hstack([question.cells, question.flags]).T
        if most > 1 and any(self._keys.values()):
            values = schema.derive(question.cells, flags=question.flags.T).values
            states = (2 * needed + ~np.isnan(values)).astype(np.uint8).T.copy()
            for row in np.flatnonzero(~is_listed).tolist():
                order = self._key_order(states[row].tobytes())
                steps[row, order] = np.arange(1, len(order) + 1)
        keys = keys_of(seed, np.zeros(count, np.intp)) if question.keys is None else question.keys
        search = _Search(
            Branches(
                question, np.arange(count), np.zeros((count, width), bool), *np.zeros((2, count))
            ),
            values,
            np.zeros(count),
        )
        for step in np.unique(steps[steps > 0]).tolist():
            for at in np.flatnonzero((steps == step).any(axis=0)).tolist():
                rows, offsets = (
                    steps[:, at] == step,
                    [uniforms_at(keys, 2 * (at + 1) + turn) for turn in (0, 1)],
                )
                limits = np.where(rows & ~is_listed, most / 2, np.inf)
                tries = np.maximum(limits * 2 * _TRIES_A_BRANCH / len(self.values[at]), 4)
                search = search.take(
                    *_thinned(search.branches.owners, search.log_rough, tries, offsets[0])
                )
                search = self._with_values(
                    search, at, rows, may_be_empty[:, at], limits, offsets[1]
                )
        return search.branches

    def log_share_of_others(self, is_other: Mask) -> Floats:
        """For each branch, roughly how likely its draws are to count."""
        logs = np.zeros(len(is_other))
        for at in np.flatnonzero(is_other.any(axis=0)).tolist():
            logs[is_other[:, at]] += self._candidates(at).log_shares[-1]
        return logs

    def _with_values(
        self,
        search: _Search,
        at: int,
        rows: Mask,
        may_be_empty: Mask,
        limits: Floats,
        offsets: Floats,
    ) -> _Search:
        """Each branch of these `rows` becomes one for each candidate, one for other values, and one
        for a gap. Then they are thinned to about the rows' `limits`."""
        schema, owners, values = self._schema, search.branches.owners, self.values[at]
        column = schema.columns[at]
        listed = len(values) + (not column.levels)
        counts = np.where(rows, listed + may_be_empty, 1)[owners]
        parents = np.arange(len(owners)).repeat(counts)
        picks = np.arange(len(parents)) - (counts.cumsum() - counts)[parents]
        cells = np.append(values, [np.nan, np.nan])[picks]
        log_rough = search.log_rough[parents]
        if len(judged := np.flatnonzero(np.isfinite(limits)[owners[parents]])):
            shares = self._candidates(at).log_shares
            log_rough[judged] += np.append(shares[:listed], 0.0)[picks[judged]]
            log_rough[judged] += self._log_support(
                search.values, at, parents[judged], cells[judged]
            )
        kept, log_kept = _thinned(owners[parents], log_rough, limits, offsets)
        search = search.take(parents[kept], log_kept)._replace(log_rough=log_rough[kept] - log_kept)
        branches, question = search.branches, search.branches.question
        chosen = np.flatnonzero(rows[branches.owners])
        picks, cells = picks[kept][chosen], cells[kept][chosen]
        question.cells[chosen, at] = search.values[at, chosen] = cells
        if not column.levels:
            branches.is_other[chosen, at] = picks == len(values)
            branches.log_factors[chosen] += np.where(
                picks < len(values), log_widths(column.rounding, cells), 0
            )
        if question.draws_gaps:
            undecided = np.isnan(question.empty[chosen, at])
            question.empty[chosen[undecided], at] = picks[undecided] == listed
            if at in schema.gappy:
                question.flags[chosen[undecided], schema.gappy.index(at)] = (
                    picks[undecided] == listed
                )
        return search

    def _log_support(self, values: Floats, at: int, parents: Integers, cells: Floats) -> Floats:
        """How much likelier the dependencies that these `cells` complete find their variables, than
        those are on their own. `parents` are the cells' branches among the `values`."""
        schema, logs = self._schema, np.zeros(len(cells))
        for dependency in schema.dependencies:
            others = [other for other in (dependency.column, *dependency.parents) if other != at]
            if len(others) != len(dependency.parents) or not others:
                continue
            is_complete = np.asarray(~np.isnan(values[others]).any(axis=0))
            if not len(chosen := np.flatnonzero(is_complete[parents] & ~np.isnan(cells))):
                continue
            tried, child = Picked(values, parents[chosen]), dependency.column
            tried[at] = cells[chosen]
            scored = dependency.score(schema.scope, tried)
            if (
                scored.auxiliary is not None
                and not schema.variables[schema.scope.auxiliary[child]].levels
            ):
                gain = np.log(
                    self._remainders(dependency).density(scored.auxiliary) * self._spread(child)
                    + 1e-3
                )
            elif child < len(schema.columns) and len(self.values[child]):
                gain = -self._candidates(child).log_share(tried[child])
            else:
                gain = np.full(
                    len(chosen), 0.0 if schema.variables[child].levels else -_LOG_ONE_VALUE
                )
            logs[chosen] += scored.log_chance + np.where(
                scored.passive | (child in schema.hidden), gain, 0
            )
        return logs

    def _key_order_of(self, states: bytes) -> list[int]:
        """The keys to set, for a row whose variables have these states: 2 if it is needed, 1 if it
        has a value, and else 0. The one that the row tells most about comes first."""
        given, keys = {at for at, state in enumerate(states) if state == 1}, set[int]()
        for dependency, looked_up in reversed(self._keys.items()):
            if dependency.column in given | keys:
                keys |= {
                    at
                    for at in looked_up
                    if states[at] == 2 and at < len(self.values) and len(self.values[at])
                }

        def narrowing(at: int) -> float:
            """By what factor, at best, the dependencies that it completes narrow it down."""
            completed = (
                dependency
                for dependency in self._keys
                if {dependency.column, *dependency.parents} - given == {at}
            )
            return math.prod(
                self._schema.variables[dependency.column].levels or SHORT_GRID
                for dependency in completed
            )

        def is_worth_trying(at: int) -> bool:
            """Or else it has few values, and leaves a dependency only one more to settle."""
            missing = (
                {dependency.column, *dependency.parents} - given for dependency in self._keys
            )
            opens = any(at in variables and len(variables) <= 2 for variables in missing)
            return narrowing(at) >= _WORTH_TRYING or (opens and len(self.values[at]) <= _FEW_VALUES)

        order: list[int] = []
        while left := [*filter(is_worth_trying, sorted(keys - given))]:
            order.append(max(left, key=lambda at: (narrowing(at), -len(self.values[at]))))
            given.add(order[-1])
        return order

    def _values_of(self, at: int, column: Column) -> Floats:
        """The candidates: labels, a grid within its range, or the known values of a key."""
        if column.levels:
            return np.arange(float(column.levels))
        known = [keys[at] for keys in self._keys.values() if at in keys]
        listed = [values for values in known if values is not None]
        longest = SHORT_GRID if listed and len(listed) == len(known) else _LONGEST_GRID
        if not column.high - column.low < longest * column.rounding.step:
            return np.unique(np.concatenate([np.empty(0), *listed]))
        low, high = column.grid_bounds()
        # Half steps miss no value of an uneven grid, such as that of months.
        tried = np.linspace(low, high, 2 * round((high - low) / column.rounding.step) + 1)
        return np.union1d(column.rounding.snap(tried), column.points)

    def _candidates_of(self, at: int) -> _Candidates:
        values, pilot = self.values[at], planner_of(self._joint).pilot[at]
        places = np.where(np.isin(pilot, values), np.searchsorted(values, pilot), len(values))
        counts = np.bincount(places, minlength=len(values) + 1) + 1.0
        return _Candidates(values, np.log(counts / counts.sum()))

    def _remainders_of(self, formula: Dependency) -> LinearCdf:
        at = self._schema.scope.auxiliary[formula.column]
        remainder = self._schema.variables[at]
        return LinearCdf.of(remainder, planner_of(self._joint).pilot[at], remainder.rounding.step)

    def _spread(self, at: int) -> float:
        return 4 * float(
            np.nanstd(self._schema.columns[at].as_numbers(planner_of(self._joint).pilot[at]))
        )


class _Search(NamedTuple):
    branches: Branches
    values: Floats  # (variables, branches)
    log_rough: Floats  # each branch's weight, by the dependencies and the columns' own shares

    def take(self, chosen: Integers, log_kept: Floats) -> _Search:
        question, owners, is_other, log_factors, earlier = self.branches
        branches = Branches(
            question.take(chosen),
            owners[chosen],
            is_other[chosen],
            log_factors[chosen] - log_kept,
            earlier[chosen] + log_kept,
        )
        return _Search(branches, self.values[:, chosen], self.log_rough[chosen] - log_kept)


def _thinned(
    owners: Integers, logs: Floats, limits: Floats, offsets: Floats
) -> tuple[Integers, Floats]:
    """The branches to keep, by systematic sampling, and the log of each one's chance. `limits` and
    `offsets` are by row."""
    if np.isinf(limits).all():
        return np.arange(len(owners)), np.zeros(len(owners))
    shares = shares_by_row(owners, logs)
    shares += _CAUTIOUS_SHARE * (shares_by_row(owners, logs / 2) - shares)
    # A row with few likely branches has room to keep all of them for sure.
    scales = _GENEROSITY * limits
    for _ in range(_SCALINGS):
        chances = np.minimum(scales[owners] * (shares + 1e-300), 1)
        scales = np.maximum(scales * np.minimum(limits / np.bincount(owners, chances), 1), limits)
    below = chances.cumsum()
    below += (
        offsets[owners] - (below - chances)[np.searchsorted(owners, np.arange(len(limits)))][owners]
    )
    kept = np.flatnonzero((chances == 1) | (np.floor(below) > np.floor(below - chances)))
    return kept, np.log(chances[kept])
