"""Dates, times and durations as people spell them, to seconds and back.

A pattern is strftime's, with %-d for no padding, %3f for three decimals and %D for whole days.
A zone is written out, as in %H:%M+02:00.
"""

from __future__ import annotations

import datetime
import functools
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats
from lcic.columns.rounding import Rounding

DAY = 86_400
MONTH = 2_629_746  # on average. Monthly dates lie within two days of a grid of these
_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August"),
    *("September", "October", "November", "December"),
)
_MONTH_OF = {name[:size].lower(): at for at, name in enumerate(_MONTHS, 1) for size in (3, 4, 9)}
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_CENTURY_PIVOT = 69  # as in strptime: 68 is 2068, and 69 is 1969

_CLOCK = r"(?P<H>\d{1,9}):(?P<M>\d\d)(?::(?P<S>\d\d)(?:[.,](?P<f>\d{1,9}))?)?(?: ?(?P<p>[ap]m))?"
_TIME = rf"(?:(?:T|,? +){_CLOCK}(?: ?(?P<z>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?))?)?"
_YEAR = r"(?P<Y>\d{4}|\d\d)"
_SPELLINGS = (
    r"(?P<Y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)" + _TIME,
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?" + _YEAR + _TIME,
    r"(?P<d>\d\d?)\.?[- /]?(?P<b>[a-z]{3,9})\.?,?[- /]?" + _YEAR + _TIME,
    r"(?P<b>[a-z]{3,9})\.?[- /](?P<d>\d\d?),?[- /]" + _YEAR + _TIME,
    r"(?P<Y>\d{4})-(?P<m>\d\d)",
    r"(?P<Y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
    r"(?:(?P<D>-?\d{1,7}) days?,? \+?|(?P<minus>-))?" + _CLOCK,
    r"(?P<D>-?\d{1,7}) days?",
)
_TOKEN = re.compile(r"%(-?[mdHI]|[YybBMSpD]|\df)")
_ZONE = re.compile(r"(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$")


class Moment(NamedTuple):
    seconds: float
    pattern: str


@functools.cache
def _matchers() -> list[re.Pattern[str]]:
    return [re.compile(spelling, re.IGNORECASE | re.ASCII) for spelling in _SPELLINGS]


def _match(text: str) -> re.Match[str] | None:
    return next((found for each in _matchers() if (found := each.fullmatch(text))), None)


def evident_orders(texts: Iterable[str]) -> dict[str, str]:
    """A text that must be "dmy", one that must be "mdy", and one that could be "either"."""
    orders: dict[str, str] = {}
    for text in texts:
        if (found := _match(text)) and "first" in found.re.groupindex:
            first, second = int(found["first"]), int(found["second"])
            day_first = first > 12 or (found["mark"] == "." and second <= 12)
            orders.setdefault("dmy" if day_first else "mdy" if second > 12 else "either", text)
    return orders


def order_of(pattern: str) -> str | None:
    return {"d": "dmy", "m": "mdy"}.get(pattern.replace("-", "")[1:2]) if "m" in pattern else None


def is_span(pattern: str) -> bool:
    """Whether it is a time of day or a duration, rather than a place in the calendar."""
    return "%y" not in pattern.lower()


def zone_of(pattern: str) -> str | None:
    found = _ZONE.search(pattern) if "%M" in pattern else None
    return found[1] if found else None


def offset_of(zone: str | None) -> int:
    if zone is None or zone[0] not in "+-":
        return 0
    digits = zone[1:].replace(":", "").ljust(4, "0")
    return int(f"{zone[0]}1") * (3600 * int(digits[:2]) + 60 * int(digits[2:]))


def parse(text: str, order: str | None) -> Moment | None:
    """None if it is no date. `order` settles 01/02/2024."""
    found = _match(text)
    if found is None:
        return None
    roles = {"first": "m", "second": "d"} if order == "mdy" else {"first": "d", "second": "m"}
    names = {roles.get(name, name): name for name, part in found.groupdict().items() if part}
    parts = {role: found[name] for role, name in names.items()}
    hours, minutes, seconds = (int(parts.get(name, 0)) for name in "HMS")
    if (
        minutes > 59
        or seconds > 60
        or hours > (12 if "p" in parts else 24 if "Y" in parts else 1e9)
    ):
        return None
    if "p" in parts:
        hours = hours % 12 + 12 * (parts["p"].lower() == "pm")
    days = int(parts.get("D", 0))
    if "Y" in parts:
        year = int(parts["Y"])
        year += 0 if len(parts["Y"]) > 2 else 2000 if year < _CENTURY_PIVOT else 1900
        month = _MONTH_OF.get(parts["b"].lower(), 0) if "b" in parts else int(parts["m"])
        try:
            days = datetime.date(year, month, int(parts.get("d", 1))).toordinal() - _EPOCH
        except ValueError:
            return None
    total = days * DAY + hours * 3600 + minutes * 60 + seconds - offset_of(parts.get("z"))
    value = total + float(f"0.{parts.get('f', 0)}")
    pattern = text.removeprefix("-") if "minus" in parts else text
    shift = len(text) - len(pattern)
    for role in sorted(parts.keys() - {"mark", "z", "minus"}, key=lambda r: -found.start(names[r])):
        start, stop = found.span(names[role])
        pattern = f"{pattern[: start - shift]}%{_token(role, parts)}{pattern[stop - shift :]}"
    return Moment(-value if "minus" in parts else value, pattern)


