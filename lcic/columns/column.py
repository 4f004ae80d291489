"""A column of a whole-table model. Inside lcic, each of its cells is one float.

A number is itself, a date is its seconds, and a category is its label's position. A gap is NaN.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.formats import calendar, dates
from lcic.columns.rounding import Rounding

UNSEEN = -1.0  # a label that the model does not know. Any negative cell of a category is one
_FARTHEST = 1e100  # an unseen value beyond it counts as this large
_UNSEEN_DECIMALS = 9  # that an unseen value keeps, once it has been a cell


def bare(number: float) -> str:
    """The shortest text that reads back as this number: 3, not 3.0."""
    return repr(number).removesuffix(".0")


@dataclass(frozen=True)
class Form:
    """How the column was written, so that new cells are written alike."""

    type: str = "string"  # Arrow's name for it
    pattern: str = ""  # of dates and times that were text
    dtype: str = ""  # pandas' name for it, if it came from a DataFrame
    categories: tuple[str, ...] = ()  # those of a categorical dtype, in its order
    ordered: bool = False
    intervals: str = ""  # pandas' name for their type, if its labels are intervals
    order: str = ""  # "dmy" or "mdy", if its dates were spelled like 01/02/2024
    local: bool = False  # before format 4: its cells are times on the wall clock, not instants
    first_year: int = dates.FIRST_SHORT_YEAR  # of the hundred that years of two digits lie in
    single: int = 0  # if it is single precision written out, to how many significant digits


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    kind: str = "number"  # or "date", or "category"
    labels: tuple[str, ...] = ()
    values: Floats | None = None  # what the labels stand for, ascending, if they are numbers
    rounding: Rounding = field(default_factory=Rounding)
    low: float = -np.inf  # where samples and fills may fall
    high: float = np.inf
    form: Form = field(default_factory=Form)
    # Cells that are point masses apart from the line, ascending: far codes, and words' stand-ins.
    points: Floats = field(default_factory=lambda: np.empty(0))
    words: Mapping[str, float] = field(default_factory=dict)  # and the number that stands in
    pool: str = ""  # the label, if any, that stands for every label that the model lacks
    hides_words: bool = False  # whether --min-count kept some out. Any other word is then unknown
    # Real values, ascending, that are written in place of the grid's, whose last digits differ.
    as_read: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def levels(self) -> int:
        return len(self.labels)

    @property
    def is_numeric(self) -> bool:
        return not self.levels or self.values is not None

    @property
    def is_rounded_number(self) -> bool:
        return self.kind == "number" and self.rounding.step > 0

    @property
    def is_span(self) -> bool:
        """Whether it holds times of day or durations, rather than places in the calendar."""
        return self.form.type.startswith(("duration", "time32", "time64"))

    @property
    def zone(self) -> str:
        """An offset or an IANA name, or "" if its times have none."""
        return self.form.type.partition("tz=")[2].removesuffix("]")

    @property
    def calendar_parts(self) -> tuple[str, ...]:
        """The parts that `calendar` can tell of this column."""
        if self.kind != "date":
            return ()
        if self.is_span:
            within_a_day = self.low >= 0 and self.high < dates.DAY
            is_clock = self.form.type.startswith("time") or (
                within_a_day and self.form.pattern != "" and "%D" not in self.form.pattern
            )
            return calendar.CLOCK_PARTS if is_clock else ()
        if self.values is not None:
            whole_days = not np.ptp(self.calendar("time", np.arange(self.levels, dtype=float)))
        else:
            whole_days = self.form.type.startswith("date") or self.rounding.step >= dates.DAY
        return calendar.DAY_PARTS if whole_days else calendar.DAY_PARTS + calendar.CLOCK_PARTS

    def calendar(self, part: str, cells: Floats) -> Floats:
        """The year, quarter, month, day, weekday (Monday is 1), hour, minute or time (seconds
        since midnight) of each cell, in the column's zone. NaN for gaps and points."""
        return calendar.part_of(part, self._wall_clock(cells))

    def days(self, cells: Floats) -> Floats:
        """The day of each cell, counted from 1970 in the column's zone."""
        return np.asarray(np.floor(self._wall_clock(cells) / dates.DAY))

    def _wall_clock(self, cells: Floats) -> Floats:
        seconds = self.off_month_grid(self.quantities(cells))
        return seconds if self.form.local else calendar.to_local(seconds, self.zone)

    def off_month_grid(self, seconds: Floats) -> Floats:
        """Before format 4, months were drawn on an even grid. These are the calendar's."""
        step = self.rounding.step
        if not step or step % dates.MONTH or self.rounding.months:
            return seconds
        on_grid = self.rounding.snap(seconds) == seconds
        return np.where(on_grid, replace(self.rounding, months=True).snap(seconds), seconds)

    def at_points(self, cells: Floats) -> Mask:
        """Which cells are among `points`."""
        return np.isin(cells, self.points) if len(self.points) else np.zeros(cells.shape, bool)

    def quantities(self, cells: Floats) -> Floats:
        """As `as_numbers`, but with the values that a few-valued column has not seen, and with
        NaN at the points, which measure nothing."""
        numbers = self.as_numbers(cells)
        if self.values is not None and (unseen := cells < UNSEEN).any():
            coded = UNSEEN - cells[unseen]
            numbers[unseen] = np.where(coded >= 1, coded - 1, 1 - 1 / coded).round(_UNSEEN_DECIMALS)
        return np.where(self.at_points(cells), np.nan, numbers) if len(self.points) else numbers

    def as_category(self, values: Floats) -> Column:
        """This numeric column as a category of just these ascending values, written as before."""
        word_at = {number: word for word, number in self.words.items()}
        return replace(
            self,
            kind="date" if self.kind == "date" else "category",
            labels=tuple(word_at.get(value) or bare(value) for value in values.tolist()),
            values=values,
            low=min(self.low, float(values[0])),
            high=max(self.high, float(values[-1])),
            rounding=replace(self.rounding, exempt=()),
            points=np.empty(0),
            as_read=np.empty(0),
        )

    def as_numbers(self, cells: Floats) -> Floats:
        """The values of a numeric column; NaN for a gap or a label that was not seen."""
        if self.values is None:
            return cells
        codes = np.where(cells >= 0, cells, UNSEEN).astype(np.intp)
        return np.append(self.values, np.nan)[codes]

    def from_numbers(self, numbers: Floats) -> Floats:
        """Values as cells. One that a few-valued column lacks lies below UNSEEN, by an amount
        from which `quantities` can tell it: under 1 if it is negative, and else 1 more than it."""
        if self.values is None:
            return numbers
        at = np.searchsorted((self.values[1:] + self.values[:-1]) / 2, numbers)
        nearest = self.values[at]
        known = np.isclose(numbers, nearest, rtol=1e-15 if self.kind == "date" else 1e-12, atol=0)
        with np.errstate(over="ignore"):  # a fraction may have been through float32
            single = numbers.astype(np.float32), nearest.astype(np.float32)
        known |= ((single[0] == nearest) | (single[1] == numbers)) & (nearest % 1 != 0)
        numbers = numbers.clip(-1 / np.finfo(float).eps / 4, _FARTHEST)
        return np.where(
            known, at, UNSEEN - np.where(numbers < 0, 1 / (1 + np.abs(numbers)), 1 + numbers)
        )

    def allows(self, cells: Floats) -> Mask:
        if self.values is None and self.levels:
            return cells >= 0
        numbers = self.as_numbers(cells)
        return (numbers >= self.low) & (numbers <= self.high) | self.at_points(cells)

    def nearest_allowed(self, cells: Floats) -> Floats:
        if self.values is not None:
            allowed = np.flatnonzero(self.allows(np.arange(self.levels, dtype=np.float64)))
            return np.asarray(cells.clip(allowed[0], allowed[-1]))
        if self.levels:
            return cells
        return np.where(self.at_points(cells), cells, cells.clip(*self.grid_bounds()))

    def grid_bounds(self) -> tuple[float, float]:
        """The outermost values of the grid that lie within the bounds."""
        ends = np.array([self.low, self.high])
        snapped = self.rounding.snap(ends)
        with np.errstate(invalid="ignore"):
            below, above = self.rounding.edges(snapped)
            inwards = np.array([above[0], below[1]]) + np.array([0.25, -0.25]) * self.rounding.step
            slack = 1e-6 * self.rounding.step
            outside = np.array([snapped[0] < self.low - slack, snapped[1] > self.high + slack])
        low, high = np.where(outside, self.rounding.snap(inwards), snapped).clip(*ends)
        return float(low), float(high)


def by_name(columns: Sequence[Column]) -> list[int]:
    """Their positions in the order of their names, so that a table's own order changes no fit."""
    return sorted(range(len(columns)), key=lambda at: columns[at].name)
