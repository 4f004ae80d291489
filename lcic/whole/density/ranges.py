"""What becomes of a draw that falls outside its column's range."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.columns.formats.arrow_types import arrow_type, limits_of
from lcic.storage.fields import Entry, get_flag, get_integers, require
from lcic.whole.density.expressions import Cells


class Ranges(NamedTuple):
    """A column's `low` and `high` are the ends of its training rows, past which the density goes
    on. A sample that falls there is moved to the end, or in older models drawn again."""

    moves: bool = False
    open_ended: tuple[int, ...] = ()  # the columns whose samples may pass the ends
    bounded: tuple[int, ...] = ()  # those whose ends are the user's bounds, which cut the density

    def moved(self, at: int, column: Column, cells: Floats) -> Floats:
        """The column's draws, as samples are to have them."""
        if column.levels or not self.moves or at in self.bounded:
            return cells
        if at in self.open_ended:
            return column.rounding.snap(cells.clip(*limits_of(arrow_type(column.form.type))))
        return column.nearest_allowed(cells)

    def beyond_bounds(self, columns: Sequence[Column], cells: Cells) -> Mask | bool:
        """Which rows have a number outside the user's bounds."""
        beyond: Mask | bool = False
        for at in self.bounded:
            numbers = columns[at].quantities(cells[at])
            beyond = beyond | (numbers < columns[at].low) | (numbers > columns[at].high)
        return beyond

    def entry(self) -> Entry:
        """Its part of a model file."""
        return {"moves": self.moves, "open_ended": [*self.open_ended], "bounded": [*self.bounded]}


def ranges_from(entry: Any, columns: Sequence[Column]) -> Ranges:
    """The ranges that `Ranges.entry` gave. Raises ModelError if they are damaged."""
    open_ended, bounded = (
        tuple(get_integers(entry, key, None, 0, len(columns)).tolist())
        for key in ("open_ended", "bounded")
    )
    require(all(columns[at].is_numeric for at in open_ended + bounded), "only numbers have ranges")
    return Ranges(get_flag(entry, "moves"), open_ended, bounded)
