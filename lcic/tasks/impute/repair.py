"""Making the fills of a row keep the rules and formulas together.

Each best guess is its own cell's, so two of them can break a rule between them. The guesses at
fault then give way to those of one likely completion, and the others stay.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import Column
from lcic.system.threads import thread_map
from lcic.whole.density.joint import Joint
from lcic.whole.density.rules import Evidence, Rule
from lcic.whole.inference.fills import DRAWS, Fills, Holed, is_category, label_shares, row_blocks
from lcic.whole.inference.weighted import Weighted

_NEGLIGIBLE = 1e-9  # of the heaviest draw's weight; a lighter one broke a rule or a bound
_USUAL_REMAINDER = 3.0  # standard deviations, within which guesses agree with a loose formula
_MOST_TRIED_LABELS = 64  # of a column, where no rule names one; each try tests every rule
_ROUNDS = 3  # of forcing cells, since one that moves may push the next along a chain of orders


def reconcile(joint: Joint, holed: Holed, fills: Fills, moved: Mask) -> None:
    """Changes the `fills` that break a rule or a formula. An interval grows to hold its fill.
    `moved` marks the rows that were filled without some of their cells."""
    unknown = np.isnan(holed.cells)
    doubtful = fills_at_fault(joint, holed, fills.cells).any(axis=1)
    for formula in (each for each in joint.schema.dependencies if each.is_loose):
        lacking = unknown[:, [formula.column, *formula.parents]].sum(axis=1)
        doubtful |= lacking > np.where(moved, 0, 1)
    rows = np.flatnonzero(doubtful)
    rows = rows[np.lexsort(unknown[rows].T)]

    def reconcile_block(block: slice) -> None:
        own = rows[block]
        asked, guesses = holed.take(own), fills.cells[own]
        found = asked.completions(joint, DRAWS)
        cells = forced(joint, asked, _from_nearest_draw(joint, asked, guesses, found))
        changed = np.abs(cells - guesses) > 0
        for at in np.flatnonzero(changed.any(axis=0)).tolist():
            if is_category(joint.schema.columns[at]):
                shares = np.where(found.cells[at] == cells[:, at, None], found.weights, 0).sum(
                    axis=1
                )
                fills.probability[own[changed[:, at]], at] = shares[changed[:, at]].clip(max=1)
        fills.cells[own] = cells
        fills.low[own] = np.minimum(fills.low[own], cells)
        fills.high[own] = np.maximum(fills.high[own], cells)

    thread_map(reconcile_block, row_blocks(len(rows), len(joint.schema.variables) * DRAWS))


def _from_nearest_draw(joint: Joint, holed: Holed, guesses: Floats, found: Weighted) -> Floats:
    """The (rows, columns) guesses, with those at fault taken from the draw of their row that is
    nearest to them. If that clashes with a guess that stayed, it goes too, so at worst the row
    becomes the whole draw."""
    cells, loose = guesses.copy(), np.zeros(guesses.shape, bool)
    heaviest = found.weights.max(axis=1, keepdims=True)
    total = np.where(found.weights < _NEGLIGIBLE * heaviest, np.inf, 0)
    while True:
        at_fault = fills_at_fault(joint, holed, cells) | _far_from_formulas(
            joint, holed, cells, found
        )
        if not (new := at_fault & ~loose).any():
            return cells
        for at in np.flatnonzero(new.any(axis=0)).tolist():
            rows, column = new[:, at], joint.schema.columns[at]
            draws, weights = found.cells[at][rows], found.weights[rows]
            total[rows] += _losses(column, guesses[rows, at], draws, weights)
        loose |= new
        best = total.argmin(axis=1)
        for at in np.flatnonzero(loose.any(axis=0)).tolist():
            cells[loose[:, at], at] = found.cells[at][loose[:, at], best[loose[:, at]]]


def _losses(column: Column, guesses: Floats, draws: Floats, weights: Floats) -> Floats:
    """(rows, draws): how poor a guess each draw is, in nats. A number counts as Laplace's."""
    if is_category(column):
        shares = label_shares(draws, weights, column.levels)
        return -np.log(np.take_along_axis(shares, draws.astype(np.intp), axis=1) + _NEGLIGIBLE)
    errors = np.abs(draws - guesses[:, None])
    usual = (weights * errors).sum(axis=1, keepdims=True)
    return np.asarray(errors / np.where(usual > 0, usual, 1))


def _breaches(joint: Joint, holed: Holed, cells: Floats) -> Mask:
    """(rules, rows): which rows of filled `cells` break each rule, in a cell that was filled. To
    a rule, such a cell is known neither to be empty nor to be there."""
    filled = np.isnan(holed.cells) & ~holed.empty
    flags = np.where(holed.empty, 1, np.where(filled, np.nan, 0))
    values = np.where(holed.empty, np.nan, cells).T.copy()
    found = joint.rulebook.breaches(Evidence(joint.schema.columns, values, lambda at: flags[:, at]))
    for at in np.flatnonzero(found.any(axis=1)):
        found[at] &= filled[:, joint.rulebook.rules[at].columns].any(axis=1)
    return found


def fills_at_fault(joint: Joint, holed: Holed, cells: Floats) -> Mask:
    """(rows, columns): the fills that take part in a broken rule or exact dependency."""
    of_rules = joint.rulebook.suspects(_breaches(joint, holed, cells), cells.shape[1]) > 0
    suspects = of_rules | joint.schema.suspects(np.where(holed.empty, np.nan, cells))
    return np.asarray(suspects & np.isnan(holed.cells) & ~holed.empty)


def _far_from_formulas(joint: Joint, holed: Holed, cells: Floats, found: Weighted) -> Mask:
    """(rows, columns): the fills that leave a loose formula a remainder unlike the draws'."""
    columns, far = joint.schema.columns, np.zeros(cells.shape, bool)
    for formula in (each for each in joint.schema.dependencies if each.is_loose):
        offsets = formula.offsets(columns, found.cells) - formula.offsets(columns, cells.T)[:, None]
        mean = np.nansum(found.weights * offsets, axis=1, keepdims=True)
        spread = np.sqrt(np.nansum(found.weights * (offsets - mean) ** 2, axis=1))
        rows = np.flatnonzero(np.abs(mean[:, 0]) > _USUAL_REMAINDER * spread)
        far[rows[:, None], [formula.column, *formula.parents]] = True
    return np.asarray(far & np.isnan(holed.cells) & ~holed.empty)


def forced(joint: Joint, holed: Holed, cells: Floats) -> Floats:
    """The filled (rows, columns) cells, with fills moved one at a time to values that keep the
    rules. This is for rows in which no draw did. A move stands only if the row then breaks less."""
    rulebook = joint.rulebook
    if not len(rulebook):
        return cells
    cells, breaches = cells.copy(), _breaches(joint, holed, cells)
    movable = np.isnan(holed.cells) & ~holed.empty

    def move(rule: Rule, at: int, rows: Integers) -> None:
        own = holed.take(rows)
        for values in _values_to_try(joint, rule, at, cells[rows]):
            tried = cells[rows]
            tried[:, at] = np.where(np.isnan(values), tried[:, at], values)
            after = _breaches(joint, own, tried)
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
        tries += [np.full(len(cells), float(each)) for each in range(column.levels)]
    for values in tries:
        allowed = np.isfinite(values) if at in schema.soft_bounds else column.allows(values)
        yield np.where(allowed, values, np.nan)
