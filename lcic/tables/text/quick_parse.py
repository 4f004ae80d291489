"""Parse a block with Arrow, whenever that gives what `careful_parse` would."""

import codecs
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lcic.arrays import Floats
from lcic.tables.cells import any_number
from lcic.tables.chunks import Selection
from lcic.tables.conversion import copy_numbers
from lcic.tables.options import SPACES
from lcic.tables.text.blocks import Block
from lcic.tables.text.encoding import decode
from lcic.tables.text.layout import Layout
from lcic.tables.text.records import PADDING

# Stands in for the decimal mark until one is known, so that no fraction is read on a guess.
_NO_MARK = "\x7f"
# So many words of a header in a row are found in no data, and more only slow the search.
_WORDS_SOUGHT = 8


def quick_parse(
    block: Block, layout: Layout, selection: Selection
) -> tuple[Floats, list[pa.Array]] | None:
    """The numbers and the carried cells, or None if the block needs care."""
    numeric, carried = selection.numeric, selection.carried
    marks = {layout.marks[column] for column in numeric} if layout.marks else set()
    data = _single_spaced(block.data) if layout.delimiter == SPACES else block.data
    if not block.regular or len(marks) > 1 or data is None:
        return None
    if not data.isascii():
        if codecs.BOM_UTF8 in data:  # as `cat` leaves it
            return None
        data = decode(data).encode() if carried else data
    mark = marks.pop() if marks else _NO_MARK
    if mark == _NO_MARK and _NO_MARK.encode() in data:
        return None
    types = dict.fromkeys(carried, pa.string()) | dict.fromkeys(numeric, pa.float64())
    types |= dict.fromkeys(range(len(layout.names), layout.fields), pa.null())
    try:
        parsed = texts = _read(data, layout, types or {0: pa.binary()}, mark)
        if not set(numeric).isdisjoint(carried):
            texts = _read(data, layout, dict.fromkeys(carried, pa.string()), mark)
    except pa.ArrowInvalid:
        return None
    values = np.empty((parsed.num_rows, len(numeric)), order="F")
    for index, column in enumerate(numeric):
        copy_numbers(_whole(parsed, column), values[:, index])
    if _has_bare_row(data, values, layout) or _may_repeat(data, values, layout, numeric):
        return None
    return values, [_whole(texts, column) for column in carried]


def _read(data: bytes, layout: Layout, types: dict[int, pa.DataType], mark: str) -> pa.Table:
    return pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(
            use_threads=False,
            block_size=len(data) + 1,
            column_names=[str(column) for column in range(layout.fields)],
        ),
        pyarrow.csv.ParseOptions(delimiter=layout.delimiter, newlines_in_values=b'"' in data),
        pyarrow.csv.ConvertOptions(
            column_types={str(column): type_ for column, type_ in types.items()},
            include_columns=[str(column) for column in types],
            null_values=[word.encode(errors="replace") for word in layout.missing],
            decimal_point=mark,
        ),
    )


def _whole(table: pa.Table, column: int) -> pa.Array:
    pieces = table.column(str(column))
    if pieces.num_chunks == 1:
        return pieces.chunk(0)
    return pa.concat_arrays([pa.nulls(0, pieces.type), *pieces.chunks])


def _single_spaced(data: bytes) -> bytes | None:
    """The text with one space between cells, or None if that could change a quoted cell."""
    codes = np.frombuffer(data.replace(b"\t", b" "), np.uint8)
    space = codes == ord(" ")
    line_end = (codes == ord("\n")) | (codes == ord("\r"))
    # Keep the last space of each run if a cell follows it, then drop those that start a line.
    spare = space & np.append((space | line_end)[1:], True)
    if spare.any():
        codes, space, line_end = codes[~spare], space[~spare], line_end[~spare]
    leading = space & np.append(True, line_end[:-1])
    tidy = (codes[~leading] if leading.any() else codes).tobytes()
    return tidy if tidy == data or b'"' not in data else None


def _may_repeat(data: bytes, values: Floats, layout: Layout, numeric: Sequence[int]) -> bool:
    """Whether Arrow may have taken a repeat of the header, or of a title, for a row."""
    if not numeric and _may_reorder(data, layout):
        return True
    for cells in layout.repeats:
        wanted = [cells[column] if column < len(cells) else "" for column in numeric]
        row = [np.nan if cell in layout.missing else any_number(cell) for cell in wanted]
        if None not in row and _has_row(values, np.array(row, float)):
            # Only plain letters and digits are sure to be spelled alike in the block.
            words = re.findall("[0-9A-Za-z]+", " ".join(cells))[:_WORDS_SOUGHT]
            if re.search("[^0-9A-Za-z]*".join(words).encode(), data):
                return True
    return False


def _may_reorder(data: bytes, layout: Layout) -> bool:
    """Whether a line holds only the header's words, in any order."""
    words = set(re.findall("[0-9A-Za-z]+", " ".join(layout.names)))
    if len(words) < 2 or not all(word.encode() in data for word in words):
        return False
    gap, word = "[^0-9A-Za-z\n]*+", f"(?:{'|'.join(words)})(?![0-9A-Za-z])"
    line = f"\n(?:{gap}{word}){{{len(words)},}}{gap}\n"
    return re.search(line.encode(), b"\n" + data.replace(b"\r", b"\n") + b"\n") is not None


def _has_bare_row(data: bytes, values: Floats, layout: Layout) -> bool:
    """Whether a line is only delimiters or spaces, which Arrow takes for missing values."""
    if not _has_row(values, np.full(values.shape[1], np.nan)):
        return False
    signs = re.escape(layout.delimiter) + ('"' if layout.fields > 1 else "")
    lines = b"\n" + data.replace(b"\r", b"\n") + b"\n"
    # The bytes of a no-break space are matched singly: a false alarm costs only time.
    return re.search(rf"\n[{PADDING}{signs}]+\n".encode(), lines) is not None


def _has_row(values: Floats, row: Floats) -> bool:
    found = np.ones(len(values), bool)
    for column, value in zip(values.T, row, strict=True):
        found &= np.isnan(column) if np.isnan(value) else column == value
        if not found.any():
            return False
    return True
