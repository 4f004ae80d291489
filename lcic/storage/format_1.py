"""Format 1 in NPZ: every component's arrays packed flat, and the rest as the header."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.errors import ModelError
from lcic.limits import MAX_COLUMNS, MAX_COMPONENTS

_MEMBERS = {  # each one's type, and its count of dimensions
    "weights": ("<f8", 1),
    "centres": ("<f8", 2),
    "unmixing": ("<f8", 3),
    "knot_counts": ("<i8", 2),
    "knots": ("<f8", 1),
    "log_density": ("<f8", 1),
    "tail_slopes": ("<f8", 3),
}


def marginal_entry(knots: Floats, phi: Floats, left: float, right: float) -> dict[str, Any]:
    """JSON has no infinity, so a hard edge's slope is null."""
    return {
        "knots": knots,
        "log_density": phi,
        "left_slope": None if left == math.inf else float(left),
        "right_slope": None if right == -math.inf else float(right),
    }


def split(document: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    components = document["components"]
    axes = [axis for component in components for axis in component["marginals"]]
    header = {key: value for key, value in document.items() if key != "components"}
    slopes = [[axis["left_slope"] or math.inf, axis["right_slope"] or -math.inf] for axis in axes]
    arrays = {
        "weights": [component["weight"] for component in components],
        "centres": [component["centre"] for component in components],
        "unmixing": [component["unmixing"] for component in components],
        "knot_counts": np.reshape([len(axis["knots"]) for axis in axes], (len(components), -1)),
        "knots": np.concatenate([axis["knots"] for axis in axes]),
        "log_density": np.concatenate([axis["log_density"] for axis in axes]),
        "tail_slopes": np.reshape(slopes, (len(components), -1, 2)),
    }
    return header, {name: np.asarray(arrays[name], kind) for name, (kind, _) in _MEMBERS.items()}


def join(header: dict[str, Any], read: Callable[[str], Any]) -> dict[str, Any]:
    arrays = {name: read(name) for name in _MEMBERS}
    for name, array in arrays.items():
        if (array.dtype.str, array.ndim) != _MEMBERS[name]:
            raise ModelError(f"it is damaged: {name} has the wrong type or shape")
    return dict(header, components=_components(**arrays))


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
