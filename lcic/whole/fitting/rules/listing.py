"""Which rules a table's owner would recognise, and new rows will keep. The others are patterns.

Many things that no row does are only rare, or true of one season, or an accident of two scales.
A listed rule says something simple, stops at a sharp edge, and rests on many independent units.
"""

from __future__ import annotations

import functools
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import Column
from lcic.columns.kinds.number_count import is_code_name
from lcic.whole.density.expressions import Cell
from lcic.whole.density.keys import KeyCounts
from lcic.whole.density.rules import Rule
from lcic.whole.density.rules.facts import Comparison, Fact, Membership
from lcic.whole.fitting.dependencies.codes import is_code
from lcic.whole.fitting.reference.timeline import units_a_second
from lcic.whole.fitting.rules.candidates import CandidateRule, RuleData
from lcic.whole.fitting.surprise import FEWEST_EXPECTED

# With no breach where chance gives this many, a breach is at least 13 times rarer than by chance.
_FEWEST_EXPECTED_ONE_WAY = 40.0
_FEWEST_EXPECTED_UNITS = 3.0  # that would contradict a key, when whole groups of rows count as one
_FEWEST_EPISODES = 6  # separate stretches of time in which a fact was true
_ROWS_AN_EXCEPTION = 1500  # a rule that is broken more often would raise too many false alarms
_MOST_OUTCOMES = 3  # values that a condition may leave open
_MOST_NAMED_VALUES = 8  # in the text of one rule
_MOST_GRADES = 6  # a number with so few values is a set of grades, each of which means something
_LEAST_OVERLAP = 0.1  # of random pairs must break an order, or the two scales alone explain it
_LEAST_TIES = 0.02  # of the rows; two sides that are level so often are on one scale
_LARGEST_SHORT_CODE = 1e5  # longer codes all have about one length, which amounts do not
_FEWEST_FINE_STEPS = 100  # across a column's range; with fewer, a rough formula can look exact
_WRITTEN_DIGITS = 6  # of a constant that someone wrote down
_MOSTLY_DATED = 0.95  # of the rows must have a date, for it to put them in time order
_BIRTH_NAME = re.compile(r"birth|born|dob", re.IGNORECASE)


