"""Weighted rows of the density that meet one condition: what questions are answered from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.whole.density.joint import Joint
from lcic.whole.density.uniforms import keys_of
from lcic.whole.inference.conditions import Condition
from lcic.whole.inference.drawn import proposals


class WeightedRows(NamedTuple):
    cells: Floats  # (rows, columns), with NaN in the gaps
    log_weights: Floats  # (rows,). The mean of their exponentials estimates P(condition)


def weighted_rows(joint: Joint, condition: Condition, count: int, seed: int) -> WeightedRows:
    """`count` independent rows. Those that miss the condition have no weight."""
    given = np.tile(condition.cells, (count, 1))
    drawn = proposals(joint, given, keys_of(seed, np.arange(count)), gaps=True)
    meets = drawn.valid & condition.keeps(joint, drawn.cells)
    meets &= np.isnan(drawn.cells[:, condition.empty]).all(axis=1)
    logs = drawn.log_correction + drawn.log_breach - joint.log_normaliser
    return WeightedRows(
        drawn.cells, np.where(meets, logs + joint.base_log_density(given[:1]), -np.inf)
    )
