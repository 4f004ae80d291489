"""Filling rows from after the training period: they are filled as they would have been in it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import UNSEEN
from lcic.tasks.impute.consistency import Masked
from lcic.whole.density.expressions import Cell, Expression
from lcic.whole.density.joint import Joint
from lcic.whole.density.rules import Evidence, Rule
from lcic.whole.density.rules.clause import Clause
from lcic.whole.density.rules.facts import Comparison
from lcic.whole.inference.fills import Fills
from lcic.whole.reference.timeline import Timeline


class Past(NamedTuple):
    """Some rows, moved back into the training period. All arrays are (rows, columns)."""

    masked: Masked
    present: Masked  # as they came
    shifts: Floats  # the seconds by which each cell went back
    joint: Joint
    timeline: Timeline

    @classmethod
    def of(cls, joint: Joint, timeline: Timeline, present: Masked) -> Past:
        """A cell that does not suit its row's moved dates, such as their month, is hidden."""
        cells, shifts = timeline.rewind(present.cells, to_fill=True)
        if len(rows := np.flatnonzero(shifts.any(axis=1))):
            clashes = joint.suspects(cells[rows]) > joint.suspects(present.cells[rows])
            cells[rows] = np.where(clashes & (shifts[rows] == 0), np.nan, cells[rows])
        return cls(present._replace(cells=cells), present, shifts, joint, timeline)

    @property
    def moved(self) -> Mask:
        """(rows,): those that changed."""
        hidden = np.isnan(self.masked.cells) & ~np.isnan(self.present.cells)
        return np.asarray((hidden | (self.shifts != 0)).any(axis=1))

    def forward(self, fills: Floats) -> Floats:
        """Fills of the past rows, as fills of the present ones. The user's bounds still hold."""
        schema, fills = self.joint.schema, fills.copy()
        for at in np.flatnonzero(self.shifts.any(axis=0)).tolist():
            fills[:, at] = self.timeline.forward(at, fills[:, at], self.shifts[:, at])
            if at not in schema.soft_bounds:
                fills[:, at] = schema.columns[at].nearest_allowed(fills[:, at])
        return fills

    def completed(self, cells: Floats) -> Floats:
        """The present rows, with the fills of these past ones in their gaps."""
        return np.where(np.isnan(self.present.cells), self.forward(cells), self.present.cells)

    def with_dates(self, completed: Floats) -> Masked:
        """The present rows, given the dates that were filled in the past."""
        settled = (self.shifts != 0) & ~self.present.empty
        return self.present._replace(cells=np.where(settled, completed, self.present.cells))


def with_calendar_values(joint: Joint, timeline: Timeline, given: Floats, fills: Fills) -> Fills:
    """Where a rule such as `year = year(placed)` gives a later row's fill a number that the model
    has never seen, the fill becomes that number. `given` are the rows' cells as they came."""
    columns, rows = joint.schema.columns, np.flatnonzero(timeline.later(fills.cells).any(axis=1))
    fills = Fills(*(figures.copy() for figures in fills))
    for rule in (*joint.rulebook.listed.rules, *_single_years(timeline)) if len(rows) else ():
        for at in rule.columns if timeline.moving.intersection(rule.columns) else ():
            if columns[at].kind == "date" or not (columns[at].levels or at in timeline.moving):
                continue
            evidence = Evidence.of_rows(columns, fills.cells[rows])
            if (values := rule.value_that_keeps(at, evidence)) is None:
                continue
            is_new = values < UNSEEN if columns[at].levels else values > columns[at].high
            is_new &= np.isnan(given[rows, at]) & rule.broken_by(evidence)
            new = values[is_new]
            for figures, value in zip(fills, (new, new, new, np.ones(len(new))), strict=True):
                is_asked = ~np.isnan(figures[rows[is_new], at])
                figures[rows[is_new], at] = np.where(is_asked, value, np.nan)
    return fills


def _single_years(timeline: Timeline) -> Iterator[Rule]:
    """A table of one year has no rule about its column of years, which is constant."""
    for year, date in itertools.permutations(timeline.tracks, 2):
        column = timeline.columns[date.column]
        if date.column == timeline.day_column and column.kind == "date" and not year.per_second:
            years = column.calendar("year", column.from_numbers(np.array([date.start, date.end])))
            if years[0] == years[1] == year.start == year.end:
                sides = Expression.of(Cell(year.column)), Expression.of(Cell(date.column, "year"))
                yield Clause(Comparison(sides[0], "=", sides[1]))
