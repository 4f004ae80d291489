"""Finding the columns that move with time.

Dates and Unix times tell the time. The order of the rows can tell it too, but a table may be sorted
by anything, so the order counts only with more evidence.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.formats.dates import DAY
from lcic.columns.intraclass import intraclass_correlation, middle_ranks
from lcic.storage.fields import LARGEST
from lcic.whole.fitting.reference.series import correlations_by, with_series
from lcic.whole.reference.timeline import UNITS_A_SECOND, Timeline, Track, is_calendar_date

# A longer table is thinned to so many cells, though never to fewer than so many rows.
_MOST_CELLS, _ENOUGH_ROWS = 2**19, 5000
_FEWEST_ROWS = 20  # with fewer, columns rise together by chance
# Two times keep in step if their correlation is at least this, and their slope this near to 1.
_IN_STEP_CORRELATION, _SLOPE_ERROR = 0.3, 0.2
_LAG_MARGIN = 0.5  # the range of the lags that were seen is widened by this share on each side
_GROWING = 0.95  # a counter's rank correlation with time, or the share of its steps that rise
_MOST_OWNERS = 8  # label columns that are tried as owners of a counter, as cars are of mileage
_FASTER = 3.0  # a counter may grow at so many times its training rate
_UNDATED_REACH = 36.0  # training ranges: as three years at that rate are to three months
_MANY_VALUES = 30  # with fewer different values, the order of the rows is no evidence
_UNEVEN = 0.1  # the largest gap between the CDF of a counter's values and a straight line
_YEAR_NAME, _YEARS, _YEARS_AHEAD = re.compile(r"year|(\b|_)(yr|fy)(\b|_)", re.I), (1900, 2200), 5
_TIME_NAME = re.compile(r"time|date|epoch|unix|creat|updat|start|(\b|_)(ts|at|t|end)(\b|_)", re.I)
# Seconds since 1970: from 1980 to 2065 for a column that is named as a time. Any other must lie
# between 2000 and 2040 and span at most ten years, which amounts of that size seldom do.
_NAMED_SECONDS, _UNNAMED_SECONDS, _UNNAMED_SPAN = (3.1e8, 3e9), (9.4e8, 2.2e9), 3.2e8
_LONGEST_CYCLE = 366  # a count of months, weeks or days up to this may start again
# Labels pass if the intraclass correlation of time by label is this high: for many, and for few.
_PASSING, _FEW_PASSING = 0.5, 0.8


def fit_timeline(columns: Sequence[Column], cells: Floats) -> Timeline:
    """From (rows, columns) cells in the table's order."""
    numbers = {
        at: values
        for at, column in enumerate(columns)
        if column.is_numeric and not np.isnan(values := column.quantities(cells[:, at])).all()
    }
    ends = {at: _range(columns[at], values) for at, values in numbers.items()}
    units = {at: units_a_second(columns[at], *ends[at]) for at in numbers}
    dates = [at for at in numbers if units[at]]
    dates.sort(key=lambda at: (np.nanmedian(numbers[at]) / units[at], columns[at].name))
    tracks = [Track.of_time(at, columns[at], *ends[at], units[at]) for at in dates]
    tracks = _in_step(tracks, numbers)
    leads = [track for track in tracks if track.lead == track.column]
    times = [middle_ranks(numbers[lead.column]) for lead in leads]
    passing = {
        at
        for at, column in enumerate(columns)
        if at not in dates and _passes(column, cells[:, at], times)
    }
    thinned = cells[:: max(len(cells) // max(_MOST_CELLS // len(columns), _ENOUGH_ROWS), 1)]
    for at in numbers:
        # Passing numbers with many values are codes, which may jump by any amount.
        is_code = at in passing and columns[at].levels >= _MANY_VALUES
        if units[at] or columns[at].kind == "date" or is_code:
            continue
        if track := _counter(at, ends[at], leads, columns, thinned):
            tracks.append(track)
            passing.discard(at)
    timeline = Timeline(columns, tuple(sorted(tracks)), tuple(sorted(passing)))
    return with_series(_with_days(timeline, cells, leads), thinned)


def _range(column: Column, numbers: Floats) -> tuple[float, float]:
    """The `numbers` may be a sample, but the column knows the range of all the rows."""
    start, end = float(np.nanmin(numbers)), float(np.nanmax(numbers))
    is_finite = -LARGEST < column.low <= column.high < LARGEST
    return (min(start, column.low), max(end, column.high)) if is_finite else (start, end)


def units_a_second(column: Column, start: float, end: float) -> float:
    """1 for a date, the units of a number that looks like a Unix time, and otherwise 0."""
    if column.kind == "date":
        return float(is_calendar_date(column))
    is_named = bool(_TIME_NAME.search(column.name))
    earliest, latest = _NAMED_SECONDS if is_named else _UNNAMED_SECONDS
    for units in UNITS_A_SECOND:
        if earliest <= start / units <= end / units <= latest:
            is_narrow = not column.levels and end - start <= _UNNAMED_SPAN * units
            return units if is_named or is_narrow else 0.0
    return 0.0


def _in_step(dates: list[Track], numbers: dict[int, Floats]) -> list[Track]:
    """Each date joins the first earlier one that it follows at a steady lag."""
    tracks: list[Track] = []
    for track in dates:
        alike = (other for other in tracks if other.per_second == track.per_second)
        for lead in (other.column for other in alike if other.lead == other.column):
            pairs = np.array([numbers[lead], numbers[track.column]])
            pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
            if pairs.shape[1] < _FEWEST_ROWS or not np.ptp(pairs, axis=1).all():
                continue
            covariance = np.cov(pairs)
            slopes = covariance[0, 1] / covariance.diagonal()
            if slopes.prod() > _IN_STEP_CORRELATION**2 and np.abs(slopes - 1).min() < _SLOPE_ERROR:
                lags = pairs[1] - pairs[0]
                margin = _LAG_MARGIN * np.ptp(lags) + DAY * track.per_second
                least, most = float(lags.min() - margin), float(lags.max() + margin)
                track = track._replace(lead=lead, least_lag=least, most_lag=most)
                break
        tracks.append(track)
    return tracks


def _counter(
    at: int, ends: tuple[float, float], leads: list[Track], columns: Sequence[Column], cells: Floats
) -> Track | None:
    """The track of a number, if it grows with a date, counts years, or grows down the rows."""
    column, (start, end) = columns[at], ends
    numbers = column.quantities(cells[:, at])
    is_whole = not (np.nan_to_num(numbers) % 1).any()
    if is_whole and _YEAR_NAME.search(column.name) and _YEARS[0] <= start <= end <= _YEARS[1]:
        return Track(at, at, start, end, start, end + _YEARS_AHEAD)
    if np.count_nonzero(~np.isnan(numbers)) < _FEWEST_ROWS or start == end:
        return None
    for lead in leads:
        times = columns[lead.column].quantities(cells[:, lead.column])
        if rate := _growth(numbers, times, _owners(columns, cells)):
            low = 0.0 if is_whole and 0 <= start < end <= _LONGEST_CYCLE else start
            high = min(end + _FASTER * float(f"{rate:.3g}") * (lead.high - lead.end), LARGEST)
            return Track(at, lead.column, start, end, low, high)
    if _counts_down_the_rows(numbers[~np.isnan(numbers)]):
        return Track(at, at, start, end, start, min(end + _UNDATED_REACH * (end - start), LARGEST))
    return None


def _owners(columns: Sequence[Column], cells: Floats) -> Iterator[Floats]:
    """Ways to group the rows: all together, and then by the columns with the most labels."""
    yield np.zeros(len(cells))
    labelled = [at for at, column in enumerate(columns) if 1 < column.levels < len(cells) / 2]
    labelled.sort(key=lambda at: (-columns[at].levels, columns[at].name))
    yield from (cells[:, at] for at in labelled[:_MOST_OWNERS])


def _growth(numbers: Floats, times: Floats, owners: Iterator[Floats]) -> float:
    """How much the numbers rise in one unit of the `times`, or 0 if they are no counter."""
    known = ~np.isnan(numbers) & ~np.isnan(times)
    numbers, times = numbers[known], times[known]
    if len(numbers) < _FEWEST_ROWS or not (np.ptp(numbers) and np.ptp(times)):
        return 0.0
    if np.corrcoef(middle_ranks(numbers), middle_ranks(times))[0, 1] >= _GROWING:
        return float(np.ptp(numbers) / np.ptp(times))
    for tried, owner in enumerate(groups[known] for groups in owners):
        order = np.lexsort((numbers, times, owner))
        rises, waits = np.diff(numbers[order]), np.diff(times[order])
        steps = (np.diff(owner[order]) == 0) & (waits > 0)
        rising, falling = (np.count_nonzero(steps & moves) for moves in (rises > 0, rises < 0))
        # In the table as a whole, a few rises and no fall will do, as for the months of a quarter.
        if (rising >= _FEWEST_ROWS and rising >= _GROWING * (rising + falling)) or (
            not tried and rising > 1 and not falling
        ):
            return max(float(rises[steps].sum() / waits[steps].sum()), 0.0)
    return 0.0


def _counts_down_the_rows(numbers: Floats) -> bool:
    """Whether the numbers are sorted, and evenly spread as a running total is. Measurements that
    were merely sorted thin out at the ends."""
    steps = np.diff(numbers)
    moves = np.count_nonzero(steps)
    if moves < _MANY_VALUES or max((steps > 0).sum(), (steps < 0).sum()) < _GROWING * moves:
        return False
    in_order = np.corrcoef(middle_ranks(numbers), np.arange(len(numbers)))[0, 1]
    values = np.unique(numbers)
    gaps = (values - values[0]) / np.ptp(values) - np.linspace(0, 1, len(values))
    return bool(abs(in_order) >= _GROWING and np.abs(gaps).max() < _UNEVEN + len(values) ** -0.5)


def _passes(column: Column, cells: Floats, times: list[Floats]) -> bool:
    """Whether each label belongs to a short stretch of time."""
    if column.levels >= _MANY_VALUES:
        times, least = [*times, np.arange(len(cells), dtype=np.float64)], _PASSING
    elif column.levels > 2 and len(cells) >= _FEWEST_ROWS:
        least = _FEW_PASSING
    else:
        return False
    return any(intraclass_correlation(time, cells) >= least for time in times)


def _with_days(timeline: Timeline, cells: Floats, leads: list[Track]) -> Timeline:
    """Rows arrive by the lead that has the most rows a day. A time that follows a lead gets the
    intraclass correlation of its lag."""
    if not leads:
        return timeline
    options = [replace(timeline, day_column=lead.column) for lead in leads]

    def rows_a_day(option: Timeline) -> float:
        days = option.days(cells)
        days = days[~np.isnan(days)]
        return len(days) / len(np.unique(days))

    timeline = max(options, key=rows_a_day)
    (correlations,) = correlations_by(timeline, cells, [timeline.days(cells)])
    return replace(timeline, day_correlations=correlations.max(axis=0))
