"""Under a fact, a number may stop at a sharp edge: those who work are at least 16. So may the wait
between two dates: an express order leaves within three days."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.whole.density.expressions import Cell, Expression
from lcic.whole.density.rules.clause import Clause
from lcic.whole.density.rules.facts import Comparison, Emptiness, Fact, Membership
from lcic.whole.density.waits import in_time_unit
from lcic.whole.fitting.rules.candidates import CandidateRule, RuleData
from lcic.whole.fitting.surprise import FEWEST_EXPECTED, least_expected

_MOST_DATES = 6  # between every two of which the wait is tried
_FEWEST_AT_AN_EDGE = 5  # rows; a bound that fewer rows reach would soon be passed
_FEWEST_PAST_AN_EDGE = 4  # rows that the model without rules expects there


def bounds(
    data: RuleData, facts: Sequence[Membership | Emptiness], shown: Mask
) -> Iterator[CandidateRule]:
    """`shown` is (facts, rows): where each fact is true."""
    subjects = _subjects(data)
    least = least_expected(2 * len(facts) * len(subjects)) + FEWEST_EXPECTED
    for subject, sign in itertools.product(subjects, (1, -1)):
        values: Floats = sign * subject.given(data.rows.value_of)
        order = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
        ranked, is_wait = values[order], subject.bare_column is None
        if len(order) < least:
            continue
        # Only a fact that none of the lowest rows shows can have an edge above them.
        open_facts = np.flatnonzero(~shown[:, order[: int(least)]].any(axis=1))
        for place, is_true in zip(open_facts.tolist(), shown[open_facts][:, order], strict=True):
            fact, edge, count = facts[place], ranked[is_true.argmax()], np.count_nonzero(is_true)
            below, through = np.searchsorted(ranked, edge), np.searchsorted(ranked, edge, "right")
            reaching = np.count_nonzero(is_true[below:through])
            if (
                below * count < least * len(order)
                or reaching < max(_FEWEST_AT_AN_EDGE, data.min_count)
                or fact.columns == subject.columns
                or (is_wait and isinstance(fact, Membership) and fact.negated)
            ):
                continue
            is_fixed = reaching == count and (is_wait or through == len(order))
            relation = "=" if is_fixed else ">=" if sign > 0 else "<="
            rule = Clause(_bound(data, subject, relation, float(sign * edge)), (fact,))
            # Where the model itself seldom passes the edge, it is only the end of a tail. But a
            # wait that many rows keep exactly is a promise, which is worth stating.
            is_promise = is_wait and reaching >= 2 * FEWEST_EXPECTED
            if is_promise or data.expected(rule, data.samples) >= _FEWEST_PAST_AN_EDGE:
                outside = below + is_fixed * (len(order) - through)
                yield CandidateRule(rule, float(outside * count / len(order)))


def _subjects(data: RuleData) -> list[Expression]:
    """The numbers, and the differences of dates that are mostly positive."""
    numeric = [at for at in data.by_name if data.columns[at].is_numeric]
    dates = [at for at in numeric if "year" in data.columns[at].calendar_parts][:_MOST_DATES]
    waits = (Expression.of(Cell(a), Cell(b), "-") for a, b in itertools.permutations(dates, 2))
    return [
        Expression.of(Cell(at))
        for at in numeric
        if data.columns[at].kind != "date" and data.columns[at].levels != 2
    ] + [wait for wait in waits if np.nansum(np.sign(wait.given(data.rows.value_of))) > 0]


def _bound(data: RuleData, subject: Expression, relation: str, edge: float) -> Fact:
    if (at := subject.bare_column) is None:
        subject, (edge,) = in_time_unit(subject, [edge])
    elif relation == "=":
        return Membership(Cell(at), (float(data.columns[at].from_numbers(np.array([edge]))[0]),))
    return Comparison(subject, relation, Expression.of(edge))
