"""From paths, arrays and frames to a table."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from lcic.errors import DataError, OptionError, warn
from lcic.tables.arrow import pa
from lcic.tables.chunks import TableFile
from lcic.tables.conversion import from_texts
from lcic.tables.formats import PARQUET_MAGIC
from lcic.tables.options import ReadOptions
from lcic.tables.sources.folders import expand_folder
from lcic.tables.sources.foreign import SNIFFED_BYTES, refuse_foreign_bytes
from lcic.tables.sources.source import ByteSource
from lcic.tables.table import Table
from lcic.tables.text.reader import TextFile

_DETECT_ALL = ReadOptions()


def table_of(data: Any, row_of: Sequence[str] = ()) -> Table:
    """A path, a list of paths, an array, a pandas or polars frame, or an Arrow stream.

    A vector is one column, unless it is exactly one row of the columns `row_of`.
    """
    paths = data if isinstance(data, list | tuple) else [data]
    if paths and all(map(_is_path, paths)):
        return open_table(paths, rereadable=True)
    from lcic.tables.memory.frames import member_of

    member = member_of(data, row_of)
    return Table([member], (), ExitStack(), memory=member)


def _is_path(item: object) -> bool:
    if not isinstance(item, str):
        return isinstance(item, os.PathLike)
    try:
        float(item)
    except ValueError:
        return True
    return os.path.exists(item)


def open_table(
    paths: Sequence[str], options: ReadOptions = _DETECT_ALL, *, rereadable: bool = False
) -> Table:
    """Open files, folders of Parquet parts, pipes or "-" for stdin.

    A pipe allows one pass over its rows, unless `rereadable` has it copied to a temporary file.
    """
    if not paths or list(paths).count("-") > 1:
        raise OptionError("Give at least one table, and - (stdin) at most once.")
    files: list[tuple[str, dict[str, pa.Scalar]]] = []
    for path in map(os.fspath, paths):
        if not (parts := expand_folder(path)):
            raise DataError(f"{path} is a folder with no Parquet files. Name text files singly.")
        keys = {key: _key_column([part.keys[key] for part in parts]) for key in parts[0].keys}
        for at, part in enumerate(parts):
            files.append((part.path, {key: column[at] for key, column in keys.items()}))
    named = [path for path, _ in files if path != "-"]
    with ExitStack() as resources:
        members = [
            open_member(ByteSource(path, resources), options, resources, rereadable, constants)
            for path, constants in files
        ]
        _warn_of_repeats(named)
        return Table(members, named, resources.pop_all(), options)


def _key_column(values: list[str | None]) -> pa.Array:
    """One partition key, for each file: whole numbers if that changes no spelling, else text."""
    if all(value is None or re.fullmatch(r"0|-?[1-9][0-9]{0,17}", value) for value in values):
        return from_texts(values).cast(pa.int64())
    return from_texts(values)


def _warn_of_repeats(paths: Sequence[str]) -> None:
    seen: dict[tuple[int, int], str] = {}
    for path in paths:
        status = os.stat(path)
        if status.st_ino and (identity := (status.st_dev, status.st_ino)) in seen:
            warn(f"{path} is the same file as {seen[identity]}, so its rows count twice.")
            return
        seen[status.st_dev, status.st_ino] = path


def open_member(
    source: ByteSource,
    options: ReadOptions,
    resources: ExitStack,
    rereadable: bool,
    constants: Mapping[str, pa.Scalar] | None = None,
) -> TableFile:
    start = source.start(SNIFFED_BYTES)
    # A header may start with PAR1 too, but holds no control characters.
    if start.startswith(PARQUET_MAGIC) and (b"\0" in start or b"\x15" in start):
        from lcic.tables.parquet.reader import ParquetFile

        if not source.seekable:
            source.spool(resources, decompress=True)
        return ParquetFile(source, options, constants or {})
    refuse_foreign_bytes(source.name, start)
    if rereadable and source.size is None:
        source.spool(resources)
    return TextFile(source, options)
