"""Weighted rows of a plain model that meet a condition with ranges in it.

The engine would draw a rare range's value first and then the other axes, which in many dimensions
is slow and gives uneven weights. Independent axes can be tilted towards the range instead.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lcic.arrays import Floats, softmax
from lcic.plain.density.mixture import Mixture
from lcic.plain.density.tilting import TiltedComponent
from lcic.whole.density.joint import Joint
from lcic.whole.inference.conditions import Condition
from lcic.whole.inference.population import Population, WeightedRows

_EVEN_SHARE = 0.1  # of the draws go evenly to the components, since their bounds are rough
_PILOT_ROWS, _LEAST_EFFECTIVE = 2048, 10  # with fewer effective rows, the engine takes over


def plain_rows(
    joint: Joint, mixture: Mixture, loadings: Floats, intercepts: Floats, condition: Condition
) -> Callable[[int, int], WeightedRows]:
    """As `Population.rows`. The columns are `intercepts + loadings @` a row of the mixture."""
    if not condition.spans:
        return Population(joint, condition).rows
    known = np.flatnonzero(~np.isnan(condition.cells))
    sides = [*known, *condition.spans]
    ends = np.array([*condition.cells[known].repeat(2).reshape(-1, 2), *condition.spans.values()])
    offsets = [intercepts + loadings @ component.centre for component in mixture.components]
    mixings = [loadings @ component.mixing for component in mixture.components]
    tilted = [
        TiltedComponent(component, mixing[sides], *(ends.T - offset[sides]))
        for component, mixing, offset in zip(mixture.components, mixings, offsets, strict=True)
    ]
    shares = softmax(np.log(mixture.weights) + [part.log_bound for part in tilted])[1]
    shares += _EVEN_SHARE * (1 / len(shares) - shares)

    def rows(count: int, seed: int, events: bool = True) -> WeightedRows:
        generator = np.random.default_rng(seed)
        labels = generator.choice(len(shares), count, p=shares / shares.sum())
        cells, logs = np.empty((count, len(intercepts))), np.log(mixture.weights / shares)[labels]
        for label, part in enumerate(tilted):
            axes, log_weights = part.draw(int((chosen := labels == label).sum()), generator)
            cells[chosen] = (mixings[label] @ axes).T + offsets[label]
            logs[chosen] += log_weights
        cells[:, known] = condition.cells[known]
        is_met = (condition if events else condition._replace(events=())).keeps(joint, cells)
        return WeightedRows(cells, np.where(is_met & ~condition.empty.any(), logs, -np.inf))

    if all(part.is_solvable for part in tilted) and np.isfinite(shares).all():
        weights = softmax(rows(_PILOT_ROWS, 0, events=False).log_weights)[1]
        if 0 < weights @ weights < 1 / _LEAST_EFFECTIVE:
            return rows
    return Population(joint, condition).rows
