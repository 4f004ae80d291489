"""The rows that a whole-table fit learns from: in random order, and each worth what it tells."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column, by_name
from lcic.rows import Rows

_CROWDED_CELLS_A_ROW = 20  # rows on a grid with fewer cells than this repeat by chance
_MOST_COPIES = 2**15  # in all, when counts are spelled out as rows


def as_evidence(columns: Sequence[Column], drawn: Rows, seed: int) -> Rows:
    """Copies of a row become its weight, so that they stay on one side of any split, and weights
    are scaled to average 1. But where rows repeat by chance, each copy is a row of its own.

    Neither the order of the rows nor that of the columns changes the result.
    """
    places = by_name(columns)
    comparable = np.nan_to_num(drawn.values[:, places], nan=np.inf, posinf=np.inf)
    rows = Rows(comparable, drawn.weights).distinct(seed)
    cells, weights = rows.values[:, np.argsort(places)], rows.counts()
    cells[np.isinf(cells)] = np.nan
    mostly_copies = drawn.weights is None and 2 * len(rows) < len(drawn)
    if not _repeat_by_chance(columns, cells, weights, mostly_copies) or weights.mean() <= 1:
        return Rows(cells, weights / weights.mean())
    weights = weights * min(1, max(_MOST_COPIES, len(drawn)) / weights.sum())
    copies = np.rint(weights).clip(1).astype(np.intp)
    order = np.random.default_rng(seed).permutation(np.arange(len(rows)).repeat(copies))
    return Rows(cells[order], (weights / copies)[order])


def _repeat_by_chance(
    columns: Sequence[Column], cells: Floats, weights: Floats, mostly_copies: bool
) -> bool:
    log_cells, most = 0.0, np.log(_CROWDED_CELLS_A_ROW * len(cells))
    for column, own in zip(columns, cells.T, strict=True):
        known = ~np.isnan(own)
        values, at = np.unique(own[known], return_inverse=True)
        if len(values) < 2:
            continue
        shares = np.bincount(at, weights[known]) / weights[known].sum()
        entropy = -float(shares @ np.log(shares))
        if not column.levels:
            step = column.rounding.step
            room = np.log(4 * values.std() / step) if step else np.inf
            if room > most and 2 * len(values) > len(cells):
                return False  # this column alone tells the rows apart
        log_cells += entropy
    return mostly_copies or log_cells < most
