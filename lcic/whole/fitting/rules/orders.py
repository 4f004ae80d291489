"""Rules between two cells of a row: one never exceeds the other, or never equals it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from lcic.arrays import Floats
from lcic.whole.density.expressions import Cell, Expression, weighted_sum
from lcic.whole.density.rules.clause import Clause
from lcic.whole.density.rules.facts import Comparison, Membership, is_flag
from lcic.whole.fitting.rules.candidates import CandidateRule, RuleData
from lcic.whole.fitting.surprise import FEWEST_EXPECTED, next_to_none

_SCREENED_ROWS = 200  # a pair that these break twice is not looked at again
_FEWEST_TIGHT = 3  # rows in which parts make up all of their whole, so that it is no chance bound
_MOST_PAIRED_COLUMNS = 60  # whose every pair is tried
_FEWEST_DUMMIES = 3  # two flags that exclude each other make a rule of another kind
_MOST_SIGNS = 4  # labels: above, below, level, and one for neither


def _rule(first: int, relation: str, second: int) -> Clause:
    return Clause(Comparison(Expression.of(Cell(first)), relation, Expression.of(Cell(second))))


def _holds(breaches: np.ndarray) -> bool:
    return bool(np.count_nonzero(breaches) <= next_to_none(len(breaches), np.inf) + 1)


def orders(data: RuleData) -> Iterator[CandidateRule]:
    """a <= b, a < b, and a + b <= c."""
    numeric = [at for at in data.by_name if data.columns[at].is_numeric]
    values = {at: data.rows.value_of(Cell(at)) for at in numeric}
    head = np.array([column[:_SCREENED_ROWS] for column in values.values()])
    for whole, leading in zip(numeric, head, strict=True):
        parts = []
        for part in itertools.compress(numeric, (head > leading).sum(axis=1) <= 1):
            alike = (data.columns[part].kind == "date") == (data.columns[whole].kind == "date")
            overlap = np.nanmax(values[part], initial=-np.inf) > np.nanmin(
                values[whole], initial=np.inf
            )
            if part != whole and alike and overlap and _holds(values[part] > values[whole]):
                strict = _rule(part, "<", whole)
                is_strict = not strict.broken_by(data.rows).any() and _is_close(
                    values[whole] - values[part], data.columns[whole].rounding.step or 1
                )
                yield data.by_chance(strict if is_strict else _rule(part, "<=", whole))
                parts.append(part)
        yield from _sums_of_parts(data, whole, parts, values)


def _is_close(differences: Floats, step: float) -> bool:
    """Whether so many rows come within one step of a tie that the lack of ties is no chance."""
    return bool(np.count_nonzero(differences < 1.5 * step) >= 2 * FEWEST_EXPECTED)


def _sums_of_parts(
    data: RuleData, whole: int, parts: list[int], values: dict[int, Floats]
) -> Iterator[CandidateRule]:
    """The largest parts that fit into the whole together, if they sometimes fill it."""
    parts = [at for at in parts if data.columns[at].kind != "date" and not (values[at] < 0).any()]
    total, counts = np.zeros((2, data.count))
    taken: list[int] = []
    for part in sorted(parts, key=lambda at: -np.nansum(values[at])):
        more, nonzero = total + values[part], np.where(values[part] > 0, counts + 1, counts)
        tight = np.count_nonzero((more == values[whole]) & (values[part] > 0) & (nonzero > 1))
        if not (more > values[whole]).any() and (not taken or tight >= _FEWEST_TIGHT):
            total, counts = more, nonzero
            taken.append(part)
    if len(taken) > 1:
        left = weighted_sum([(1.0, Expression.of(Cell(at))) for at in taken])
        yield data.by_chance(Clause(Comparison(left, "<=", Expression.of(Cell(whole)))))


def dummies(data: RuleData) -> Iterator[CandidateRule]:
    """Flags of which at most one is set, or exactly one, as when they spell out a category."""
    flags = [at for at in data.by_name if is_flag(data.columns[at])]
    values = np.array([data.rows.value_of(Cell(at)) for at in flags]).reshape(-1, data.count)
    are_set = (values == 1).astype(np.float32)
    together = are_set @ are_set.T
    # The commonest go first, because a rare flag can miss a few others by luck.
    waiting = np.argsort(-together.diagonal(), kind="stable").tolist()
    while waiting:
        group = [waiting.pop(0)]
        for other in waiting:
            if not together[other, group].any():
                group.append(other)
        if len(group) >= _FEWEST_DUMMIES:
            waiting = [other for other in waiting if other not in group]
            total = weighted_sum([(1.0, Expression.of(Cell(flags[at]))) for at in sorted(group)])
            relation = "<=" if (values[group].sum(axis=0) == 0).any() else "="
            yield data.by_chance(Clause(Comparison(total, relation, Expression.of(1.0))))


def signs(data: RuleData) -> Iterator[CandidateRule]:
    """Labels that say which of two numbers is the larger, as "late" does of two dates."""
    columns = data.columns
    numeric = [at for at in data.by_name if not columns[at].levels][:_MOST_PAIRED_COLUMNS]
    pairs = [
        (first, second)
        for first, second in itertools.combinations(numeric, 2)
        if columns[first].kind == columns[second].kind
    ]
    labelled = [at for at in data.by_name if 1 < columns[at].levels <= _MOST_SIGNS]
    if not pairs or not labelled:
        return
    head = {at: data.rows.value_of(Cell(at))[:_SCREENED_ROWS] for at in numeric}
    sides = np.array([[head[a] > head[b], head[a] < head[b]] for a, b in pairs], np.float32)
    for at in labelled:
        labels = data.rows.cells[at][:_SCREENED_ROWS, None] == np.arange(columns[at].levels)
        counts = sides @ labels.astype(np.float32)  # (pairs, sides, labels)
        told = (counts.min(axis=1).sum(axis=1) <= 1) & (counts.sum(axis=2).min(axis=1) > 1)
        for pair in np.flatnonzero(told):
            for label in np.flatnonzero(counts[pair].any(axis=0)):
                relation = ">=" if counts[pair, 0, label] > counts[pair, 1, label] else "<="
                order = _rule(pairs[pair][0], relation, pairs[pair][1]).conclusion
                rule = Clause(order, (Membership(Cell(at), (float(label),)),))
                if _holds(rule.broken_by(data.rows)):
                    yield data.by_chance(rule)


def differences(data: RuleData) -> Iterator[CandidateRule]:
    """a != b, for columns that draw on the same few values, as ranks and choices do."""
    columns = data.columns
    few = [at for at in data.by_name if columns[at].levels > 2][:_MOST_PAIRED_COLUMNS]
    labels = {at: set(columns[at].labels) for at in few}
    for first, second in itertools.combinations(few, 2):
        shared = len(labels[first] & labels[second]) / max(len(labels[first]), len(labels[second]))
        if shared > 0.5 and columns[first].is_numeric == columns[second].is_numeric:
            rule = _rule(first, "!=", second)
            if _holds(rule.broken_by(data.rows)):
                yield data.by_chance(rule)
