"""Filling rows from after the training period: they are filled as they would have been in it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.whole.density.joint import Joint
from lcic.whole.inference.fills import Holed
from lcic.whole.reference.timeline import Timeline


class Past(NamedTuple):
    """Some rows, moved back into the training period. All arrays are (rows, columns)."""

    holed: Holed
    present: Holed  # as they came
    shifts: Floats  # the seconds by which each cell went back
    joint: Joint
    timeline: Timeline

    @classmethod
    def of(cls, joint: Joint, timeline: Timeline, present: Holed) -> Past:
        """A cell that does not suit its row's moved dates, such as their month, is hidden."""
        cells, shifts = timeline.rewind(present.cells, to_fill=True)
        if len(rows := np.flatnonzero(shifts.any(axis=1))):
            clashes = joint.suspects(cells[rows]) > joint.suspects(present.cells[rows])
            cells[rows] = np.where(clashes & (shifts[rows] == 0), np.nan, cells[rows])
        return cls(present._replace(cells=cells), present, shifts, joint, timeline)

    @property
    def moved(self) -> Mask:
        """(rows,): those that changed."""
        hidden = np.isnan(self.holed.cells) & ~np.isnan(self.present.cells)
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

    def with_dates(self, completed: Floats) -> Holed:
        """The present rows, given the dates that were filled in the past."""
        settled = (self.shifts != 0) & ~self.present.empty
        return self.present._replace(cells=np.where(settled, completed, self.present.cells))
