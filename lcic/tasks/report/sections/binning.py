"""A column cut into bins that can be drawn: ranges of its numbers, then named values."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.columns.column import Column
from lcic.tasks.report.sections.spelling import cell_text, tick_text

_RANGES = 24
_MANY_VALUES = 15  # of a grid, in one range
_MOST_LABELS, _MOST_VALUES, _MOST_POINTS = 8, 10, 3  # with a bin of their own
_TAIL = 0.003  # of the rows at each end fall into the last bin, so that no wild row sets the axis
_SKEWED = 0.07  # a median so near the low end of its axis calls for a logarithmic one
_RARE = 0.01  # of the rows; among many labels, a rarer one says little, and may be a name


@dataclass(frozen=True, eq=False)
class ChartBins:
    """The bins are the ranges between `edges`, the `named` cells, and three for what is left:
    other known cells, unseen labels, and gaps."""

    column: Column
    edges: Floats  # empty, if the column has only named values
    named: Floats
    logarithmic: bool = False

    @classmethod
    def of(cls, column: Column, real: Floats, drawn: Floats) -> ChartBins:
        """Bins that suit both the real and the drawn cells of a column, each (n_rows,)."""
        # As many of each, so that a small table has its say.
        cells = np.concatenate([np.resize(real, max(len(real), len(drawn))), drawn])
        if column.levels and (not column.is_numeric or column.levels <= _MOST_VALUES):
            counts = np.bincount(cells[cells >= 0].astype(np.intp), minlength=column.levels)
            order = np.arange(column.levels)
            if not column.is_numeric:
                order = np.argsort(-counts, kind="stable")
                if column.levels > _MOST_LABELS + 1:
                    order = order[counts[order] >= _RARE * len(cells)][:_MOST_LABELS]
            return cls(column, np.empty(0), order.astype(np.float64))
        numbers = column.quantities(cells)
        numbers = numbers[np.isfinite(numbers)]
        points = column.points[:_MOST_POINTS]
        if not len(numbers):
            return cls(column, np.empty(0), points)
        low, middle, high = np.quantile(numbers, [_TAIL, 0.5, 1 - _TAIL], method="nearest")
        count = int(np.clip(math.sqrt(len(real)), 8, _RANGES))
        step = _step(column)
        if low > 0 and middle - low < _SKEWED * (high - low) and column.kind != "date":
            edges = np.geomspace(low, high, count + 1)
            # A range narrower than the grid's step would hold no value, or a heap of them.
            if edges[1] - edges[0] >= step / 2:
                return cls(column, edges, points, logarithmic=True)
        return cls(column, _even_edges(low, high, step, count), points)

    @property
    def ranges(self) -> int:
        """How many of the bins are ranges. They come first."""
        return max(len(self.edges) - 1, 0)

    @property
    def size(self) -> int:
        """The count of all bins."""
        return self.ranges + len(self.named) + 3

    def names(self) -> list[str]:
        """Of the bins after the ranges."""
        others = self.column.levels - len(self.named)
        other = "(other codes)" if self.ranges or others <= 0 else f"({others:,} others)"
        rest = [other, "(new to the model)", "(empty)"]
        return [*(cell_text(self.column, cell) for cell in self.named.tolist()), *rest]

    def codes(self, cells: Floats) -> Integers:
        """The bin of each cell."""
        codes = np.full(len(cells), self.size - 3)
        if self.ranges:
            numbers = self.column.quantities(cells)
            known = ~np.isnan(numbers)
            codes[known] = np.searchsorted(self.edges[1:-1], numbers[known], side="right")
        for at, cell in enumerate(self.named):
            codes[cells == cell] = self.ranges + at
        if self.column.levels:
            codes[cells < 0] = self.size - 2
        codes[np.isnan(cells)] = self.size - 1
        return codes

    def ticks(self) -> list[dict[str, Any]]:
        """A few round values, each with its `text` and how far along the ranges it is `at`."""
        if not self.ranges:
            return []
        low, high = float(self.edges[0]), float(self.edges[-1])
        if self.column.kind == "date":
            values = low + (high - low) * np.array([0.2, 0.8])
            values = self.column.rounding.snap(values)
        elif self.logarithmic and high > 30 * low:
            powers = np.arange(math.ceil(math.log10(low)), math.floor(math.log10(high)) + 1)
            values = 10.0 ** powers[:: math.ceil(len(powers) / 4)]
        else:
            values = _round_values(low, high, _step(self.column))
        places = np.interp(values, self.edges, np.linspace(0, 1, len(self.edges)))
        return [
            {"at": round(at, 4), "text": tick_text(self.column, value, high - low)}
            for at, value in zip(places.tolist(), values.tolist(), strict=True)
        ]


def _step(column: Column) -> float:
    if column.values is not None:
        return float(np.median(np.diff(column.values))) if column.levels > 1 else 0.0
    return column.rounding.step


def _even_edges(low: float, high: float, step: float, count: int) -> Floats:
    """On a grid, each range holds as many of its values, or the bars would form a comb."""
    if not step or (high - low) / step > 100 * count:
        margin = 0.0 if high > low else abs(low) / 100 or 0.5
        return np.linspace(low - margin, high + margin, count + 1)
    values = round((high - low) / step) + 1
    per_range = math.ceil(values / count)
    if (
        per_range >= _MANY_VALUES
    ):  # one more or less is not seen, but a last range half empty would be
        return low - step / 2 + step * np.linspace(0, values, count + 1).round()
    return low - step / 2 + step * per_range * np.arange(math.ceil(values / per_range) + 1.0)


def _round_values(low: float, high: float, step: float) -> Floats:
    """At most four multiples of 1, 2 or 5 times a power of ten, no finer than `step`."""
    power = 10.0 ** math.floor(math.log10((high - low) / 4))
    for unit in (power * factor for factor in (1, 2, 5, 10)):
        multiples = np.arange(math.ceil(low / unit), math.floor(high / unit) + 1.0)
        if len(multiples) <= 4 and unit >= step:
            break
    return unit * multiples
