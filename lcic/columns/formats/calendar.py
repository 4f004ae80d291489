"""Seconds since 1970 as parts of the calendar, and between UTC and a zone's wall clock."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

import numpy as np

from lcic.arrays import Floats
from lcic.columns.formats.dates import DAY, offset_of

DAY_PARTS = ("year", "quarter", "month", "day", "weekday")
CLOCK_PARTS = ("hour", "minute", "time")
_FARTHEST = 1e12  # seconds: 30,000 years, which numpy still counts in
_ZONED_SECONDS = (-62_135_400_000, 253_402_100_000)  # within the years 1 to 9999, as Python's are
_WEEK = 7 * DAY  # no zone changes its offset twice in one
_STRETCH = 52 * _WEEK
_USUAL_ZONES = (  # many zones keep the same time as one of these, whose name is better known
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland"),
)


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
    if not is_named(zone):
        return seconds + offset_of(zone or None)
    starts, offsets = _offsets_around(seconds, zone)
    return np.asarray(seconds + offsets[np.searchsorted(starts[1:], seconds, "right")])


def from_local(seconds: Floats, zone: str) -> Floats:
    """The first instants at which the clocks of `zone` show these times, or pass them."""
    if not is_named(zone):
        return seconds - offset_of(zone or None)
    starts, offsets = _offsets_around(seconds, zone)
    at = np.searchsorted(starts[1:] + offsets[:-1], seconds, "right")
    return np.asarray(np.maximum(seconds - offsets[at], starts[at]))


def is_named(zone: str) -> bool:
    """Whether it is a place's zone, whose offset may change."""
    return zone not in ("", "UTC") and zone[0] not in "+-"


def is_zone(zone: str) -> bool:
    """Whether `to_local` knows it."""
    try:
        return bool(abs(to_local(np.zeros(1), zone)[0]) < DAY)
    except (ValueError, LookupError, OSError):
        return False


def zone_with(offsets: Mapping[float, float]) -> str:
    """A zone whose clocks are ahead by these seconds at these instants, or "" if there is none."""
    from zoneinfo import available_timezones

    def matches(zone: str) -> bool:
        return is_zone(zone) and all(_offset(zone, at) == ahead for at, ahead in offsets.items())

    usual = next(filter(matches, _USUAL_ZONES), "")
    return usual or next((z for z in sorted(available_timezones()) if "/" in z and matches(z)), "")


def _offsets_around(seconds: Floats, zone: str) -> tuple[Floats, Floats]:
    """When each offset starts, and the offset, in all the stretches of time that `seconds` touch.

    Python's zones are asked, since Arrow's know no summer time after 2037.
    """
    known = seconds[~np.isnan(seconds)].clip(*_ZONED_SECONDS)
    stretches = np.unique(known // _STRETCH).astype(np.int64).tolist()
    near = sorted({at + side for at in stretches or [0] for side in (-1, 0, 1)})
    starts, offsets = np.array([change for at in near for change in _changes(zone, at)]).T
    return np.append(-np.inf, starts[1:]), offsets


@functools.lru_cache(4096)
def _changes(zone: str, stretch: int) -> list[tuple[float, float]]:
    """The offset at the stretch's start, and each instant in it at which another begins."""
    start = stretch * _STRETCH
    changes = [(float(start), _offset(zone, start))]
    for week in range(start, start + _STRETCH, _WEEK):
        if (offset := _offset(zone, week + _WEEK)) != changes[-1][1]:
            seconds = range(week, week + _WEEK + 1)
            at = bisect.bisect(seconds, False, key=lambda at: _offset(zone, at) == offset)
            changes.append((float(seconds[at]), offset))
    return changes


def _offset(zone: str, instant: float) -> float:
    from zoneinfo import ZoneInfo

    since = timedelta(seconds=min(max(instant, _ZONED_SECONDS[0]), _ZONED_SECONDS[1]))
    offset = (datetime(1970, 1, 1, tzinfo=UTC) + since).astimezone(ZoneInfo(zone)).utcoffset()
    return offset.total_seconds() if offset else 0.0
