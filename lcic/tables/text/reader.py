"""A delimited text file as a source of chunks."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lcic.errors import warn
from lcic.system.threads import map_ahead
from lcic.tables.cells import Kind, kind_of, missing_codes
from lcic.tables.chunks import Chunk, Part, Selection
from lcic.tables.conversion import blank_out, text_bytes
from lcic.tables.options import ReadOptions
from lcic.tables.sources.source import Source
from lcic.tables.text.blocks import Block, cut_blocks, line_end, skip_lines
from lcic.tables.text.careful_parse import careful_parse, data_rows, first_empty_row, is_totals
from lcic.tables.text.encoding import GUESSED_ENCODING, decode, is_other_code_page, to_utf8
from lcic.tables.text.layout import DECISIVE_CELLS, Layout, detect_layout
from lcic.tables.text.quick_parse import quick_parse

# Long enough to spread the cost of a call to Arrow, and short enough to keep several in flight.
_BLOCK_BYTES = 2**21
# Arrow pays for each column of each block, so wide tables get longer blocks.
_BLOCK_BYTES_PER_FIELD = 2**12
_MOST_BLOCK_BYTES = 2**23


class TextFile:
    def __init__(self, source: Source, options: ReadOptions) -> None:
        self._source = source
        self._warned: set[str] = set()
        self._layout = detect_layout(source, options, self._warn_once)
        self._missing_codes = missing_codes(options.na_values)
        self.name = source.name
        self.names = self._layout.names
        self.has_header = self._layout.has_header
        self.portable = source.path is not None

    def kinds(self, columns: Sequence[int]) -> list[Kind]:
        """Columns that are all but empty in the sample are settled by reading on."""
        layout = self._layout
        counts = {column: Counter[str]() for column in columns if column in layout.undecided}
        if counts:
            for chunk in self.chunks(Selection((), tuple(counts))):
                for seen, cells in zip(counts.values(), chunk.carried, strict=True):
                    if seen.total() < DECISIVE_CELLS and text_bytes(cells):
                        for entry in cells.value_counts().to_pylist():
                            if (cell := entry["values"].strip()) not in layout.missing:
                                seen[cell] += entry["counts"]
                if all(seen.total() >= DECISIVE_CELLS for seen in counts.values()):
                    break
        return [
            kind_of(counts[column]) if column in counts else layout.kinds[column]
            for column in columns
        ]

    def carried_type(self, column: int) -> pa.DataType:
        return pa.string()

    def decimal_mark(self, column: int) -> str:
        return self._marks[column] if self._marks else "."

    @cached_property
    def _marks(self) -> tuple[str, ...] | None:
        """If the sample holds only whole numbers, the first fractions are found by reading on."""
        layout = self._layout
        numeric = [column for column, kind in enumerate(layout.kinds) if kind is Kind.NUMBER]
        numeric += layout.undecided
        if layout.marks is None and numeric and self._source.size is not None:
            for block in self._blocks():
                parsed = quick_parse(block, layout, Selection((), tuple(numeric)))
                cells = block.data if parsed is None else b"".join(map(text_bytes, parsed[1]))
                if b"." in cells or b"," in cells:
                    layout = layout.with_marks(data_rows(block, layout), numeric, self._warn_once)
                    if layout.marks:
                        break
        return layout.marks

    def estimated_rows(self) -> int:
        lines = round(self._source.estimated_bytes() / self._layout.row_bytes)
        # The sample was measured in UTF-8.
        unit = {"utf-16": 2, "utf-32": 4}.get((self._layout.encoding or "")[:6], 1)
        return max(0, lines // unit - self._layout.first_line + 1)

    def parts(self, selection: Selection) -> list[Part]:
        return [_TextPart(self, selection, self.portable)]

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        layout = self._layout

        def parse_quickly(block: Block) -> tuple[Block, Layout, Chunk | None]:
            current = layout
            return block, current, _quick_chunk(block, current, selection)

        block = None
        for block, tried, chunk in map_ahead(parse_quickly, self._blocks()):
            if chunk is None and tried is not layout:
                chunk = _quick_chunk(block, layout, selection)
            if chunk is None:
                # In order and on this thread: the first fraction settles the mark for all after.
                rows = data_rows(block, layout, partial(self._warn_once, topic="comments"))
                if layout.marks is None:
                    layout = layout.with_marks(rows, selection.numeric, self._warn_once)
                values, carried = careful_parse(rows, layout, selection)
                lines = np.array([row.line for row in rows], np.intp)
                chunk = Chunk(values, carried, _places(layout, lines.__getitem__))
                if carried and is_other_code_page(block.data):
                    self._warn_once(f"{self.name} {GUESSED_ENCODING}")
            if len(chunk.values) < block.lines and (line := first_empty_row(block, layout)):
                chunk = chunk._replace(skipped=layout.at(line))
            blank_out(chunk.values, self._missing_codes)
            yield chunk
        if block is None:
            yield Chunk(*careful_parse([], layout, selection), _places(layout, int))
        else:
            self._warn_of_totals(block)

    def _blocks(self) -> Iterator[Block]:
        layout = self._layout
        text = to_utf8(self._source.pieces(), layout.encoding, self.name)
        rows = skip_lines(text, layout.first_line - 1)
        size = max(_BLOCK_BYTES, min(layout.fields * _BLOCK_BYTES_PER_FIELD, _MOST_BLOCK_BYTES))
        return cut_blocks(rows, layout.delimiter, size, layout.first_line, self.name)

    def _warn_of_totals(self, last: Block) -> None:
        delimiter = self._layout.delimiter
        data = last.data.rstrip(b"\r\n \t" + delimiter.encode())
        if is_totals(decode(data[line_end(data, len(data)) :]).split(delimiter)):
            self._warn_once(
                f"{self.name}: the last row looks like totals, but is read as data. "
                "Remove it if it is none."
            )

    def _warn_once(self, message: str, topic: str | None = None) -> None:
        """Of messages on one `topic`, only the first is given."""
        if (topic or message) not in self._warned:
            self._warned.add(topic or message)
            warn(message)


class _TextPart(NamedTuple):
    file: TextFile
    selection: Selection
    portable: bool

    def chunks(self) -> Iterator[Chunk]:
        return self.file.chunks(self.selection)


def _quick_chunk(block: Block, layout: Layout, selection: Selection) -> Chunk | None:
    parsed = quick_parse(block, layout, selection)
    if parsed is None:
        return None
    values, carried = parsed
    if len(values) == block.lines:
        # The usual chunk does not keep its text alive.
        lines = range(block.first_line, block.first_line + block.lines)
        return Chunk(values, carried, _places(layout, lines.__getitem__))
    return Chunk(values, carried, _places(layout, lambda row: data_rows(block, layout)[row].line))


def _places(layout: Layout, line_of: Callable[[int], int]) -> Callable[[int], str]:
    return lambda row: layout.at(line_of(row))