class Listing:
    """Judges candidates. `relations` are the exact ones, whose keys group the rows into units."""

    def __init__(self, data: RuleData, relations: Sequence[Rule]) -> None:
        self._data, self._rows, self._columns = data, data.rows, data.columns
        self._decided: dict[Cell, set[int]] = defaultdict(set)
        for rule in relations:
            if rule.table and len(rule.table.key) == 1:
                self._decided[rule.table.key[0]].add(rule.columns[0])
        self._is_code = [is_code(column) for column in data.columns]
        self._values = functools.cache(lambda cell: cell.identity(data.columns, data.rows.cells))
        self._time_order = functools.cache(self._order_by)
        dates = [
            at
            for at in data.by_name
            if (column := data.columns[at]).is_numeric
            and units_a_second(column, column.low, column.high)
            and not _BIRTH_NAME.search(column.name)
            and len(self._time_order(at)) >= _MOSTLY_DATED * data.count
        ]
        # The latest date or Unix time in a row is taken as the time at which it was written.
        self._clock = max(
            dates, key=lambda at: np.nanmedian(self._rows.value_of(Cell(at))), default=None
        )

    def admits(self, candidate: CandidateRule) -> bool:
        rule, expected = candidate
        if rule.table:
            is_sound = self._is_sound_key(rule, rule.table, expected)
        elif len(rule.facts) > 1:
            is_sound = self._is_sound_implication(rule, expected)
        elif _orders_two_sides(fact := rule.facts[0]):
            is_sound = self._is_sound_order(fact)
        elif rule.is_equation:
            return not _is_a_fitted_curve(fact, self._columns)
        elif len(rule.columns) == 1:  # a closed time, which must have come round on several days
            column, cells = self._columns[rule.columns[0]], self._rows.cells[rule.columns[0]]
            is_sound = column.is_span or len(np.unique(column.days(cells))) >= _FEWEST_EPISODES
        else:  # a difference, or several flags, which may keep apart by luck
            is_sound = len(rule.columns) == 2 or expected >= _FEWEST_EXPECTED_ONE_WAY
        allowed = self._data.count // _ROWS_AN_EXCEPTION
        return is_sound and int(np.count_nonzero(rule.broken_by(self._rows))) <= allowed

    def _is_sound_key(self, rule: Rule, table: KeyCounts, expected: float) -> bool:
        """A key names things, and recurs across independent units."""
        for cell in table.key:
            column = self._columns[cell.column]
            if column.kind == "number" and not (column.levels or self._is_code[cell.column]):
                # Whole numbers may name things too, unless the column is only a few bands of them.
                changes = np.count_nonzero(np.diff(table.values))
                is_short = column.high < max(_LARGEST_SHORT_CODE, 10 * column.low)
                is_name = column.rounding.step >= 1 and is_short and changes >= FEWEST_EXPECTED
                if not (is_name and self._recurs(cell, self._clock)):
                    return False
            elif cell.part and not self._recurs(cell, cell.column):
                return False
            elif column.kind == "date" and not cell.part and len(table.key) > 1:
                return False  # such a pair seldom comes again
        known = np.asarray(~np.isnan([self._rows.cells[at] for at in rule.columns]).any(axis=0))
        keys = table.keys_of(self._columns, self._rows.cells)[known]
        # A column that the key decides in turn is the same key under another name.
        units = self._unit_count(rule, known, self._decided.get(table.key[0], set()))
        repeats = units - len(np.unique(keys))
        return bool(repeats * expected >= _FEWEST_EXPECTED_UNITS * np.count_nonzero(known))

    def _unit_count(self, rule: Rule, rows: Mask, barred: set[int]) -> int:
        """The values of the coarsest other key that decides all of the rule's columns. Ten orders
        of one customer say no more of where customers live than one does."""
        counts = (
            len(np.unique(self._values(key)[rows]))
            for key, decided in self._decided.items()
            if key.column not in barred and decided.issuperset(rule.columns)
        )
        return min(counts, default=int(np.count_nonzero(rows)))

    def _is_sound_order(self, order: Comparison) -> bool:
        """The sides must be on one scale: they are dates, often level, or widely overlapping."""
        if any(self._is_code[at] for at in order.columns):
            return False
        sides = np.array([side.given(self._rows.value_of) for side in (order.left, order.right)])
        # Zeros are level on any scales.
        lower, upper = sides[:, (np.abs(sides) > 0).all(axis=0)]
        crossing = np.searchsorted(np.sort(upper), lower).sum()
        return bool(
            self._columns[order.columns[0]].kind == "date"
            or np.count_nonzero(lower == upper) >= max(FEWEST_EXPECTED, _LEAST_TIES * len(lower))
            or crossing > _LEAST_OVERLAP * len(lower) ** 2
        )

    def _is_sound_implication(self, rule: Rule, expected: float) -> bool:
        conclusion, condition = rule.facts
        premise, outcome = self._rows.truth(condition), self._rows.truth(conclusion)
        # If each fact goes only with the other, no mere tendency lies behind the rule.
        is_two_way = not (premise.false & outcome.true).any()
        least = FEWEST_EXPECTED if is_two_way else _FEWEST_EXPECTED_ONE_WAY
        # Two dates that are close share their weekday and month, but for the odd row.
        if expected < least or all(_is_of_the_calendar(fact) for fact in (condition, conclusion)):
            return False
        if isinstance(conclusion, Comparison):
            is_simple = self._is_notable(condition) and self._has_an_edge(conclusion, premise.true)
        elif not is_two_way and self._is_amount(condition) and self._is_amount(conclusion):
            return False  # two counts that rise together are seldom 0 apart, with no rule at work
        else:
            denial = replace(conclusion, negated=not conclusion.negated)
            is_simple = len(getattr(conclusion, "values", ())) <= _MOST_NAMED_VALUES and (
                self._narrows(condition, conclusion, _MOST_OUTCOMES)
                or self._narrows(denial, condition, 1)
            )
        return (
            is_simple
            and self._episodes(condition, premise.true) >= _FEWEST_EPISODES
            and self._episodes(conclusion, outcome.false) >= _FEWEST_EPISODES
            and expected * self._unit_count(rule, np.ones(self._data.count, bool), set())
            >= least * self._data.count
        )

    def _is_amount(self, fact: Fact) -> bool:
        """Whether the fact picks values of a count or a measurement, and not labels or grades."""
        if not isinstance(fact, Membership) or fact.cell.part:
            return False
        column = self._columns[fact.cell.column]
        is_graded = 0 < column.levels <= _MOST_GRADES or is_code_name(column.name)
        return column.is_numeric and not is_graded

    def _is_notable(self, fact: Fact) -> bool:
        """False for just any value of an amount, or any hour. Zero and point masses are special."""
        if not isinstance(fact, Membership) or not self._is_amount(fact):
            return not isinstance(fact, Membership) or fact.cell.part != "hour"
        numbers = self._columns[fact.cell.column].quantities(np.array(fact.values))
        return not np.nan_to_num(numbers).any()

    def _narrows(self, condition: Fact, other: Fact, most: int) -> bool:
        """Whether the condition leaves the other fact's cell a few values, none of them rare. By
        Good and Turing's estimate, a value that was seen once means that new ones will come."""
        if not self._is_notable(condition):
            return False
        if not isinstance(other, Membership):
            return True
        values = self._values(other.cell)[self._rows.truth(condition).true]
        counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
        if len(counts) == 1:
            return True
        # That a special number never occurs is simple too, however many others do.
        if self._is_amount(other):
            return self._is_notable(other)
        return 0 < len(counts) <= most and counts.min() > 1

    def _has_an_edge(self, bound: Comparison, rows: Mask) -> bool:
        """Whether these rows stop at the bound abruptly. A tail thins out before it ends."""
        if any(self._is_code[at] for at in bound.columns):
            return False
        if bound.right.cells:  # a label that tells which of two numbers is the larger
            return True
        edge = float(bound.right.at((), ()))
        distances: Floats = np.abs(bound.left.given(self._rows.value_of)[rows] - edge)
        counts = np.unique(distances[~np.isnan(distances)], return_counts=True)[1]
        is_abrupt = counts[0] >= max(2 * FEWEST_EXPECTED, counts[1:3].max(initial=0) / 2)
        return edge == 0 or bool(is_abrupt)

    def _order_by(self, date: int) -> Integers:
        """The rows that have the date, from the earliest to the latest."""
        times = self._rows.value_of(Cell(date))
        return np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]

    def _recurs(self, cell: Cell, date: int | None) -> bool:
        """Whether the cell often comes back to a value that it had left, as the date goes on."""
        if date is None:
            return True
        values = self._values(cell)[self._time_order(date)]
        values = values[~np.isnan(values)]
        return bool(np.count_nonzero(np.diff(values)) - len(np.unique(values)) >= FEWEST_EXPECTED)

    def _episodes(self, fact: Fact, rows: Mask) -> float:
        """In how many separate stretches of time these rows fall: one Sunday is one episode."""
        date = fact.cell.column if _is_of_the_calendar(fact) else self._clock
        if date is None or (timed := rows[self._time_order(date)]).all() or not timed.any():
            return np.inf  # with no date on one side, time cannot be what parts the rows
        return int(np.count_nonzero(np.diff(timed.astype(int), prepend=0) > 0))


def _is_of_the_calendar(fact: Fact) -> TypeGuard[Membership]:
    return isinstance(fact, Membership) and bool(fact.cell.part)


def _is_a_fitted_curve(fact: Fact, columns: Sequence[Column]) -> bool:
    """Whether it only comes close to some other function, and will fail outside the range of these
    rows. It then has more constants than a change of scale needs, and either one is long, or they
    are fractions that a coarse column's rounding forgives."""
    assert isinstance(fact, Comparison)
    tokens = fact.left.tokens + (fact.right.tokens if fact.relation == "=" else ())
    numbers = [token for token in tokens if isinstance(token, float)]
    is_long = any(number != float(f"{number:.{_WRITTEN_DIGITS}g}") for number in numbers)
    target = columns[fact.columns[0]]
    is_coarse = target.high - target.low < _FEWEST_FINE_STEPS * target.rounding.step
    fractions = sum(number != float(f"{number:.2g}") and number % 1 > 0 for number in numbers)
    return len(numbers) > 2 and (is_long or (is_coarse and fractions > 1))


def _orders_two_sides(fact: Fact) -> TypeGuard[Comparison]:
    return isinstance(fact, Comparison) and "<" in fact.relation and bool(fact.right.cells)
