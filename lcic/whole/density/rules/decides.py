"""A functional dependency: each key that was seen goes with one value of a column."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.storage.fields import Entry, get_index, require
from lcic.whole.density.expressions import Cell
from lcic.whole.density.keys import KeyCounts, key_counts_from
from lcic.whole.density.rules.facts import Evidence


@dataclass(frozen=True, eq=False)
class Decides:
    column: int
    table: KeyCounts  # with one entry for each key
    facts = ()
    is_equation = False
    slack = None

    @classmethod
    def of(cls, column: int, table: KeyCounts) -> Decides:
        """With each key's commonest value."""
        keys = np.arange(len(table.totals)).repeat(np.diff(table.starts))
        return cls(column, table.take(np.lexsort((-table.counts, keys))[table.starts[:-1]]))

    @functools.cached_property
    def columns(self) -> list[int]:
        return list(dict.fromkeys([self.column, *(cell.column for cell in self.table.key)]))

    @property
    def kept_by_emptying(self) -> list[int]:
        return []

    @property
    def valued(self) -> list[int]:
        return self.columns

    def empties(self, column: int) -> bool:
        return False

    def _values(self, rows: Evidence) -> Floats:
        return np.append(self.table.values, np.nan)[self.table.keys_of(rows.columns, rows.cells)]

    def broken_by(self, rows: Evidence) -> Mask:
        column, cells = rows.columns[self.column], rows.cells[self.column]
        cells = cells if column.levels else column.rounding.snap(cells)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray(np.abs(cells - self._values(rows)) > 0)

    def value_that_keeps(self, column: int, rows: Evidence) -> Floats | None:
        return self._values(rows) if column == self.column else None

    def text(self, columns: Sequence[Column]) -> str:
        key = ", ".join(cell.text(columns) for cell in self.table.key)
        verb = "decides" if len(self.table.key) == 1 else "decide"
        return f"{key} {verb} {Cell(self.column).text(columns)}"

    def entry(self) -> Entry:
        return {"kind": "decides", "column": self.column, **self.table.entry()}


def decides_from(entry: Any, columns: Sequence[Column]) -> Decides:
    """The rule that `Decides.entry` gave. Raises ModelError if it is damaged."""
    column = get_index(entry, "column", len(columns))
    table = key_counts_from(entry, columns, column)
    require(len(table.totals) == len(table.counts), "a key must decide one value")
    return Decides(column, table)
