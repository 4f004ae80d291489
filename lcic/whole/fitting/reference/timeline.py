"""Finding the columns that move with time.

Dates tell the time. The order of the rows tells it too, but a table may be sorted by anything,
so that takes more evidence.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.formats.dates import DAY
from lcic.columns.intraclass import column_correlation, intraclass_correlation, middle_ranks
from lcic.storage.fields import LARGEST
from lcic.whole.reference.timeline import Timeline, Track, is_calendar_date

_MOST_CELLS, _ENOUGH_ROWS = 2**19, 5000  # that are looked at; a longer table is thinned
_FEWEST_ROWS = 20  # with fewer, columns rise together by chance
_IN_STEP, _SLOPE_ERROR = 0.3, 0.2  # two dates' correlation, and how far from 1 their slope may be
_LAG_MARGIN = 0.5  # of the range of the lags that were seen, on each side
_GROWING = 0.95  # a counter's rank correlation with time, or the share of its steps that rise
_MOST_OWNERS = 8  # label columns that are tried as owners of a counter, as cars are of mileage
_FASTER = 3.0  # times its training rate, at which a counter may grow
_UNDATED_REACH = 36.0  # training ranges: as three years at that rate are to three months
_MANY = 30  # values, without which the order of the rows is no evidence
_UNEVEN = 0.1  # the largest gap between the CDF of a counter's values and a straight line
_YEAR_NAME, _YEARS, _YEARS_AHEAD = re.compile(r"year|(\b|_)(yr|fy)(\b|_)", re.I), (1900, 2200), 5
_LONGEST_CYCLE = 366  # a count of months, weeks or days up to this may start again
# The intraclass correlation of time by label, from which labels pass: many labels, and few.
_PASSING, _FEW_PASSING = 0.5, 0.8


def fit_timeline(columns: Sequence[Column], cells: Floats) -> Timeline:
    """From (rows, columns) cells in the table's order."""
    numbers = {
        at: own
        for at, column in enumerate(columns)
        if column.is_numeric and not np.isnan(own := column.quantities(cells[:, at])).all()
    }
    ends = {at: (float(np.nanmin(own)), float(np.nanmax(own))) for at, own in numbers.items()}
    ends |= {at: _with_unsampled(columns[at], *ends[at]) for at in ends}
    dates = [at for at in numbers if is_calendar_date(columns[at])]
    dates.sort(key=lambda at: (np.nanmedian(numbers[at]), columns[at].name))
    tracks = _in_step([Track.of_date(at, columns[at], *ends[at]) for at in dates], numbers)
    leads = [track for track in tracks if track.lead == track.column]
    times = [middle_ranks(numbers[lead.column]) for lead in leads]
    passing = {
        at
        for at, column in enumerate(columns)
        if at not in dates and _passes(column, cells[:, at], times)
    }
    for at in numbers:
        is_code = at in passing and columns[at].levels >= _MANY  # which may jump by any amount
        if columns[at].kind == "date" or is_code:
            continue
        if track := _counter(at, ends[at], leads, columns, cells):
            tracks.append(track)
            passing.discard(at)
    return Timeline(
        columns,
        tuple(sorted(tracks)),
        tuple(sorted(passing)),
        *_by_day(columns, cells, leads, tracks),
    )


def _with_unsampled(column: Column, start: float, end: float) -> tuple[float, float]:
    """The cells may be a sample, and the column knows the range of all the rows."""
    is_finite = -LARGEST < column.low <= column.high < LARGEST
    return (min(start, column.low), max(end, column.high)) if is_finite else (start, end)


