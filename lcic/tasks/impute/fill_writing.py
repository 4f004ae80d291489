"""Writing fills into an input's column, in its type and spelled like the cells around them."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats, Mask
from lcic.columns.column import UNSEEN, bare
from lcic.columns.formats.arrow_types import is_text, value_type
from lcic.columns.formats.texts import tidied
from lcic.columns.kinds.base import ColumnKind
from lcic.columns.reading import CellReader
from lcic.columns.writing import filled
from lcic.names import listed, shown
from lcic.tables import Table, from_numpy, to_text
from lcic.tables.conversion import without_views

_EXAMPLES = 200  # of a chunk's cells, by which its fills are spelled
_NO_WORDS = (
    "a column stored as numbers or dates cannot hold a word, so cells whose fill is one stay "
    "empty in {}. Give it as text to have them filled."
)


class FillWriter:
    """For one of the model's columns that the input has. Its output has one type in every chunk."""

    def __init__(self, kind: ColumnKind, stored: pa.DataType, mark: str) -> None:
        self._kind, self._mark = kind, mark
        self._stored = without_views(pa.nulls(0, value_type(stored))).type
        self._examples = pa.nulls(0, pa.string())  # kept for a chunk that has none
        self._warned = False
        self.keeps_type = is_text(self._stored) or (
            not pa.types.is_null(self._stored) and kind.holds(self._stored)
        )

    def written(self, cells: Floats) -> pa.Array:
        """In the input's type, or in the model's if that cannot hold them."""
        kind, cells = _with_new_values(self._kind, cells)
        if is_text(self._stored):
            return kind.spelled_like(cells, self._examples, self._mark).cast(self._stored)
        column = kind.column
        if pa.types.is_null(self._stored) or not (column.words or self.keeps_type):
            return kind.typed(cells)
        fills = kind.typed(cells, self._stored if self.keeps_type else kind.own_type)
        if fills.null_count > np.isnan(cells).sum() and not self._warned:
            self._warned = True
            self._kind.notes.add(_NO_WORDS, f"{shown(column.name)} ({listed(column.words)})")
        return fills

    def learn(self, given: pa.Array, cells: Floats) -> None:
        """Take examples from a chunk's texts, which read as `cells`."""
        present = np.flatnonzero(np.isfinite(cells))
        if is_text(self._stored) and len(present):
            # The extremes show how a minus and a thousand are written.
            ends = present[[cells[present].argmin(), cells[present].argmax()]]
            rows = np.append(present[:: 1 + len(present) // _EXAMPLES], ends)
            self._examples = tidied(
                to_text(without_views(given).take(from_numpy(rows))).drop_null()
            )

    def filled(self, given: pa.Array, gaps: Mask, cells: Floats) -> pa.Array:
        """`given` with `cells`, in order, in its gaps."""
        if not gaps.any() and self.keeps_type:
            return given
        plain = without_views(given)
        result = filled(plain, gaps, self.written(cells))
        return result.cast(given.type) if plain.type != given.type and self.keeps_type else result


def _with_new_values(kind: ColumnKind, cells: Floats) -> tuple[ColumnKind, Floats]:
    """A column of few numbers gains those that it lacks, such as the next year, as labels."""
    column, is_new = kind.column, cells < UNSEEN
    if column.values is None or not is_new.any():
        return kind, cells
    values, places = np.unique(column.quantities(cells[is_new]), return_inverse=True)
    labels = (*column.labels, *map(bare, values.tolist()))
    kind, cells = copy.copy(kind), cells.copy()
    kind.column = replace(column, labels=labels, values=np.append(column.values, values))
    cells[is_new] = column.levels + places
    return kind, cells


def keep_types_if_needed(
    writers: Sequence[FillWriter | None], reader: CellReader, table: Table
) -> None:
    """Reads ahead in the columns whose type cannot hold the model's values. One with no gap keeps
    its type. So do integers that a double would change, and their fills are rounded."""
    doubtful = {
        at: writer
        for at, writer in enumerate(writers)
        if writer is not None and not writer.keeps_type and reader.positions[at] is not None
    }
    if not doubtful or table.is_text:
        return
    positions = [reader.positions[at] for at in doubtful]
    ahead = CellReader.of([reader.columns[at] for at in doubtful], table, positions)
    gappy, long = np.zeros((2, len(doubtful)), bool)
    # Carrying the numbers too spares a second warning about durations.
    for chunk in table.chunks(ahead.numeric, [*ahead.carried, *ahead.numeric]):
        cells = ahead.cells(chunk)
        gappy |= np.isnan(cells).any(axis=0)
        long |= (np.abs(cells) >= 2**53).any(axis=0)
    for writer, has_gaps, is_long in zip(doubtful.values(), gappy, long, strict=True):
        writer.keeps_type = bool(is_long or not has_gaps)
