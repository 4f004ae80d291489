"""Finding tables by key: columns whose values repeat with those of one or two others."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import Column, by_name
from lcic.limits import MAX_KEY_ENTRIES
from lcic.whole.density.dependencies.key_table import KeyTable
from lcic.whole.density.expressions import Cell, Expression
from lcic.whole.density.keys import KeyCounts
from lcic.whole.density.rules import Rule
from lcic.whole.density.rules.clause import Clause
from lcic.whole.density.rules.decides import Decides
from lcic.whole.density.rules.facts import Comparison
from lcic.whole.fitting.dependencies.offers import Offer, SearchData, factorised
from lcic.whole.fitting.surprise import FEWEST_EXPECTED, next_to_none
from lcic.whole.fitting.transforms.encodings import TrainingData

Key = tuple[Cell, ...]

_LEAST_REPEATS = 0.2  # of the rows must repeat an earlier row's key, or it tells few rows anything
_MOST_PAIRS, _PAIR_CELLS = 2000, 4e7  # of rows that share a key: for each key, and in all
_LEAST_LIFT = 0.1  # of the disagreements, which a key must remove to be worth a count
_LOOSE_KEYS = 2  # for each column, those with the most lift are tried, alone and with a second
_NEARLY_EXACT = 0.1  # of a column's entropy; a table that leaves less need not beat the pilot
_EXACT_LIFT = 0.975  # of the disagreements; a key that removes more may decide the column
_PRIORS = (1e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)  # pseudo-rows for each key
_MOST_PROXY_LABELS = 256  # a longer table in each component would crowd out the components
_MOSTLY_KEYED = 0.8  # of the rows, so that few new rows will have a new key
_LEAST_STORED = 0.8  # of the rows must be in entries that --min-count leaves
_WORTHLESS_PARTS = ("time", "minute")  # no other column goes with them


class _Agreement(NamedTuple):
    """For pairs of rows that share a key, as (variables, pairs)."""

    agree: Mask
    differ: Mask


class _Table(NamedTuple):
    key: Key
    prior: float
    looseness: float  # of the column's entropy that is left, by leaving out each row in turn
    keyed: float  # the share of the rows whose key another row has too
    is_exact: bool
    log_chances: Floats  # of each left-out row; NaN where its key is new
    hits: Mask  # whether another row has the same key and value


class KeySearch:
    """A `Search`."""

    def __init__(self, given: SearchData) -> None:
        self._given, self._schema = given, given.data.schema
        values, columns = given.data.rows.values, self._schema.columns
        self._codes = np.array([factorised(value) for value in values])
        cells = [
            Cell(at, part)
            for at in by_name(columns)
            for part in ("", *columns[at].calendar_parts)
            if part not in _WORTHLESS_PARTS and not given.is_measurement(at)
        ]
        codes = {
            cell: factorised(cell.identity(columns, values))
            if cell.part
            else self._codes[cell.column]
            for cell in cells
        }
        self._keys = {
            cell: key_codes
            for cell, key_codes in codes.items()
            if key_codes.max() > 0 and _repeats(key_codes) >= _LEAST_REPEATS * len(key_codes)
        }
        self._pairs = int(
            np.clip(_PAIR_CELLS / max(len(self._keys) * len(values), 1), 200, _MOST_PAIRS)
        )
        self._chance = np.array([_chance_of_agreeing(code) for code in self._codes])
        self._lifts = {cell: self._lift(*self._agreement(cell)) for cell in self._keys}
        self._tables = functools.cache(self._table)

    def _agreement(self, cell: Cell, codes: Integers | None = None) -> _Agreement:
        """Neighbours in the key's order make the pairs. The rows are in random order."""
        key, codes = self._keys[cell], self._codes if codes is None else codes
        order = key.argsort(kind="stable")
        same = np.flatnonzero((key[order[1:]] == key[order[:-1]]) & (key[order[1:]] >= 0))
        same = same[:: -(-len(same) // self._pairs)]
        first, second = codes[:, order[same]], codes[:, order[same + 1]]
        known = (first >= 0) & (second >= 0)
        return _Agreement(known & (first == second), known & (first != second))

    def _lift(self, agree: Mask, differ: Mask, variable: int | slice = slice(None)) -> Floats:
        """1 where the pairs always agree, and 0 where they do so only by chance."""
        differing = differ.sum(axis=1)
        expected = (agree.sum(axis=1) + differing) * (1 - self._chance[variable])
        return np.where(expected >= FEWEST_EXPECTED / 4, 1 - differing / expected.clip(1e-9), 0)

    def _candidates(self, variable: int, parents: Sequence[int]) -> list[Key]:
        if self._given.is_measurement(variable):
            return []
        lifts = {
            cell: lifts[variable] for cell, lifts in self._lifts.items() if cell.column in parents
        }
        ranked = sorted(
            (cell for cell in lifts if lifts[cell] > _LEAST_LIFT), key=lambda cell: -lifts[cell]
        )
        exact: list[Key] = [(cell,) for cell in ranked if lifts[cell] > _EXACT_LIFT]
        loose = ranked[len(exact) : len(exact) + _LOOSE_KEYS]
        if any(self._tables(key, variable).is_exact for key in exact):
            return exact
        pairs = (self._with_a_second(cell, variable, [*lifts]) for cell in ranked[:_LOOSE_KEYS])
        return [*exact, *((cell,) for cell in loose), *filter(None, pairs)]

    def _with_a_second(self, first: Cell, variable: int, cells: list[Cell]) -> Key | None:
        """The pair of keys under which the variable nearly always agrees."""
        codes = np.array([*(self._keys[cell] for cell in cells), self._codes[variable]])
        agree, differ = self._agreement(first, codes)
        lifts = self._lift(agree[:-1] & agree[-1], agree[:-1] & differ[-1], variable)
        support = np.where(lifts > _EXACT_LIFT, (agree[:-1] & agree[-1]).sum(axis=1), 0)
        second = cells[int(support.argmax())]
        enough = support.max() >= FEWEST_EXPECTED and second != first
        return tuple(sorted((first, second), key=cells.index)) if enough else None

    def _table(self, key: Key, variable: int) -> _Table:
        keys, values = self._keys[key[0]], self._codes[variable]
        for cell in key[1:]:
            other = self._keys[cell]
            keys = np.where((keys < 0) | (other < 0), -1, keys * (other.max() + 1) + other)
        known = np.flatnonzero((keys >= 0) & (values >= 0))
        keys = np.unique(keys[known], return_inverse=True)[1]
        _, firsts, entry, sizes = np.unique(
            keys * (values.max() + 1) + values[known],
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        # Of the other rows: how many share each row's key, and how many its value too.
        totals, counts = np.bincount(keys)[keys] - 1, sizes[entry] - 1
        shares = (np.bincount(values[known]) / max(len(known), 1))[values[known]]
        keyed, log_chances = totals > 0, np.full(len(values), np.nan)
        options = [np.log((counts + prior * shares) / (totals + prior))[keyed] for prior in _PRIORS]
        best = int(np.argmax([option.sum() for option in options]))
        log_chances[known[keyed]], alone = options[best], -np.log(shares[keyed]).sum()
        commonest = np.zeros(keys.max(initial=-1) + 1, np.intp)
        np.maximum.at(commonest, keys[firsts], sizes)
        expected = (len(known) - len(commonest)) * (1 - _chance_of_agreeing(values[known]))
        if len(key) > 1:  # either cell alone may leave few rows to disagree
            expected *= 1 - max(self._lifts[cell][variable] for cell in key)
        telling = expected >= FEWEST_EXPECTED and len(sizes) <= MAX_KEY_ENTRIES
        stored = sizes[sizes >= self._given.data.min_count.rows].sum()
        telling = telling and stored >= _LEAST_STORED * len(known)
        hits = np.zeros(len(values), bool)
        hits[known] = counts > 0
        return _Table(
            key,
            _PRIORS[best],
            float(-options[best].sum() / alone) if telling else 1.0,
            np.count_nonzero(keyed) / max(int(np.count_nonzero(values >= 0)), 1),
            telling and len(known) - commonest.sum() <= next_to_none(len(known), expected),
            log_chances,
            hits,
        )

    def _beats_the_pilot(self, table: _Table, variable: int) -> bool:
        pilot = self._given.pilot
        logs, hits = table.log_chances[pilot.held], table.hits[pilot.held]
        if table.looseness > 1 - _LEAST_LIFT:
            return False
        keyed, others = ~np.isnan(logs), pilot.log_probability(variable).clip(max=0)
        if not self._schema.variables[variable].levels:  # a new number falls back on the mixture
            shares = np.bincount(self._codes[variable] + 1) / np.count_nonzero(
                self._codes[variable] >= 0
            )
            logs = np.where(
                hits, logs, logs - np.log(shares[self._codes[variable, pilot.held] + 1]) + others
            )
        return pilot.is_beaten((logs - others)[keyed], -others[keyed].sum())

    def offer(self, variable: int, parents: Sequence[int]) -> Offer | None:
        tables = [self._tables(key, variable) for key in self._candidates(variable, parents)]
        tables = [table for table in tables if table.keyed >= _LEAST_REPEATS]
        if not tables:
            return None
        table = min(tables, key=lambda table: (round(_overall(table), 2), self._size(table.key)))
        if table.looseness > _NEARLY_EXACT and not self._beats_the_pilot(table, variable):
            return None
        column, shares = self._schema.variables[variable], self._given.shares.get(variable)
        # Samples draw new values of a measurement, and then only the mixture can suit the label.
        is_measured = all(self._schema.columns[cell.column].kind == "number" for cell in table.key)
        is_often_new = is_measured and bool(table.keyed < _MOSTLY_KEYED)
        has_room = column.levels <= _MOST_PROXY_LABELS or is_often_new
        proxy = variable < len(self._schema.columns) and has_room
        counts = counts_by_key(self._given.data, table.key, variable)
        dependency = KeyTable(variable, counts, table.prior, shares, proxy)
        # Of a code and its label, the label follows: a number has an order to offer the mixture.
        return Offer(
            dependency, _overall(table), -1.0 if column.is_numeric and column.levels != 2 else 0.0
        )

    def _size(self, key: Key) -> int:
        return int(np.prod([self._keys[cell].max() + 1 for cell in key]))

    def rules(self) -> list[Rule]:
        """The exact keys. The coarsest come first, since a finer one often follows from them."""
        width = len(self._schema.columns)
        exact = [
            (key, variable)
            for variable in range(width)
            for key in self._candidates(variable, [at for at in range(width) if at != variable])
            if (table := self._tables(key, variable)).is_exact and table.keyed >= _LEAST_REPEATS
        ]
        exact.sort(key=lambda pair: self._size(pair[0]))
        return [_as_rule(self._given.data, key, variable) for key, variable in exact]


def key_entries(variables: Sequence[Column], cells: Floats, key: Key, variable: int) -> Floats:
    """Each row's key and value, as `KeyCounts.of` takes them, from (variables, rows) cells."""
    column, values = variables[variable], cells[variable]
    keys = [cell.identity(variables, cells) for cell in key]
    return np.array([*keys, values if column.levels else column.rounding.snap(values)])


def counts_by_key(data: TrainingData, key: Key, variable: int) -> KeyCounts:
    """The weight of each key and value among the training rows, but for the too rare."""
    entries = key_entries(data.schema.variables, data.rows.values, key, variable)
    counts = KeyCounts.of(key, entries, data.weights)
    if not data.min_count.rows:
        return counts
    rows = KeyCounts.of(key, entries, np.ones(len(data.weights))).counts
    return counts.take(np.flatnonzero(rows >= data.min_count.rows))


def _as_rule(data: TrainingData, key: Key, variable: int) -> Rule:
    """A column that repeats a part of a date is said to equal it, which holds for new dates too."""
    rule = Decides.of(variable, counts_by_key(data, key, variable))
    (first, *others), table, column = key, rule.table, data.schema.columns[variable]
    if (
        first.part
        and not others
        and column.is_numeric
        and (column.as_numbers(table.values) == table.entries[0]).all()
    ):
        return Clause(Comparison(Expression.of(Cell(variable)), "=", Expression.of(first)))
    return rule


def _overall(table: _Table) -> float:
    """Rows with a new key keep all their uncertainty."""
    return table.keyed * table.looseness + 1 - table.keyed


def _repeats(codes: Integers) -> int:
    return int(np.count_nonzero(codes >= 0) - codes.max() - 1)


def _chance_of_agreeing(codes: Integers) -> float:
    shares = np.bincount(codes + 1)[1:] / max(int(np.count_nonzero(codes >= 0)), 1)
    return float(shares @ shares)
