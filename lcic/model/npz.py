"""The NPZ container: the document's arrays packed flat, and the rest as a JSON header."""

from __future__ import annotations

import io
import json
import math
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib import format as npy

from lcic.errors import ModelError
from lcic.limits import MAX_COLUMNS, MAX_COMPONENTS, MAX_MODEL_BYTES
from lcic.model.document import check_version, marginal_entry

_MEMBERS = {  # each one's type, and its count of dimensions
    "header": ("|u1", 1),
    "weights": ("<f8", 1),
    "centres": ("<f8", 2),
    "unmixing": ("<f8", 3),
    "knot_counts": ("<i8", 2),
    "knots": ("<f8", 1),
    "log_density": ("<f8", 1),
    "tail_slopes": ("<f8", 3),
}
# What zipfile and numpy raise on bytes that are not what they claim to be.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OverflowError)


def pack(document: dict[str, Any]) -> bytes:
    components = document["components"]
    axes = [axis for component in components for axis in component["marginals"]]
    header = {key: value for key, value in document.items() if key != "components"}
    slopes = [[axis["left_slope"] or math.inf, axis["right_slope"] or -math.inf] for axis in axes]
    arrays = {
        "header": np.frombuffer(json.dumps(header, allow_nan=False).encode(), np.uint8),
        "weights": [component["weight"] for component in components],
        "centres": [component["centre"] for component in components],
        "unmixing": [component["unmixing"] for component in components],
        "knot_counts": np.reshape([len(axis["knots"]) for axis in axes], (len(components), -1)),
        "knots": np.concatenate([axis["knots"] for axis in axes]),
        "log_density": np.concatenate([axis["log_density"] for axis in axes]),
        "tail_slopes": np.reshape(slopes, (len(components), -1, 2)),
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, (kind, _) in _MEMBERS.items():
            # ZipInfo's fixed date makes equal models equal bytes.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                npy.write_array(member, np.ascontiguousarray(arrays[name], dtype=kind))
    return buffer.getvalue()


def unpack(content: bytes, parse_json: Callable[[bytes], Any]) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "header.npy" not in archive.namelist():
                raise ModelError("it is an archive, but not an lcic model")
            if sum(member.file_size for member in archive.infolist()) > MAX_MODEL_BYTES:
                raise ModelError(f"it unpacks to over the limit of {MAX_MODEL_BYTES // 2**30} GB")
            header = parse_json(_read(archive, "header").tobytes())
            check_version(header)  # first, since a newer format may have other members
            arrays = {name: _read(archive, name) for name in _MEMBERS if name != "header"}
    except ModelError:
        raise
    except _DAMAGE as error:
        raise ModelError(f"it is cut short or damaged ({str(error)[:80]!r})") from None
    return dict(header, components=_components(**arrays))


def _read(archive: zipfile.ZipFile, name: str) -> Any:
    """Checks the declared type and size before allocating, and so never meets a pickle."""
    kind, dimensions = _MEMBERS[name]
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
    if dtype.str != kind or len(shape) != dimensions or min(shape) < 0:
        raise ValueError(f"{name} has the wrong type or shape")
    return np.frombuffer(content.read(), dtype).reshape(shape, order="F" if fortran else "C")


def _components(
    weights: Any,
    centres: Any,
    unmixing: Any,
    knot_counts: Any,
    knots: Any,
    log_density: Any,
    tail_slopes: Any,
) -> list[dict[str, Any]]:
    count, width = knot_counts.shape
    if count > MAX_COMPONENTS or width > MAX_COLUMNS:
        raise ModelError(
            f"it is past the limit of {MAX_COMPONENTS} components or {MAX_COLUMNS} columns"
        )
    if not (
        len(weights) == len(centres) == len(unmixing) == count
        and tail_slopes.shape == (count, width, 2)
        and ((knot_counts >= 0) & (knot_counts <= len(knots))).all()
        and knot_counts.sum() == len(knots) == len(log_density)
    ):
        raise ModelError("it is damaged: the sizes of its arrays do not agree")
    cuts = knot_counts.cumsum()[:-1]
    pieces = zip(
        np.split(knots, cuts), np.split(log_density, cuts), tail_slopes.reshape(-1, 2), strict=False
    )
    axes = [marginal_entry(at, phi, *slopes) for at, phi, slopes in pieces]
    return [
        {
            "weight": float(weights[index]),
            "centre": centres[index],
            "unmixing": unmixing[index],
            "marginals": axes[index * width : (index + 1) * width],
        }
        for index in range(count)
    ]
