"""The NPZ container: a JSON header, and arrays of plain numbers by name."""

from __future__ import annotations

import functools
import io
import json
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from lcic.errors import ModelError
from lcic.limits import MAX_MODEL_BYTES
from lcic.storage import format_1, format_2
from lcic.storage.formats import Document, check_version

# What zipfile and numpy raise on bytes that are not what they claim to be.
_ERRORS_OF_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ValueError,
    RuntimeError,
    OverflowError,
)


def pack(document: Document) -> bytes:
    header, arrays = (format_1.split if document["version"] == 1 else format_2.split)(document)
    text = np.frombuffer(json.dumps(header, allow_nan=False).encode(), np.uint8)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in ({"header": text} | arrays).items():
            # ZipInfo's fixed date makes equal models equal bytes.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                npy.write_array(member, np.asarray(array, order="C"), allow_pickle=False)
    return buffer.getvalue()


def unpack(content: bytes, parse_json: Callable[[bytes], Any]) -> Document:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "header.npy" not in archive.namelist():
                raise ModelError("it is an archive, but not an lcic model")
            if sum(member.file_size for member in archive.infolist()) > MAX_MODEL_BYTES:
                raise ModelError(f"it unpacks to over the limit of {MAX_MODEL_BYTES // 2**30} GB")
            read = functools.partial(_read, archive)
            header = parse_json(read("header").tobytes())
            return (format_1.join if check_version(header) == 1 else format_2.join)(header, read)
    except ModelError:
        raise
    except _ERRORS_OF_DAMAGE as error:
        raise ModelError(f"it is cut short or damaged ({str(error)[:80]!r})") from None


def _read(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """Checks the declared type and size before allocating, and so never meets a pickle."""
    if f"{name}.npy" not in archive.namelist():
        raise ValueError(f"{name} is missing")
    entry = archive.getinfo(f"{name}.npy")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} has an unknown compression")
    with archive.open(entry) as member:
        content = io.BytesIO(member.read(entry.file_size))
    if npy.read_magic(content) != (1, 0):
        raise ValueError(f"{name} has an unknown layout")
    try:
        shape, fortran, dtype = npy.read_array_header_1_0(content)
    except Exception as error:  # it evaluates a literal, which can fail in many ways
        raise ValueError(f"{name} has a bad header") from error
    if dtype.kind not in "biuf" or min(shape, default=0) < 0:
        raise ValueError(f"{name} has the wrong type or shape")
    return np.frombuffer(content.read(), dtype).reshape(shape, order="F" if fortran else "C")
