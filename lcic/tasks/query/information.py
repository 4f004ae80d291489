"""Mutual information from weighted draws, and the density of chosen cells under a condition."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.columns.column import Column
from lcic.tasks.query.urn import Urn, effective_count, evidence_of
from lcic.whole.inference.blocks import map_rows
from lcic.whole.inference.weighted import marginal_log_density, weighted_completions

_DRAWS_A_CELL = 20  # on average, over the cells of the joint table that any draw falls in
_BIN_COUNTS = (4, 8, 16, 24, 32, 48, 64, 96, 128, 192, 256, 512, 1024, 4096)
_FILTERED_DRAWS, _FILTERED_ROWS = 256, 256  # completions of each row, and rows at a time


def information_of(
    columns: Sequence[Column], values: Sequence[Floats], weights: Floats
) -> Callable[[Floats], float]:
    """The mutual information of two quantities, as a function of the draws' weights.

    Numbers are cut into as many bins as the draws can fill. A close tie fills few cells of the
    joint table, and so gets the fine bins that it needs.
    """
    ranks = [_spread_ranks(numbers, weights) for numbers in values]
    most_cells, chosen = effective_count(weights) / _DRAWS_A_CELL, None
    for count in _BIN_COUNTS:
        codes = [
            (numbers if column.levels else rank * count).astype(np.intp)
            for column, numbers, rank in zip(columns, values, ranks, strict=True)
        ]
        joint = joint_codes(codes)
        if chosen is not None and joint.max() > most_cells:
            break
        chosen = codes[0], codes[1], joint
    assert chosen is not None
    first, second, both = chosen
    return lambda weights: max(
        label_entropy(first, weights)
        + label_entropy(second, weights)
        - label_entropy(both, weights),
        0.0,
    )


def joint_codes(codes: Sequence[Integers]) -> Integers:
    """A small number for each combination that occurs."""
    joint = np.zeros(len(codes[0]), np.intp)
    for column in codes:
        joint = joint * (column.max() + 1) + column
        if joint.max() < 16 * len(joint):  # counting is much quicker than sorting
            joint = (np.bincount(joint).astype(bool).cumsum() - 1)[joint]
        else:
            joint = np.unique(joint, return_inverse=True)[1]
    return joint


def label_entropy(codes: Integers, weights: Floats) -> float:
    """With Miller and Madow's correction for the bias of counting, adapted to weights."""
    weights = weights / weights.sum()
    masses, squares = np.bincount(codes, weights), np.bincount(codes, weights**2)
    masses, squares = masses[masses > 0], squares[masses > 0]
    return float(-masses @ np.log(masses) + ((squares / masses).sum() - squares.sum()) / 2) + 0.0


def _spread_ranks(values: Floats, weights: Floats) -> Floats:
    """Between 0 and 1, and stretched in the tails, where even ranks would make wide bins."""
    places = np.unique(values, return_inverse=True)[1]
    masses = np.bincount(places, weights) / weights.sum()
    ranks = (masses.cumsum() - masses / 2).clip(0, 1)
    return np.asarray((np.arcsin(np.sqrt(ranks)) * 2 / np.pi * (1 - 1e-9))[places])


def log_density_with(urn: Urn, cells: dict[int, Floats]) -> Floats:
    """Of these cells together with the condition, for cells that meet it."""
    joint, condition = urn.joint, urn.condition
    rows = np.tile(condition.cells, (len(next(iter(cells.values()))), 1))
    for at, values in cells.items():
        rows[:, at] = values
    logs = map_rows(lambda block: marginal_log_density(joint, block, condition.empty), rows)
    tested = {*condition.spans, *(at for test in condition.events for at in test.event.columns)}
    if np.isnan(rows[0, list(tested)]).any():
        for start in range(0, len(rows), _FILTERED_ROWS):
            block = slice(start, start + _FILTERED_ROWS)
            drawn = weighted_completions(
                joint, rows[block], _FILTERED_DRAWS, condition.empty, draws_gaps=True
            )
            kept = condition.met_by(evidence_of(urn.columns, drawn.cells))
            share = (drawn.weights * kept).sum(axis=1)
            logs[block] += np.log(np.maximum(share, 1 / _FILTERED_DRAWS))
    return logs
