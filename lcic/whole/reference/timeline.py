"""The columns that move with time, and what later rows hold in them.

A density knows only the period of its training rows. Later dates, counters that have grown and new
order numbers lie outside it, and yet are ordinary. `Timeline.later` marks such cells, so that a
question can leave them out. `Timeline.rewind` moves such rows back into the period, so that a
question can be answered there.
"""

from __future__ import annotations

import functools
import itertools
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

_WEEK, _YEAR = 7 * DAY, 12 * MONTH
# How far dates move on before they are odd: the longest of three years, a tenth of the training
# period, and five steps of a coarse grid.
_REACH, _REACH_SHARE, _REACH_STEPS = 3 * _YEAR, 0.1, 5
_FARTHEST = 200 * _YEAR  # from the period; a date beyond is a code or a slip
_EDGE = 0.1  # of the training period: its last part, where the density thins out


class Track(NamedTuple):
    """A date or a counter that moves with time. All figures are in its own units."""

    column: int
    lead: int  # the column that it keeps in step with, which may be itself
    start: float  # its range in the training rows
    end: float
    low: float  # the range that is ordinary in later rows
    high: float
    least_lag: float = -LARGEST  # of a date, after its lead
    most_lag: float = LARGEST

    @classmethod
    def of_date(cls, at: int, column: Column, start: float, end: float) -> Track:
        """A date that is its own lead."""
        spacing = (end - start) / max(column.levels - 1, 1) if column.levels else 0
        step = column.rounding.step or spacing
        reach = max(_REACH, _REACH_SHARE * (end - start), _REACH_STEPS * step)
        return cls(at, at, start, end, start, end + reach)

    @property
    def has_lag(self) -> bool:
        """Whether it is a date that is known to follow its lead at a steady lag."""
        return self.most_lag < LARGEST

    @property
    def seen_lags(self) -> tuple[float, float]:
        """About the least and the greatest in the training rows: the lags less their margins."""
        margin = (self.most_lag - self.least_lag) / 4
        return (self.least_lag + margin, self.most_lag - margin) if self.has_lag else (0.0, 0.0)

    @property
    def edge(self) -> float:
        """Where the last part of its training range begins."""
        return self.end - _EDGE * (self.end - self.start)


class Rewound(NamedTuple):
    """Both are (rows, columns)."""

    cells: Floats  # NaN where a later cell has no counterpart in the training period
    shifts: Floats  # the seconds by which each cell went back, or would have; 0 for most


