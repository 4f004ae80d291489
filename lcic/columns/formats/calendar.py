"""Seconds since 1970 as parts of the calendar, and between UTC and a zone's wall clock."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.formats.dates import DAY, offset_of
from lcic.tables import from_numpy, to_floats

DAY_PARTS = ("year", "quarter", "month", "day", "weekday")
CLOCK_PARTS = ("hour", "minute", "time")
_FARTHEST = 1e12  # seconds: 30,000 years, which Arrow and numpy both still count in


def part_of(part: str, local: Floats) -> Floats:
    """One of DAY_PARTS or CLOCK_PARTS of wall-clock seconds, in any shape. NaN stays NaN."""
    days: Floats = np.floor(local / DAY)
    if part in CLOCK_PARTS:
        time = local - days * DAY
        if part == "time":
            return time
        hours: Floats = np.floor(time / 3600)
        return hours if part == "hour" else np.floor(time / 60) - 60 * hours
    if part == "weekday":
        return np.asarray(days + 4 - 7 * np.floor((days + 3) / 7))  # 1970 began on a Thursday
    known = np.abs(local) < _FARTHEST
    if not known.any():
        return np.full(local.shape, np.nan)
    first, last = days[known].min(), days[known].max()
    if last - first >= days.size:
        return np.where(known, _part_of_days(part, np.where(known, days, 0)), np.nan)
    # Many draws share few days, so each day is worked out once.
    table = np.append(_part_of_days(part, np.arange(first, last + 1)), np.nan)
    return table[np.where(known, days - first, -1).astype(np.intp)]


def _part_of_days(part: str, days: Floats) -> Floats:
    dates = days.astype(np.int64).astype("M8[D]")
    months = dates.astype("M8[M]")
    if part == "day":
        return np.asarray((dates - months).astype(np.int64) + 1, np.float64)
    years, month = np.divmod(months.astype(np.int64), 12)
    parts = {"year": years + 1970, "quarter": month // 3 + 1, "month": month + 1}
    return np.asarray(parts[part], np.float64)


def to_local(seconds: Floats, zone: str) -> Floats:
    """What the clocks of `zone`, an offset or an IANA name, show at these instants."""
    if zone in ("", "UTC") or zone[0] in "+-":
        return seconds + offset_of(zone or None)
    import pyarrow.compute as pc

    whole, stamps = _stamps(seconds)
    local = pc.local_timestamp(stamps.view(pa.timestamp("s", zone)))
    return seconds + (to_floats(local.view(pa.int64())) - whole).reshape(seconds.shape)


def from_local(seconds: Floats, zone: str) -> Floats:
    """The first instants at which the clocks of `zone` show these times, or pass them."""
    if zone in ("", "UTC") or zone[0] in "+-":
        return seconds - offset_of(zone or None)
    import pyarrow.compute as pc

    whole, stamps = _stamps(seconds)
    local = stamps.view(pa.timestamp("s"))
    zoned = pc.assume_timezone(local, zone, ambiguous="earliest", nonexistent="latest")
    return seconds + (to_floats(zoned.view(pa.int64())) - whole).reshape(seconds.shape)


def _stamps(seconds: Floats) -> tuple[Floats, pa.Array]:
    whole = np.floor(np.nan_to_num(seconds).clip(-_FARTHEST, _FARTHEST)).ravel()
    return whole, from_numpy(whole.astype(np.int64))
