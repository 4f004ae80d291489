"""The classifier two-sample test: how well boosted trees tell samples from real rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import Column
from lcic.system.threads import thread_map
from lcic.tasks.report.sections.nearness import row_hashes
from lcic.trees.boosting import boosted_classifier

FEWEST_ROWS = 40
_MOST_ROWS, _MOST_CELLS = 6000, 200_000  # of each source
_FOLDS = 3
_ENOUGH_TESTED = 1000  # rows of each source; with fewer in one fold, every fold is tested in turn
_STOPPING = 5  # one training row in so many only says when to stop
_MOST_NAMED, _LEAST_IMPORTANCE = 8, 0.02


def classifier_figures(
    columns: Sequence[Column], real: Floats, drawn: Floats, usable: Sequence[int]
) -> dict[str, Any] | None:
    """The AUC on rows that the trees never saw, and the columns that they went by.

    The rows, (n_rows, n_columns), are shuffled. None if there are too few.
    """
    count = min(len(real), len(drawn), _MOST_ROWS, max(_MOST_CELLS // len(columns), 500))
    if count < FEWEST_ROWS or not usable:
        return None
    firsts = first_copies(real[:count], drawn)
    if len(np.unique(firsts)) < FEWEST_ROWS:
        return None
    rows = np.concatenate([real[:count], drawn[:count]])
    features = np.array([_feature(columns[at], rows[:, at]) for at in usable])
    categorical = np.array([not columns[at].is_numeric for at in usable])
    is_real, place = np.arange(2 * count) < count, np.append(firsts, np.arange(count))

    def tested_on(fold: int) -> tuple[float, Floats]:
        tested = place % _FOLDS == fold
        stopping = (place[~tested] // _FOLDS) % _STOPPING == 0
        trees = boosted_classifier(features[:, ~tested], is_real[~tested], categorical, stopping)
        scores = trees.forest.predict(features[:, tested])
        return auc(scores, is_real[tested]), trees.importances

    folds = 1 if count >= _FOLDS * _ENOUGH_TESTED else _FOLDS
    areas, importances = zip(*thread_map(tested_on, range(folds)), strict=True)
    area, shares, tested = float(np.mean(areas)), np.mean(importances, axis=0), count * folds // 3
    copies = np.bincount(firsts)[firsts].mean()
    error = math.sqrt((1 + copies) / (12 * tested))  # where the sources are alike
    # Trees that do no better than chance have split on noise.
    named = _MOST_NAMED if area > 0.5 + 2 * error else 0
    leading = np.argsort(-shares, kind="stable")[:named]
    return {
        "auc": round(area, 4),
        "std_error": round(error, 4),
        "tested_rows": tested,
        "columns": [
            {"name": columns[usable[at]].name, "importance": round(float(shares[at]), 4)}
            for at in leading
            if shares[at] >= _LEAST_IMPORTANCE
        ],
    }


def first_copies(real: Floats, drawn: Floats) -> Integers:
    """For each real row, the place of its first copy. Copies must share a fold, or the trees would
    know a tested row by heart. A row that samples hit too repeats by chance, and is no copy."""
    hashes = row_hashes(real)
    _, firsts, groups = np.unique(hashes, return_index=True, return_inverse=True)
    return np.where(np.isin(hashes, row_hashes(drawn)), np.arange(len(real)), firsts[groups])


def auc(scores: Floats, is_positive: Mask) -> float:
    """The chance that a positive row scores above a negative one, with a tie as a half."""
    negative = np.sort(scores[~is_positive])
    below = [np.searchsorted(negative, scores[is_positive], side) for side in ("left", "right")]
    return float(np.mean(below) / len(negative))


def _feature(column: Column, cells: Floats) -> Floats:
    if not column.is_numeric:
        return np.where(cells < 0, column.levels, cells)  # all unseen labels are one more
    return np.where(np.isinf(cells), np.nan, cells)