def _token(role: str, parts: dict[str, str]) -> str:
    size = len(parts[role])
    if role == "f":
        return f"{size}f"
    if role in "Yb":
        return {
            "Y": "Y" if size > 2 else "y",
            "b": "b" if size == 3 or parts[role].lower() == "sept" else "B",
        }[role]
    letter = "I" if role == "H" and "p" in parts else role
    return f"-{letter}" if size == 1 and role in "mdH" else letter


def common_pattern(patterns: list[str]) -> str:
    """The fullest, so that no part is lost; unpadded wherever any of its kind is."""
    padded = [re.sub(r"%-", "%", pattern).replace("%B", "%b") for pattern in patterns]
    best = max(dict.fromkeys(padded), key=lambda p: (_fullness(p), padded.count(p)))
    alike = "".join(own for own, kind in zip(patterns, padded, strict=True) if kind == best)
    for letter in "mdHI":
        best = best.replace(f"%{letter}", f"%-{letter}") if f"%-{letter}" in alike else best
    return best.replace("%b", "%B") if "%B" in alike else best


def _fullness(pattern: str) -> tuple[int, str]:
    return pattern.count("%"), "".join(re.findall(r"%(\d)f", pattern))


def spell(seconds: Floats, pattern: str) -> list[str | None]:
    tokens = _TOKEN.findall(pattern)
    decimals = next((int(token[0]) for token in tokens if token.endswith("f")), 0)
    known = ~np.isnan(seconds)
    local = seconds[known] + offset_of(zone_of(pattern))
    negative = (local < 0) & is_span(pattern) & ("D" not in tokens)
    local = np.where(negative, -local, local)
    whole = np.floor(local)
    carry, ticks = np.divmod(np.rint((local - whole) * 10**decimals).astype(np.int64), 10**decimals)
    days, clock = np.divmod(whole.astype(np.int64) + carry, DAY)
    hours = clock // 3600 + 24 * days * (is_span(pattern) and "D" not in tokens)
    dates = days.astype("M8[D]")
    months = dates.astype("M8[M]").astype(np.int64)
    fields = {
        "Y": (months // 12 + 1970, "04"),
        "y": ((months // 12 + 1970) % 100, "02"),
        "m": (months % 12 + 1, "02"),
        "b": (np.array([name[:3] for name in _MONTHS])[months % 12], ""),
        "B": (np.array(_MONTHS)[months % 12], ""),
        "d": ((dates - dates.astype("M8[M]")).astype(np.int64) + 1, "02"),
        "D": (days, ""),
        "H": (hours, "02"),
        "I": ((hours + 11) % 12 + 1, "02"),
        "M": (clock // 60 % 60, "02"),
        "S": (clock % 60, "02"),
        "p": (np.array(["AM", "PM"])[clock // (DAY // 2)], ""),
        "f": (ticks, f"0{decimals}"),
    }
    template = "{}" + _TOKEN.sub(
        lambda token: "{}" if "-" in token[1] else f"{{:{fields[token[1][-1]][1]}}}",
        pattern.replace("{", "{{").replace("}", "}}"),
    )
    columns = [np.where(negative, "-", ""), *(fields[token[-1]][0] for token in tokens)]
    texts = map(template.format, *(column.tolist() for column in columns))
    return [next(texts) if present else None for present in known.tolist()]


def month_grid(values: Floats) -> Rounding | None:
    """For ascending dates that all start a month, or all end one."""
    for shift in (0, -DAY):
        months = np.rint((values - shift) / MONTH).astype(np.int64)
        if len(values) > 2 and (_month_starts(months) + shift == values).all():
            step = int(np.gcd.reduce(np.diff(months)))
            return Rounding(float(step * MONTH), float(months[0] % step * MONTH + shift))
    return None


def on_month_grid(seconds: Floats, rounding: Rounding) -> Floats:
    """The calendar's months as the grid's. Any other date, or grid, changes nothing."""
    grid = rounding.snap(seconds)
    return np.where(off_month_grid(grid, rounding) == seconds, grid, seconds)


def off_month_grid(seconds: Floats, rounding: Rounding) -> Floats:
    if not rounding.step or rounding.step % MONTH:
        return seconds
    shift = -DAY if rounding.origin % MONTH else 0
    months, rest = np.divmod(np.nan_to_num(seconds, nan=0.5, posinf=0.5, neginf=0.5) - shift, MONTH)
    return np.where(rest == 0, _month_starts(months.astype(np.int64)) + shift, seconds)


def _month_starts(months: NDArray[np.int64]) -> Floats:
    return months.astype("M8[M]").astype("M8[s]").astype(np.int64).astype(np.float64)
