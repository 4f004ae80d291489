"""Spell columns as lines of CSV, TSV or JSON."""

from __future__ import annotations

import re
from collections.abc import Sequence

from lcic.tables.arrow import pa
from lcic.tables.conversion import (
    decoded,
    from_texts,
    is_plain_number,
    text_bytes,
    to_json,
    to_text,
)

# Negative numbers start like formulas, and must stay numbers.
_FORMULA = r"(?![-+](?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?%?\Z)(?:[\t\r]|\s*[-+=@])"


def delimited_lines(columns: Sequence[pa.Array], delimiter: str, excel: bool) -> bytes:
    import pyarrow.csv

    columns = [decoded(column) for column in columns]
    columns = [
        column if is_plain_number(column.type) else _guarded(to_text(column), excel)
        for column in columns
    ]
    special = f'"\r\n{delimiter}'
    texts = (text_bytes(column) for column in columns if column.type == pa.string())
    if any(sign in text for text in texts for sign in f"{special}#".encode()):
        return _quoted_lines(columns, delimiter, special)
    sink = pa.BufferOutputStream()
    options = pyarrow.csv.WriteOptions(
        include_header=False, delimiter=delimiter, quoting_style="none", batch_size=2**13
    )
    names = [str(index) for index in range(len(columns))]
    pyarrow.csv.write_csv(pa.RecordBatch.from_arrays(columns, names), sink, options)
    lines: bytes = sink.getvalue().to_pybytes()
    if len(columns) == 1 and (columns[0].null_count or columns[0].type == pa.string()):
        # Readers skip blank lines, so they become "". It takes two passes, as matches do not
        # overlap.
        return (b"\n" + lines).replace(b"\n\n", b'\n""\n').replace(b"\n\n", b'\n""\n')[1:]
    return lines


def json_lines(names: Sequence[str], columns: Sequence[pa.Array]) -> bytes:
    pieces = []
    for index, (name, column) in enumerate(zip(names, columns, strict=True)):
        pieces += [f"{',' if index else '{'}{to_json(name)}:", _json_values(decoded(column))]
    return _joined([*pieces, "}\n"], null="null")


def _quoted_lines(columns: Sequence[pa.Array], delimiter: str, special: str) -> bytes:
    """Arrow's writer quotes all text or none. This quotes only the cells that need it."""
    import pyarrow.compute as pc

    alone = len(columns) == 1
    pieces = []
    for index, column in enumerate(columns):
        cells = to_text(column)
        if column.type == pa.string():
            needs_quotes = f".*[{special}].*"
            if index == 0:
                needs_quotes += "|#.*"  # or the line would read back as a comment
            if alone:
                needs_quotes += "|"  # or an empty cell would make a blank line
            cells = pc.replace_substring(cells, '"', '""')
            cells = pc.replace_substring_regex(cells, f"(?s)^({needs_quotes})$", r'"\1"')
        pieces += [cells, delimiter]
    return _joined([*pieces[:-1], "\n"], null='""' if alone else "")


def _json_values(column: pa.Array) -> pa.Array:
    import pyarrow.compute as pc

    type_ = column.type
    if pa.types.is_floating(type_):
        # JSON has no infinity, but a number this large is read as one.
        cells = pc.replace_substring(to_text(column), "inf", "1e999")
        return pc.replace_substring_regex(cells, "-?nan", "null")
    if is_plain_number(type_) or pa.types.is_boolean(type_) or pa.types.is_decimal(type_):
        return to_text(column)
    values = (column if pa.types.is_nested(type_) else to_text(column)).to_pylist()
    return from_texts([None if value is None else to_json(value) for value in values])


def _joined(pieces: Sequence[pa.Array | str], null: str) -> bytes:
    import pyarrow.compute as pc

    arguments = [from_texts([p])[0] if isinstance(p, str) else p for p in [*pieces, ""]]
    rows = pc.binary_join_element_wise(*arguments, null_handling="replace", null_replacement=null)
    return text_bytes(rows)


def _guarded(cells: pa.Array, excel: bool) -> pa.Array:
    """For a spreadsheet, put an apostrophe before each cell that it would run as a formula."""
    if not excel:
        return cells
    is_formula = re.compile(_FORMULA).match
    return from_texts(
        [f"'{cell}" if cell and is_formula(cell) else cell for cell in cells.to_pylist()]
    )
