"""A Parquet file as a source of chunks."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from lcic.arrays import Floats
from lcic.errors import DataError
from lcic.names import shown, unique_names
from lcic.tables.cells import missing_codes, missing_words, parse_number
from lcic.tables.chunks import Chunk, Part, Selection
from lcic.tables.conversion import blank_out, copy_numbers, decoded, is_plain_number, to_text
from lcic.tables.kinds import Kind, is_index_name, starts_counting
from lcic.tables.options import ReadOptions
from lcic.tables.sources import Source

_CHUNK_CELLS = 2**19
_MOST_CHUNK_ROWS = 2**16
_FEWEST_PART_ROWS = 2**17
# Without a buffer, Arrow reads each column of a row group whole.
_COLUMN_BUFFER_BYTES = 2**16


class _Run(NamedTuple):
    """Consecutive row groups."""

    groups: range
    first_row: int


class _Reader:
    """The little that a worker needs to read any run of a file."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.source = source
        self._options = options

    @contextmanager
    def opened(self) -> Iterator[pyarrow.parquet.ParquetFile]:
        with self.source.reading(), self.source.random_access() as file:
            try:
                parquet = pyarrow.parquet.ParquetFile(
                    file, buffer_size=_COLUMN_BUFFER_BYTES, pre_buffer=False
                )
            except UnicodeError as error:
                raise OSError("a column's name is not UTF-8") from error
            yield parquet

    def chunks(self, runs: Sequence[_Run], selection: Selection) -> Iterator[Chunk]:
        with self.opened() as file:
            schema = file.schema_arrow
            wanted = sorted({*selection.numeric, *selection.carried}) or [0]
            # By position, since names can repeat or hold dots.
            starts = [0, *accumulate(_leaf_count(field.type) for field in schema)]
            leaves = [leaf for at in wanted for leaf in range(starts[at], starts[at + 1])]
            size = max(1, min(_CHUNK_CELLS // len(leaves), _MOST_CHUNK_ROWS))
            for groups, first_row in runs:
                row = first_row
                for batch in file.reader.iter_batches(size, groups, leaves, use_threads=False):
                    arrays = dict(zip(wanted, batch.columns, strict=True))
                    yield self._chunk(arrays, schema, selection, row)
                    row += batch.num_rows
                if row == first_row:
                    arrays = {column: pa.nulls(0, schema.field(column).type) for column in wanted}
                    yield self._chunk(arrays, schema, selection, row)

    def _chunk(
        self, arrays: dict[int, pa.Array], schema: pa.Schema, selection: Selection, first_row: int
    ) -> Chunk:
        rows = len(next(iter(arrays.values())))
        values = np.empty((rows, len(selection.numeric)), order="F")
        for index, column in enumerate(selection.numeric):
            self._fill(values[:, index], arrays[column], schema.field(column).name, first_row)
        blank_out(values, missing_codes(self._options.na_values))
        carried = [
            to_text(arrays[column]) if column in selection.as_text else arrays[column]
            for column in selection.carried
        ]
        return Chunk(values, carried, partial(self._place, first_row))

    def _fill(self, out: Floats, array: pa.Array, name: str, first_row: int) -> None:
        array = decoded(array)
        if pa.types.is_decimal(array.type):
            # Through text: Arrow's direct cast can miss the nearest double.
            array = array.cast(pa.string()).cast(pa.float64())
        elif pa.types.is_boolean(array.type):
            array = array.cast(pa.uint8())
        if is_plain_number(array.type):
            copy_numbers(array, out)
            return
        missing = missing_words(self._options.na_values)
        mark = self._options.decimal or "."
        for row, cell in enumerate(to_text(array).to_pylist()):
            cell = (cell or "").strip()
            value = math.nan if cell in missing else parse_number(cell, mark)
            if value is None or ("," in cell and self._options.decimal is None):
                raise DataError(
                    f"{self._place(first_row, row)}, column {shown(name)}: {shown(cell)} is not "
                    "a number.\nLeave the column out, or see --na-values and --decimal."
                )
            out[row] = value

    def _place(self, first_row: int, row: int) -> str:
        return f"{self.source.name}, row {first_row + row + 1}"


class _ParquetPart(NamedTuple):
    reader: _Reader
    run: _Run
    selection: Selection

    @property
    def portable(self) -> bool:
        return self.reader.source.path is not None

    def chunks(self) -> Iterator[Chunk]:
        return self.reader.chunks([self.run], self.selection)


class ParquetFile:
    def __init__(self, source: Source, options: ReadOptions) -> None:
        self._reader = _Reader(source, options)
        with self._reader.opened() as file:
            self._schema = file.schema_arrow
            metadata = file.metadata
            sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        self._rows: int = sum(sizes)
        self._runs = _runs(sizes)
        self.name = source.name
        self.names = unique_names(self._schema.names)
        self.has_header = True
        if not self.names:
            raise DataError(f"{self.name} has no columns.")

    def kinds(self, columns: Sequence[int]) -> list[Kind]:
        index = _pandas_index(self._schema)
        kinds = {}
        for column in columns:
            field = self._schema.field(column)
            is_index = field.name in index or is_index_name(field.name)
            kinds[column] = Kind.INDEX if is_index else _kind_of_type(field.type)
        unseen = tuple(column for column in columns if kinds[column] is Kind.NUMBER)
        kinds |= dict.fromkeys(unseen, Kind.EMPTY)
        for number, chunk in enumerate(self.chunks(Selection(unseen)) if unseen else ()):
            for column, values in zip(unseen, chunk.values.T, strict=True):
                if kinds[column] is Kind.EMPTY and not np.isnan(values).all():
                    counts = number == 0 and starts_counting(values[:100].tolist())
                    kinds[column] = Kind.COUNTER if counts else Kind.NUMBER
            if all(kinds[column] is not Kind.EMPTY for column in unseen):
                break
        return [kinds[column] for column in columns]

    def carried_type(self, column: int) -> pa.DataType:
        return self._schema.field(column).type

    def estimated_rows(self) -> int:
        return self._rows

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        return self._reader.chunks(self._runs, selection)

    def parts(self, selection: Selection) -> list[Part]:
        return [_ParquetPart(self._reader, run, selection) for run in self._runs]


def _runs(group_sizes: Sequence[int]) -> list[_Run]:
    runs = []
    start = first_row = 0
    for end, row in enumerate(accumulate(group_sizes), 1):
        if row - first_row >= _FEWEST_PART_ROWS or end == len(group_sizes):
            runs.append(_Run(range(start, end), first_row))
            start, first_row = end, row
    return runs or [_Run(range(0), 0)]


def _leaf_count(type_: pa.DataType) -> int:
    type_ = getattr(type_, "storage_type", type_)
    return sum(_leaf_count(type_.field(child).type) for child in range(type_.num_fields)) or 1


def _kind_of_type(type_: pa.DataType) -> Kind:
    if pa.types.is_dictionary(type_):
        type_ = type_.value_type
    if is_plain_number(type_) or pa.types.is_decimal(type_):
        return Kind.NUMBER
    if pa.types.is_boolean(type_):
        return Kind.BOOLEAN
    if pa.types.is_temporal(type_):
        return Kind.DATE
    if pa.types.is_null(type_):
        return Kind.EMPTY
    return Kind.NESTED if pa.types.is_nested(type_) else Kind.TEXT


def _pandas_index(schema: pa.Schema) -> list[object]:
    try:
        return list(json.loads(schema.metadata[b"pandas"])["index_columns"])
    except (KeyError, TypeError, ValueError):
        return []
