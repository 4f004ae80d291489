"""Detect from its first lines how a text file is laid out."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from lcic.errors import DataError, Notes
from lcic.limits import MAX_LINE_BYTES
from lcic.names import listed, shown, unique_names
from lcic.tables.cells import (
    NUMERIC_KINDS,
    Kind,
    any_number,
    is_index_name,
    is_number,
    is_totals,
    kind_of_numbers,
    kind_of_texts,
    missing_words,
    tally,
)
from lcic.tables.options import ReadOptions, can_delimit
from lcic.tables.sources.foreign import SNIFFED_BYTES, refuse_foreign_text
from lcic.tables.sources.source import ByteSource
from lcic.tables.text.blocks import line_end, long_line_error, skip_lines
from lcic.tables.text.decimal_marks import decimal_marks
from lcic.tables.text.delimiters import detect_delimiter, sample_records, usual_width
from lcic.tables.text.encoding import (
    GUESSED_ENCODING,
    decode,
    detect_encoding,
    is_other_code_page,
    to_utf8,
)
from lcic.tables.text.header import UNIT_NAME, Heading, HeadingFinder
from lcic.tables.text.records import Record
from lcic.tables.text.scanner._scan import count_lines

# The sample is long enough once it has one of these sizes, and the count of lines beside it.
_ENOUGH_LINES_BY_BYTES = {2**17: 1000, 2**20: 20, 2**22: 3}
# A column with no number among fewer cells than this may yet turn out numeric.
DECISIVE_CELLS = 10
_UNIT_SIGNS = "%$€£¥"
_MIXED_UNITS_WARNING = "mixes units in {}. The signs are ignored."
# The sums, means and notes under a sheet take at most this many rows.
FOOTER_ROWS = 6
LOOKS_LIKE_TOTALS = "looks like totals, but is read as data. Remove it if it is none."
# If more of the rows than this are labelled Total, it is a category, as beside Men and Women.
_MOST_TOTALS_SHARE = 0.1
_LEAST_SHARE_WITH_UNITS = 0.9


class Layout(NamedTuple):
    """All that is needed to parse any block of a text file."""

    file: str
    encoding: str | None
    delimiter: str
    first_line: int  # Of the rows
    names: tuple[str, ...]
    has_header: bool
    fields: int  # Cells in a usual row: more than the names, if rows end in a delimiter
    marks: tuple[str, ...] | None  # Each column's decimal mark; None while none has been seen
    missing: frozenset[str]
    repeats: frozenset[tuple[str, ...]]  # Header and title rows, to skip in joined files
    labelled: bool  # Whether the first column is text
    text_width: int  # The number of columns, if none of them is numeric
    kinds: tuple[Kind, ...]
    undecided: frozenset[int]  # Columns whose kind the sample does not settle
    measures: tuple[str | None, ...]  # A cell of each text column that holds numbers with a unit
    row_bytes: float

    def at(self, line: int, column: int | None = None) -> str:
        place = f"{self.file}, line {line}"
        return place if column is None else f"{place}, column {shown(self.names[column])}"

    def with_marks(
        self, rows: Sequence[Record], columns: Sequence[int], note: Callable[[str], None]
    ) -> "Layout":
        """This layout with the decimal marks that `columns` show in `rows`."""

        def where(column: int, cell: str) -> str:
            return self.at(next(row.line for row in rows if row.cells[column] == cell), column)

        cells = {column: dict.fromkeys(row.cells[column] for row in rows) for column in columns}
        return self._replace(
            marks=decimal_marks(cells, len(self.names), self.delimiter, where, note)
        )


def detect_layout(source: ByteSource, options: ReadOptions, note: Callable[[str], None]) -> Layout:
    name = source.name
    encoding = options.encoding or detect_encoding(source.start(SNIFFED_BYTES))
    line = 1 + (options.skip_rows or 0)
    pieces = skip_lines(to_utf8(source.pieces(consume=False), encoding, name), line - 1)
    head, complete = _head(pieces, name, line)
    text = decode(head)
    delimiter = options.delimiter
    hint = _separator_line(text)
    if hint is not None:
        text = text[len(hint.text) :]
        delimiter = delimiter or hint.text.strip('"')[4]
    if delimiter is None:
        delimiter, guessed = detect_delimiter(text, options.decimal)
        if guessed:
            note(f"{name} is read as one column of numbers. If it has more, pass --delimiter.")

    records = sample_records(text, delimiter, line)
    missing = missing_words(options.na_values)
    heading = Heading(None, [], [], False)
    if records:
        heading = HeadingFinder(records, delimiter, options, missing, name, note).find()
    if heading.names is None and not heading.rows:
        raise _no_table_error(name, text, options)
    first_line = heading.rows[0].line if heading.rows else _line_after(records[-1])
    if is_other_code_page(b"\n".join(islice(head.splitlines(), first_line - line))):
        note(f"{name} {GUESSED_ENCODING}")

    repeats = frozenset(row.key for row in [*heading.above, *([hint] if hint else [])])
    rows = [row for row in heading.rows if row.key not in repeats] if repeats else heading.rows
    usual = usual_width(rows)
    given = _given_names(heading.names, [row for row in rows if len(row.cells) == usual])
    rows = [row for row in rows if row.filled <= len(given) <= len(row.cells)]
    columns = [[row.cells[column] for row in rows] for column in range(len(given))]
    # A footer does not stop a column from counting the rows.
    totals = [at for at, row in enumerate(rows) if is_totals(row.cells)]
    in_footer = [at for at in totals if at >= len(rows) - FOOTER_ROWS]
    counted = in_footer[0] if in_footer else len(rows)
    kinds = [
        _sampled_kind(name, cells, counted, missing)
        for name, cells in zip(given, columns, strict=True)
    ]
    complete = complete and _line_after(records[-1]) >= line + count_lines(head)
    undecided = frozenset(
        column
        for column, cells in enumerate(columns)
        if not complete
        and kinds[column] not in NUMERIC_KINDS
        and tally(cells, missing).total() < DECISIVE_CELLS
    )
    numeric = [column for column, kind in enumerate(kinds) if kind in (Kind.NUMBER, Kind.KEY)]
    for column, written in enumerate(given if heading.names is not None else ()):
        if is_index_name(written) or (column == 0 and not written and kinds[0] is not Kind.EMPTY):
            kinds[column] = Kind.INDEX
    if numeric and len(in_footer) < len(totals) <= _MOST_TOTALS_SHARE * len(rows):
        note(f"{name}, line {rows[totals[0]].line} {LOOKS_LIKE_TOTALS}")
    if any(sign in text for sign in _UNIT_SIGNS):
        notes, names = Notes(), unique_names(given)
        for column in numeric:
            if pair := _unlike_units(columns[column]):
                notes.add(_MIXED_UNITS_WARNING, f"{shown(names[column])} ({listed(pair)})")
        notes.issue(lambda message: note(f"{name} {message}"))
    layout = Layout(
        file=name,
        encoding=encoding,
        delimiter=delimiter,
        first_line=first_line,
        names=unique_names(given),
        has_header=heading.names is not None,
        fields=max(len(given), usual),
        marks=(options.decimal,) * len(given) if options.decimal else None,
        missing=missing,
        repeats=repeats,
        labelled=heading.labelled,
        text_width=heading.text_width,
        kinds=tuple(kinds),
        undecided=undecided,
        measures=tuple(
            _measure(cells, missing) if kind is Kind.TEXT else None
            for kind, cells in zip(kinds, columns, strict=True)
        ),
        row_bytes=len(head) / max(1, count_lines(head)),
    )
    return layout if layout.marks else layout.with_marks(rows, numeric, note)


def _head(pieces: Iterator[bytes], name: str, line: int) -> tuple[bytes, bool]:
    """The first whole lines, and whether they are all there is."""
    head = b""
    lines = 0
    for piece in pieces:
        if not head:
            refuse_foreign_text(name, piece)
        head += piece
        lines += count_lines(piece)
        if len(head) - line_end(head, len(head)) > MAX_LINE_BYTES + 1:
            raise long_line_error(name, line + lines)
        enough = _ENOUGH_LINES_BY_BYTES.items()
        if any(len(head) >= size and lines >= count for size, count in enough):
            return head[: line_end(head, len(head))], False
    return head, True


def _separator_line(text: str) -> Record | None:
    """Excel's first line "sep=;"."""
    first = text[:80].replace("\r", "\n").partition("\n")[0]
    bare = first.strip('"')
    if bare[:4].lower() == "sep=" and can_delimit(bare[4:5]) and not bare[4:].strip(bare[4]):
        return next(iter(sample_records(first, bare[4])), None)
    return None


