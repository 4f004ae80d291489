"""What a column that is not fitted holds, in outline: enough to invent cells, and no real one."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lcic.arrays import Integers
from lcic.columns.census import ColumnBatch, Distinct
from lcic.columns.column import Column
from lcic.columns.formats.arrow_types import arrow_type, is_temporal, type_name, value_type
from lcic.columns.formats.date_parsing import ORDERS, parse_dates
from lcic.columns.formats.dates import common_pattern, spell
from lcic.columns.kinds.base import ColumnRequest
from lcic.columns.personal import personal_data
from lcic.tables import from_numpy, from_texts
from lcic.tables.cells import is_number, name_words
from lcic.tables.conversion import text_bytes, text_offsets

VALUE_KINDS = ("number", "date", "boolean")  # the others are text
_EXAMPLES = 200  # cells, by which the kind is told
_SKETCHED = 4096  # different cells, among which repeats are counted once there are too many
_HASHED_BYTES = 256  # of a cell
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_PERSONAL_KINDS = {
    "email addresses": "email",
    "phone numbers": "phone",
    "street addresses": "address",
    "names": "name",
}
_KINDS_BY_NAME = {
    "first name": r".*(first|given|fore|middle)name",
    "last name": r".*(last|family|sur|maiden)name",
    "company": r".*(company|firm|employer|supplier|vendor|organi[sz]ation|business)(name)?",
    "city": r".*(city|town)(name)?",
}


class Contents(NamedTuple):
    """As a model's record keeps it."""

    kind: str = "id"  # or "text", "number", "date", "boolean", "name", "address" and the like
    stored: str = "string"  # Arrow's name for its type in the table
    pattern: str = ""  # of dates that were text
    length: int = 0  # of a usual cell, in characters
    longest: int = 0
    gaps: float = 0.0  # the share of rows
    repeats: float = 0.0  # the share of known cells that repeat an earlier one

    def is_valid(self) -> bool:
        """Whether a loaded one can be written."""
        try:
            type_ = arrow_type(self.stored)
            spell(np.zeros(1), self.pattern)
        except (ValueError, LookupError, pa.ArrowException):
            return False
        suits = self.kind not in VALUE_KINDS or type_ == pa.string() or self.kind == _kind_of(type_)
        return suits and 0 <= self.length <= self.longest


class ContentsCount:
    """The lengths, gaps and repeats of a column's cells, and the first few of them."""

    def __init__(self, request: ColumnRequest) -> None:
        self._request = request
        self._known = self._characters = self._longest = 0
        self._examples: list[str] = []
        self._hashes = np.empty(0, np.uint64)  # the lowest, so each has all its rows counted
        self._rows: Integers = np.empty(0, np.intp)

    def add(self, batch: ColumnBatch) -> None:
        """Count more rows."""
        import pyarrow.compute as pc

        texts, rows = batch.texts.filter(from_numpy(~batch.gaps)), batch.tally.rows[~batch.gaps]
        bounds, data = text_offsets(texts), text_bytes(texts)
        self._known += int(rows.sum())
        self._characters += int(np.diff(bounds) @ rows)
        self._longest = max(self._longest, pc.max(pc.utf8_length(texts)).as_py() or 0)
        self._examples += texts[: _EXAMPLES - len(self._examples)].to_pylist()
        self._sketch(_hashes(data, bounds), rows)

    def merge(self, later: ContentsCount) -> None:
        """Take in the count of other rows."""
        self._known += later._known
        self._characters += later._characters
        self._longest = max(self._longest, later._longest)
        self._examples = (self._examples + later._examples)[:_EXAMPLES]
        self._sketch(later._hashes, later._rows)

    def _sketch(self, hashes: NDArray[np.uint64], rows: Integers) -> None:
        if len(self._hashes) == _SKETCHED:
            hashes, rows = hashes[kept := hashes <= self._hashes[-1]], rows[kept]
        hashes, at = np.unique(np.append(self._hashes, hashes), return_inverse=True)
        rows = np.bincount(at, np.append(self._rows, rows), len(hashes)).astype(np.intp)
        self._hashes, self._rows = hashes[:_SKETCHED], rows[:_SKETCHED]

    def contents(
        self, rows: int, distinct: Distinct, is_shaped: bool, is_counted: bool
    ) -> Contents:
        """Of a table of so many `rows`. `is_shaped` says that the cells have the shape of an id.
        Fractions and typed dates are not counted to the end."""
        stored, counts = type_name(self._request.stored), self._rows
        if not self._known or not is_counted:
            kind = _kind_of(arrow_type(stored))
            tally = distinct.tally()
            known = (rows if tally is None else int(tally.rows.sum())) * (not is_counted)
            return Contents(kind, stored, gaps=1 - known / rows)
        if (tally := distinct.tally()) is not None:
            batch = ColumnBatch(tally, self._request.gap_words.among_values, str)
            counts = tally.rows[~batch.gaps]
        kind, pattern = self._kind(is_shaped)
        length = min(round(self._characters / self._known), self._longest)
        shares = 1 - self._known / rows, 1 - len(counts) / int(counts.sum())
        return Contents(kind, stored, pattern, length, self._longest, *shares)

    def _kind(self, is_shaped: bool) -> tuple[str, str]:
        name, examples = self._request.name, self._examples
        if is_temporal(value_type(self._request.stored)):
            return "date", ""
        if {text.lower() for text in examples} <= {"true", "false"}:
            return "boolean", ""
        if all(map(is_number, examples)):
            return "id" if "".join(examples).isdigit() else "number", ""
        parsed = parse_dates(from_texts(examples))
        for order in ORDERS:
            if not np.isnan(parsed.seconds(order)).any():
                ones = np.ones(len(examples), np.intp)
                return "date", common_pattern(parsed.pattern_rows(order, ones))
        if personal := personal_data(Column(name, "category", tuple(examples))):
            kind = _PERSONAL_KINDS[personal]
        else:
            has_digits = 2 * sum(bool(re.search(r"\d", text)) for text in examples) > len(examples)
            kind = "id" if is_shaped and has_digits else "text"
        words = "".join(name_words(name))
        named = (kind for kind, names in _KINDS_BY_NAME.items() if re.fullmatch(names, words))
        return next(named, kind) if kind in ("name", "text") else kind, ""


def _kind_of(type_: pa.DataType) -> str:
    return "date" if is_temporal(type_) else "boolean" if type_ == pa.bool_() else "number"


def _hashes(data: bytes, bounds: Integers) -> NDArray[np.uint64]:
    """Of the texts whose bytes lie between `bounds`, taken eight bytes at a time."""
    words = np.ndarray(len(data) + 1, "<u8", data + bytes(8), strides=(1,))
    lengths = np.diff(bounds)
    hashes = lengths.astype(np.uint64)
    for start in range(0, min(lengths.max(initial=0), _HASHED_BYTES), 8):
        rows = np.flatnonzero(lengths > start)
        spare = (8 * (start + 8 - lengths[rows])).clip(0).astype(np.uint64)
        mixed = (hashes[rows] ^ (words[bounds[rows] + start] << spare)) * _MIXER
        hashes[rows] = mixed ^ (mixed >> np.uint64(29))
    return hashes * _MIXER
