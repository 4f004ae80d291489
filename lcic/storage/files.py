"""A document to a file and back, as JSON or NPZ."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable
from typing import Any, BinaryIO, TypeVar

from lcic.errors import ModelError, OutputError
from lcic.limits import MAX_MODEL_BYTES
from lcic.storage.formats import Document, check_version
from lcic.system.safe_files import atomic_output

_LIMIT = f"the limit of {MAX_MODEL_BYTES // 2**30} GB a model"

Built = TypeVar("Built")


def write_document(document: Document, path: str | os.PathLike[str]) -> None:
    name = os.fspath(path)
    if name in ("-", "/dev/stdout") or name.lower().endswith(".json"):
        text = json.dumps(document, allow_nan=False, default=lambda array: array.tolist())
        content = text.encode() + b"\n"
    else:
        content = to_bytes(document)
    if len(content) > MAX_MODEL_BYTES:
        raise OutputError(f"{name} would be past {_LIMIT}")
    with atomic_output(path) as file:
        file.write(content)


def read_document(path: str | os.PathLike[str], build: Callable[[Document], Built]) -> Built:
    """Reads a document (from stdin for "-") and calls `build` on it. Errors name the file."""
    name = os.fspath(path)
    try:
        if name == "-":
            document = _parse(sys.stdin.buffer)
        else:
            with open(name, "rb") as file:
                document = _parse(file)
        check_version(document)
        return build(document)
    except ModelError as error:
        shown = "stdin" if name == "-" else name
        raise ModelError(f"cannot load the model from {shown}: {error}.") from None


def to_bytes(document: Document) -> bytes:
    from lcic.storage.npz import pack

    return pack(document)


def from_bytes(content: bytes) -> Document:
    from lcic.storage.npz import unpack

    return unpack(content, _parse_json)


def _parse(file: BinaryIO) -> Any:
    content = file.read(4096)
    is_npz = content.startswith(b"PK")
    if not is_npz and not content.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        raise ModelError(_describe_foreign(content))
    if file.seekable() and os.fstat(file.fileno()).st_size > MAX_MODEL_BYTES:
        raise ModelError(f"it is past {_LIMIT}")
    pieces, size = [content], len(content)
    while piece := file.read(2**20):
        pieces.append(piece)
        size += len(piece)
        if size > MAX_MODEL_BYTES:
            raise ModelError(f"it is past {_LIMIT}")
    return (from_bytes if is_npz else _parse_json)(b"".join(pieces))


def _parse_json(content: bytes) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"it is cut short, or not valid JSON ({error})") from None


def _describe_foreign(head: bytes) -> str:
    if not head.strip():
        return "it is empty"
    compressed = head.startswith((b"\x1f\x8b", b"BZh", b"\x28\xb5\x2f\xfd"))
    if compressed or head.startswith(b"PAR1") or (b"\n" in head and not head.startswith(b"\x80")):
        return (
            "it looks like a table, not an lcic model. If MODEL and DATA are swapped, "
            "put the model first"
        )
    return "it is not an lcic model"
