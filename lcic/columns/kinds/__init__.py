"""The kinds of column. A new one is a subclass of `ColumnKind`, and a line in KINDS."""

from __future__ import annotations

from lcic.columns.column import Column
from lcic.columns.formats.texts import GapWords
from lcic.columns.kinds.base import ColumnKind
from lcic.columns.kinds.category import CategoryKind
from lcic.columns.kinds.date import DateKind
from lcic.columns.kinds.duration import DurationKind
from lcic.columns.kinds.number import NumberKind

# A column is of the first kind that takes it, so 20230415 is a date before it is a number.
KINDS: tuple[type[ColumnKind], ...] = (DateKind, DurationKind, NumberKind, CategoryKind)


def kind_of(
    column: Column, gap_words: GapWords | None = None, *, fitting: bool = False
) -> ColumnKind:
    """What reads and writes this column, for a table that has these words for its gaps."""
    kind = next(kind for kind in KINDS if kind.owns(column))
    return kind(column, gap_words or GapWords(), fitting=fitting)
