"""A moment as its day and its time of day, so that the mixture can see the daily rhythm."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.formats.calendar import to_local
from lcic.columns.formats.dates import DAY
from lcic.columns.rounding import Rounding
from lcic.storage.fields import Entry, get_flag, get_index, get_number, require
from lcic.whole.density.dependencies.base import Dependency, Followed, Scored
from lcic.whole.density.expressions import Cells
from lcic.whole.density.variables import Scope


@dataclass(frozen=True, eq=False)
class Clock(Dependency):
    """The mixture sees the column rounded to whole days, and the time of day as a variable."""

    start: float  # of a day, in the column's seconds: the edge of one of its cells
    moments: Column
    local: bool = False  # whether the time of day follows the zone into summer time

    @property
    def parents(self) -> list[int]:
        return []

    @property
    def auxiliary(self) -> Column:
        step = self.moments.rounding.step
        return Column(
            f"the time of {self.moments.name}", rounding=Rounding(step, step / 2), low=0.0, high=DAY
        )

    @property
    def proxy_rounding(self) -> Rounding:
        return Rounding(float(DAY), self.start + DAY / 2)

    @property
    def keeps_proxy(self) -> bool:
        return True

    def score(self, scope: Scope, cells: Cells) -> Scored:
        moments = self.moments.rounding.snap(self.moments.quantities(cells[self.column]))
        with np.errstate(invalid="ignore"):
            times = (moments - self.start + self._lead(moments)) % DAY
        return Scored(
            np.zeros(len(times), bool), 0.0, np.where(np.isnan(times), 0, np.log(DAY)), times
        )

    def draw(self, scope: Scope, cells: Cells, uniforms: Floats) -> Followed:
        noons, times = cells[self.column], cells[scope.auxiliary[self.column]]
        moments = self.moments.rounding.snap(noons - DAY / 2 + (times - self._lead(noons)) % DAY)
        return Followed(moments, np.zeros(len(times), bool), (times >= 0) & (times < DAY))

    def _lead(self, moments: Floats) -> Floats | float:
        """The zone's offset in whole steps. It is one for all of a day, whose times it rotates."""
        if not self.local:
            return 0.0
        noons, step = self.proxy_rounding.snap(moments), self.moments.rounding.step or 1.0
        return np.floor(np.rint(to_local(noons, self.moments.zone) - noons) / step) * step

    def in_words(self, variables: Sequence[Column]) -> str:
        return ""

    def entry(self) -> Entry:
        return {"kind": "clock", "column": self.column, "start": self.start, "local": self.local}


def clock_from(entry: Any, variables: Sequence[Column], width: int) -> Clock:
    """The dependency that `Clock.entry` gave. Raises ModelError if it is damaged."""
    at, start = get_index(entry, "column", width), get_number(entry, "start")
    require(
        variables[at].kind == "date" and not variables[at].levels and abs(start) <= DAY,
        "a clock needs dates",
    )
    return Clock(at, start, variables[at], "local" in entry and get_flag(entry, "local"))
