"""What belongs in one cell given the rest of its row, and how far off the cell is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.tasks.watch.explain.surprise import FEWEST_IN_A_TAIL
from lcic.whole.density.joint import Joint
from lcic.whole.inference.fills import Ranked, is_category, label_shares
from lcic.whole.inference.question import Question
from lcic.whole.inference.weighted import weighted_blocks


class Expectation(NamedTuple):
    """Both are (rows,)."""

    value: Floats
    p_value: Floats


def expectation(
    joint: Joint, cells: Floats, empty: Mask, asked: Integers, log_tails: Floats, draws: int
) -> Expectation:
    """For each row's `asked` column of (rows, columns) cells. Those that are `empty` stay so.

    For a number, both tails count. For a category, so do all labels that are no likelier; where
    too few of the `draws` tell, the rough (rows,) `log_tails` stand in.
    """
    places, rest, empty = (np.arange(len(cells)), asked), cells.copy(), empty.copy()
    rest[places], empty[places] = np.nan, False
    (values, p_values), least = np.empty((2, len(cells))), FEWEST_IN_A_TAIL / draws
    is_far = np.zeros(len(cells), bool)
    question = Question.of(joint.schema, rest, empty, draws_gaps=False)
    for block, completions in weighted_blocks(joint, question, draws):
        for at in np.unique(asked[block]).tolist():
            column, chosen = joint.schema.columns[at], asked[block] == at
            rows, drawn, weights = (
                block[chosen],
                completions.cells[at][chosen],
                completions.weights[chosen],
            )
            seen = cells[rows, at]
            if is_category(column):
                shares = label_shares(drawn, weights, column.levels)
                share = (shares * (seen[:, None] == np.arange(column.levels))).sum(axis=1)
                rarer = np.where(shares <= share[:, None], shares, 0).sum(axis=1)
                rough = np.where(share < least, np.exp(log_tails[rows].clip(max=0)), 0)
                values[rows], p_values[rows] = shares.argmax(axis=1), np.maximum(rarer, rough)
                continue
            guesses = Ranked.of(drawn, weights).best_guess()
            values[rows] = (
                guesses if at in joint.schema.soft_bounds else column.nearest_allowed(guesses)
            )
            sides = drawn <= seen[:, None], drawn >= seen[:, None]
            p_values[rows] = 2 * np.minimum(
                *((weights * side).cumsum(axis=1)[:, -1] for side in sides)
            )
            is_far[rows] = p_values[rows] < 2 * least
    if len(far := np.flatnonzero(is_far)):
        # A Gaussian's tails beyond the point where its density has fallen as far.
        rest[places] = values
        fall = np.nan_to_num(joint.log_density(rest[far]) - joint.log_density(cells[far])).clip(0)
        fall[joint.breaks(cells[far])] = np.inf
        beyond = np.array([math.erfc(root) for root in np.sqrt(fall)])
        p_values[far] = beyond.clip(p_values[far] / 2, 2 * least)
    return Expectation(values, p_values.clip(max=1))
