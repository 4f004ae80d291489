"""What a search for rules is given, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column, by_name
from lcic.whole.density.rules import Evidence, Rule
from lcic.whole.fitting.surprise import next_to_none, typos_allowed

_SHUFFLED_ROWS = 8000  # a short table is shuffled several times over, to steady the counts


class CandidateRule(NamedTuple):
    """A rule that next to no row breaks, or only one row more."""

    rule: Rule
    expected: float  # rows that would break it by chance


def breaches_allowed(rule: Rule, rows: int, expected: float) -> int:
    return (typos_allowed if rule.is_equation else next_to_none)(rows, expected)


class RuleData:
    """The training rows; the same with each column shuffled on its own; and the samples of the
    model without rules. Each comes as (rows, columns)."""

    def __init__(
        self,
        columns: Sequence[Column],
        cells: Floats,
        samples: Floats,
        generator: np.random.Generator,
        min_count: int = 0,
    ) -> None:
        self.columns, self.count, self.min_count = columns, len(cells), min_count
        self.by_name = [at for at in by_name(columns) if columns[at].levels != 1]
        shuffled = np.tile(cells, (max(1, _SHUFFLED_ROWS // len(cells)), 1))
        for at in self.by_name:
            shuffled[:, at] = generator.permutation(shuffled[:, at])
        self.rows, self.shuffled, self.samples = (
            Evidence.of_rows(columns, table) for table in (cells, shuffled, samples)
        )

    def expected(self, rule: Rule, others: Evidence) -> float:
        """How many of the training rows would break the rule, were they like these others."""
        return float(rule.broken_by(others).mean()) * self.count

    def by_chance(self, rule: Rule) -> CandidateRule:
        """The rule, judged against independent columns."""
        return CandidateRule(rule, self.expected(rule, self.shuffled))
