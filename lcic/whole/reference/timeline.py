"""The columns that move with time, and what later rows hold in them.

A density knows only the period of its training rows. Later dates, counters that have grown and new
order numbers lie outside that period, and yet are ordinary. `Timeline.later` marks such cells, so
that a question can leave them out. `Timeline.rewind` moves such rows back into the period, so that
a question can be answered there.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.columns.formats import calendar
from lcic.columns.formats.dates import DAY, MONTH
from lcic.storage.fields import (
    LARGEST,
    Entry,
    get_array,
    get_field,
    get_index,
    get_integers,
    get_number,
    require,
)

_YEAR = 12 * MONTH
# How far dates move on before they are odd: the longest of three years, a tenth of the training
# period, and five steps of a coarse grid.
_REACH, _REACH_SHARE, _REACH_STEPS = 3 * _YEAR, 0.1, 5
_FARTHEST = 200 * _YEAR  # a date that lies farther from the period is a code or a typing error
_EDGE = 0.1  # the last share of the training period, in which the density thins out
UNITS_A_SECOND = (1.0, 1e3, 1e6, 1e9)  # of a time: from seconds to nanoseconds
STRETCH_SHARES = (1.0, 1 / 4, 1 / 16, 1 / 64)  # the stretches of time, as shares of the longest


class Track(NamedTuple):
    """A time or a counter that moves on. All figures are in the column's own units.

    A *time* is a date, or a number that counts seconds or their fractions since 1970.
    """

    column: int
    lead: int  # the column that it keeps in step with, which may be itself
    start: float  # its range in the training rows
    end: float
    low: float  # the range that is ordinary in later rows
    high: float
    least_lag: float = -LARGEST  # the ordinary range of a time minus its lead
    most_lag: float = LARGEST
    per_second: float = 0.0  # how many of a time's units make a second; 0 for a counter

    @classmethod
    def of_time(
        cls, at: int, column: Column, start: float, end: float, per_second: float = 1.0
    ) -> Track:
        """A time that is its own lead."""
        spacing = (end - start) / max(column.levels - 1, 1) if column.levels else 0
        step = column.rounding.step or spacing
        reach = max(_REACH * per_second, _REACH_SHARE * (end - start), _REACH_STEPS * step)
        return cls(at, at, start, end, start, end + reach, per_second=per_second)

    @property
    def has_lag(self) -> bool:
        """Whether it is a time that is known to follow its lead at a steady lag."""
        return self.most_lag < LARGEST

    @property
    def seen_lags(self) -> tuple[float, float]:
        """About the least and the greatest lag in the training rows, without the margins."""
        margin = (self.most_lag - self.least_lag) / 4
        return (self.least_lag + margin, self.most_lag - margin) if self.has_lag else (0.0, 0.0)

    @property
    def edge(self) -> float:
        """Where the last part of its training range begins."""
        return self.end - _EDGE * (self.end - self.start)


class Rewound(NamedTuple):
    """Both are (rows, columns)."""

    cells: Floats  # NaN where a later cell has no counterpart in the training period
    shifts: Floats  # how far each cell went back, or would have, in its own units; 0 for most


@dataclass(frozen=True, eq=False)
class Timeline:
    """`cells` are (rows, columns), with NaN for an unknown cell."""

    columns: Sequence[Column] = ()
    tracks: tuple[Track, ...] = ()
    passing: tuple[int, ...] = ()  # columns whose labels come and go, as order numbers do
    day_column: int | None = None  # the time by which rows arrive
    # For each column, its intraclass correlation by that time's day: how alike one day's rows are.
    day_correlations: Floats = field(default_factory=lambda: np.empty(0))
    # The rows are a *series* if those that are near in time are alike. Then this is the length of
    # the longest stretch of time: in seconds, or with no `day_column` as a share of the rows.
    stretch: float = 0.0
    # (STRETCH_SHARES, 2, columns): the intraclass correlations by stretches of each length, first
    # of each column's values and then of its gaps.
    stretch_correlations: Floats = field(default_factory=lambda: np.empty((0, 2, 0)))

    @classmethod
    def of_dates(cls, columns: Sequence[Column]) -> Timeline:
        """What the columns alone tell, for a model that was saved without a timeline."""
        tracks: list[Track] = []
        for at, column in enumerate(columns):
            if is_calendar_date(column) and -LARGEST < column.low <= column.high < LARGEST:
                track = Track.of_time(at, column, column.low, column.high)
                near = (t.lead for t in tracks if t.start <= track.end and track.start <= t.end)
                tracks.append(track._replace(lead=next(near, at)))
        return cls(columns, tuple(tracks))

    @functools.cached_property
    def moving(self) -> frozenset[int]:
        """The columns that move with time."""
        return frozenset((*(track.column for track in self.tracks), *self.passing))

    def seconds(self, cells: Floats) -> Floats:
        """(rows,): when each row arrived, by the `day_column`."""
        (track,) = (track for track in self.tracks if track.column == self.day_column)
        return self.columns[track.column].quantities(cells[:, track.column]) / track.per_second

    def times(self, cells: Floats, training_rows: int) -> Floats:
        """(rows,): each row's time in the units of `stretch`. With no `day_column`, the rows are
        taken to come in order, at the pace of the training rows."""
        is_dated = self.day_column is not None
        return self.seconds(cells) if is_dated else np.arange(len(cells)) / training_rows

    def days(self, cells: Floats) -> Floats:
        """(rows,): the day on which each row arrived, counted from 1970."""
        assert self.day_column is not None
        column = self.columns[self.day_column]
        is_date = column.kind == "date"
        return column.days(cells[:, self.day_column]) if is_date else self.seconds(cells) // DAY

    def lags(self, track: Track, cells: Floats) -> Floats:
        """(rows,): the track's time minus its lead's."""
        pair = track.column, track.lead
        times, lead = (self.columns[at].quantities(cells[:, at]) for at in pair)
        return times - lead

    def continues_the_series(self, later: Mask, ignored: Sequence[int]) -> Mask:
        """(rows,): which rows come after a series, given their `later` cells. Where no column
        tells the time, or all that do are `ignored`, every row is taken to."""
        is_untimed = all(track.column in ignored for track in self.tracks)
        return np.asarray((later.any(axis=1) | is_untimed) & (self.stretch > 0))

    def later(self, cells: Floats) -> Mask:
        """(rows, columns): the known cells that differ from the training rows' only because time
        has moved on. A date too far ahead, or out of step with the row's others, is not one."""
        later = np.zeros(cells.shape, bool)
        for group in self._groups:
            is_later, ordinary = self._later_rows(group, cells)
            later[:, [track.column for track in group]] = (ordinary & is_later).T
        for at in self.passing:
            later[:, at] = cells[:, at] < 0
        return later

    def rewind(self, cells: Floats, *, to_fill: bool = False) -> Rewound:
        """Later rows as they would have been in the training period. Other rows stay as they are.

        Dates that keep in step go back together by whole weeks, so their differences, weekdays and
        times of day stay. Later counters and labels become unknown. If the rows are `to_fill`, a
        row also moves when a date that it lacks may fall outside the period. It then moves from
        any distance, and forward if it is too early.
        """
        rewound = Rewound(np.where(self.later(cells), np.nan, cells), np.zeros(cells.shape))
        for group in self._groups:
            dates = [t for t in group if t.per_second and not self.columns[t.column].levels]
            anyhow = np.zeros(len(cells), bool)
            if to_fill:
                anyhow = self._lacks_a_date_outside(dates, cells)
            rows = np.flatnonzero(self._later_rows(group, cells)[0] | anyhow)
            if not len(rows) or not dates:
                continue
            if (shifts := self._shifts(dates, cells[rows], anyhow[rows])) is None:
                continue
            for at in (track.column for track in dates):
                rewound.shifts[rows, at] = shifts
                rewound.cells[rows, at] = self.forward(at, cells[rows, at], -shifts)
        return rewound

    def forward(self, at: int, cells: Floats, shifts: Floats) -> Floats:
        """Undoes `rewind` for cells of column `at`, such as fills. `shifts` are that column's, in
        any shape that broadcasts with `cells`."""
        column = self.columns[at] if shifts.any() else None
        if column is None:
            return cells
        zone = "" if column.form.local or column.rounding.step >= DAY else column.zone
        moved = calendar.from_local(calendar.to_local(cells, zone) + shifts, zone)
        return np.where((shifts == 0) | column.at_points(cells), cells, column.rounding.snap(moved))

    def entry(self) -> Entry:
        """Its part of a model file."""
        return {
            "tracks": [track._asdict() for track in self.tracks],
            "passing": list(self.passing),
            "day_column": self.day_column,
            "day_correlations": self.day_correlations,
            "stretch": self.stretch,
            "stretch_correlations": self.stretch_correlations.ravel(),
        }

    @functools.cached_property
    def _groups(self) -> list[list[Track]]:
        """The tracks that keep in step, each group's lead first."""
        leads = [track for track in self.tracks if track.lead == track.column]
        return [
            [lead, *(t for t in self.tracks if t.lead == lead.column != t.column)] for lead in leads
        ]

    def _numbers(self, tracks: list[Track], cells: Floats) -> Floats:
        return np.array([self.columns[t.column].quantities(cells[:, t.column]) for t in tracks])

    def _later_rows(self, group: list[Track], cells: Floats) -> tuple[Mask, Mask]:
        """(rows,): which are later. (tracks, rows): which cells a later row might hold."""
        numbers = self._numbers(group, cells)
        pairs = list(zip(group, numbers, strict=True))
        ordinary = np.array([(values >= t.low) & (values <= t.high) for t, values in pairs])
        lead = np.where(ordinary[0], numbers[0], np.nan)
        is_later = np.zeros(len(cells), bool)
        for (track, values), fits in zip(pairs, ordinary, strict=True):
            if track.per_second:
                fits &= ~((values - lead < track.least_lag) | (values - lead > track.most_lag))
            else:  # a counter cannot run ahead of its date
                fits &= ~(lead < group[0].edge)
            is_later |= fits & (values > track.end)
        return is_later, ordinary

    def _lacks_a_date_outside(self, dates: list[Track], cells: Floats) -> Mask:
        """(rows,): which rows lack a date that, to judge by their other dates, may lie outside its
        training range."""
        lacks_one = np.zeros(len(cells), bool)
        tied = [track for track in dates if track.has_lag or track.lead == track.column]
        pairs = zip(tied, self._numbers(tied, cells), strict=True)
        for (known, times), (lacking, other_times) in itertools.permutations(pairs, 2):
            latest = times - known.seen_lags[0] + lacking.seen_lags[1]
            is_outside = (latest > lacking.end) | (times < known.start)
            is_plausible = np.abs(times - known.end) < _FARTHEST * known.per_second
            lacks_one |= np.isnan(other_times) & is_outside & is_plausible
        return lacks_one

    def _shifts(self, dates: list[Track], cells: Floats, anyhow: Mask) -> Floats | None:
        """(rows,): the least shift that brings each row well into the period, or None if the period
        is too short for that. Rows that move `anyhow` need not be ordinary later rows."""
        lead, step = dates[0], max(self.columns[t.column].rounding.step for t in dates)
        lags = [(t.least_lag + t.most_lag) / 2 for t in dates]
        # The dates that follow need room too, where the training rows were cut off.
        ceiling = min([lead.edge, *(t.end - t.most_lag for t in dates if t.has_lag)])
        ceiling = max(ceiling, (lead.start + lead.end) / 2)
        # The longest of the calendar's cycles that fits keeps the most of its rhythm.
        day = DAY * lead.per_second
        cycles = (_YEAR, step) if step and not step % MONTH else (364 * day, 7 * day, day, step)
        fitting = (
            c for c in cycles if 0 < c <= ceiling - lead.start and not (step > day and c % step)
        )
        if (cycle := next(fitting, None)) is None:
            return None
        moments = np.full(len(cells), np.nan)
        for track, times, lag in zip(dates, self._numbers(dates, cells), lags, strict=True):
            usable = np.isnan(moments) & (anyhow | (times >= track.low) & (times <= track.high))
            moments[usable] = times[usable] - lag
        late, early = np.nan_to_num([moments - ceiling, (lead.start - moments) * anyhow]).clip(0)
        return np.asarray(cycle * (np.ceil(late / cycle) - np.ceil(early / cycle)))


