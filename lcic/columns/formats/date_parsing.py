"""Texts as dates, times and durations. All texts of one shape, such as 00/00/0000, go at once."""

from __future__ import annotations

import functools
import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.formats.dates import (
    DAY,
    FIRST_SHORT_YEAR,
    MONTHS,
    in_century,
    is_span,
    month_starts,
    within_second,
)
from lcic.tables.conversion import text_bytes, text_offsets, to_integers

ORDERS = ("dmy", "mdy")
_MONTH_OF = {name[:size].lower(): at for at, name in enumerate(MONTHS, 1) for size in (3, 4, 9)}
_TO_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)

_CLOCK = r"(?P<H>\d{1,9}):(?P<M>\d\d)(?::(?P<S>\d\d)(?:[.,](?P<f>\d{1,9}))?)?(?: ?(?P<p>[ap]m))?"
_ZONE = r"(?: ?(?P<z>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?))?"
_TIME = rf"(?:(?:T|,? +){_CLOCK}{_ZONE})?"
_YEAR = r"(?P<Y>\d{4}|\d\d)"
_SPELLINGS = (
    r"(?P<Y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)" + _TIME,
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?" + _YEAR + _TIME,
    r"(?P<d>\d\d?)\.?[- /]?(?P<b>[a-z]{3,9})\.?,?[- /]?" + _YEAR + _TIME,
    r"(?P<b>[a-z]{3,9})\.?[- /](?P<d>\d\d?),?[- /]" + _YEAR + _TIME,
    r"(?P<Y>\d{4})-?(?P<m>\d\d)",
    r"(?P<Y>\d{4})(?P<m>\d\d)(?P<d>\d\d)" + rf"(?:\.0|{_TIME})",  # pandas adds .0
    r"(?P<Y>\d{4})(?P<m>\d\d)(?P<d>\d\d)[T _]?(?P<H>\d\d)(?P<M>\d\d)(?P<S>\d\d)?" + _ZONE,
    r"(?:(?P<D>-?\d{1,7}) days?,? \+?|(?P<minus>-))?" + _CLOCK,
    r"(?P<D>-?\d{1,7}) days?",
    r"(?P<Y>\d{4})[- ]?Q(?P<q>\d)",
    r"Q(?P<q>\d)[- /](?P<Y>\d{4})",
    r"(?P<Y>\d{4})-(?P<m>\d\d)-(?P<d>\d\d)/(?P<E>\d{4}-\d\d-\d\d)",  # a week of pandas
)
_BARE = {
    "time": r"(?P<H>\d\d)(?P<M>\d\d)(?P<S>\d\d)(?:[.,](?P<f>\d{1,9}))?",
    "year": r"(?P<Y>\d{4})",
}


class ParsedDates(NamedTuple):
    """What n texts say. The two rows of `local` are the readings in ORDERS."""

    local: Floats  # (2, n) seconds on the wall clock; NaN where the text is no such date
    offsets: Floats  # (n,) of its zone; NaN if it has none
    spelling: Integers  # (n,) an index of `patterns`; -1 if it has the shape of no date
    patterns: list[tuple[str, str]]  # in ORDERS

    @property
    def readable(self) -> Mask:
        """Which are dates in some order."""
        return np.asarray(~np.isnan(self.local).all(axis=0))

    @property
    def spans(self) -> Mask:
        """Which are times of day or durations."""
        return np.array([*(is_span(pattern[0]) for pattern in self.patterns), False])[self.spelling]

    @property
    def dotted(self) -> Mask:
        """Which are spelled like 01.02.2024, which nearly always has the day first."""
        return np.array([*("d." in pattern[0] for pattern in self.patterns), False])[self.spelling]

    @property
    def short_years(self) -> Mask:
        """Which have a year of two digits."""
        return np.array([*("%y" in pattern[0] for pattern in self.patterns), False])[self.spelling]

    def from_year(self, first: int) -> ParsedDates:
        """With the years of two digits read as lying in the hundred from `first`."""
        if first == FIRST_SHORT_YEAR:
            return self
        moved = np.where(self.short_years, in_century(self.local, first), self.local)
        return self._replace(local=moved)

    @property
    def ambiguous(self) -> Mask:
        """Which are two different dates, by the order."""
        return np.asarray(np.abs(self.local[0] - self.local[1]) > 0)

    def only_in(self, order: str) -> Mask:
        """Which are dates in this order alone."""
        return np.asarray(self.readable & np.isnan(self.local[1 - ORDERS.index(order)]))

    def seconds(self, order: str, *, local: bool = False) -> Floats:
        """As instants, with UTC for no zone; or with `local`, as the clock was written."""
        clock: Floats = self.local[ORDERS.index(order)]
        return clock if local else clock - np.nan_to_num(self.offsets)

    def pattern_rows(self, order: str, rows: Integers) -> Counter[str]:
        """How many rows have each pattern, if the texts have `rows` (n,) each."""
        used = ~np.isnan(self.seconds(order)) & (rows > 0)
        totals = np.bincount(self.spelling[used], rows[used], len(self.patterns))
        rows_of: Counter[str] = Counter()
        for patterns, total in zip(self.patterns, totals.tolist(), strict=True):
            rows_of[patterns[ORDERS.index(order)]] += int(total)
        return +rows_of


