"""A column of a whole-table model. Inside lcic, each of its cells is one float.

A number is itself, a date is its seconds, and a category is its label's position. A gap is NaN.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.rounding import Rounding

UNSEEN = -1.0  # the code of a label that the model does not know


@dataclass(frozen=True)
class Form:
    """How the column was written, so that new cells are written alike."""

    type: str = "string"  # Arrow's name for it
    pattern: str = ""  # of dates and times that were text
    dtype: str = ""  # pandas' name for it, if it came from a DataFrame
    categories: tuple[str, ...] = ()  # those of a categorical dtype, in its order
    ordered: bool = False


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

    @property
    def levels(self) -> int:
        return len(self.labels)

    @property
    def is_numeric(self) -> bool:
        return not self.levels or self.values is not None

    @property
    def is_span(self) -> bool:
        """Whether it holds times of day or durations, rather than places in the calendar."""
        return self.form.type.startswith(("duration", "time32", "time64"))

    def as_numbers(self, cells: Floats) -> Floats:
        """The values of a numeric column; NaN for a gap or a label that was not seen."""
        if self.values is None:
            return cells
        codes = np.where(cells >= 0, cells, UNSEEN).astype(np.intp)
        return np.append(self.values, np.nan)[codes]

    def from_numbers(self, numbers: Floats) -> Floats:
        if self.values is None:
            return numbers
        at = np.searchsorted((self.values[1:] + self.values[:-1]) / 2, numbers)
        nearest = self.values[at]
        known = np.isclose(numbers, nearest, rtol=1e-15 if self.kind == "date" else 1e-12, atol=0)
        with np.errstate(over="ignore"):  # a fraction may have been through float32
            single = numbers.astype(np.float32), nearest.astype(np.float32)
        known |= ((single[0] == nearest) | (single[1] == numbers)) & (nearest % 1 != 0)
        return np.where(known, at, np.where(np.isnan(numbers), np.nan, UNSEEN))

    def allows(self, cells: Floats) -> Mask:
        if self.values is None and self.levels:
            return cells >= 0
        numbers = self.as_numbers(cells)
        return (numbers >= self.low) & (numbers <= self.high)

    def nearest_allowed(self, cells: Floats) -> Floats:
        if self.values is not None:
            allowed = np.flatnonzero(self.allows(np.arange(self.levels, dtype=np.float64)))
            return np.asarray(cells.clip(allowed[0], allowed[-1]))
        return cells if self.levels else cells.clip(*self.grid_bounds())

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
