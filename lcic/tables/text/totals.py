"""Recognise a last row that holds the sum of each column."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.errors import DataError
from lcic.tables.cells import NUMERIC_KINDS, any_number, is_number, is_totals, parse_number
from lcic.tables.text._scan import count_lines
from lcic.tables.text.blocks import Block, line_end
from lcic.tables.text.careful_parse import data_rows
from lcic.tables.text.layout import Layout
from lcic.tables.text.records import Record

# Adding up costs a pass. So a row with no label must stand out from this many before it, by this.
_NEIGHBOURS = 20
_STANDS_OUT = 2
# Fewer rows add up by chance, unless a label says that they are meant to.
_FEWEST_UNLABELLED = 5
# A sheet adds its cells before it rounds them for the file.
_ROUNDING = 1e-3
_FLOAT_ERROR = 1e-9

# The rows above the last, in some columns; or None if they cannot be read again.
Reread = Callable[[Block, tuple[int, ...]], Iterable[Floats] | None]


class Ending(NamedTuple):
    block: Block  # The last one, less its row of totals
    warning: str | None = None


def settle_ending(block: Block, layout: Layout, reread: Reread) -> Ending:
    data = block.data.rstrip(b"\r\n \t" + layout.delimiter.encode())
    cut = line_end(data, len(data))
    lines = count_lines(data[:cut])
    try:
        (row,) = data_rows(Block(block.data[cut:], block.first_line + lines, 1), layout)
    except ValueError:  # A comment, the end of a quoted cell, or a fault that reading reports
        return Ending(block)
    cells = enumerate(row.cells[: len(layout.names)])
    columns = tuple(
        at for at, cell in cells if layout.kinds[at] in NUMERIC_KINDS and is_number(cell)
    )
    labelled = is_totals(row.cells)
    if not labelled and not _stands_out(row, columns, _rows_before(data, cut, layout)):
        return Ending(block)
    above = block._replace(data=data[:cut], lines=lines)
    rows = 0
    with suppress(DataError):
        if columns and (values := reread(above, columns)) is not None:
            rows = _rows_added_up(row, columns, layout, values)
    place = layout.at(row.line)
    if rows >= (1 if labelled else _FEWEST_UNLABELLED):
        if labelled or len(columns) > 1 or not row.cells[0].strip():
            return Ending(
                above, f"{place} is left out as a row of totals: it holds each column's sum."
            )
    elif not labelled:
        return Ending(block)
    return Ending(
        block, f"{place} looks like totals, but is read as data. Remove it if it is none."
    )


def _rows_before(data: bytes, end: int, layout: Layout) -> list[Record]:
    start = end
    for _ in range(_NEIGHBOURS):
        start = line_end(data, max(start - len(b"\r\n"), 0))
    try:
        return data_rows(Block(data[start:end], 1, _NEIGHBOURS), layout)
    except DataError:
        return []


def _stands_out(row: Record, columns: Sequence[int], before: Sequence[Record]) -> bool:
    def size(record: Record, column: int) -> float:
        return abs(any_number(record.cells[column]) or 0)

    if not row.cells[0].strip() and all(other.cells[0].strip() for other in before):
        return True
    larger = [
        size(row, column) > _STANDS_OUT * max((size(other, column) for other in before), default=0)
        for column in columns
    ]
    return 2 * sum(larger) > len(larger)


def _rows_added_up(
    row: Record, columns: Sequence[int], layout: Layout, chunks: Iterable[Floats]
) -> int:
    """How many rows there are, if `row` holds their sums. Else 0."""
    sums, sizes, rows = np.zeros(len(columns)), np.zeros(len(columns)), 0
    marks = layout.marks
    given = [
        parse_number(row.cells[at], marks[at]) if marks else any_number(row.cells[at])
        for at in columns
    ]
    claimed = np.array([math.nan if value is None else value for value in given])
    with np.errstate(over="ignore", invalid="ignore"):
        for values in chunks:
            sums += np.nansum(values, axis=0)
            sizes += np.nansum(np.abs(values), axis=0)
            rows += len(values)
        agree = np.abs(sums - claimed) <= _ROUNDING * np.abs(sums) + _FLOAT_ERROR * sizes
    return rows if agree.all() and claimed.any() and np.isfinite(sizes).all() else 0
