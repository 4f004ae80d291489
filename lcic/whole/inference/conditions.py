"""What the user gives as known: values, ranges and gaps of columns, and any other event."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.columns.values import Span, in_words, value_or_span
from lcic.errors import DataError, OptionError
from lcic.names import NameIndex, listed, name_for, shown
from lcic.whole.density.joint import Joint

_OPTION = "--given"


class Condition(NamedTuple):
    cells: Floats  # one row, with NaN where nothing is given
    spans: dict[int, Span]
    empty: Mask  # the columns that are to be empty
    # Any further demands, each from (rows, columns) cells to the rows that meet it.
    events: tuple[Callable[[Floats], Mask], ...] = ()

    @classmethod
    def of(cls, joint: Joint, given: Any) -> Condition:
        if not isinstance(given or {}, Mapping):
            raise OptionError(f"given must be a dict by column, not {given!r}")
        columns, given = joint.schema.columns, given or {}
        index = NameIndex(joint.schema.names, "the model")
        condition = cls(np.full(len(columns), np.nan), {}, np.zeros(len(columns), bool))
        places = index.require(
            [name_for(each, joint.schema.names) for each in given], f"{_OPTION} names"
        )
        for at, asked in zip(places, given.values(), strict=True):
            if asked is None or (isinstance(asked, str) and not asked.strip()):
                if at not in joint.schema.gappy:
                    raise DataError(
                        f"{_OPTION}: the model rules out an empty {shown(columns[at].name)}: "
                        "no row had one."
                    )
                condition.empty[at] = True
                continue
            column, found = columns[at], value_or_span(columns[at], asked, _OPTION)
            if isinstance(found, Span) and found.low < found.high:
                condition.spans[at] = found
            else:
                value = found.low if isinstance(found, Span) else found
                condition.cells[at] = _cell(column, value) if column.is_numeric else value
        return condition

    def keeps(self, joint: Joint, cells: Floats) -> Mask:
        kept = np.ones(len(cells), bool)
        for at, span in self.spans.items():
            numbers = joint.schema.columns[at].as_numbers(cells[:, at])
            kept &= (numbers >= span.low) & (numbers <= span.high)
        for event in self.events:
            kept &= event(cells)
        return kept

    def ruled_out(self, joint: Joint) -> DataError:
        names = (
            name
            for at, name in enumerate(joint.schema.names)
            if at in self.spans or self.empty[at] or not np.isnan(self.cells[at])
        )
        return DataError(
            f"{_OPTION}: the model rules out what is given for {listed(names)}. "
            "`lcic inspect` shows the columns' ranges, and the rules."
        )


def _cell(column: Column, number: float) -> float:
    cell = column.from_numbers(np.array([number]))
    if cell[0] < 0 and column.levels:
        seen = (
            in_words(column, each)
            for each in column.as_numbers(np.arange(column.levels, dtype=np.float64))
        )
        why = f"its values are {listed(seen)}"
    elif not column.allows(cell)[0] or not np.isfinite(number):
        why = f"it runs from {in_words(column, column.low)} to {in_words(column, column.high)}"
    elif abs((nearest := column.rounding.snap(cell)[0]) - cell[0]) > 1e-3 * column.rounding.step:
        why = f"it is rounded, and the nearest value is {in_words(column, nearest)}"
    else:
        return float(cell[0])
    raise DataError(
        f"{_OPTION}: the model rules out {in_words(column, number)} for {shown(column.name)}: "
        f"{why}."
    )
