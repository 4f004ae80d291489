"""Recognise the rows at the foot of a sheet that hold each column's sum or mean."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.errors import DataError
from lcic.tables.cells import (
    MEANS,
    NUMERIC_KINDS,
    SUMMARIES,
    any_number,
    is_number,
    is_totals,
    parse_number,
    row_label,
)
from lcic.tables.text.blocks import Block, line_end
from lcic.tables.text.careful_parse import data_rows
from lcic.tables.text.layout import FOOTER_ROWS, LOOKS_LIKE_TOTALS, Layout
from lcic.tables.text.records import Record
from lcic.tables.text.scanner._scan import count_lines

# Checking a sum costs a pass. So a last row with no label is checked only if its numbers are this
# many times as large as those of the rows just before it.
_NEIGHBOUR_ROWS = 20
_STANDS_OUT_FACTOR = 2
# A total with no label needs this many rows above it, since fewer can add up by chance.
_FEWEST_ROWS_UNLABELLED = 5
# A sheet adds its cells before it rounds them for the file.
_SUM_TOLERANCE = 1e-3
_FLOAT_ERROR = 1e-9

# Reads some columns of the rows above the footer again, or gives None if that cannot be done.
Reread = Callable[[Block, tuple[int, ...]], Iterable[Floats] | None]


class Ending(NamedTuple):
    block: Block  # The last one, less its footer
    warning: str | None = None


def settle_ending(block: Block, layout: Layout, reread: Reread) -> Ending:
    rows, starts = _last_rows(block, layout)
    if not rows:
        return Ending(block)
    footer = _labelled_footer(rows, layout) or rows[-1:]
    claims = [line for line in footer if is_totals(line.cells)]
    claims += [line for line in footer if row_label(line.cells) in MEANS]
    row, labelled = (claims[0], True) if claims else (rows[-1], False)
    footer = footer if labelled else [row]
    columns = _numbered(row, layout)
    if not columns or not (labelled or _stands_out(row, columns, rows[-1 - _NEIGHBOUR_ROWS : -1])):
        return Ending(block)
    top = footer[0].line
    above = block._replace(data=block.data[: starts[top]], lines=top - block.first_line)
    is_mean = row_label(row.cells) in MEANS
    count = 0
    with suppress(DataError):
        if (values := reread(above, columns)) is not None:
            count = _rows_summed_up(row, columns, layout, values, is_mean)
    if count < (1 if is_totals(row.cells) else _FEWEST_ROWS_UNLABELLED):
        doubt = f"{layout.at(row.line)} {LOOKS_LIKE_TOTALS}"
        return Ending(block, doubt if is_totals(row.cells) else None)
    if not (labelled or len(columns) > 1 or not row.cells[0].strip()):
        return Ending(block, f"{layout.at(row.line)} {LOOKS_LIKE_TOTALS}")
    what = "means: it holds each column's mean" if is_mean else "totals: it holds each column's sum"
    others = f" So is the rest of the footer, from line {top}." if len(footer) > 1 else ""
    return Ending(above, f"{layout.at(row.line)} is left out as a row of {what}.{others}")


def _last_rows(block: Block, layout: Layout) -> tuple[list[Record], dict[int, int]]:
    """The rows on the last lines, and where in the block each of those lines starts."""
    data = block.data.rstrip(b"\r\n \t" + layout.delimiter.encode())
    starts = [line_end(data, len(data))]
    while starts[0] and len(starts) < _NEIGHBOUR_ROWS + FOOTER_ROWS:
        end = starts[0] - (2 if data.endswith(b"\r\n", 0, starts[0]) else 1)
        starts.insert(0, line_end(data, end))
    first = block.first_line + count_lines(data[: starts[0]])
    for line, start in enumerate(starts, first):
        # It may start inside a quoted cell, or above a fault that reading reports.
        with suppress(DataError):
            rows = data_rows(Block(block.data[start:], line, len(starts)), layout)
            return rows, dict(enumerate(starts, first))
    return [], {}


def _labelled_footer(rows: Sequence[Record], layout: Layout) -> list[Record]:
    """The last rows with labels such as Total and Mean, and any notes among them."""
    # A label that comes again is a class, as in Good, Average, Poor.
    labels = Counter(row_label(row.cells) for row in rows)
    top = len(rows)
    for at in range(len(rows))[::-1][:FOOTER_ROWS]:
        label = row_label(rows[at].cells)
        if label in SUMMARIES and labels[label] == 1:
            top = at
        elif _numbered(rows[at], layout):
            break
    return list(rows[top:])


def _numbered(row: Record, layout: Layout) -> tuple[int, ...]:
    cells = enumerate(row.cells[: len(layout.names)])
    return tuple(at for at, cell in cells if layout.kinds[at] in NUMERIC_KINDS and is_number(cell))


def _stands_out(row: Record, columns: Sequence[int], before: Sequence[Record]) -> bool:
    def size(record: Record, column: int) -> float:
        return abs(any_number(record.cells[column]) or 0)

    if not row.cells[0].strip() and all(other.cells[0].strip() for other in before):
        return True
    larger = [
        size(row, column)
        > _STANDS_OUT_FACTOR * max((size(other, column) for other in before), default=0)
        for column in columns
    ]
    return 2 * sum(larger) > len(larger)


def _rows_summed_up(
    row: Record, columns: Sequence[int], layout: Layout, chunks: Iterable[Floats], is_mean: bool
) -> int:
    """How many rows there are, if `row` holds their sums, or their means. Else 0."""
    sums, sizes, counts = np.zeros((3, len(columns)))
    rows, marks = 0, layout.marks
    given = [
        parse_number(row.cells[at], marks[at]) if marks else any_number(row.cells[at])
        for at in columns
    ]
    claimed = np.array([math.nan if value is None else value for value in given])
    with np.errstate(over="ignore", invalid="ignore"):
        for values in chunks:
            sums += np.nansum(values, axis=0)
            sizes += np.nansum(np.abs(values), axis=0)
            counts += np.sum(~np.isnan(values), axis=0)
            rows += len(values)
        claimed *= counts if is_mean else 1
        agree = np.abs(sums - claimed) <= _SUM_TOLERANCE * np.abs(sums) + _FLOAT_ERROR * sizes
    return rows if agree.all() and claimed.any() and np.isfinite(sizes).all() else 0
