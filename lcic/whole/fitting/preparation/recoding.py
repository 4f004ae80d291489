"""Rows that were read before their columns' grids and codes were known."""

import functools
from typing import NamedTuple

from lcic.columns.column import Column
from lcic.rows import Rows, Source, Summary
from lcic.rows.source import Merge, Summarise


class Recoded(NamedTuple):
    """A source whose numbers are turned into the cells of these `columns`, by position."""

    source: Source
    columns: dict[int, Column]

    def rows(self, rows: Rows) -> Rows:
        return _recoded(self.columns, rows)

    def scan(self, summarise: Summarise[Summary], merge: Merge[Summary]) -> Summary:
        return self.source.scan(functools.partial(_on_recoded, summarise, self.columns), merge)


def _recoded(columns: dict[int, Column], rows: Rows) -> Rows:
    values = rows.values.copy() if columns else rows.values
    for at, column in columns.items():
        convert = column.from_numbers if column.levels else column.rounding.denoised
        values[:, at] = convert(values[:, at])
    return Rows(values, rows.weights)


def _on_recoded(
    summarise: Summarise[Summary], columns: dict[int, Column], rows: Rows, start: int
) -> Summary:
    return summarise(_recoded(columns, rows), start)