def _in_step(dates: list[Track], numbers: dict[int, Floats]) -> list[Track]:
    """Each date joins the first earlier one that it follows at a steady lag."""
    tracks: list[Track] = []
    for track in dates:
        for lead in (each.column for each in tracks if each.lead == each.column):
            pairs = np.array([numbers[lead], numbers[track.column]])
            pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
            if pairs.shape[1] < _FEWEST_ROWS or not np.ptp(pairs, axis=1).all():
                continue
            covariance = np.cov(pairs)
            slopes = covariance[0, 1] / covariance.diagonal()
            if slopes.prod() > _IN_STEP**2 and np.abs(slopes - 1).min() < _SLOPE_ERROR:
                lags = pairs[1] - pairs[0]
                margin = _LAG_MARGIN * np.ptp(lags) + DAY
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
    cells = cells[:: max(len(cells) // max(_MOST_CELLS // len(columns), _ENOUGH_ROWS), 1)]
    own = column.quantities(cells[:, at])
    is_whole = not (np.nan_to_num(own) % 1).any()
    if is_whole and _YEAR_NAME.search(column.name) and _YEARS[0] <= start <= end <= _YEARS[1]:
        return Track(at, at, start, end, start, end + _YEARS_AHEAD)
    if np.count_nonzero(~np.isnan(own)) < _FEWEST_ROWS or start == end:
        return None
    for lead in leads:
        times = columns[lead.column].quantities(cells[:, lead.column])
        if rate := _growth(own, times, _owners(columns, cells)):
            low = 0.0 if is_whole and 0 <= start < end <= _LONGEST_CYCLE else start
            high = min(end + _FASTER * float(f"{rate:.3g}") * (lead.high - lead.end), LARGEST)
            return Track(at, lead.column, start, end, low, high)
    if _counts_down_the_rows(own[~np.isnan(own)]):
        return Track(at, at, start, end, start, min(end + _UNDATED_REACH * (end - start), LARGEST))
    return None


def _owners(columns: Sequence[Column], cells: Floats) -> Iterator[Floats]:
    """Ways to group the rows: all together, and then by the columns with the most labels."""
    yield np.zeros(len(cells))
    labelled = [at for at, column in enumerate(columns) if 1 < column.levels < len(cells) / 2]
    labelled.sort(key=lambda at: (-columns[at].levels, columns[at].name))
    yield from (cells[:, at] for at in labelled[:_MOST_OWNERS])


def _growth(numbers: Floats, times: Floats, owners: Iterator[Floats]) -> float:
    """A counter's rise in a second; 0 if the numbers are none."""
    known = ~np.isnan(numbers) & ~np.isnan(times)
    numbers, times = numbers[known], times[known]
    if len(numbers) < _FEWEST_ROWS or not (np.ptp(numbers) and np.ptp(times)):
        return 0.0
    if np.corrcoef(middle_ranks(numbers), middle_ranks(times))[0, 1] >= _GROWING:
        return float(np.ptp(numbers) / np.ptp(times))
    for tried, owner in enumerate(each[known] for each in owners):
        order = np.lexsort((numbers, times, owner))
        rises, waits = np.diff(numbers[order]), np.diff(times[order])
        steps = (np.diff(owner[order]) == 0) & (waits > 0)
        rising, falling = (np.count_nonzero(steps & each) for each in (rises > 0, rises < 0))
        # Few rises will do for the whole table, if it never falls: the months of one quarter.
        if (rising >= _FEWEST_ROWS and rising >= _GROWING * (rising + falling)) or (
            not tried and rising > 1 and not falling
        ):
            return max(float(rises[steps].sum() / waits[steps].sum()), 0.0)
    return 0.0


def _counts_down_the_rows(numbers: Floats) -> bool:
    """Sorted, and evenly spread as a running total is. Sorted measurements thin out at the ends."""
    steps = np.diff(numbers)
    moves = np.count_nonzero(steps)
    if moves < _MANY or max((steps > 0).sum(), (steps < 0).sum()) < _GROWING * moves:
        return False
    in_order = np.corrcoef(middle_ranks(numbers), np.arange(len(numbers)))[0, 1]
    values = np.unique(numbers)
    gaps = (values - values[0]) / np.ptp(values) - np.linspace(0, 1, len(values))
    return bool(abs(in_order) >= _GROWING and np.abs(gaps).max() < _UNEVEN + len(values) ** -0.5)


def _passes(column: Column, cells: Floats, times: list[Floats]) -> bool:
    """Whether each label belongs to a short stretch of time."""
    if column.levels >= _MANY:
        times, least = [*times, np.arange(len(cells), dtype=np.float64)], _PASSING
    elif column.levels > 2 and len(cells) >= _FEWEST_ROWS:
        least = _FEW_PASSING
    else:
        return False
    return any(intraclass_correlation(each, cells) >= least for each in times)


def _by_day(
    columns: Sequence[Column], cells: Floats, leads: list[Track], tracks: list[Track]
) -> tuple[int | None, Floats]:
    """The lead with the most rows a day, and each column's intraclass correlation by its day.
    For a date that follows a lead, that is of its lag."""
    days = {lead.column: columns[lead.column].days(cells[:, lead.column]) for lead in leads}

    def rows_a_day(at: int) -> float:
        known = days[at][~np.isnan(days[at])]
        return len(known) / len(np.unique(known))

    if not days:
        return None, np.empty(0)
    at = max(days, key=rows_a_day)
    found = [column_correlation(*each, days[at]) for each in zip(columns, cells.T, strict=True)]
    for track in (each for each in tracks if each.has_lag):
        own, lead = (columns[c].quantities(cells[:, c]) for c in (track.column, track.lead))
        found[track.column] = column_correlation(Column(""), own - lead, days[at])
    return at, np.round(found, 4)
