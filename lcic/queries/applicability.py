"""Gaps that are no missing answers: questions that do not apply, and boxes that were not ticked.

All the arrays are (rows, columns).
"""

from __future__ import annotations

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.rules import Evidence
from lcic.columns.schema import Schema
from lcic.model.joint import Joint


def unticked(schema: Schema, gaps: Mask) -> Mask:
    """Which of the gaps lie in a box: a column that had one label, and gaps."""
    boxes = [at for at in schema.gappy if schema.columns[at].levels == 1]
    return gaps & np.isin(np.arange(gaps.shape[1]), boxes)


def inapplicable(joint: Joint, cells: Floats, unknown: Mask, empty: Mask) -> Mask:
    """The cells that are `empty`, and those of the `unknown` in which any value would break a rule.

    `cells` may hold fills for the unknown, or NaN. One cell that stays empty may settle another,
    as with a follow-up to a follow-up.
    """
    found = empty.copy()
    gates = [(rule, at) for rule in joint.rulebook.rules for at in rule.kept_by_emptying]
    if not gates:
        return found
    values = np.where(found, np.nan, cells).T.copy()
    flags = np.where(found, 1, np.where(unknown, np.nan, 0)).T.copy()
    while True:
        count = np.count_nonzero(found)
        for rule, at in gates:
            if (open_rows := unknown[:, at] & ~found[:, at]).any():
                # As if the cell were there.
                supposed = {each: flags[each] for each in rule.columns} | {at: np.zeros(len(cells))}
                rows = Evidence(joint.schema.columns, values, supposed.__getitem__)
                barred = open_rows & rule.broken_by(rows)
                found[barred, at], flags[at, barred], values[at, barred] = True, 1, np.nan
        if np.count_nonzero(found) == count:
            return found
