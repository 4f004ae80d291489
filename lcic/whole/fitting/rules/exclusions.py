"""Rules of the form "if this, then not that": pairs of facts that no row shows together."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lcic.arrays import Floats
from lcic.whole.density.expressions import Cell, Expression
from lcic.whole.density.rules.clause import Clause
from lcic.whole.density.rules.facts import Comparison, Emptiness, Fact, Membership
from lcic.whole.fitting.rules.candidates import CandidateRule, RuleData
from lcic.whole.fitting.surprise import FEWEST_EXPECTED, least_expected, next_to_none

Simple = Membership | Emptiness

_MOST_VALUES = 40  # of one column, the commonest
_MOST_FACTS = 2500  # in all: their pairs are counted by one matrix product
_HEAP_SHARE = 0.04  # of the rows, for one value of a many-valued number to be a fact
_NEGATED_SHARE = 0.2  # "not this value" is a fact only of a value that is so common
_PARTS = ("weekday", "hour", "month")
_MOST_DATES = 6  # between every two of which the wait is tried
_FEWEST_AT_AN_EDGE = 5  # rows; a bound that fewer rows reach would soon be passed
_FEWEST_PAST_AN_EDGE = 4  # rows that the model without rules expects there


def _facts(data: RuleData) -> list[Simple]:
    found: list[tuple[int, Simple]] = []
    for at in data.by_name:
        column = data.columns[at]
        if (gaps := int(np.count_nonzero(np.isnan(data.rows.cells[at])))) >= max(1, data.min_count):
            found += [(data.count, Emptiness(at)), (data.count, Emptiness(at, negated=True))]
        for cell in (
            Cell(at, part) for part in ("", *_PARTS) if not part or part in column.calendar_parts
        ):
            own = cell.identity(data.columns, data.rows.cells)
            values, counts = np.unique(own[~np.isnan(own)], return_counts=True)
            least = (
                FEWEST_EXPECTED
                if column.levels or cell.part
                else max(FEWEST_EXPECTED, _HEAP_SHARE * (data.count - gaps))
            )
            for rank, place in enumerate(np.argsort(-counts, kind="stable")[:_MOST_VALUES]):
                is_point = values[place] in column.points
                if counts[place] >= max(FEWEST_EXPECTED if is_point else least, data.min_count):
                    fact = Membership(cell, (float(values[place]),))
                    found.append((counts[place], fact))
                    if len(values) > 2 and (
                        rank == 0 or counts[place] >= _NEGATED_SHARE * counts.sum()
                    ):
                        found.append((counts[place], replace(fact, negated=True)))
    kept = np.sort(np.argsort([-count for count, _ in found], kind="stable")[:_MOST_FACTS])
    return [found[at][1] for at in kept]


def exclusions(data: RuleData) -> Iterator[CandidateRule]:
    """For each fact and each other column, one rule for all that the fact excludes there."""
    if not (facts := _facts(data)):
        return
    truths = [data.rows.truth(fact) for fact in facts]
    true = np.array([each.true for each in truths], np.float32)
    owners = np.array([fact.columns[0] for fact in facts])
    # Chance is judged among the rows in which both facts are known. A value has no say in a gap.
    subjects = {
        (isinstance(fact, Emptiness), fact.columns[0]): each
        for fact, each in zip(facts, truths, strict=True)
    }
    known = np.array([each.true | each.false for each in subjects.values()], np.float32)
    places = {subject: at for at, subject in enumerate(subjects)}
    subject = np.array([places[isinstance(fact, Emptiness), fact.columns[0]] for fact in facts])
    within = (true @ known.T)[:, subject]
    expected = within * within.T / (known @ known.T)[np.ix_(subject, subject)].clip(1)
    tried = (expected >= FEWEST_EXPECTED) & (owners[:, None] != owners)
    tried &= expected >= least_expected(int(tried.sum()) // 2)
    together = true @ true.T
    for at, fact in enumerate(facts):
        others = np.flatnonzero(tried[at] & (together[at] <= next_to_none(data.count, np.inf) + 1))
        allowed = np.array([next_to_none(data.count, each) for each in expected[at, others]])
        # Facts that some row shows together stand alone, so that each is judged on its own rows.
        for other in others[
            (together[at, others] > 0) & (together[at, others] <= allowed + 1) & (others > at)
        ]:
            yield CandidateRule(_excluding(data, fact, [facts[other]]), float(expected[at, other]))
        for _, group in itertools.groupby(
            others[together[at, others] == 0].tolist(),
            lambda each: getattr(facts[each], "cell", each),
        ):
            excluded = list(group)
            excluded = [other for other in excluded if facts[other].negated][:1] or excluded
            rule = _excluding(data, fact, [facts[other] for other in excluded])
            yield CandidateRule(rule, float(expected[at, excluded].sum()))
    yield from _bounds(data, facts, true)


def _excluding(data: RuleData, fact: Simple, others: list[Simple]) -> Clause:
    """The rule that the fact goes with none of the `others`, which are about one cell. Of the
    ways to say so, it takes the one with the fewest denials and the shortest list."""
    first = others[0]
    if isinstance(first, Emptiness) or first.negated:
        return Clause(replace(first, negated=not first.negated), (fact,))
    values = sorted(other.values[0] for other in others if isinstance(other, Membership))
    excluded = Membership(first.cell, tuple(values))
    if isinstance(fact, Membership) and fact.negated:
        return Clause(replace(fact, negated=False), (excluded,))
    levels = 0 if first.cell.part else data.columns[first.cell.column].levels
    if 0 < levels - len(values) <= len(values):
        rest = np.setdiff1d(np.arange(levels, dtype=float), values)
        if np.isin(rest, data.rows.cells[first.cell.column][data.rows.truth(fact).true]).all():
            return Clause(Membership(first.cell, tuple(rest.tolist())), (fact,))
    return Clause(replace(excluded, negated=True), (fact,))


def _bounds(data: RuleData, facts: list[Simple], true: np.ndarray) -> Iterator[CandidateRule]:
    """Under a fact, a number may stop at a sharp edge: those who work are at least 16. So may the
    wait between two dates."""
    numeric = [at for at in data.by_name if data.columns[at].is_numeric]
    dates = [at for at in numeric if "year" in data.columns[at].calendar_parts][:_MOST_DATES]
    subjects = [
        Expression.of(Cell(at))
        for at in numeric
        if data.columns[at].kind != "date" and data.columns[at].levels != 2
    ]
    for first, last in itertools.permutations(dates, 2):
        wait = Expression.of(Cell(last), Cell(first), "-", "days")
        if np.nansum(np.sign(wait.given(data.rows.value_of))) > 0:
            subjects.append(wait)
    least, shown = least_expected(2 * len(facts) * len(subjects)) + FEWEST_EXPECTED, true > 0
    for subject, sign in itertools.product(subjects, (1, -1)):
        values: Floats = sign * subject.given(data.rows.value_of)
        order = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
        ranked = values[order]
        if len(order) < least:
            continue
        # Only a fact that none of the lowest rows shows can have an edge above them.
        open_facts = np.flatnonzero(~shown[:, order[: int(least)]].any(axis=1))
        for place, is_true in zip(open_facts, shown[open_facts][:, order], strict=True):
            edge = ranked[is_true.argmax()]
            below, through = np.searchsorted(ranked, edge), np.searchsorted(ranked, edge, "right")
            expected = below * np.count_nonzero(is_true) / len(is_true)
            reaching = np.count_nonzero(is_true[below:through])
            if (
                expected >= least
                and reaching >= max(_FEWEST_AT_AN_EDGE, data.min_count)
                and facts[place].columns != subject.columns
            ):
                bound = _bound(data, subject, sign, sign * edge, through == len(ranked))
                rule = Clause(bound, (facts[place],))
                # Where the model itself seldom passes the edge, it is only the end of a tail.
                # But a wait that many rows keep exactly is a promise, which is worth stating.
                is_promise = subject.bare_column is None and reaching >= 2 * FEWEST_EXPECTED
                if is_promise or data.expected(rule, data.samples) >= _FEWEST_PAST_AN_EDGE:
                    yield CandidateRule(rule, float(expected))


def _bound(data: RuleData, subject: Expression, sign: int, edge: float, is_last: bool) -> Fact:
    """A bound at a column's last value leaves only that value, and is written as an equation."""
    at = subject.bare_column
    if is_last and at is not None and not len(data.columns[at].points):
        return Membership(Cell(at), (float(data.columns[at].from_numbers(np.array([edge]))[0]),))
    return Comparison(subject, ">=" if sign > 0 else "<=", Expression.of(float(edge)))
