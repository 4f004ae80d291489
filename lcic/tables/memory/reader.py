"""Columns in memory as a source of chunks."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import pyarrow as pa

from lcic.arrays import Floats
from lcic.names import positional_names, unique_names
from lcic.tables.cells import MISSING, Kind, is_index_name, kind_of_texts, tally
from lcic.tables.chunks import Chunk, Part, Selection
from lcic.tables.options import ReadOptions
from lcic.tables.typed_columns import TypedColumns, chunk_rows, kind_of_type, settled_kinds

# As many as a text file's kinds are judged by.
_SAMPLED_CELLS = 200


class MemoryFile:
    """`convert` gives a column as an Arrow array. It is called only for those that are used."""

    name = "X"

    def __init__(
        self,
        convert: Callable[[int], pa.Array],
        shape: tuple[int, ...],
        names: Sequence[str] | None = None,
        *,
        floats: Floats | None = None,
        frame_dtypes: tuple[Any, ...] | None = None,
        is_array: bool = False,
    ) -> None:
        self._column = cache(convert)
        self._rows, width = shape
        self._floats = floats
        self._is_array = is_array
        self._typed = TypedColumns(self.name, ReadOptions())
        self.names = positional_names(width) if names is None else unique_names(names)
        self.has_header = names is not None
        self.is_text = False
        self.frame_dtypes = frame_dtypes

    def kinds(self, columns: Sequence[int]) -> list[Kind]:
        if self._floats is not None:
            return [Kind.NUMBER] * len(columns)
        kinds = {column: self._kind(column) for column in columns}
        # Columns without names are known by position, so none may silently go.
        return (
            settled_kinds(kinds, self.names, self.chunks)
            if self.has_header
            else list(kinds.values())
        )

    def carried_type(self, column: int) -> pa.DataType:
        return pa.float64() if self._floats is not None else self._column(column).type

    def decimal_mark(self, column: int) -> str:
        return self._typed.mark

    def estimated_rows(self) -> int:
        return self._rows

    def own_array(self, columns: Sequence[int]) -> Floats | None:
        return self._floats if list(columns) == list(range(len(self.names))) else None

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        wanted = {*selection.numeric, *selection.carried} or {0}
        size = chunk_rows(len(wanted))
        array = self.own_array(selection.numeric)
        for start in range(0, max(self._rows, 1), size):
            if array is None:
                arrays = {column: self._column(column).slice(start, size) for column in wanted}
                yield self._typed.chunk(arrays, self.names, selection, start)
            else:
                carried = [self._column(column).slice(start, size) for column in selection.carried]
                yield Chunk(array[start : start + size], carried, partial(self._typed.place, start))

    def parts(self, selection: Selection) -> list[Part]:
        return [Part(partial(self.chunks, selection))]

    def _kind(self, column: int) -> Kind:
        if is_index_name(self.names[column]):
            return Kind.INDEX
        array = self._column(column)
        kind = kind_of_type(array.type)
        if self._is_array and kind in (Kind.NUMBER, Kind.BOOLEAN):
            return Kind.NUMBER
        if pa.types.is_dictionary(array.type):
            return Kind.TEXT if kind is Kind.NUMBER else kind  # Codes, declared to be categories
        if pa.types.is_string(array.type) or pa.types.is_large_string(array.type):
            return _kind_of_strings(array)
        return kind


def _kind_of_strings(array: pa.Array) -> Kind:
    """Plain numbers kept as text count, also beside a stray word, which reading will report."""
    cells = array.drop_null() if array.null_count else array
    counts = Counter[str]()
    for start in range(0, len(cells), _SAMPLED_CELLS):
        counts += tally(cells.slice(start, _SAMPLED_CELLS).to_pylist(), MISSING)
        if counts.total() >= _SAMPLED_CELLS:
            break
    if 2 * sum(count for cell, count in counts.items() if _is_float(cell)) > counts.total():
        return Kind.NUMBER
    kind = kind_of_texts(counts)
    return Kind.TEXT if kind is Kind.NUMBER else kind


def _is_float(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return "_" not in cell
