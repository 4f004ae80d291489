"""A Parquet file as a source of chunks."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet

from lcic.errors import DataError
from lcic.names import unique_names
from lcic.tables.cells import Kind
from lcic.tables.chunks import Chunk, Part, Selection
from lcic.tables.options import ReadOptions
from lcic.tables.parquet.extensions import as_declared, declared_type
from lcic.tables.sources.source import ByteSource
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

    def __init__(self, source: ByteSource, options: ReadOptions) -> None:
        self.source = source
        self.typed = TypedColumns(source.name, options)
        self.keys: dict[str, pa.Scalar] = {}  # The path's columns, which follow the stored ones

    @contextmanager
    def opened(self) -> Iterator[pyarrow.parquet.ParquetFile]:
        with self.source.reading(), self.source.random_access() as file:
            try:
                parquet = pyarrow.parquet.ParquetFile(
                    file,
                    buffer_size=_COLUMN_BUFFER_BYTES,
                    pre_buffer=False,
                    page_checksum_verification=True,
                )
            except UnicodeError as error:
                raise OSError("a column's name is not UTF-8") from error
            yield parquet

    def chunks(self, runs: Sequence[_Run], selection: Selection) -> Iterator[Chunk]:
        with self.opened() as file:
            schema = file.schema_arrow
            names = [*schema.names, *self.keys]
            asked = {*selection.numeric, *selection.carried}
            wanted = sorted(at for at in asked if at < len(schema)) or [0]
            types = [declared_type(schema.field(at)) for at in wanted]
            keys = {
                at: key for at, key in enumerate(self.keys.values(), len(schema)) if at in asked
            }

            def chunk(columns: Sequence[pa.Array], row: int) -> Chunk:
                arrays = dict(zip(wanted, map(as_declared, columns, types), strict=True))
                arrays |= {at: pa.repeat(key, len(columns[0])) for at, key in keys.items()}
                return self.typed.chunk(arrays, names, selection, row)

            # Columns are picked by position, since names can repeat or hold dots.
            starts = [0, *accumulate(_leaf_count(field.type) for field in schema)]
            leaves = [leaf for at in wanted for leaf in range(starts[at], starts[at + 1])]
            size = chunk_rows(len(leaves))
            for groups, first_row in runs:
                row = first_row
                for batch in file.reader.iter_batches(size, groups, leaves, use_threads=False):
                    yield chunk(batch.columns, row)
                    row += batch.num_rows
                if row == first_row:
                    yield chunk([pa.nulls(0, schema.field(at).type) for at in wanted], row)


class ParquetFile:
    is_text = False

    def __init__(
        self, source: ByteSource, options: ReadOptions, keys: Mapping[str, pa.Scalar]
    ) -> None:
        self._reader = _Reader(source, options)
        with self._reader.opened() as file:
            stored = file.schema_arrow
            metadata = file.metadata
            sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        if not stored.names:
            raise DataError(f"{source.name} has no columns.")
        self._reader.keys = {name: key for name, key in keys.items() if name not in stored.names}
        fields = [field.with_type(declared_type(field)) for field in stored]
        fields += [pa.field(name, key.type) for name, key in self._reader.keys.items()]
        self._schema = pa.schema(fields, stored.metadata)
        self._stored_width = len(stored)
        self._rows: int = sum(sizes)
        self._runs = _runs(sizes)
        self.name = source.name
        self.names = unique_names(self._schema.names)
        self.has_header = True

    def kinds(self, columns: Sequence[int]) -> list[Kind]:
        kinds = kinds_in_schema(self._schema, columns)
        # Partition keys are labels, even if they are numbers, as pandas reads them.
        kinds |= {column: Kind.TEXT for column in columns if column >= self._stored_width}
        return settled_kinds(kinds, self.names, self.chunks)

    def decimal_mark(self, column: int) -> str:
        return self._reader.typed.mark

    def carried_type(self, column: int) -> pa.DataType:
        return self._schema.field(column).type

    def estimated_rows(self) -> int:
        return self._rows

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        return self._reader.chunks(self._runs, selection)

    def parts(self, selection: Selection) -> list[Part]:
        reader = self._reader
        return [Part(partial(reader.chunks, [run], selection), reader.source) for run in self._runs]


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
