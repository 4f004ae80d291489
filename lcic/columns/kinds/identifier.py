"""Ids. They are never fitted or stored: a model keeps their shape, and makes fresh ones of it."""

from __future__ import annotations

import math
import re
import string
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lcic.columns.census import ColumnBatch
from lcic.columns.formats.arrow_types import is_temporal, value_type
from lcic.columns.kinds.base import FEWEST_FOR_AN_ID, ColumnRequest
from lcic.columns.kinds.contents import Contents
from lcic.errors import ModelError
from lcic.names import shown
from lcic.tables import from_numpy
from lcic.tables.conversion import text_bytes, text_offsets

_LONGEST = 64  # bytes; longer cells are free text
_MOST_DIGITS = 19  # of an int64
_SHARE = 0.9  # of the rows, that decides what the column is
_DIGITS, _NONZERO = string.digits, string.digits[1:]
_HEX = _DIGITS + "abcdef"
DOMAIN = "@example.com"
_UUID = "xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx"
# The classes of byte that a position may hold, one bit each.
_ZERO, _ONE_TO_NINE, _A_TO_F, _G_TO_Z = 1, 2, 4, 8
_CAPITAL_A_TO_F, _CAPITAL_G_TO_Z, _OTHER = 16, 32, 64
_DIGIT = _ZERO | _ONE_TO_NINE
_CLASSES = (
    "0",
    _NONZERO,
    "abcdef",
    string.ascii_lowercase[6:],
    "ABCDEF",
    string.ascii_uppercase[6:],
)
_CLASS_OF = bytes(
    next((1 << bit for bit, signs in enumerate(_CLASSES) if chr(byte) in signs), _OTHER)
    for byte in range(256)
)


@dataclass(frozen=True)
class Identifier:
    """A column that samples can have back, with cells that belong to nobody."""

    name: str
    place: int  # among the columns of a sample with ids
    type: str  # "int64" or "string"
    alphabets: tuple[str, ...] = ()  # the characters that each position may hold
    start: int = -1  # if not negative, the ids count up from here. With neither, cells are empty
    contents: Contents = field(default_factory=Contents)

    def entry(self) -> dict[str, Any]:
        """For the model's record of its fit."""
        entry = vars(self) | {"alphabets": list(self.alphabets)} | self.contents._asdict()
        return {key: value for key, value in entry.items() if key != "contents"}

    @classmethod
    def of(cls, entry: dict[str, Any]) -> Identifier:
        """From a checked record."""
        alphabets = tuple(entry["alphabets"])
        contents = Contents(**{key: entry[key] for key in Contents._fields if key in entry})
        if not contents.is_valid():
            raise ModelError(f"the model is damaged: {shown(entry['name'])} is of no known kind")
        return cls(
            entry["name"], entry["place"], entry["type"], alphabets, entry["start"], contents
        )

    def type_for(self, count: int) -> pa.DataType:
        """The real ids' type of integer, if it holds `count` fresh ones."""
        stored = self.contents.stored
        if self.type == "int64" and re.fullmatch(r"u?int\d+", stored):
            largest = self.start + count - 1
            if self.alphabets:
                added = max(
                    math.ceil(math.log10((count or 1) / math.prod(map(len, self.alphabets)))), 0
                )
                digits = "9" * (len(self.alphabets) + added) if added else map(max, self.alphabets)
                largest = int("".join(digits))
            if largest <= np.iinfo(stored).max:
                return pa.type_for_alias(stored)
        return pa.type_for_alias(self.type)

    def fresh(self, first: int, count: int, key: int) -> pa.Array:
        """The ids of `count` rows from row `first` on. Under one `key`, no two rows share one."""
        type_ = pa.type_for_alias(self.type)
        if self.start >= 0:
            return from_numpy(self.start + np.arange(first, first + count)).cast(type_)
        if not self.alphabets:
            return pa.nulls(count, type_)
        pieces, alphabets, stop = [pa.nulls(0, pa.string())], self.alphabets, first + count
        while stop > 0:
            size = math.prod(map(len, alphabets))
            if first < size:
                rows = np.arange(max(first, 0), min(stop, size), dtype=np.uint64)
                pieces.append(_spelled(rows, alphabets, key))
            first, stop, alphabets = first - size, stop - size, _widened(alphabets)
        return pa.concat_arrays(pieces).cast(type_)


