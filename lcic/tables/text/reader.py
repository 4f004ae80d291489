"""A delimited text file as a source of chunks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import chain, takewhile

import numpy as np

from lcic.arrays import Floats
from lcic.errors import Notes, warn
from lcic.names import shown
from lcic.system.threads import map_ahead
from lcic.tables.arrow import pa
from lcic.tables.cells import NUMERIC_KINDS, Kind, kind_of_texts, missing_codes
from lcic.tables.chunks import Chunk, Part, Selection
from lcic.tables.conversion import blank_out, text_bytes
from lcic.tables.options import ReadOptions
from lcic.tables.sources.source import ByteSource
from lcic.tables.text.blocks import Block, cut_blocks, marking_last, skip_lines
from lcic.tables.text.careful_parse import careful_parse, data_rows, first_empty_row
from lcic.tables.text.encoding import GUESSED_ENCODING, is_other_code_page, to_utf8
from lcic.tables.text.layout import DECISIVE_CELLS, Layout, detect_layout
from lcic.tables.text.quick_parse import quick_parse
from lcic.tables.text.totals import settle_ending

# A block is long enough to spread the cost of a call, and short enough to keep several in flight.
_BLOCK_BYTES = 2**21
# Each column of each block has a cost, so wide tables get longer blocks.
_BLOCK_BYTES_PER_FIELD = 2**12
_MOST_BLOCK_BYTES = 2**23
# A smaller part costs a cluster more to hand out than to read.
_PART_BYTES = 2**24
_UNIT_WARNING = "column {}. To have it read as numbers, move the unit to the header."


class TextFile:
    is_text = True

    def __init__(self, source: ByteSource, options: ReadOptions) -> None:
        self._source = source
        self._warned: set[str] = set()
        self._layout = detect_layout(source, options, self._warn_once)
        self._missing_codes = missing_codes(options.na_values)
        self._endings: dict[int, tuple[int, int]] = {}  # By first line: the bytes and lines kept
        self.name = source.name
        self.names = self._layout.names
        self.has_header = self._layout.has_header

    def kinds(self, columns: Sequence[int]) -> list[Kind]:
        """Columns that are all but empty in the sample are settled by reading on."""
        layout = self._layout
        notes = Notes()
        for column in columns:
            if cell := layout.measures[column]:
                notes.add(
                    _UNIT_WARNING, f"{shown(self.names[column])} is text, as in {shown(cell)}"
                )
        notes.issue(lambda message: self._warn_once(f"{self.name}, {message}"))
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
            kind_of_texts(counts[column]) if column in counts else layout.kinds[column]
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
        numeric = [column for column, kind in enumerate(layout.kinds) if kind in NUMERIC_KINDS]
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
        """A plain file is cut between records, which one quick pass over its bytes finds."""
        layout, source = self._layout, self._source
        whole = Part(partial(self.chunks, selection), source)
        if not source.seekable or layout.encoding or (source.size or 0) < 2 * _PART_BYTES:
            return [whole]
        starts: list[tuple[int, Layout]] = []
        offset = dropped = 0
        for block in self._blocks():
            if not starts or (offset - starts[-1][0] >= _PART_BYTES and not dropped):
                starts.append((offset, layout._replace(first_line=block.first_line)))
            offset += len(block.data)
            kept = self._without_totals(block)
            dropped = dropped + len(block.data) if dropped else len(block.data) - len(kept.data)
            if layout.marks is None and _may_hold_fractions(kept, layout, selection):
                layout = layout.with_marks(
                    data_rows(kept, layout), selection.numeric, self._warn_once
                )
        heading = (source.size or 0) - offset
        stops = [*(start for start, _ in starts[1:]), offset - dropped]
        return [
            Part(partial(self._read_span, selection, heading + start, heading + stop, then), source)
            for (start, then), stop in zip(starts, stops, strict=False)
        ] or [whole]

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        blocks = map(self._without_totals, self._blocks())
        return self._parsed(blocks, self._layout, selection, self._warn_once)

    def _read_span(
        self, selection: Selection, start: int, stop: int, layout: Layout
    ) -> Iterator[Chunk]:
        """The rows between two byte offsets. `layout` is as it stands at their start."""
        blocks = self._cut(self._source.span(start, stop), layout.first_line)
        layout = layout._replace(first_line=self._layout.first_line)
        return self._parsed(blocks, layout, selection, self._warn_once)

    def _parsed(
        self,
        blocks: Iterable[Block],
        layout: Layout,
        selection: Selection,
        note: Callable[..., None],
    ) -> Iterator[Chunk]:
        def parse_quickly(block: Block) -> tuple[Block, Layout, Chunk | None]:
            current = layout
            return block, current, _quick_chunk(block, current, selection)

        block = None
        for block, tried, chunk in map_ahead(parse_quickly, blocks):
            if chunk is None and tried is not layout:
                chunk = _quick_chunk(block, layout, selection)
            if chunk is None:
                # This runs in order, on one thread, because the first fraction settles the decimal
                # mark for all later blocks.
                rows = data_rows(
                    block, layout, partial(note, topic="comments"), empty_rows=selection.empty_rows
                )
                if layout.marks is None:
                    layout = layout.with_marks(rows, selection.numeric, note)
                values, carried = careful_parse(rows, layout, selection)
                lines = np.array([row.line for row in rows], np.intp)
                chunk = Chunk(values, carried, _places(layout, lines.__getitem__))
            if chunk.carried and not layout.encoding and is_other_code_page(block.data):
                note(f"{self.name} {GUESSED_ENCODING}")
            skips = len(chunk.values) < block.lines and not (
                selection.empty_rows and layout.fields > 1
            )
            if skips and (line := first_empty_row(block, layout)):
                chunk = chunk._replace(skipped=layout.at(line))
            blank_out(chunk.values, self._missing_codes)
            yield chunk._replace(mark=lambda at: self.decimal_mark(selection.carried[at]))
        if block is None:
            yield Chunk(*careful_parse([], layout, selection), _places(layout, int))

    def _blocks(self) -> Iterator[Block]:
        layout = self._layout
        text = to_utf8(self._source.pieces(), layout.encoding, self.name)
        return marking_last(self._cut(skip_lines(text, layout.first_line - 1), layout.first_line))

    def _cut(self, text: Iterable[bytes], line: int) -> Iterator[Block]:
        layout = self._layout
        size = max(_BLOCK_BYTES, min(layout.fields * _BLOCK_BYTES_PER_FIELD, _MOST_BLOCK_BYTES))
        return cut_blocks(text, layout.delimiter, size, line, self.name)

    def _without_totals(self, block: Block) -> Block:
        """Drops a footer. That is decided once, on all numeric columns, so all passes agree."""
        if not block.last:
            return block
        if block.first_line not in self._endings:
            kept, warning = settle_ending(block, self._layout, self._values_up_to)
            self._endings[block.first_line] = len(kept.data), kept.lines
            if warning:
                self._warn_once(warning)
        size, lines = self._endings[block.first_line]
        return block._replace(data=block.data[:size], lines=lines)

    def _values_up_to(self, last: Block, columns: tuple[int, ...]) -> Iterator[Floats] | None:
        earlier: Iterable[Block] = ()
        if last.first_line > self._layout.first_line:
            if self._source.size is None:
                return None
            earlier = takewhile(lambda block: block.first_line < last.first_line, self._blocks())
        blocks = chain(earlier, [last])
        chunks = self._parsed(blocks, self._layout, Selection(columns), lambda *_, **__: None)
        return (chunk.values for chunk in chunks)

    def _warn_once(self, message: str, topic: str | None = None) -> None:
        """Of messages on one `topic`, only the first is given."""
        if (topic or message) not in self._warned:
            self._warned.add(topic or message)
            warn(message)


def _may_hold_fractions(block: Block, layout: Layout, selection: Selection) -> bool:
    data = block.data
    has_mark = b"." in data or (b"," in data and (layout.delimiter != "," or b'"' in data))
    return (
        has_mark
        and bool(selection.numeric)
        and quick_parse(block, layout, Selection(selection.numeric)) is None
    )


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
