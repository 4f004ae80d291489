"""A Parquet file as a source of chunks."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet

from lcic.errors import DataError
from lcic.names import unique_names
from lcic.tables.cells import Kind
from lcic.tables.chunks import Chunk, Part, Selection
from lcic.tables.options import ReadOptions
from lcic.tables.sources.source import Source
from lcic.tables.typed_columns import TypedColumns, chunk_rows, kinds_in_schema, settled_kinds

# A smaller part costs a cluster more to hand out than to read.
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
        self.typed = TypedColumns(source.name, options)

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
            names = schema.names
            wanted = sorted({*selection.numeric, *selection.carried}) or [0]
            # By position, since names can repeat or hold dots.
            starts = [0, *accumulate(_leaf_count(field.type) for field in schema)]
            leaves = [leaf for at in wanted for leaf in range(starts[at], starts[at + 1])]
            size = chunk_rows(len(leaves))
            for groups, first_row in runs:
                row = first_row
                for batch in file.reader.iter_batches(size, groups, leaves, use_threads=False):
                    arrays = dict(zip(wanted, batch.columns, strict=True))
                    yield self.typed.chunk(arrays, names, selection, row)
                    row += batch.num_rows
                if row == first_row:
                    arrays = {column: pa.nulls(0, schema.field(column).type) for column in wanted}
                    yield self.typed.chunk(arrays, names, selection, row)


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
        return settled_kinds(kinds_in_schema(self._schema, columns), self.chunks)

    def decimal_mark(self, column: int) -> str:
        return self._reader.typed.mark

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
