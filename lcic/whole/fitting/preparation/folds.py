"""The splits on which a whole-table fit scores its choices."""

import numpy as np

from lcic.arrays import Integers

_FOLDS = 4  # so a trial has three quarters of the rows
_ENOUGH_HELD_OUT = 900  # rows; a smaller table holds out more of its folds in turn
_MOST_TRAINED, _THINNING = 4500, 4  # rows; but a long table can afford one in so many


def folds(count: int) -> list[tuple[Integers, Integers]]:
    """The rows to train on and those to hold out. The rows are in random order already."""
    used = np.arange(min(count, max(_MOST_TRAINED, count // _THINNING) * _FOLDS // (_FOLDS - 1)))
    turns = min(_FOLDS, -(-_ENOUGH_HELD_OUT * _FOLDS // len(used)))
    return [(used[used % _FOLDS != at], used[used % _FOLDS == at]) for at in range(turns)]
