"""Write a table chunk by chunk."""

from __future__ import annotations

import codecs
import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from lcic.errors import Notes, OptionError, warn
from lcic.names import shown, unique_names
from lcic.settings import CHOICES
from lcic.system.safe_files import atomic_output
from lcic.tables.arrow import pa
from lcic.tables.conversion import from_numpy, from_texts
from lcic.tables.formats import COMPRESSION_OF_SUFFIX, FORMAT_OF_SUFFIX, MISLEADING_SUFFIXES
from lcic.tables.output.lines import delimited_lines, json_lines
from lcic.tables.typed_columns import TIME_UNITS

FORMATS = CHOICES["format"]
_DELIMITERS = {"csv": ",", "tsv": "\t"}
_DURATION_WARNING = "a duration is written as a count: {}. Parquet output keeps its type."


class _Outbox(io.BytesIO):
    """Holds what Arrow writes, so that it neither closes the output nor rewords its errors."""

    def close(self) -> None:
        pass

    def send(self, stream: BinaryIO) -> None:
        data = memoryview(self.getvalue())
        self.seek(0)
        self.truncate()
        while data:  # Under python -u, stdout may take only part.
            data = data[stream.write(data) :]
        stream.flush()


class TableWriter:
    def __init__(self, stream: BinaryIO, format: str, compression: str | None, excel: bool) -> None:
        self._stream = stream
        self.format = format
        self._excel = excel
        self._outbox = _Outbox()
        self._sink = pa.PythonFile(self._outbox, "w")
        if compression is not None:
            self._sink = pa.CompressedOutputStream(self._sink, compression)
        self._parquet: Any = None
        self._started = False

    def write(self, names: Sequence[str], columns: Sequence[NDArray[Any] | pa.Array]) -> None:
        """Add rows. NaN and masked entries become empty cells."""
        names = unique_names(names)
        arrays = [from_numpy(c) if isinstance(c, np.ndarray) else c for c in columns]
        if self.format != "parquet" and not self._started:
            _warn_of_durations(names, arrays)
        if self.format == "parquet":
            self._write_parquet(pa.RecordBatch.from_arrays(arrays, list(names)))
        elif self.format == "jsonl":
            self._sink.write(json_lines(names, arrays))
        else:
            self._write_delimited(names, arrays)
        self._started = True
        self._outbox.send(self._stream)

    def _write_delimited(self, names: Sequence[str], arrays: Sequence[pa.Array]) -> None:
        delimiter = _DELIMITERS[self.format]
        if not self._started:
            header = [from_texts([name]) for name in names]
            mark = codecs.BOM_UTF8 if self._excel else b""
            self._sink.write(mark + delimited_lines(header, delimiter, self._excel))
        self._sink.write(delimited_lines(arrays, delimiter, self._excel))

    def _write_parquet(self, batch: pa.RecordBatch) -> None:
        if self._parquet is None:
            import pyarrow.parquet

            # Floats seldom repeat, and trying a dictionary on them doubles the time.
            repeating = [field.name for field in batch.schema if field.type != pa.float64()]
            self._parquet = pyarrow.parquet.ParquetWriter(
                self._sink, batch.schema, use_dictionary=repeating
            )
        self._parquet.write_batch(batch)

    def _seal(self) -> None:
        if self._parquet is not None:
            self._parquet.close()
        self._sink.close()


def _warn_of_durations(names: Sequence[str], arrays: Sequence[pa.Array]) -> None:
    notes = Notes()
    for name, array in zip(names, arrays, strict=True):
        if pa.types.is_duration(array.type):
            notes.add(_DURATION_WARNING, f"{shown(name)} as {TIME_UNITS[array.type.unit]}")
    notes.issue()


@contextmanager
def open_writer(
    path: str | None, format: str | None = None, *, excel: bool = False
) -> Iterator[TableWriter]:
    """Write to `path`, or to stdout for None or "-". The extension picks format and compression."""
    path = "-" if path is None else os.fspath(path)
    stem, suffix = os.path.splitext(path.lower())
    compression = COMPRESSION_OF_SUFFIX.get(suffix)
    if compression is not None:
        suffix = os.path.splitext(stem)[1]
    if format is None and suffix in MISLEADING_SUFFIXES:
        warn(f"{path} is written as CSV, despite its name. --format lists the others.")
    format = format or FORMAT_OF_SUFFIX.get(suffix, "csv")
    if format not in FORMATS:
        raise OptionError(f"--format takes one of {', '.join(FORMATS)}, not {format!r}.")
    if excel and format not in _DELIMITERS:
        raise OptionError(f"--excel applies to csv and tsv, not to {format}.")
    with atomic_output(path) as stream:
        if format == "parquet" and stream.isatty():
            raise OptionError("Parquet is not for a terminal. Redirect it, or pass -o FILE.")
        writer = TableWriter(stream, format, compression, excel)
        try:
            yield writer
        except BaseException:
            # The file's ending is not sent, so that a reader of a pipe sees that it was cut short.
            with suppress(OSError, pa.ArrowException):
                writer._seal()
            raise
        writer._seal()
        writer._outbox.send(stream)
