"""How alike the rows of one group are: the intraclass correlation, by analysis of variance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column

_LEAST_STANDARD_ERRORS = 2.5  # a correlation that is nearer to zero counts as none
_COMMON_LABELS = 8  # a category is judged by so many of its commonest labels
_FEWEST_ROWS = 10  # a label or a gap on fewer rows says nothing of how rows bunch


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
    error_of_log_ratio = np.sqrt(2 / (count - 1) + 2 / (rows - count))
    if between <= within * np.exp(_LEAST_STANDARD_ERRORS * error_of_log_ratio):
        return 0.0
    size = (rows - sizes @ sizes / rows) / (count - 1)
    return float((between - within) / (between + (size - 1) * within))


def column_correlations(column: Column, cells: Floats, groupings: Sequence[Floats]) -> Floats:
    """(groupings, 2): for each way to group the rows, the largest intraclass correlation of the
    column's labels, level or spread, and then that of its gaps."""
    gaps = np.isnan(cells)
    if column.levels:
        labels, counts = np.unique(cells[~gaps], return_counts=True)
        common = np.argsort(-counts, kind="stable")[:_COMMON_LABELS]
        flags = [np.where(gaps, np.nan, cells == label) for label in labels[common]]
        terms = [flag for flag in flags if np.nansum(flag) >= _FEWEST_ROWS]
    else:
        ranks = middle_ranks(cells)
        terms = [ranks, np.abs(ranks - 0.5)]
    gap_terms = [gaps.astype(np.float64)] if gaps.sum() >= _FEWEST_ROWS else []

    def largest(terms: list[Floats], groups: Floats) -> float:
        return max((intraclass_correlation(term, groups) for term in terms), default=0.0)

    return np.array([[largest(terms, groups), largest(gap_terms, groups)] for groups in groupings])


def middle_ranks(values: Floats) -> Floats:
    """(rows,): each value's rank between 0 and 1, shared among ties. NaN stays NaN."""
    ranked = np.sort(values[~np.isnan(values)])
    places = np.searchsorted(ranked, values) + np.searchsorted(ranked, values, "right")
    return np.where(np.isnan(values), np.nan, places / (2 * max(len(ranked), 1)))
