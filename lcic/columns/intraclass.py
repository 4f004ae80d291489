"""How alike the rows of one group are: the intraclass correlation, by analysis of variance."""

from __future__ import annotations

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column

_CHANCE = 2.5  # standard errors; a smaller correlation counts as none
_COMMON_LABELS = 8  # a category is judged by so many of its commonest labels
_FEWEST_ROWS = 10  # of a label or a gap; fewer say nothing of how they bunch


def intraclass_correlation(terms: Floats, groups: Floats) -> float:
    """Of (rows,) numbers within (rows,) groups, from 0 to 1. Rows with a NaN are left out."""
    known = ~np.isnan(terms) & ~np.isnan(groups)
    _, groups_at, sizes = np.unique(groups[known], return_inverse=True, return_counts=True)
    terms, rows, count = terms[known], int(known.sum()), len(sizes)
    if not 1 < count < rows or not np.ptp(terms):
        return 0.0
    terms = terms - terms.mean()
    means = np.bincount(groups_at, terms) / sizes
    between = sizes @ means**2 / (count - 1)
    within = ((terms - means[groups_at]) ** 2).sum() / (rows - count)
    if between <= within * np.exp(_CHANCE * np.sqrt(2 / (count - 1) + 2 / (rows - count))):
        return 0.0
    size = (rows - sizes @ sizes / rows) / (count - 1)
    return float((between - within) / (between + (size - 1) * within))


def column_correlation(column: Column, cells: Floats, groups: Floats) -> float:
    """The largest intraclass correlation of a column's gaps, labels, level or spread."""
    gaps = np.isnan(cells)
    if column.levels:
        labels, counts = np.unique(cells[~gaps], return_counts=True)
        common = np.argsort(-counts, kind="stable")[:_COMMON_LABELS]
        flags = [np.where(gaps, np.nan, cells == label) for label in labels[common]]
        terms = [each for each in flags if np.nansum(each) >= _FEWEST_ROWS]
    else:
        ranks = middle_ranks(cells)
        terms = [ranks, np.abs(ranks - 0.5)]
    if gaps.sum() >= _FEWEST_ROWS:
        terms.append(gaps.astype(np.float64))
    return max((intraclass_correlation(each, groups) for each in terms), default=0.0)


def middle_ranks(values: Floats) -> Floats:
    """(rows,): each value's rank between 0 and 1, shared among ties. NaN stays NaN."""
    ranked = np.sort(values[~np.isnan(values)])
    places = np.searchsorted(ranked, values) + np.searchsorted(ranked, values, "right")
    return np.where(np.isnan(values), np.nan, places / (2 * max(len(ranked), 1)))
