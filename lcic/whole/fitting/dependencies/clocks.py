"""Finding the moments that have a daily rhythm."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lcic.columns.formats.calendar import is_named
from lcic.columns.formats.dates import DAY
from lcic.whole.density.dependencies.clock import Clock
from lcic.whole.fitting.dependencies.offers import Offer, SearchData

_FEWEST_DAYS = 7  # in a shorter span, the line itself shows each day's rhythm
_UNEVEN = 50.0  # a chi-square over the 24 hours, which chance passes once in a thousand
_LOOSENESS = 0.99  # any other dependency goes first


class ClockSearch:
    """A `Search`, whose protocol describes the methods."""

    def __init__(self, given: SearchData) -> None:
        self._data = given.data

    def offer(self, variable: int, parents: Sequence[int]) -> Offer | None:
        column, cells = self._data.schema.variables[variable], self._data.rows.values[variable]
        step, cells = column.rounding.step, cells[~np.isnan(cells)]
        has_times = {"day", "time"} <= {*column.calendar_parts} and not (
            step and DAY % step > 1e-6 * DAY
        )
        if (
            not has_times
            or column.levels
            or len(column.points)
            or column.high - column.low < _FEWEST_DAYS * DAY
        ):
            return None
        times, slot = column.calendar("time", cells), max(DAY / 24, step)
        counts = np.bincount((times // slot).astype(np.intp), minlength=int(DAY // slot))
        if ((counts - counts.mean()) ** 2).sum() < _UNEVEN * counts.mean():
            return None
        # The day turns in its quietest hour, where the line can best be cut.
        turn = counts.argmin() * slot + np.median((cells - times) % DAY)
        start = (column.rounding.middles(np.array([turn]))[0] - step / 2) % DAY
        local = is_named(column.zone) and not column.rounding.zone  # such a grid follows it already
        return Offer(Clock(variable, float(start), column, local), _LOOSENESS)
