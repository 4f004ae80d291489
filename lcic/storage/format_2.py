"""Formats 2 to 4 in NPZ: the document is the header, and its arrays move to two flat pools."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lcic.storage.fields import require

_POOLS = {"floats": "<f8", "integers": "<i4"}
_MOST_NESTING = 12


def split(document: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    pools = {name: [np.empty(0, kind)] for name, kind in _POOLS.items()}
    sizes = dict.fromkeys(_POOLS, 0)

    def moved(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: moved(item) for key, item in value.items()}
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


def join(header: dict[str, Any], read: Callable[[str], Any]) -> dict[str, Any]:
    pools, taken = {name: read(name) for name in _POOLS}, dict.fromkeys(_POOLS, 0)
    for name, pool in pools.items():
        require((pool.dtype.str, pool.ndim) == (_POOLS[name], 1), f"{name} has the wrong type")

    def fetched(value: Any, depth: int) -> Any:
        require(depth < _MOST_NESTING, "its header is nested too deeply")
        if isinstance(value, list):
            return [fetched(item, depth + 1) for item in value]
        if not isinstance(value, dict):
            return value
        if value.keys() != {"pool", "start", "shape"} or not isinstance(value["shape"], list):
            return {key: fetched(item, depth + 1) for key, item in value.items()}
        name, start, shape = value["pool"], value["start"], value["shape"]
        whole = all(type(item) is int and item >= 0 for item in (start, *shape))
        require(whole and name in [*pools] and 0 < len(shape) <= 2, "an array's place is malformed")
        # Arrays may not take more than the pool holds, or a small file could unpack to a huge
        # model.
        taken[name] += (size := math.prod(shape))
        require(max(start + size, taken[name]) <= len(pools[name]), "an array lies past its pool")
        return pools[name][start : start + size].reshape(shape)

    document: dict[str, Any] = fetched(header, 0)
    return document