def _widened(alphabets: tuple[str, ...]) -> tuple[str, ...]:
    """One digit more, for when a shape is used up. As numbers too, these ids are all new."""
    at = next((at for at, alphabet in enumerate(alphabets) if len(alphabet) > 1), len(alphabets))
    if at < len(alphabets) and alphabets[at].isdigit():
        return (*alphabets[:at], _NONZERO, _DIGITS, *alphabets[at + 1 :])
    return (*alphabets[:at], _NONZERO, *alphabets[at:])


def scrambled(rows: NDArray[np.uint64], sizes: Sequence[int], key: int) -> list[NDArray[np.uint64]]:
    """For each size, a choice among so many for each row's number. Each digit of the number is
    shifted by a hash of those after it, so no two rows get the same choices."""
    choices, state = [], np.full(len(rows), key + len(sizes), np.uint64)
    for size in map(np.uint64, reversed(sizes)):
        rows, digits = np.divmod(rows, size)
        choices.append((digits + (state >> np.uint64(33))) % size)
        if size > 1:
            state = (state + digits + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
            state ^= state >> np.uint64(29)
    return choices[::-1]


def _spelled(rows: NDArray[np.uint64], alphabets: tuple[str, ...], key: int) -> pa.Array:
    signs = np.empty((len(rows), len(alphabets)), np.uint8)
    for at, choices in enumerate(scrambled(rows, [*map(len, alphabets)], key)):
        signs[:, at] = np.frombuffer(alphabets[at].encode(), np.uint8)[choices]
    bounds = np.arange(len(signs) + 1, dtype=np.int32) * len(alphabets)
    return pa.Array.from_buffers(
        pa.string(), len(signs), [None, pa.py_buffer(bounds), pa.py_buffer(signs)]
    )


class ShapeCount:
    """For each length of cell: its rows, and at each position the classes and range of bytes."""

    def __init__(self, request: ColumnRequest) -> None:
        stored = value_type(request.stored)
        self._asked = request.asked == "id"
        self._is_integer = bool(pa.types.is_integer(stored) or pa.types.is_floating(stored))
        self._is_text_file = request.origin == "text"
        self._largest = np.iinfo(str(stored)).max if pa.types.is_integer(stored) else 0
        self.given_up = is_temporal(stored) and not self._asked
        self.rows = self.addresses = self.spaced = 0
        self.lengths: dict[int, tuple[int, NDArray[np.uint8]]] = {}  # the array is (3, length)

    def add(self, batch: ColumnBatch) -> None:
        """Count more rows."""
        if self.given_up:
            return
        bounds, data = text_offsets(batch.texts), text_bytes(batch.texts)
        if b"." in data and not self._asked and not data.translate(None, b"0123456789.-+eENAna"):
            self.given_up = True  # fractions are no ids, and most columns hold them
            return
        signs, rows = np.frombuffer(data, np.uint8), np.where(batch.gaps, 0, batch.tally.rows)
        lengths = np.where(batch.gaps, 0, np.diff(bounds))
        self.rows += int(rows.sum())
        self.addresses += _rows_with("@", signs, bounds, rows)
        self.spaced += _rows_with(" ", signs, bounds, rows)
        for length in np.flatnonzero(np.bincount(lengths.clip(0, _LONGEST + 1))).tolist():
            if 0 < length <= _LONGEST:
                of_length = lengths == length
                cells = signs[bounds[:-1][of_length] + np.arange(length)[:, None]]
                classes = np.bitwise_or.reduce(np.frombuffer(_CLASS_OF, np.uint8)[cells], axis=1)
                seen = np.stack([classes, cells.min(axis=1), cells.max(axis=1)])
                self._include(length, int(rows[of_length].sum()), seen)

    def merge(self, later: ShapeCount) -> None:
        """Take in the count of other rows."""
        self.given_up |= later.given_up
        self.rows += later.rows
        self.addresses += later.addresses
        self.spaced += later.spaced
        for length, (rows, seen) in later.lengths.items():
            self._include(length, rows, seen)

    def _include(self, length: int, rows: int, seen: NDArray[np.uint8]) -> None:
        before, old = self.lengths.get(length, (0, seen))
        joined = [old[0] | seen[0], np.minimum(old[1], seen[1]), np.maximum(old[2], seen[2])]
        self.lengths[length] = before + rows, np.stack(joined)

    def identifier(self, name: str, place: int) -> Identifier | None:
        """The shape of the commonest length, or None for free text."""
        if self.addresses >= _SHARE * self.rows > self.spaced:
            return Identifier(name, place, "string", (*"user", *[_DIGITS] * 8, *DOMAIN))
        if self.given_up or not self.lengths:
            return Identifier(name, place, "int64", start=1) if self._asked else None
        length = max(sorted(self.lengths), key=lambda length: self.lengths[length][0])
        rows, (classes, lows, highs) = self.lengths[length]
        is_fixed = (lows == highs) & (lows < 127) & (lows >= ord(" "))
        is_regular = rows >= _SHARE * self.rows and not (classes[~is_fixed] & _OTHER).any()
        is_short = sum(rows for rows, _ in self.lengths.values()) >= _SHARE * self.rows
        if not (
            self._asked or is_regular or (is_short and self.spaced <= (1 - _SHARE) * self.rows)
        ):
            return None
        if not self._asked and not (classes & _DIGIT).any() and (self.spaced or not is_regular):
            return None  # names and words, with no digit
        shares_text = rows >= FEWEST_FOR_AN_ID and not is_fixed.all()
        alphabets = [
            chr(low)
            if fixed and (flags == _OTHER or (shares_text and not flags & _DIGIT))
            else _alphabet(flags)
            for flags, low, fixed in zip(classes.tolist(), lows.tolist(), is_fixed, strict=True)
        ]
        return self._shaped(name, place, alphabets)

    def _shaped(self, name: str, place: int, alphabets: list[str]) -> Identifier:
        outline = "".join(alphabet if alphabet == "-" else "x" for alphabet in alphabets)
        if outline == re.sub("[4y]", "x", _UUID):
            case = str.upper if any("A" in alphabet for alphabet in alphabets) else str.lower
            alphabets = [case({"x": _HEX, "y": "89ab"}.get(sign, sign)) for sign in _UUID]
        is_number = "".join(alphabets).isdigit() and (alphabets[0] == _NONZERO or self._is_integer)
        if not (is_number and (self._is_integer or self._is_text_file)):
            return Identifier(name, place, "string", tuple(alphabets))
        if len(alphabets) > _MOST_DIGITS and not self._is_integer:
            return Identifier(name, place, "string", tuple(alphabets))
        if 1 in self.lengths:
            return Identifier(name, place, "int64", start=int(self.lengths[1][1][1, 0] != ord("0")))
        # Text of ten digits that starts low may well come from a column of 32 bits.
        starts_low = max(self.lengths) == 10 and self.lengths[10][1][2, 0] <= ord("2")
        largest = str(min(self._largest or (2**31 if starts_low else 2**63), 2**63))
        leading = _NONZERO[: int(largest[0]) - 1] if len(alphabets) >= len(largest) else _NONZERO
        if not leading:
            return Identifier(name, place, "int64", start=1)
        rest = [_DIGITS] * (min(len(alphabets), _MOST_DIGITS) - 1)
        return Identifier(name, place, "int64", (leading, *rest))


def _alphabet(classes: int) -> str:
    """The whole of each class that was seen, so that it tells nothing of any one cell."""
    is_hex = classes & (_A_TO_F | _CAPITAL_A_TO_F) and not classes & (_G_TO_Z | _CAPITAL_G_TO_Z)
    if is_hex and classes & _DIGIT:
        return _HEX if classes & _A_TO_F else _HEX.upper()
    digits = _DIGITS if classes & _ZERO else _NONZERO if classes & _DIGIT else ""
    lower = string.ascii_lowercase if classes & (_A_TO_F | _G_TO_Z) else ""
    upper = string.ascii_uppercase if classes & (_CAPITAL_A_TO_F | _CAPITAL_G_TO_Z) else ""
    return digits + upper + lower or string.ascii_lowercase


def _rows_with(
    sign: str, signs: NDArray[np.uint8], bounds: NDArray[Any], rows: NDArray[Any]
) -> int:
    cells = np.searchsorted(bounds, np.flatnonzero(signs == ord(sign)), "right") - 1
    return int(rows[np.unique(cells)].sum())
