"""Making the fills of a row keep the rules and formulas together.

Each best guess is its own cell's, so two of them can break a rule between them. Those at fault are
then chosen one at a time, each given the ones before it. The others stay.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.whole.density.joint import Joint
from lcic.whole.density.rules import Evidence, Rule
from lcic.whole.inference.fills import Fills, fill
from lcic.whole.inference.question import Question

_MOST_CHOSEN = 12  # cells of a row, one after another
_MOST_TRIED_LABELS = 64  # of a column, where no rule names one; each try tests every rule
_ROUNDS = 3  # of forcing cells, since one that moves may push the next along a chain of orders


class Masked(NamedTuple):
    """Rows to be filled. The arrays are (rows, columns)."""

    cells: Floats  # NaN where unknown
    gaps: Mask  # the NaN that are gaps in the table; the others were hidden, to be predicted
    empty: Mask  # those that stay empty

    def take(self, rows: Integers | slice) -> Masked:
        return Masked(self.cells[rows], self.gaps[rows], self.empty[rows])

    def question(self, joint: Joint) -> Question:
        return Question.of_fills(joint, self.cells, self.empty, self.gaps)


def reconcile(joint: Joint, masked: Masked, fills: Fills, interval: float | None) -> None:
    """Changes the `fills` that break a rule or a formula. An interval grows to hold its fill."""
    question, latest = masked.question(joint), fills.cells.copy()
    question = question._replace(cells=question.cells.copy())
    # Dependents are chosen last, since their parents all but settle them.
    places = {
        dependency.column: place for place, dependency in enumerate(joint.schema.dependencies, 1)
    }
    ranks = np.array([places.get(at, 0) for at in range(latest.shape[1])])
    rows, was_at_fault = np.arange(len(latest)), np.zeros(latest.shape, bool)
    for _ in range(_MOST_CHOSEN):
        at_fault = (
            fills_at_fault(joint, masked.take(rows), fills.cells[rows]) & question.asked[rows]
        )
        rows, at_fault = rows[at_fault.any(axis=1)], at_fault[at_fault.any(axis=1)]
        if not len(rows):
            break
        was_at_fault[rows] |= at_fault
        # A cell that is at fault alone is asked for again, given all that was filled beside it.
        is_alone = at_fault.sum(axis=1) == 1
        first = np.where(at_fault, ranks, np.inf).argmin(axis=1)
        question.cells[rows[~is_alone], first[~is_alone]] = latest[
            rows[~is_alone], first[~is_alone]
        ]
        latest[rows] = fill(joint, question.take(rows)).cells
        question.cells[rows[is_alone], first[is_alone]] = latest[rows[is_alone], first[is_alone]]
        fills.cells[rows] = np.where(was_at_fault[rows], latest[rows], fills.cells[rows])
    if interval and len(rows := np.flatnonzero(was_at_fault.any(axis=1))):
        again = fill(joint, masked.take(rows).question(joint), interval, fills.cells[rows])
        fills.probability[rows] = again.probability
        fills.low[rows] = np.minimum(fills.low[rows], fills.cells[rows])
        fills.high[rows] = np.maximum(fills.high[rows], fills.cells[rows])


def within_ranges(joint: Joint, masked: Masked, fills: Fills) -> Fills:
    """With each number moved into its column's range, unless it left that to keep a rule, or
    is a date: time goes on."""
    schema, fills = joint.schema, Fills(*(figures.copy() for figures in fills))
    for at, column in enumerate(schema.columns):
        if not column.is_numeric or at in schema.ranges.open_ended:
            continue
        numbers, is_fill = fills.cells[:, at], np.isnan(masked.cells[:, at])
        rows = np.flatnonzero(is_fill & ~np.isnan(numbers) & ~column.allows(numbers))
        moved = fills.cells[rows]
        moved[:, at] = column.nearest_allowed(numbers[rows])
        if at in schema.soft_bounds and len(rows):
            stays = fills_at_fault(joint, masked.take(rows), moved)[:, at] | (column.kind == "date")
            rows, moved = rows[~stays], moved[~stays]
        fills.cells[rows] = moved
        inside = np.flatnonzero(is_fill & column.allows(numbers))
        for ends in (fills.low, fills.high):
            ends[inside, at] = column.nearest_allowed(ends[inside, at])
    return fills


def _breaches(joint: Joint, masked: Masked, cells: Floats) -> Mask:
    """(rules, rows): which rows of filled `cells` break each rule, in a cell that was filled. To
    a rule, such a cell is known neither to be empty nor to be there."""
    filled = np.isnan(masked.cells) & ~masked.empty
    flags = np.where(masked.empty, 1, np.where(filled, np.nan, 0))
    values = np.where(masked.empty, np.nan, cells).T.copy()
    breaches = joint.rulebook.breaches(
        Evidence(joint.schema.columns, values, lambda at: flags[:, at])
    )
    for at in np.flatnonzero(breaches.any(axis=1)):
        breaches[at] &= filled[:, joint.rulebook.rules[at].columns].any(axis=1)
    return breaches


def fills_at_fault(joint: Joint, masked: Masked, cells: Floats) -> Mask:
    """(rows, columns): the fills that take part in a broken rule or exact dependency, or that leave
    a formula a remainder unlike any in the training rows."""
    schema, filled = joint.schema, np.isnan(masked.cells) & ~masked.empty
    cells = np.where(masked.empty, np.nan, cells)
    of_rules = joint.rulebook.suspects(_breaches(joint, masked, cells), cells.shape[1]) > 0
    suspects = of_rules | schema.suspects(cells)
    for relation in schema.dependencies:
        involved = [relation.column, *relation.parents]
        if relation.auxiliary and len(rows := np.flatnonzero(filled[:, involved].sum(axis=1) > 1)):
            remainders = relation.score(schema.scope, cells[rows].T).auxiliary
            assert remainders is not None
            is_far = ~relation.auxiliary.allows(remainders) & ~np.isnan(remainders)
            suspects[rows[is_far, None], involved] = True
    return np.asarray(suspects & filled)


def forced(joint: Joint, masked: Masked, cells: Floats) -> Floats:
    """The filled (rows, columns) cells, with fills moved one at a time to values that keep the
    rules. This is for rows in which no draw did. A move stands only if the row then breaks less."""
    rulebook = joint.rulebook
    if not len(rulebook):
        return cells
    cells, breaches = cells.copy(), _breaches(joint, masked, cells)
    movable = np.isnan(masked.cells) & ~masked.empty

    def move(rule: Rule, at: int, rows: Integers) -> None:
        part = masked.take(rows)
        for values in _values_to_try(joint, rule, at, cells[rows]):
            tried = cells[rows]
            tried[:, at] = np.where(np.isnan(values), tried[:, at], values)
            after = _breaches(joint, part, tried)
            better = rulebook.log_weight(after) > rulebook.log_weight(breaches[:, rows])
            cells[rows[better]], breaches[:, rows[better]] = tried[better], after[:, better]

    for _ in range(_ROUNDS):
        before = breaches.copy()
        for place in np.flatnonzero(breaches.any(axis=1)):
            for at in rulebook.rules[place].columns:
                if len(rows := np.flatnonzero(breaches[place] & movable[:, at])):
                    move(rulebook.rules[place], at, rows)
        if (breaches == before).all():
            break
    return cells


def _values_to_try(joint: Joint, rule: Rule, at: int, cells: Floats) -> Iterator[Floats]:
    """Cells of a column, as (rows,), with NaN where the column may not hold them."""
    schema, column = joint.schema, joint.schema.columns[at]
    named = rule.value_that_keeps(at, Evidence.of_rows(schema.columns, cells, False))
    tries = [] if named is None else [named]
    if column.levels <= _MOST_TRIED_LABELS:
        tries += [np.full(len(cells), float(code)) for code in range(column.levels)]
    for values in tries:
        allowed = np.isfinite(values) if at in schema.soft_bounds else column.allows(values)
        yield np.where(allowed, values, np.nan)
