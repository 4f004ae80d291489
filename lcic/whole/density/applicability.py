"""Gaps that are no missing answers: questions that do not apply, and boxes that were not ticked.

All the arrays are (rows, columns).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.whole.density.rules import Evidence, Rule
from lcic.whole.density.schema import Schema


def unticked(schema: Schema, gaps: Mask) -> Mask:
    """Which of the gaps lie in a box: a column that had one label, and gaps."""
    boxes = [at for at in schema.gappy if schema.columns[at].levels == 1]
    return gaps & np.isin(np.arange(gaps.shape[1]), boxes)


def inapplicable(
    columns: Sequence[Column], rules: Sequence[Rule], cells: Floats, unknown: Mask, empty: Mask
) -> Mask:
    """The cells that are `empty`, and those of the `unknown` in which any value would break a rule.

    `cells` may hold fills for the unknown, or NaN. One cell that stays empty may settle another,
    as with a follow-up to a follow-up. A question that was not asked has no follow-up either.
    """
    gates = [(rule, at) for rule in rules for at in rule.kept_by_emptying]
    excluded = empty.copy()
    while True:
        count = np.count_nonzero(excluded)
        for rule, at in gates:
            if (open_rows := unknown[:, at] & ~excluded[:, at]).any():
                values = {c: np.where(excluded[:, c], np.nan, cells[:, c]) for c in rule.columns}
                flags = {c: np.where(unknown[:, c], np.nan, 0) for c in rule.columns}
                flags = {c: np.where(excluded[:, c], 1, flag) for c, flag in flags.items()}
                flags[at] = np.zeros(len(cells))  # as if the cell were there
                barred = rule.broken_by(Evidence(columns, values, flags.__getitem__))
                excluded[:, at] |= open_rows & (barred | excluded[:, rule.valued].any(axis=1))
        if np.count_nonzero(excluded) == count:
            return excluded
