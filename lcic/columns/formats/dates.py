"""Patterns of dates, times and durations, and spelling seconds in one.

A pattern is strftime's, with %-d for no padding, %3f for three decimals, %D for whole days,
%q for the quarter and %E for the date that ends a week of seven days.
A zone is written out, as in %H:%M+02:00.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats

DAY = 86_400
MONTH = 2_629_746  # on average. Monthly dates lie within two days of a grid of these
FIRST_SHORT_YEAR = 1969  # as in strptime: 68 is 2068, and 69 is 1969
MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August"),
    *("September", "October", "November", "December"),
)
_LAST_MOMENT = 2.0**-22  # seconds: the least that a double tells apart in the dates of today
_TOKEN = re.compile(r"%(-?[mdHI]|[YybBMSpDqE]|\df)")
_ZONE = re.compile(r"(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$")


def order_of(pattern: str) -> str | None:
    """The order "dmy" or "mdy", if the pattern starts with a day or a month in digits."""
    return {"d": "dmy", "m": "mdy"}.get(pattern.replace("-", "")[1:2]) if "m" in pattern else None


def is_span(pattern: str) -> bool:
    """Whether it is a time of day or a duration, rather than a place in the calendar."""
    return "%y" not in pattern.lower()


def zone_of(pattern: str) -> str | None:
    """The zone that ends the pattern, as it is written."""
    match = _ZONE.search(pattern) if "%M" in pattern else None
    return match[1] if match else None


def offset_of(zone: str | None) -> int:
    """The seconds by which a written zone is ahead of UTC."""
    if zone is None or zone[0] not in "+-":
        return 0
    digits = zone[1:].replace(":", "").ljust(4, "0")
    return int(f"{zone[0]}1") * (3600 * int(digits[:2]) + 60 * int(digits[2:]))


def common_pattern(rows: Mapping[str, int]) -> str:
    """Of patterns and their counts of rows, the fullest, so that no part is lost. It is unpadded
    wherever any of its kind is."""
    padded = {pattern: pattern.replace("%-", "%").replace("%B", "%b") for pattern in rows}
    totals: Counter[str] = Counter()
    for pattern, count in rows.items():
        totals[padded[pattern]] += count
    best = max(sorted(totals), key=lambda pattern: (_fullness(pattern), totals[pattern]))
    alike = "".join(pattern for pattern, kind in padded.items() if kind == best)
    for letter in "mdHI":
        best = best.replace(f"%{letter}", f"%-{letter}") if f"%-{letter}" in alike else best
    return best.replace("%b", "%B") if "%B" in alike else best


def _fullness(pattern: str) -> tuple[int, str, bool]:
    parts = pattern.replace("%p", "").replace("%E", "").count("%")
    return parts, "".join(re.findall(r"%(\d)f", pattern)), "%Y" in pattern


def type_of(pattern: str) -> str:
    """Arrow's name for the type that holds what this pattern spells."""
    unit = "us" if "f" in pattern else "s"
    if is_span(pattern):
        return "duration[ns]" if re.search("%[7-9]f", pattern) else f"duration[{unit}]"
    if "%M" not in pattern:
        return "date32[day]"
    if (zone := zone_of(pattern)) is None:
        return f"timestamp[{unit}]"
    offset = offset_of(zone)
    return f"timestamp[{unit}, tz={_written_zone(offset, '+00:00') if offset else 'UTC'}]"


def with_offset(pattern: str, offset: int) -> str:
    """The pattern, which ends in a zone, with one that is so many seconds ahead of UTC."""
    zone = zone_of(pattern) or ""
    return pattern.removesuffix(zone) + _written_zone(offset, zone)


def _written_zone(offset: int, like: str) -> str:
    if offset == offset_of(like):
        return like
    hours, minutes = divmod(abs(offset) // 60, 60)
    rest = f":{minutes:02}" if minutes or not re.fullmatch(r"[-+]\d\d", like) else ""
    text = f"{'-' if offset < 0 else '+'}{hours:02}{rest}"
    return text.replace(":", "") if like[1:].isdigit() else text


def within_second(whole: Floats, seconds: Floats) -> Floats:
    """`seconds`, unless a double has rounded 23:59:59.9999999 up, out of its second `whole`."""
    return np.asarray(np.minimum(seconds, np.nextafter(whole + 1, -np.inf)))


def split_ticks(seconds: Floats, decimals: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Whole seconds, and the rest in units of the last decimal. The digits that a double does not
    hold are zeros, or nines at the very end of a second."""
    whole, ticks = np.floor(seconds), 10**decimals
    spacing = np.spacing(np.abs(seconds)).clip(1e-9)
    held = np.floor(-np.log10(spacing))
    unit = 10 ** np.where(held < 6, decimals - held, 0).clip(0, decimals)
    rest = np.rint((seconds - whole) * ticks / unit) * unit
    is_last = (whole + 1 - seconds <= np.maximum(spacing, _LAST_MOMENT)) & (spacing > 1e-8)
    carry, rest = np.divmod(np.where(is_last, ticks - 1, rest).astype(np.int64), ticks)
    return whole.astype(np.int64) + carry, rest


def spell(seconds: Floats, pattern: str) -> list[str | None]:
    """Instants or lengths of time as texts; None for NaN."""
    tokens = _TOKEN.findall(pattern)
    decimals = next((int(token[0]) for token in tokens if token.endswith("f")), 0)
    known = ~np.isnan(seconds)
    local = seconds[known] + offset_of(zone_of(pattern))
    negative = (local < 0) & is_span(pattern) & ("D" not in tokens)
    local = np.where(negative, -local, local)
    whole, ticks = split_ticks(local, decimals)
    days, clock = np.divmod(whole, DAY)
    hours = clock // 3600
    if is_span(pattern) and "D" not in tokens:
        hours = hours + 24 * days
    dates = days.astype("M8[D]")
    months = dates.astype("M8[M]").astype(np.int64)
    fields = {
        "Y": (months // 12 + 1970, "04"),
        "y": ((months // 12 + 1970) % 100, "02"),
        "m": (months % 12 + 1, "02"),
        "b": (np.array([name[:3] for name in MONTHS])[months % 12], ""),
        "B": (np.array(MONTHS)[months % 12], ""),
        "d": ((dates - dates.astype("M8[M]")).astype(np.int64) + 1, "02"),
        "D": (days, ""),
        "q": (months % 12 // 3 + 1, ""),
        "E": ((dates + 6).astype(str) if "E" in tokens else days, ""),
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


def in_century(local: Floats, first_year: int) -> Floats:
    """Dates moved by whole centuries into the hundred years from `first_year`."""
    months = np.floor(np.nan_to_num(local)).astype("M8[s]").astype("M8[M]").astype(np.int64)
    first = 12 * (first_year - 1970)
    return local - month_starts(months) + month_starts((months - first) % 1200 + first)


def month_starts(months: NDArray[np.int64]) -> Floats:
    """The seconds at which these months, counted from January 1970, begin."""
    return months.astype("M8[M]").astype("M8[s]").astype(np.int64).astype(np.float64)
