"""Which files of a folder make up its table, and the columns that their paths spell."""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from lcic.errors import DataError
from lcic.tables.formats import PARQUET_MAGIC, PARQUET_SUFFIXES

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_MOST_DIGITS = 20  # as in a 64-bit number


class FolderPart(NamedTuple):
    path: str
    keys: dict[str, str | None]  # From folders named like year=2024


def expand_folder(path: str) -> list[FolderPart]:
    """A folder's Parquet parts, with part-2 before part-10. Any other path stands for itself."""
    if path == "-" or not os.path.isdir(path):
        return [FolderPart(path, {})]
    try:
        parts = list(_parts_in(path, _live_above(path), set()))
    except OSError as error:
        raise DataError(f"Cannot read {error.filename}: {error.strerror}.") from error
    # A file that links also lead to counts once, under its real name if that is in the folder.
    top, names = os.path.realpath(path), dict[str, str]()
    for part in parts:
        real = os.path.realpath(part)
        if real not in names or real == os.path.join(top, os.path.relpath(part, path)):
            names[real] = part
    chosen = set(names.values())
    keys = {part: _keys(os.path.relpath(part, path)) for part in parts if part in chosen}
    absent = dict.fromkeys(key for part_keys in keys.values() for key in part_keys)
    return [FolderPart(part, absent | part_keys) for part, part_keys in keys.items()]


def _parts_in(folder: str, live: set[str] | None, above: set[str]) -> Iterator[str]:
    """The Parquet files under `folder`. If a table's log lists `live` paths, only those count."""
    real = os.path.realpath(folder)
    if real in above:  # A link that leads back up
        return
    if (logged := _live_parts(folder)) is not None:
        live = logged
    for name in sorted(os.listdir(folder), key=_natural_order):
        path = os.path.join(folder, name)
        # Spark's _SUCCESS, Dask's _metadata, checksums and unfinished output are no parts.
        if name.startswith(".") or (name.startswith("_") and "=" not in name):
            continue
        if os.path.isdir(path):
            yield from _parts_in(path, live, above | {real})
        elif _is_parquet(path) and (live is None or os.path.realpath(path) in live):
            yield path


def _live_above(folder: str) -> set[str] | None:
    """The live files by the log at the table's root, if `folder` is one partition of a table."""
    parent, name = os.path.split(os.path.realpath(folder))
    if "=" not in name and name != "data":  # Iceberg's name
        return None
    live = _live_parts(parent)
    return _live_above(parent) if live is None else live


def _live_parts(folder: str) -> set[str] | None:
    """The files that a table's log counts. Delta, Iceberg and Hudi also keep deleted rows."""
    metadata = os.path.join(folder, "metadata")
    if os.path.isdir(metadata) and any(".metadata.json" in name for name in os.listdir(metadata)):
        raise _needs_export(folder, "an Iceberg table")
    if os.path.isdir(os.path.join(folder, ".hoodie")):
        raise _needs_export(folder, "a Hudi table")
    if not os.path.isdir(os.path.join(folder, "_delta_log")):
        return None
    try:
        return _replay_delta_log(folder)
    except DataError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise _needs_export(folder, "a Delta table whose log is damaged") from None


def _replay_delta_log(folder: str) -> set[str] | None:
    import json
    from urllib.parse import unquote

    log = os.path.join(folder, "_delta_log")
    commits = sorted(name for name in os.listdir(log) if re.fullmatch(r"\d{20}\.json", name))
    # If old commits were replaced by a checkpoint, the rest do not tell the whole story.
    plain = bool(commits) and int(commits[-1][:-5]) == len(commits) - 1
    live: dict[str, bool] = {}  # Whether all the rows of each file count
    for commit in commits:
        with open(os.path.join(log, commit), "rb") as file:
            actions = [json.loads(line) for line in file if line.strip()]
        for action in actions:
            if removed := action.get("remove"):
                live.pop(removed["path"], None)
            settings = action.get("metaData", {}).get("configuration") or {}
            plain &= settings.get("delta.columnMapping.mode", "none") == "none"
        for added in filter(None, (action.get("add") for action in actions)):
            live[added["path"]] = not added.get("deletionVector")
    paths = {os.path.realpath(os.path.join(folder, unquote(path))) for path in live}
    if not plain or not all(live.values()) or not all(map(os.path.exists, paths)):
        raise _needs_export(folder, "a Delta table that takes more than its commits to read")
    return paths


def _needs_export(folder: str, what: str) -> DataError:
    return DataError(
        f"{folder} is {what}, and its files may hold deleted rows. Export it as plain Parquet."
    )


def _is_parquet(path: str) -> bool:
    if path.lower().endswith(PARQUET_SUFFIXES):
        return True
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC


def _keys(relative: str) -> dict[str, str | None]:
    from urllib.parse import unquote

    pairs = (name.partition("=") for name in relative.split(os.sep)[:-1])
    return {
        unquote(key): None if value == _NULL_PARTITION else unquote(value)
        for key, sign, value in pairs
        if key and sign
    }


def _natural_order(name: str) -> tuple[str, str]:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(_MOST_DIGITS), name), name
