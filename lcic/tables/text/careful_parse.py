"""Parse a block cell by cell. This defines what a text file means, and gives its errors."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from lcic.arrays import Floats
from lcic.errors import CellError, DataError
from lcic.names import shown
from lcic.tables.arrow import pa
from lcic.tables.cells import BOOLEANS, OTHER_MARK, Kind, is_number, is_totals, parse_number
from lcic.tables.chunks import Selection
from lcic.tables.conversion import from_texts
from lcic.tables.options import SPACES
from lcic.tables.text.blocks import Block
from lcic.tables.text.encoding import decode
from lcic.tables.text.layout import Layout
from lcic.tables.text.records import QuoteError, Record, split_records


def data_rows(
    block: Block,
    layout: Layout,
    note: Callable[[str], None] | None = None,
    *,
    empty_rows: bool = False,
) -> list[Record]:
    """The block's records, less blank rows, comments and repeats of the header."""
    width = len(layout.names)
    repeat_starts = {cells[0] for cells in layout.repeats if cells}
    all_names = set(layout.names)
    rows = []
    try:
        for row in split_records(decode(block.data), layout.delimiter, block.first_line):
            if row.is_blank:
                if empty_rows and len(row.cells) >= width:
                    rows.append(row)
                continue
            if row.is_comment(layout.labelled, layout.text_width):
                names = row.text.lstrip(" \t#")
                for sign in (layout.delimiter, ",", SPACES):
                    _refuse_other_order(row, names.split(None if sign == SPACES else sign), layout)
                if note is not None and _could_be_row(row, width):
                    note(
                        f"{layout.at(row.line)}: lines like {shown(row.text)} are skipped as "
                        "comments. If they are rows, quote their first cell."
                    )
                continue
            if row.cells[0].strip() in repeat_starts and row.key in layout.repeats:
                continue
            if row.cells[0].strip() in all_names:
                _refuse_other_order(row, row.cells, layout)
            if len(row.cells) != width and not row.filled <= width < len(row.cells):
                if row.is_comment(labelled=False):
                    continue
                raise _ragged_error(row, layout)
            rows.append(row)
    except QuoteError as error:
        raise DataError(
            f"{layout.at(error.line)}: a quote opens a cell and is never properly closed. "
            "Close it or remove it."
        ) from None
    return rows


def _refuse_other_order(row: Record, cells: Sequence[str], layout: Layout) -> None:
    names = tuple(cell.strip(' \t"') for cell in cells)
    # A header of numbers may well be matched by a row.
    if (
        names != layout.names
        and sorted(names) == sorted(layout.names)
        and not all(map(is_number, names))
    ):
        raise DataError(
            f"{layout.at(row.line)}: {shown(row.text)} is the header again, in another order.\n"
            "Pass the files singly, not joined, and their columns are matched by name."
        )


def _could_be_row(comment: Record, width: int) -> bool:
    """Whether a comment may be data. "#3,4" is a row commented out, but "#red,4" may be a row."""
    first, *others = comment.cells
    fits = len(comment.cells) == width and any(map(is_number, others))
    return fits and not is_number(first.lstrip("# "))


def first_empty_row(block: Block, layout: Layout) -> int | None:
    """The first line among the rows that is skipped, but could mean a row of missing values."""
    sign = re.escape(layout.delimiter).encode()
    data = b"\n" + block.data.rstrip(b"\r\n \t" + layout.delimiter.encode())
    match = re.search(rb"\n%s{%d}\r?\n" % (sign, layout.fields - 1), data)
    return None if match is None else block.first_line + data.count(b"\n", 0, match.start())


def careful_parse(
    rows: Sequence[Record], layout: Layout, selection: Selection
) -> tuple[Floats, list[pa.Array]]:
    values = np.empty((len(rows), len(selection.numeric)), order="F")
    faults = []
    for index, column in enumerate(selection.numeric):
        numbers = _numbers([row.cells[column] for row in rows], layout, column)
        if None in numbers:
            faults.append((numbers.index(None), column))
        else:
            values[:, index] = numbers
    if faults:
        row, column = min(faults)
        raise _word_error(rows[row], column, layout)
    texts = [from_texts([row.cells[column] for row in rows]) for column in selection.carried]
    return values, texts


def _numbers(cells: Sequence[str], layout: Layout, column: int) -> list[float | None]:
    mark = layout.marks[column] if layout.marks else "."
    missing = layout.missing
    if layout.kinds[column] is Kind.BOOLEAN:
        cells = [f"{BOOLEANS.get(cell.strip().lower(), cell)}".removesuffix(".0") for cell in cells]
    return [math.nan if cell.strip() in missing else parse_number(cell, mark) for cell in cells]


def _word_error(row: Record, column: int, layout: Layout) -> CellError:
    cell = row.cells[column].strip()
    fault = f"{layout.at(row.line, column)}: {shown(cell)} is not a number"
    if layout.marks and is_number(cell):
        mark = layout.marks[column]
        return CellError(
            f"{fault} where the decimal mark is '{mark}'.\n"
            f"Correct the cell, or pass --decimal '{OTHER_MARK[mark]}'."
        )
    if is_totals(row.cells):
        advice = "It looks like a row of totals: remove it."
    elif row.line == layout.first_line:
        advice = (
            "Correct it, or list it in --na-values. If this is no row of data, see --skip-rows."
        )
    else:
        advice = "Correct it, list it in --na-values if it means missing, or leave the column out."
    return CellError(f"{fault}.\n{advice}")


def _ragged_error(row: Record, layout: Layout) -> DataError:
    count = len(row.cells)
    advice = "Correct or remove the line, or check --delimiter"
    if row.line == layout.first_line:
        advice += ", --skip-rows"
    if layout.delimiter == ",":
        advice += ", --decimal"
    noun = "cell" if count == 1 else "cells"
    return DataError(
        f"{layout.at(row.line)}: {shown(row.text)} has {count} {noun}, "
        f"but the table has {len(layout.names)} columns.\n{advice}."
    )
