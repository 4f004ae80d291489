"""What belongs in one cell given the rest of its row, and how far off the cell is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.tasks.watch.explain.surprise import FEWEST_IN_A_TAIL
from lcic.whole.density.joint import Joint
from lcic.whole.inference.fills import Ranked, is_category, label_shares
from lcic.whole.inference.weighted import weighted_completions


class Expectation(NamedTuple):
    """Both are (rows,)."""

    value: Floats
    p_value: Floats


def expectation(
    joint: Joint, cells: Floats, empty: Mask, at: int, log_tails: Floats, draws: int
) -> Expectation:
    """For column `at` of (rows, columns) cells, of which those that are `empty` stay so.

    For a number, both tails count. For a category, so do all labels that are no likelier; where
    too few of the `draws` tell, the rough (rows,) `log_tails` stand in.
    """
    column, seen, rest = joint.schema.columns[at], cells[:, at], cells.copy()
    rest[:, at], empty = np.nan, empty & (np.arange(cells.shape[1]) != at)
    completions = weighted_completions(joint, rest, draws, empty)
    drawn, weights = completions.cells[at], completions.weights
    if is_category(column):
        shares = label_shares(drawn, weights, column.levels)
        codes = np.where(seen >= 0, seen, 0).astype(np.intp)
        own = np.where(seen >= 0, shares[np.arange(len(seen)), codes], 0)
        rarer = np.where(shares <= own[:, None], shares, 0).sum(axis=1)
        rough = np.where(own * draws < FEWEST_IN_A_TAIL, np.exp(log_tails.clip(max=0)), 0)
        return Expectation(
            shares.argmax(axis=1).astype(np.float64), np.maximum(rarer, rough).clip(max=1)
        )
    rest[:, at] = expected = Ranked.of(drawn, weights).median()
    sides = drawn <= seen[:, None], drawn >= seen[:, None]
    tails = np.minimum(*((weights * side).cumsum(axis=1)[:, -1] for side in sides))
    p_values, least = 2 * tails, FEWEST_IN_A_TAIL / draws
    if len(far := np.flatnonzero(tails < least)):
        # A Gaussian's tails beyond the point where its density has fallen as far.
        fall = np.nan_to_num(joint.log_density(rest[far]) - joint.log_density(cells[far])).clip(0)
        fall[joint.breaks(cells[far])] = np.inf
        beyond = np.array([math.erfc(each) for each in np.sqrt(fall)])
        p_values[far] = beyond.clip(tails[far], 2 * least)
    return Expectation(expected, p_values.clip(max=1))
