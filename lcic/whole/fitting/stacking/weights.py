"""Which learners earn a place in the average, and their weights, from held-out rows."""

from __future__ import annotations

import numpy as np

from lcic.arrays import Floats

_CLEAR_GAIN = 2.5  # nats in all, which a learner must add
_FARTHEST = 30.0  # nats behind the best learner; no single row may count for more
_STANDARD_ERRORS = 2.3  # by which a gain is beyond chance
_STEPS = 60  # of EM on the weights, by which they have settled to two digits


def stacked(scores: Floats, counts: Floats, simple: int = 1) -> tuple[Floats, float]:
    """A weight for each row of `scores`, by forward selection, and the average's mean score.

    If the best is among the first `simple`, it may be the truth. Another must then gain on many
    rows, and not just rescue a few at an edge.
    """
    peak = scores.max(axis=0)
    odds = np.exp((scores - peak).clip(-_FARTHEST))
    alone = np.log(odds) @ counts
    chosen = [int((alone > alone.max() - _CLEAR_GAIN).argmax())]
    logs, shares = np.log(odds[chosen[0]]), np.ones(1)
    while others := [at for at in range(len(scores)) if at not in chosen]:
        options = ((_best_shares(odds[[*chosen, at]], counts), at) for at in others)
        (wider_logs, wider), at = max(options, key=lambda option: option[0][0] @ counts)
        gains = (wider_logs - logs) * counts
        if gains.sum() < _CLEAR_GAIN or (max(chosen) < simple and not is_beyond_chance(gains)):
            break
        logs, shares, chosen = wider_logs, wider, [*chosen, at]
    weights = np.zeros(len(scores))
    weights[chosen] = shares
    return weights, float(np.average(logs + peak, weights=counts))


def is_beyond_chance(gains: Floats) -> bool:
    """Whether the sum of these rows' gains is clearly above zero."""
    return bool(gains.sum() > _STANDARD_ERRORS * np.linalg.norm(gains - gains.mean()))


def _best_shares(odds: Floats, counts: Floats) -> tuple[Floats, Floats]:
    shares = np.full(len(odds), 1 / len(odds))
    for _ in range(_STEPS):
        shares *= odds @ (counts / (shares @ odds)) / counts.sum()
    return np.log(shares @ odds), shares