@dataclass(frozen=True, eq=False)
class Timeline:
    """`cells` are (rows, columns), with NaN for an unknown cell."""

    columns: Sequence[Column] = ()
    tracks: tuple[Track, ...] = ()
    passing: tuple[int, ...] = ()  # columns whose labels come and go, as order numbers do
    day_column: int | None = None  # the date by which rows arrive
    # For each column, its intraclass correlation by that date's day: how alike one day's rows are.
    day_correlations: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of_dates(cls, columns: Sequence[Column]) -> Timeline:
        """What the columns alone tell, for a model that was saved without a timeline."""
        tracks: list[Track] = []
        for at, column in enumerate(columns):
            if is_calendar_date(column) and -LARGEST < column.low <= column.high < LARGEST:
                track = Track.of_date(at, column, column.low, column.high)
                near = (t.lead for t in tracks if t.start <= track.end and track.start <= t.end)
                tracks.append(track._replace(lead=next(near, at)))
        return cls(columns, tuple(tracks))

    @functools.cached_property
    def moving(self) -> frozenset[int]:
        """The columns that move with time."""
        return frozenset((*(track.column for track in self.tracks), *self.passing))

    def later(self, cells: Floats) -> Mask:
        """(rows, columns): the known cells that differ from the training rows' only because time
        has moved on. A date too far ahead, or out of step with the row's others, is not one."""
        found = np.zeros(cells.shape, bool)
        for group in self._groups:
            is_later, ordinary = self._later_rows(group, cells)
            found[:, [track.column for track in group]] = (ordinary & is_later).T
        for at in self.passing:
            found[:, at] = cells[:, at] < 0
        return found

    def rewind(self, cells: Floats, *, to_fill: bool = False) -> Rewound:
        """Later rows as they would have been in the training period. Other rows stay as they are.

        Dates that keep in step go back together by whole weeks, so their differences, weekdays and
        times of day stay. Later counters and labels become unknown. If the rows are `to_fill`, one
        also moves, from however far and either way, if a date that it lacks may fall outside it.
        """
        rewound = Rewound(np.where(self.later(cells), np.nan, cells), np.zeros(cells.shape))
        for group in self._groups:
            dates = [t for t in group if _can_shift(self.columns[t.column])]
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
        ordinary = np.array([(own >= track.low) & (own <= track.high) for track, own in pairs])
        lead = np.where(ordinary[0], numbers[0], np.nan)
        is_later = np.zeros(len(cells), bool)
        for (track, own), fits in zip(pairs, ordinary, strict=True):
            if self.columns[track.column].kind == "date":
                fits &= ~((own - lead < track.least_lag) | (own - lead > track.most_lag))
            else:  # a counter cannot run ahead of its date
                fits &= ~(lead < group[0].edge)
            is_later |= fits & (own > track.end)
        return is_later, ordinary

    def _lacks_a_date_outside(self, dates: list[Track], cells: Floats) -> Mask:
        """(rows,): which lack a date that their others put before its start, or may put past its
        end."""
        found = np.zeros(len(cells), bool)
        tied = [track for track in dates if track.has_lag or track.lead == track.column]
        pairs = zip(tied, self._numbers(tied, cells), strict=True)
        for (known, own), (lacking, other) in itertools.permutations(pairs, 2):
            latest = own - known.seen_lags[0] + lacking.seen_lags[1]
            is_outside = (latest > lacking.end) | (own < known.start)
            found |= np.isnan(other) & is_outside & (np.abs(own - known.end) < _FARTHEST)
        return found

    def _shifts(self, dates: list[Track], cells: Floats, anyhow: Mask) -> Floats | None:
        """(rows,): the least that brings each well into the period. None if that is too short.
        Rows that move `anyhow` need not be ordinary later ones."""
        lead, step = dates[0], max(self.columns[t.column].rounding.step for t in dates)
        lags = [(t.least_lag + t.most_lag) / 2 for t in dates]
        # The dates that follow need room too, where the training rows were cut off.
        ceiling = min([lead.edge, *(t.end - t.most_lag for t in dates if t.has_lag)])
        ceiling = max(ceiling, (lead.start + lead.end) / 2)
        # The longest of the calendar's cycles that fits keeps the most of its rhythm.
        cycles = (_YEAR, step) if step and not step % MONTH else (52 * _WEEK, _WEEK, DAY, step)
        fitting = (
            c for c in cycles if 0 < c <= ceiling - lead.start and not (step > DAY and c % step)
        )
        if (cycle := next(fitting, None)) is None:
            return None
        moments = np.full(len(cells), np.nan)
        for track, own, lag in zip(dates, self._numbers(dates, cells), lags, strict=True):
            usable = np.isnan(moments) & (anyhow | (own >= track.low) & (own <= track.high))
            moments[usable] = own[usable] - lag
        late, early = np.nan_to_num([moments - ceiling, (lead.start - moments) * anyhow]).clip(0)
        return np.asarray(cycle * (np.ceil(late / cycle) - np.ceil(early / cycle)))


def is_calendar_date(column: Column) -> bool:
    """Whether it holds places in the calendar, and not durations or times of day."""
    return column.kind == "date" and not column.is_span


def _can_shift(column: Column) -> bool:
    return column.kind == "date" and not column.levels


def timeline_from(entry: Any, columns: Sequence[Column]) -> Timeline:
    """The timeline that `Timeline.entry` gave. Raises ModelError if it is damaged."""
    width = len(columns)
    tracks = tuple(
        Track(
            get_index(each, "column", width),
            get_index(each, "lead", width),
            *(get_number(each, key) for key in Track._fields[2:]),
        )
        for each in get_field(entry, "tracks", list)
    )
    leads = {track.column for track in tracks if track.lead == track.column}
    valid = len({track.column for track in tracks}) == len(tracks) and all(
        track.lead in leads
        and columns[track.column].is_numeric
        and -LARGEST <= track.low <= track.start <= track.end <= track.high <= LARGEST
        and -LARGEST <= track.least_lag <= track.most_lag <= LARGEST
        for track in tracks
    )
    passing = get_integers(entry, "passing", None, 0, width).tolist()
    day = None if entry.get("day_column") is None else get_index(entry, "day_column", width)
    correlations = get_array(entry, "day_correlations", (0 if day is None else width,))
    valid &= all(columns[at].levels for at in passing) and (day is None or day in leads)
    valid &= bool(((correlations >= 0) & (correlations <= 1)).all())
    require(valid and (day is None or is_calendar_date(columns[day])), "the timeline is malformed")
    return Timeline(columns, tracks, tuple(passing), day, correlations)