def is_calendar_date(column: Column) -> bool:
    """Whether it holds places in the calendar, and not durations or times of day."""
    return column.kind == "date" and not column.is_span


def _track_from(entry: Any, columns: Sequence[Column]) -> Track:
    at, lead = (get_index(entry, key, len(columns)) for key in ("column", "lead"))
    entry = {"per_second": float(columns[at].kind == "date")} | entry  # format 3 lacks it
    return Track(at, lead, *(get_number(entry, key) for key in Track._fields[2:]))


def timeline_from(entry: Any, columns: Sequence[Column]) -> Timeline:
    """The timeline that `Timeline.entry` gave. Raises ModelError if it is damaged."""
    width = len(columns)
    tracks = tuple(_track_from(track, columns) for track in get_field(entry, "tracks", list))
    entry = {"stretch": 0.0, "stretch_correlations": []} | entry  # format 3 knows no series
    leads = {track.column for track in tracks if track.lead == track.column}
    valid = len({track.column for track in tracks}) == len(tracks) and all(
        track.lead in leads
        and columns[track.column].is_numeric
        and -LARGEST <= track.low <= track.start <= track.end <= track.high <= LARGEST
        and -LARGEST <= track.least_lag <= track.most_lag <= LARGEST
        and track.per_second in (0, *UNITS_A_SECOND)
        for track in tracks
    )
    passing = get_integers(entry, "passing", None, 0, width).tolist()
    day = None if entry.get("day_column") is None else get_index(entry, "day_column", width)
    correlations = get_array(entry, "day_correlations", (0 if day is None else width,))
    stretch = get_number(entry, "stretch")
    shape = (len(STRETCH_SHARES) if stretch else 0, 2, width)
    by_stretch = get_array(entry, "stretch_correlations", (math.prod(shape),)).reshape(shape)
    times = {track.column for track in tracks if track.per_second}
    valid &= all(columns[at].levels for at in passing) and (day is None or day in leads & times)
    valid &= all(((shares >= 0) & (shares <= 1)).all() for shares in (correlations, by_stretch))
    valid &= stretch == 0 or 1 / LARGEST < stretch < LARGEST
    require(valid, "the timeline is malformed")
    return Timeline(columns, tracks, tuple(passing), day, correlations, stretch, by_stretch)
