"""What every kind of rule offers, and the rows that it is tested on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.storage.fields import Entry
from lcic.whole.density.expressions import Cell, Cells, Expression


class Truth(NamedTuple):
    """Where a fact is known to be true, and where to be false."""

    true: Mask
    false: Mask


class Testable(Protocol):
    def truth(self, rows: Evidence) -> Truth: ...


class Evidence:
    """Some rows' cells, and what is known of their gaps.

    A NaN is an unknown cell, which breaks no rule. Whether the cell is *empty* is a fact of its
    own: a cell that is being filled has a value, and is known neither to be empty nor to be there.
    """

    def __init__(
        self, columns: Sequence[Column], cells: Cells, is_empty: Callable[[int], Floats]
    ) -> None:
        """`is_empty` gives, for a column, 1, 0 or NaN in the shape of its cells."""
        self.columns, self.cells, self.is_empty = columns, cells, is_empty
        self._values: dict[Cell, Floats] = {}
        self._truths: dict[Testable, Truth] = {}

    @classmethod
    def of_rows(
        cls, columns: Sequence[Column], cells: Floats, empty: Mask | bool = True
    ) -> Evidence:
        """From (rows, columns) cells. `empty` says which of the NaN are gaps in the table."""
        by_column = np.ascontiguousarray(cells.T)
        gap = np.broadcast_to(np.where(empty, 1, np.nan), cells.shape)
        return cls(columns, by_column, lambda at: np.where(np.isnan(by_column[at]), gap[:, at], 0))

    def value_of(self, cell: Cell) -> Floats:
        """As `Cell.at`, worked out once."""
        if cell not in self._values:
            self._values[cell] = cell.at(self.columns, self.cells)
        return self._values[cell]

    def truth(self, fact: Testable) -> Truth:
        """Worked out once, since many rules share a fact."""
        if fact not in self._truths:
            self._truths[fact] = fact.truth(self)
        return self._truths[fact]


class Rule(Protocol):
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
