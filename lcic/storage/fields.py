"""Taking values out of an untrusted document. A bad value raises a `ModelError`."""

import sys
from typing import Any

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.errors import ModelError

Entry = dict[str, Any]

LARGEST = 1e150  # No saved number comes near this, since a fit refuses such values.


def get_field(entry: Any, key: str, kind: Any) -> Any:
    require(isinstance(entry, dict) and key in entry, f"{key} is missing")
    value = entry[key]
    require(isinstance(value, kind) and not isinstance(value, bool), f"{key} has the wrong type")
    return value


def get_number(entry: Any, key: str) -> float:
    value = get_field(entry, key, int | float)
    require(abs(value) <= sys.float_info.max, f"{key} must be finite")
    return float(value)


def get_flag(entry: Any, key: str) -> bool:
    require(
        isinstance(entry, dict) and isinstance(entry.get(key), bool), f"{key} must be true or false"
    )
    return bool(entry[key])


def get_array(entry: Any, key: str, shape: tuple[int, ...] | None) -> Floats:
    """`shape` None stands for a vector of any length."""
    value = get_field(entry, key, list | np.ndarray)
    if isinstance(value, list):
        rows = value if shape and len(shape) == 2 else [value]
        for row in rows:
            numeric = isinstance(row, list) and set(map(type, row)) <= {int, float}
            require(numeric and len(row) == len(rows[0]), f"{key} must be an array of numbers")
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except OverflowError:
        raise ModelError(f"it is damaged: {key} must be finite") from None
    array = array.reshape(shape) if shape and not array.size and 0 in shape else array
    require(array.shape == (shape or array.shape[:1]), f"{key} has the wrong shape")
    require(bool(np.isfinite(array).all()), f"{key} must be finite")
    return array


def get_integers(
    entry: Any, key: str, shape: tuple[int, ...] | None, low: int, high: int
) -> Integers:
    """An array of whole numbers from `low` up to, but not including, `high`."""
    array = get_array(entry, key, shape)
    require(bool(((array >= low) & (array < high)).all()), f"{key} is out of range")
    whole = array.astype(np.intp)
    require(bool((whole == array).all()), f"{key} must hold whole numbers")
    return whole


def get_shares(entry: Any, key: str, count: int | None) -> Floats:
    shares = get_array(entry, key, None if count is None else (count,))
    valid = ((shares > 0) & (shares <= 1)).all() and abs(shares.sum() - 1) < 1e-9
    require(bool(valid), f"{key} must be positive and add up to 1")
    return shares


def ascends(values: Any, *, strictly: bool = True) -> bool:
    rises = values[1:] > values[:-1] if strictly else values[1:] >= values[:-1]
    return bool(rises.all() and (np.abs(values) < LARGEST).all())


def get_index(entry: Any, key: str, count: int) -> int:
    index: int = get_field(entry, key, int)
    require(0 <= index < count, f"{key} is out of range")
    return index


def get_texts(entry: Any, key: str) -> tuple[str, ...]:
    """A list of texts that are all different."""
    texts = get_field(entry, key, list)
    valid = all(isinstance(text, str) and not is_broken_text(text) for text in texts)
    require(valid, f"{key} must be Unicode text")
    require(len(set(texts)) == len(texts), f"{key} must differ")
    return tuple(texts)


def is_broken_text(text: str) -> bool:
    return not text.isascii() and any("\ud800" <= character <= "\udfff" for character in text)


def require(condition: bool, rule: str) -> None:
    if not condition:
        raise ModelError(f"it is damaged: {rule}")
