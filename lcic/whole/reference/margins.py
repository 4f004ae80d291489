"""Each column's distribution in the training rows, which tells drift from a model's flaw."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.storage.fields import LARGEST, Entry, get_array, require

_MOST_BINS = 64  # the CDF is then good to under 0.01
_FEWEST_ROWS = 2  # in a bin, so that it is no one row's value
_DECIMALS = 7  # of a share


class Margin(NamedTuple):
    """Both are (bins,). What the shares lack of 1 is the share of gaps."""

    cells: Floats  # a label, or the mean of some neighbouring numbers
    shares: Floats

    @classmethod
    def of(cls, column: Column, cells: Floats, weights: Floats, least_rows: int) -> Margin:
        """From (rows,) cells and weights. A bin of numbers holds at least `least_rows`."""
        known = np.flatnonzero(~np.isnan(cells))
        known = known[np.argsort(cells[known], kind="stable")]
        cells, weights = cells[known], weights[known] / weights.sum()
        if column.levels:
            values, bins = np.unique(cells.clip(-1), return_inverse=True)
            return cls(values, _rounded(np.bincount(bins, weights, len(values))))
        count = min(max(len(cells) // max(least_rows, _FEWEST_ROWS), 1), _MOST_BINS)
        bins = np.arange(len(cells)) * count // max(len(cells), 1)
        shares = np.bincount(bins, weights)
        means = np.bincount(bins, weights * cells) / shares
        # A value that fills its bin must stay itself: rounding would move the CDF's step.
        firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        means = means.clip(cells[firsts], np.maximum.reduceat(cells, firsts))
        return cls(column.rounding.snap(means), _rounded(shares))

    def entry(self) -> Entry:
        """Its part of a model file."""
        return self._asdict()


def _rounded(shares: Any) -> Floats:
    return np.asarray(shares, np.float64).round(_DECIMALS)


def margins_from(entries: Any, columns: Sequence[Column]) -> tuple[Margin, ...]:
    """The margins that `Margin.entry` gave, or none. Raises ModelError if they are damaged."""
    valid = isinstance(entries, list) and len(entries) in (0, len(columns))
    require(valid, "margins must have an entry for each column")
    margins = []
    for entry, column in zip(entries, columns, strict=False):
        cells = get_array(entry, "cells", None)
        shares = get_array(entry, "shares", cells.shape)
        valid = bool(((cells > -LARGEST) & (cells < (column.levels or LARGEST))).all())
        require(bool(valid and ((shares >= 0) & (shares <= 1)).all()), "a margin is malformed")
        margins.append(Margin(cells, shares))
    return tuple(margins)