def parse_dates(texts: pa.Array, most_shapes: float = np.inf, *, bare: str = "") -> ParsedDates:
    """`texts` are tidy and have no nulls. With more shapes than `most_shapes`, none is a date.
    `bare` is "time" or "year", if digits alone may be one."""
    count, data, bounds = len(texts), text_bytes(texts), text_offsets(texts)
    dates = ParsedDates(np.full((2, count), np.nan), np.full(count, np.nan), np.full(count, -1), [])
    buffers = [None, pa.py_buffer(bounds.astype(np.int32)), pa.py_buffer(data.translate(_TO_SHAPE))]
    shapes = pa.Array.from_buffers(pa.string(), count, buffers).dictionary_encode()
    if len(shapes.dictionary) > most_shapes:
        return dates
    shape_of, signs = to_integers(shapes.indices), np.frombuffer(data, np.uint8)
    for at, shape in enumerate(shapes.dictionary.to_pylist()):
        if match := next((m for regex in _matchers(bare) if (m := regex.fullmatch(shape))), None):
            shaped = np.flatnonzero(shape_of == at)
            group = _Group(match, signs[bounds[shaped, None] + np.arange(len(shape))])
            dates.local[:, shaped] = [group.local(order) for order in ORDERS]
            dates.offsets[shaped] = offsets = group.offsets()
            _, examples, zone_of = np.unique(np.nan_to_num(offsets), True, True)
            dates.spelling[shaped] = len(dates.patterns) + zone_of
            dates.patterns.extend(
                (group.pattern(row, "dmy"), group.pattern(row, "mdy")) for row in examples
            )
    return dates


@functools.cache
def _matchers(bare: str) -> list[re.Pattern[str]]:
    spellings = (_BARE[bare], *_SPELLINGS) if bare else _SPELLINGS
    return [re.compile(spelling, re.IGNORECASE | re.ASCII) for spelling in spellings]


class _Group:
    """Texts of one shape, as a (texts, characters) array of their bytes."""

    def __init__(self, match: re.Match[str], signs: NDArray[np.uint8]) -> None:
        self._match, self._signs = match, signs
        self._parts = {name: part for name, part in match.groupdict().items() if part}
        self._numbers = {
            name: self._number(*match.span(name))
            for name, part in self._parts.items()
            if name != "z" and part.endswith("0")
        }

    def local(self, order: str) -> Floats:
        parts = self._parts
        numbers = {_role(name, order): numbers for name, numbers in self._numbers.items()}
        zeros = np.zeros(len(self._signs), np.int64)
        hours, minutes, seconds = (numbers.get(name, zeros) for name in "HMS")
        valid = (minutes <= 59) & (seconds <= 60)
        if "p" in parts:
            valid &= hours <= 12
            hours = hours % 12 + (12 if parts["p"].lower() == "pm" else 0)
        if "Y" in parts:
            year, day = numbers["Y"], numbers.get("d", zeros + 1)
            if len(parts["Y"]) == 2:
                year = (year - FIRST_SHORT_YEAR) % 100 + FIRST_SHORT_YEAR
            month = numbers.get("m", zeros + _MONTH_OF.get(parts.get("b", "jan").lower(), 0))
            month = 3 * numbers["q"] - 2 if "q" in parts else month
            months = (year - 1970) * 12 + month - 1
            start: Floats = month_starts(months) + (day - 1) * DAY
            valid &= (year > 0) & (month >= 1) & (month <= 12) & (hours <= 24)
            valid &= (day >= 1) & (start < month_starts(months + 1))
            if "E" in parts:
                end_month, end_day = np.divmod(numbers["E"], 100)
                end_month = (end_month // 100 - 1970) * 12 + end_month % 100 - 1
                valid &= month_starts(end_month) + (end_day - 1) * DAY == start + 6 * DAY
        else:
            days = numbers.get("D", zeros).astype(np.float64)
            start = days * (-DAY if "-" in parts.get("D", "") else DAY)
        total = start + hours * 3600 + minutes * 60 + seconds
        if "f" in parts:
            ticks = 10.0 ** len(parts["f"])
            # One division gives the very double that a typed cell does, where that is exact.
            exact = np.abs(total) * ticks < 2**53
            fraction = numbers["f"]
            summed = np.where(exact, (total * ticks + fraction) / ticks, total + fraction / ticks)
            total = within_second(total, summed)
        return np.where(valid, -total if "minus" in parts else total, np.nan)

    def offsets(self) -> Floats:
        zone = self._parts.get("z", "")
        if not zone.endswith("0"):
            return np.full(len(self._signs), 0.0 if zone else np.nan)
        start, stop = self._match.span("z")
        minutes = 60 * self._number(start + 1, start + 3) + self._number(start + 3, stop)
        return minutes * (-60.0 if zone[0] == "-" else 60.0)

    def pattern(self, row: int, order: str) -> str:
        text: str = self._signs[row].tobytes().decode()
        for name in sorted(self._parts.keys() - {"mark", "z"}, key=self._match.start, reverse=True):
            start, stop = self._match.span(name)
            text = text[:start] + self._token(_role(name, order), self._parts[name]) + text[stop:]
        return text

    def _token(self, role: str, part: str) -> str:
        if role == "minus":
            return ""
        if role == "f":
            return f"%{len(part)}f"
        if role == "Y":
            return "%Y" if len(part) > 2 else "%y"
        if role == "b":
            return "%b" if len(part) == 3 or part.lower() == "sept" else "%B"
        letter = "I" if role == "H" and "p" in self._parts else role
        return f"%-{letter}" if len(part) == 1 and role in "mdH" else f"%{letter}"

    def _number(self, start: int, stop: int) -> NDArray[np.int64]:
        number = np.zeros(len(self._signs), np.int64)
        for at in range(start, stop):
            if self._match.string[at] == "0":
                number = 10 * number + (self._signs[:, at] - ord("0"))
        return number


def _role(name: str, order: str) -> str:
    return {"first": order[0], "second": order[1]}.get(name, name)
