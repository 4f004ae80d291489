"""Rules of the form "if this, then not that": pairs of facts that no row shows together."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lcic.whole.density.expressions import Cell
from lcic.whole.density.rules.clause import Clause
from lcic.whole.density.rules.facts import Emptiness, Membership
from lcic.whole.fitting.rules.bounds import bounds
from lcic.whole.fitting.rules.candidates import CandidateRule, RuleData
from lcic.whole.fitting.surprise import FEWEST_EXPECTED, least_expected, next_to_none

Simple = Membership | Emptiness

_MOST_VALUES = 40  # of one column, the commonest
_MOST_FACTS = 2500  # in all: their pairs are counted by one matrix product
_HEAP_SHARE = 0.04  # of the rows, for one value of a many-valued number to be a fact
_NEGATED_SHARE = 0.2  # "not this value" is a fact only of a value that is so common
_PARTS = ("weekday", "hour", "month")


def _facts(data: RuleData) -> list[Simple]:
    counted: list[tuple[int, Simple]] = []
    for at in data.by_name:
        column = data.columns[at]
        if (gaps := int(np.count_nonzero(np.isnan(data.rows.cells[at])))) >= max(1, data.min_count):
            counted += [(data.count, Emptiness(at)), (data.count, Emptiness(at, negated=True))]
        for cell in (
            Cell(at, part) for part in ("", *_PARTS) if not part or part in column.calendar_parts
        ):
            identities = cell.identity(data.columns, data.rows.cells)
            values, counts = np.unique(identities[~np.isnan(identities)], return_counts=True)
            least = (
                FEWEST_EXPECTED
                if column.levels or cell.part
                else max(FEWEST_EXPECTED, _HEAP_SHARE * (data.count - gaps))
            )
            for rank, place in enumerate(np.argsort(-counts, kind="stable")[:_MOST_VALUES]):
                is_point = values[place] in column.points
                if counts[place] >= max(FEWEST_EXPECTED if is_point else least, data.min_count):
                    fact = Membership(cell, (float(values[place]),))
                    counted.append((counts[place], fact))
                    if len(values) > 2 and (
                        rank == 0 or counts[place] >= _NEGATED_SHARE * counts.sum()
                    ):
                        counted.append((counts[place], replace(fact, negated=True)))
    kept = np.sort(np.argsort([-count for count, _ in counted], kind="stable")[:_MOST_FACTS])
    return [counted[at][1] for at in kept]


def exclusions(data: RuleData) -> Iterator[CandidateRule]:
    """For each fact and each other column, one rule for all that the fact excludes there."""
    if not (facts := _facts(data)):
        return
    truths = [data.rows.truth(fact) for fact in facts]
    true = np.array([truth.true for truth in truths], np.float32)
    owners = np.array([fact.columns[0] for fact in facts])
    # Chance is judged among the rows in which both facts are known. A value has no say in a gap.
    subjects = {
        (isinstance(fact, Emptiness), fact.columns[0]): truth
        for fact, truth in zip(facts, truths, strict=True)
    }
    known = np.array([truth.true | truth.false for truth in subjects.values()], np.float32)
    places = {subject: at for at, subject in enumerate(subjects)}
    subject = np.array([places[isinstance(fact, Emptiness), fact.columns[0]] for fact in facts])
    within = (true @ known.T)[:, subject]
    expected = within * within.T / (known @ known.T)[np.ix_(subject, subject)].clip(1)
    tried = (expected >= FEWEST_EXPECTED) & (owners[:, None] != owners)
    tried &= expected >= least_expected(int(tried.sum()) // 2)
    together = true @ true.T
    for at, fact in enumerate(facts):
        others = np.flatnonzero(tried[at] & (together[at] <= next_to_none(data.count, np.inf) + 1))
        allowed = np.array([next_to_none(data.count, chance) for chance in expected[at, others]])
        # Facts that some row shows together stand alone, so that each is judged on its own rows.
        for other in others[
            (together[at, others] > 0) & (together[at, others] <= allowed + 1) & (others > at)
        ]:
            yield CandidateRule(_excluding(data, fact, [facts[other]]), float(expected[at, other]))
        for _, group in itertools.groupby(
            others[together[at, others] == 0].tolist(),
            lambda index: getattr(facts[index], "cell", index),
        ):
            excluded = list(group)
            excluded = [other for other in excluded if facts[other].negated][:1] or excluded
            rule = _excluding(data, fact, [facts[other] for other in excluded])
            yield CandidateRule(rule, float(expected[at, excluded].sum()))
    yield from bounds(data, facts, true > 0)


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