def _line_after(record: Record) -> int:
    return record.line + 1 + count_lines(record.text.encode())


def _given_names(header: list[str] | None, rows: Sequence[Record]) -> list[str]:
    """The name of each column as written, or "". Trailing delimiters make no columns."""
    filled = max((row.filled for row in rows), default=0)
    if header is None:
        return [""] * max(1, filled)
    names = [name.strip() for name in header]
    while len(names) > max(1, filled) and not names[-1]:
        names.pop()
    return names


def _sampled_kind(name: str, cells: Sequence[str], counted: int, missing: frozenset[str]) -> Kind:
    kind = kind_of_texts(tally(cells, missing))
    if kind is not Kind.NUMBER or not (any_number(cells[0]) or 0.0).is_integer():
        return kind
    counted = min(counted, len(cells) if cells[-1].strip() else len(cells) - 1)
    return kind_of_numbers(name, [*map(any_number, cells[:counted])])


def _measure(cells: Sequence[str], missing: frozenset[str]) -> str | None:
    """An example cell, if nearly all are like "40.3 mm". A few, like "36 months", are labels."""
    distinct = tally(cells, missing)
    if len(distinct) < DECISIVE_CELLS:
        return None
    with_unit = [
        cell for cell in distinct if re.fullmatch(rf"[-+]?\d[\d.,]*\s?(?:{UNIT_NAME})", cell)
    ]
    return with_unit[0] if len(with_unit) > _LEAST_SHARE_WITH_UNITS * len(distinct) else None


def _unlike_units(cells: Sequence[str]) -> list[str]:
    """Two cells with different units, if any. A price may lack its sign, but 0.5 is not 0.5%."""
    numbers = (cell for cell in cells if is_number(cell) and any_number(cell))
    examples = {"".join(re.findall(f"[{_UNIT_SIGNS}]", cell)): cell for cell in numbers}
    if "%" not in examples:
        examples.pop("", None)
    return list(examples.values())[:2] if len(examples) > 1 else []


def _no_table_error(name: str, text: str, options: ReadOptions) -> DataError:
    if '"' in text:
        return DataError(f"{name}: a quote in its first row is never closed.")
    if options.skip_rows:
        return DataError(f"{name} has no rows after --skip-rows {options.skip_rows}.")
    return DataError(f"{name} is empty: it has no header and no rows.")
