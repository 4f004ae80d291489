"""The rows that a whole-table fit learns from: in random order, and each worth what it tells."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column, by_name
from lcic.errors import warn
from lcic.rows import Rows

_CROWDED_CELLS_A_ROW = 20  # rows on a grid with fewer cells than this repeat by chance
_MOST_COPIES = 2**15  # in all, when counts are spelled out as rows
_FEW_EFFECTIVE_ROWS = 30
_LIGHTEST_WEIGHT = 0.05  # in effective rows; thinning the lighter ones loses under 5% of those


def as_evidence(columns: Sequence[Column], drawn: Rows, seed: int) -> Rows:
    """The rows, with weights that add up to the number of rows that they are worth.

    Copies of a row become its weight, so that they stay on one side of any split. But where rows
    repeat by chance, each copy is a row of its own. Neither the order of the rows nor that of the
    columns changes the result.
    """
    places, generator = by_name(columns), np.random.default_rng(seed)
    comparable = np.nan_to_num(drawn.values[:, places], nan=np.inf, posinf=np.inf)
    rows = Rows(comparable, drawn.weights).distinct(seed)
    cells, weights = rows.values[:, np.argsort(places)], rows.counts()
    cells[np.isinf(cells)] = np.nan
    mostly_copies = drawn.weights is None and 2 * len(rows) < len(drawn)
    is_crowded = _repeat_by_chance(columns, cells, weights, mostly_copies)
    if is_crowded and len(rows) < len(drawn) and drawn.weights is not None:
        # A table of counts would list each cell once. These are a survey's respondents.
        order = np.lexsort([drawn.counts(), *comparable.T])
        return _by_effective_count(drawn.take(generator.permutation(order)))
    if is_crowded and weights.mean() > 1:
        weights = weights * min(1, max(_MOST_COPIES, len(drawn)) / weights.sum())
        copies = np.rint(weights).clip(1).astype(np.intp)
        order = generator.permutation(np.arange(len(rows)).repeat(copies))
        return Rows(cells[order], (weights / copies)[order])
    if is_crowded or drawn.weights is None:
        return Rows(cells, weights / weights.mean())
    return _by_effective_count(Rows(cells, weights))


def worth_of_a_row(drawn: Rows, evidence: Rows) -> float:
    """The effective rows for each row of the table: at most 1, and less under uneven weights."""
    return 1.0 if drawn.weights is None else min(evidence.counts().sum() / len(drawn), 1.0)


def _by_effective_count(rows: Rows) -> Rows:
    """Scales the weights to the effective count. The lightest rows are thinned by systematic
    resampling, so that a stage which counts rows is not misled by those that weigh nothing."""
    count = rows.effective_count
    if count < min(_FEW_EFFECTIVE_ROWS, len(rows) / 2):
        warn(
            f"the weights are so uneven that {len(rows)} rows tell as much as {count:.0f} with "
            "equal weights would, so the density is rough"
        )
    weights = rows.shares() * count
    is_light = weights < _LIGHTEST_WEIGHT
    turns = np.rint(np.where(is_light, weights, 0).cumsum() / _LIGHTEST_WEIGHT)
    is_kept = ~is_light | (np.diff(turns, prepend=0) > 0)
    return Rows(rows.values, weights.clip(_LIGHTEST_WEIGHT)).take(is_kept)


def _repeat_by_chance(
    columns: Sequence[Column], cells: Floats, weights: Floats, mostly_copies: bool
) -> bool:
    log_cells, most = 0.0, np.log(_CROWDED_CELLS_A_ROW * len(cells))
    for column, cell_values in zip(columns, cells.T, strict=True):
        known = ~np.isnan(cell_values)
        values, at = np.unique(cell_values[known], return_inverse=True)
        if len(values) < 2:
            continue
        shares = np.bincount(at, weights[known]) / weights[known].sum()
        entropy = -float(shares @ np.log(shares.clip(1e-300)))
        if not column.levels:
            step = column.rounding.step
            room = np.log(4 * values.std() / step) if step else np.inf
            if room > most and 2 * len(values) > len(cells):
                return False  # this column alone tells the rows apart
        log_cells += entropy
    return mostly_copies or log_cells < most
