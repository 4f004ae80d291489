"""What every kind of rule offers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.storage.fields import Entry
from lcic.whole.density.expressions import Expression
from lcic.whole.density.keys import KeyCounts
from lcic.whole.density.rules.facts import Evidence, Fact


class Rule(Protocol):
    @property
    def facts(self) -> tuple[Fact, ...]:
        """Those that it states: its conclusion, and then any conditions."""

    @property
    def table(self) -> KeyCounts | None:
        """If it looks the first of its columns up by key, the value for each key."""

    @property
    def is_equation(self) -> bool:
        """Whether it equates two sides in every row, exactly or within a rounding error."""

    @property
    def columns(self) -> list[int]:
        """Those that it speaks of."""

    @property
    def kept_by_emptying(self) -> list[int]:
        """The columns whose mere presence can break it, whatever they hold."""

    @property
    def valued(self) -> list[int]:
        """The columns whose values it reads, and not only whether they are empty."""

    @property
    def slack(self) -> Expression | None:
        """If it orders two cells, their difference."""

    def empties(self, column: int) -> bool:
        """Whether what it asks is that the column be empty."""

    def broken_by(self, rows: Evidence) -> Mask:
        """Which rows are known to break it."""

    def value_that_keeps(self, column: int, rows: Evidence) -> Floats | None:
        """For each row, a cell of the column that would keep it, or NaN; None if it names none."""

    def text(self, columns: Sequence[Column]) -> str:
        """In the words that `parse_rule` reads."""

    def entry(self) -> Entry:
        """Its part of a model file, with its `kind`."""
