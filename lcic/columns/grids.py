"""Finding the grid that each column's values lie on, from a sample of its cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.dates import month_grid
from lcic.columns.rounding import Rounding, find_rounding

_CLOCK_STEPS = (86_400.0, 60.0)


def with_roundings(columns: Sequence[Column], cells: Floats) -> list[Column]:
    """The columns, each with the rounding that `cells` (rows, columns) show."""

    def rounded(column: Column, own: Floats) -> Column:
        own = column.quantities(own)
        own = own[~np.isnan(own)]
        values, counts = np.unique(np.append(own, [column.low, column.high]), return_counts=True)
        if column.kind == "date" and not column.is_span and (grid := month_grid(values)):
            low, high = grid.snap(values[[0, -1]]).tolist()
            return replace(column, rounding=grid, low=low, high=high)
        rounding = find_rounding(values, counts.astype(np.float64))
        # A few numbers may share a factor by chance, but hardly that of a day or a minute.
        for step in _CLOCK_STEPS if column.kind == "date" else ():
            if step > rounding.step and not (np.diff(values) % step).any():
                return replace(column, rounding=Rounding(step, float(values[0] % step)))
        return replace(column, rounding=rounding)

    return [
        each if each.levels else rounded(each, own)
        for each, own in zip(columns, cells.T, strict=True)
    ]
