"""Raking the correction, so that each column's samples are distributed as its rows are.

Where the rows are far likelier than the base density says, the correction meets its ceiling, and
those rows are drawn too seldom. That moves the columns' means. Iterative proportional fitting moves
them back, with one more tree for each column that is off.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers
from lcic.columns.column import Column
from lcic.rows import Rows
from lcic.trees.forest import FeatureBins, binned
from lcic.whole.density.correction import Correction, feature_values
from lcic.whole.density.rules import Evidence
from lcic.whole.fitting.tilt.correction import LEAST_ACCEPTED

_GROUPS = 8  # of a feature's bins, beside its gaps
_LEAST_ROWS = 20  # in a group, whose share is otherwise mostly chance
_SWEEPS = 4  # over the columns; related ones undo some of each other's steps
_NOISE_MULTIPLE = 3.0  # times the chi-square that the samples' own noise gives
_LARGEST_STEP = 1.0  # nats
_LARGEST_OFFSET = 0.7  # nats, which halves the share of draws that are accepted
_JUDGED_DRAWS = 4096
_KEPT_SHARE = 0.85  # f is lowered until the new trees raise it for only the other rows


def raked(
    correction: Correction, columns: Sequence[Column], rows: Rows, samples: Floats, leaf_rows: int
) -> Correction:
    """`samples` are (rows, columns), from the base density with its rules, and new to the trees."""
    forest = correction.forest
    of_real, of_made = (
        feature_values(correction.features, Evidence.of_rows(columns, cells))
        for cells in (rows.values, samples)
    )
    real, made = binned(forest.bins, of_real), binned(forest.bins, of_made)
    sums, least = forest.predict(of_made), max(_LEAST_ROWS, leaf_rows)
    groups = [_grouped(*pair, least) for pair in zip(forest.bins, real, strict=True)]
    logs = np.zeros((len(groups), _GROUPS + 1))
    of_rows, of_samples = np.zeros(len(rows)), np.zeros(len(samples))
    offset = 0.0
    for at in np.tile(np.arange(len(groups)), _SWEEPS):
        if at == 0:
            affordable = _largest_offset(sums + of_samples, correction.floor)
            offset = min(offset, affordable)
        row_groups, drawn = groups[at][real[at]], groups[at][made[at]]
        weights = np.exp((sums + of_samples - offset).clip(correction.floor, 0))
        wanted, present = _shares(row_groups, rows.counts()), _shares(drawn, weights)
        noise = (weights @ weights) / weights.sum() ** 2
        chi_square = ((wanted - present) ** 2 / (wanted + noise)).sum() / noise
        if logs[at].any() or chi_square > _NOISE_MULTIPLE * np.count_nonzero(wanted):
            step = np.log((wanted + noise) / (present + noise)).clip(-_LARGEST_STEP, _LARGEST_STEP)
            logs[at] += step
            of_rows += step[row_groups]
            of_samples += step[drawn]
            offset = min(float(np.quantile(of_rows, _KEPT_SHARE)), affordable)
    moved = np.flatnonzero(logs.any(axis=1))
    values = forest.values.copy()
    values[0] -= round(offset, 5)
    forest = replace(forest, values=values)
    for at in moved.tolist():
        forest = forest.with_table(at, groups[at], logs[at].round(5))
    return replace(correction, forest=forest)


def _largest_offset(sums: Floats, floor: float) -> float:
    """By how much f may be lowered, or must be raised, for enough of the draws to be accepted."""
    offsets, some = np.linspace(-2.0, _LARGEST_OFFSET, 55), sums[:_JUDGED_DRAWS]
    accepted = np.exp((some - offsets[:, None]).clip(floor, 0)).mean(axis=1)
    return float(offsets[max(int((accepted >= LEAST_ACCEPTED).sum()) - 1, 0)])


def _shares(groups: Integers, weights: Floats) -> Floats:
    return np.asarray(np.bincount(groups, weights, _GROUPS + 1) / weights.sum(), np.float64)


def _grouped(bins: FeatureBins, cells: NDArray[np.uint8], least: int) -> Integers:
    """A group for each bin: quantiles of a number, or the commonest labels. Gaps have their own.
    A group with under `least` of the rows joins the largest."""
    counts = np.bincount(cells, minlength=bins.size)[:-1]
    if bins.categorical:
        groups = np.argsort(np.argsort(-counts, kind="stable")).clip(max=_GROUPS - 1)
    else:
        middles = (counts.cumsum() - counts / 2) / max(counts.sum(), 1)
        groups = (_GROUPS * middles).astype(np.intp).clip(max=_GROUPS - 1)
    groups = np.append(groups, _GROUPS)
    sizes = np.bincount(groups[cells], minlength=_GROUPS + 1)
    return np.where(sizes[groups] < least, sizes.argmax(), groups)
