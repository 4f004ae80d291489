"""A fact that holds in every row, or in every row that meets some conditions."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.storage.fields import Entry, get_field
from lcic.whole.density.expressions import Expression
from lcic.whole.density.rules.facts import Comparison, Emptiness, Evidence, Fact, fact_from


@dataclass(frozen=True)
class Clause:
    conclusion: Fact
    conditions: tuple[Fact, ...] = ()
    table = None

    @property
    def facts(self) -> tuple[Fact, ...]:
        return (self.conclusion, *self.conditions)

    @functools.cached_property
    def columns(self) -> list[int]:
        return list(dict.fromkeys(at for fact in self.facts for at in fact.columns))

    @property
    def kept_by_emptying(self) -> list[int]:
        facts = [(self.conclusion, False), *((condition, True) for condition in self.conditions)]
        return [
            fact.column
            for fact, is_condition in facts
            if isinstance(fact, Emptiness) and fact.negated == is_condition
        ]

    @functools.cached_property
    def valued(self) -> list[int]:
        return [at for fact in self.facts if not isinstance(fact, Emptiness) for at in fact.columns]

    @property
    def slack(self) -> Expression | None:
        fact = self.conclusion
        if isinstance(fact, Comparison) and "<" in fact.relation and fact.right.cells:
            return fact.right.then(*fact.left.tokens, "-")
        return None

    @property
    def is_equation(self) -> bool:
        fact = self.conclusion
        if self.conditions or not isinstance(fact, Comparison):
            return False
        return fact.relation == "=" or fact.left.tokens[-1] == "abs"

    def empties(self, column: int) -> bool:
        return self.conclusion == Emptiness(column)

    def broken_by(self, rows: Evidence) -> Mask:
        broken = rows.truth(self.conclusion).false
        for condition in self.conditions:
            broken = broken & rows.truth(condition).true
        return broken

    def value_that_keeps(self, column: int, rows: Evidence) -> Floats | None:
        return self.conclusion.value_that_keeps(column, rows)

    def text(self, columns: Sequence[Column]) -> str:
        conditions = " and ".join(condition.text(columns) for condition in self.conditions)
        conclusion = self.conclusion.text(columns)
        return f"if {conditions} then {conclusion}" if conditions else conclusion

    def entry(self) -> Entry:
        conditions = [condition.entry() for condition in self.conditions]
        return {"kind": "clause", "if": conditions, "then": self.conclusion.entry()}


def clause_from(entry: Any, columns: Sequence[Column]) -> Clause:
    """The rule that `Clause.entry` gave. Raises ModelError if it is damaged."""
    conditions = tuple(fact_from(fact, columns) for fact in get_field(entry, "if", list))
    return Clause(fact_from(get_field(entry, "then", dict), columns), conditions)
