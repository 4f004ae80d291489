"""Finding the grid that each column's values lie on, from a sample of its cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.kinds import kind_of


def with_roundings(columns: Sequence[Column], cells: Floats) -> list[Column]:
    """The columns, each with the rounding that `cells` (rows, columns) show."""
    return [
        column if column.levels else _with_rounding(column, values)
        for column, values in zip(columns, cells.T, strict=True)
    ]


def _with_rounding(column: Column, cells: Floats) -> Column:
    numbers = column.quantities(cells)
    numbers = np.append(numbers[~np.isnan(numbers)], [column.low, column.high])
    values, counts = np.unique(numbers, return_counts=True)
    column = kind_of(column).with_grid(values, counts.astype(np.float64))
    return replace(column, rounding=replace(column.rounding, exempt=tuple(column.points.tolist())))
