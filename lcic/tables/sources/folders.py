"""Which files of a folder make up its table."""

import os
import re

from lcic.errors import DataError
from lcic.tables.formats import PARQUET_MAGIC, PARQUET_SUFFIXES


def expand_folder(path: str) -> list[str]:
    """A folder's Parquet parts, with part-2 before part-10. Any other path stands for itself."""
    if path == "-" or not os.path.isdir(path):
        return [path]
    parts: list[str] = []
    try:
        for name in sorted(os.listdir(path), key=_natural_order):
            # Spark's _SUCCESS, Dask's _metadata, checksums and unfinished output are no parts.
            if not name.startswith((".", "_")):
                parts += _parts_at(os.path.join(path, name))
    except OSError as error:
        raise DataError(f"Cannot read {error.filename}: {error.strerror}.") from error
    return parts


def _parts_at(path: str) -> list[str]:
    if os.path.isdir(path) or path.lower().endswith(PARQUET_SUFFIXES):
        return expand_folder(path)
    if not os.path.isfile(path):
        return []
    with open(path, "rb") as file:
        return [path] if file.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC else []


def _natural_order(name: str) -> tuple[str, str]:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name
