"""From a table's chunks to rows of cells."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.formats.texts import GapWords
from lcic.columns.kinds import kind_of
from lcic.columns.kinds.base import ColumnKind, RawCells
from lcic.errors import Notes
from lcic.tables import Chunk, Table


@dataclass
class CellReader:
    """Says which of a table's columns to ask for, and turns the chunks into rows of cells.

    A position of None stands for a column that the table lacks, and gives gaps.
    """

    columns: Sequence[Column]
    positions: Sequence[int | None]
    kinds: Sequence[ColumnKind]
    notes: Notes

    @classmethod
    def of(
        cls,
        columns: Sequence[Column],
        table: Table,
        positions: Sequence[int | None],
        *,
        fitting: bool = False,
    ) -> CellReader:
        """`fitting` says that the columns were detected in this very table."""
        gap_words, notes = GapWords.of(table), Notes()
        kinds = [kind_of(column, gap_words, fitting=fitting) for column in columns]
        for kind in kinds:
            kind.notes = notes
        return cls(columns, positions, kinds, notes)

    @functools.cached_property
    def as_numbers(self) -> list[int]:
        """The columns that the table's own reader parses."""
        return [at for at in self._present if self.kinds[at].parsed_by_table]

    @functools.cached_property
    def as_carried(self) -> list[int]:
        """The columns that their kinds read."""
        return sorted(self._present.keys() - set(self.as_numbers))

    @functools.cached_property
    def only_numbers(self) -> bool:
        """Whether the table's numbers are the cells as they are."""
        are_altered = any(column.levels or column.is_rounded_number for column in self.columns)
        return len(self.as_numbers) == len(self.columns) and not are_altered

    @property
    def numeric(self) -> list[int]:
        """The table's positions of `as_numbers`."""
        return [self._present[at] for at in self.as_numbers]

    @property
    def carried(self) -> list[int]:
        """The table's positions of `as_carried`."""
        return [self._present[at] for at in self.as_carried]

    @functools.cached_property
    def _present(self) -> dict[int, int]:
        return {at: place for at, place in enumerate(self.positions) if place is not None}

    def cells(self, chunk: Chunk) -> Floats:
        """(rows, columns), of a chunk that starts with `numeric` and `carried`. Infinity stays."""
        if self.only_numbers:
            return chunk.values[:, : len(self.columns)]
        cells = np.full((len(chunk.values), len(self.columns)), np.nan, order="F")
        for at, numbers in zip(self.as_numbers, chunk.values.T, strict=False):
            cells[:, at] = self.columns[at].from_numbers(numbers)
            if self.kinds[at].fitting and self.columns[at].levels:  # a gap, and no new value
                np.copyto(cells[:, at], numbers, where=np.isinf(numbers))
        for index, at in enumerate(self.as_carried):
            mark = functools.partial(chunk.mark, index)
            cells[:, at] = self.kinds[at].read(RawCells(chunk.carried[index], chunk.place, mark))
        for column, values in zip(self.columns, cells.T, strict=True):
            if column.is_rounded_number:
                values[:] = column.rounding.denoised(values)
        self.notes.issue()
        return cells
