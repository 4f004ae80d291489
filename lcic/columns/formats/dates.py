"""Patterns of dates, times and durations, spelling seconds in one, and the grid of months.

A pattern is strftime's, with %-d for no padding, %3f for three decimals and %D for whole days.
A zone is written out, as in %H:%M+02:00.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats
from lcic.columns.rounding import Rounding

DAY = 86_400
MONTH = 2_629_746  # on average. Monthly dates lie within two days of a grid of these
MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August"),
    *("September", "October", "November", "December"),
)
_TOKEN = re.compile(r"%(-?[mdHI]|[YybBMSpD]|\df)")
_ZONE = re.compile(r"(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$")


def order_of(pattern: str) -> str | None:
    """The order "dmy" or "mdy", if the pattern starts with a day or a month in digits."""
    return {"d": "dmy", "m": "mdy"}.get(pattern.replace("-", "")[1:2]) if "m" in pattern else None


def is_span(pattern: str) -> bool:
    """Whether it is a time of day or a duration, rather than a place in the calendar."""
    return "%y" not in pattern.lower()


def zone_of(pattern: str) -> str | None:
    """The zone that ends the pattern, as it is written."""
    found = _ZONE.search(pattern) if "%M" in pattern else None
    return found[1] if found else None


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
    alike = "".join(own for own, kind in padded.items() if kind == best)
    for letter in "mdHI":
        best = best.replace(f"%{letter}", f"%-{letter}") if f"%-{letter}" in alike else best
    return best.replace("%b", "%B") if "%B" in alike else best


def _fullness(pattern: str) -> tuple[int, str, bool]:
    parts = pattern.replace("%p", "").count("%")
    return parts, "".join(re.findall(r"%(\d)f", pattern)), "%Y" in pattern


def type_of(pattern: str) -> str:
    """Arrow's name for the type that holds what this pattern spells."""
    unit = "us" if "f" in pattern else "s"
    if is_span(pattern):
        return f"duration[{unit}]"
    if "%M" not in pattern:
        return "date32[day]"
    if (zone := zone_of(pattern)) is None:
        return f"timestamp[{unit}]"
    minutes = offset_of(zone) // 60
    offset = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    return f"timestamp[{unit}, tz={offset if minutes else 'UTC'}]"


def spell(seconds: Floats, pattern: str) -> list[str | None]:
    """Instants or lengths of time as texts; None for NaN."""
    tokens = _TOKEN.findall(pattern)
    decimals = next((int(token[0]) for token in tokens if token.endswith("f")), 0)
    known = ~np.isnan(seconds)
    local = seconds[known] + offset_of(zone_of(pattern))
    negative = (local < 0) & is_span(pattern) & ("D" not in tokens)
    local = np.where(negative, -local, local)
    whole = np.floor(local)
    carry, ticks = np.divmod(np.rint((local - whole) * 10**decimals).astype(np.int64), 10**decimals)
    days, clock = np.divmod(whole.astype(np.int64) + carry, DAY)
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
        if len(values) > 2 and (month_starts(months) + shift == values).all():
            step = int(np.gcd.reduce(np.diff(months)))
            return Rounding(float(step * MONTH), float(months[0] % step * MONTH + shift))
    return None


def on_month_grid(seconds: Floats, rounding: Rounding) -> Floats:
    """The calendar's months as the grid's. Any other date, or grid, changes nothing."""
    grid = rounding.snap(seconds)
    return np.where(off_month_grid(grid, rounding) == seconds, grid, seconds)


def off_month_grid(seconds: Floats, rounding: Rounding) -> Floats:
    """The grid's months as the calendar's."""
    if not rounding.step or rounding.step % MONTH:
        return seconds
    shift = -DAY if rounding.origin % MONTH else 0
    months, rest = np.divmod(np.nan_to_num(seconds, nan=0.5, posinf=0.5, neginf=0.5) - shift, MONTH)
    return np.where(rest == 0, month_starts(months.astype(np.int64)) + shift, seconds)


def month_starts(months: NDArray[np.int64]) -> Floats:
    """The seconds at which these months, counted from January 1970, begin."""
    return months.astype("M8[M]").astype("M8[s]").astype(np.int64).astype(np.float64)
