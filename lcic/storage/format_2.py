"""Format 2 in NPZ: the document as the header, with each array moved to one of two flat pools."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lcic.storage.fields import require

_POOLS = {"floats": "<f8", "integers": "<i4"}
_DEEPEST = 12


def split(document: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    pools = {name: [np.empty(0, kind)] for name, kind in _POOLS.items()}
    sizes = dict.fromkeys(_POOLS, 0)

    def moved(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: moved(each) for key, each in value.items()}
        if isinstance(value, list):
            return [*map(moved, value)]
        if not isinstance(value, np.ndarray):
            return value
        pool = "floats" if value.dtype.kind == "f" else "integers"
        pools[pool].append(value.astype(_POOLS[pool]).ravel())
        sizes[pool] += value.size
        return {"pool": pool, "start": sizes[pool] - value.size, "shape": list(value.shape)}

    header = moved(document)
    return header, {name: np.concatenate(pieces) for name, pieces in pools.items()}


def join(header: dict[str, Any], names: list[str], read: Callable[[str], Any]) -> dict[str, Any]:
    pools, taken = {name: read(name) for name in _POOLS}, dict.fromkeys(_POOLS, 0)
    for name, pool in pools.items():
        require((pool.dtype.str, pool.ndim) == (_POOLS[name], 1), f"{name} has the wrong type")

    def fetched(value: Any, depth: int) -> Any:
        require(depth < _DEEPEST, "its header is nested too deeply")
        if isinstance(value, list):
            return [fetched(each, depth + 1) for each in value]
        if not isinstance(value, dict):
            return value
        if value.keys() != {"pool", "start", "shape"} or not isinstance(value["shape"], list):
            return {key: fetched(each, depth + 1) for key, each in value.items()}
        name, start, shape = value["pool"], value["start"], value["shape"]
        whole = all(type(each) is int and each >= 0 for each in (start, *shape))
        require(whole and name in [*pools] and 0 < len(shape) <= 2, "an array's place is malformed")
        # No overlap, so that a small file cannot stand for a huge model.
        taken[name] += (size := math.prod(shape))
        require(max(start + size, taken[name]) <= len(pools[name]), "an array lies past its pool")
        return pools[name][start : start + size].reshape(shape)

    document: dict[str, Any] = fetched(header, 0)
    return document
