"""The boosted log-concave MLE of Kubal, Campbell and Robeva."""

import numpy as np

from lcic.arrays import Floats
from lcic.univariate.marginal import Marginal, squared_hellinger
from lcic.univariate.mle import fit_mle
from lcic.univariate.points import Points

BATCHES = 5
_FEWEST_ROWS_PER_BATCH = 10


def fit_boosted(points: Points, seed: int) -> Marginal:
    """Fit each batch, and return one that lies close to more than half of the batches.

    The paper leaves the threshold for "close" open. This takes the smallest that a batch meets.
    """
    if points.total < BATCHES * _FEWEST_ROWS_PER_BATCH:
        return fit_mle(points)
    fits = []
    for weights in _deal(points.counts(), np.random.default_rng(seed)):
        x = points.x[weights > 0]
        if x[-1] > x[0]:
            fits.append(fit_mle(Points(x, weights[weights > 0])))
    if len(fits) < BATCHES:
        return fit_mle(points)
    distances = np.sort([[squared_hellinger(p, q) for q in fits] for p in fits], axis=1)
    # Column 0 is each batch's distance to itself.
    return fits[int(distances[:, BATCHES // 2 + 1].argmin())]


def _deal(weights: Floats, generator: np.random.Generator) -> Floats:
    """Shuffle the points and deal their weight to the batches in turn, one row at a time."""
    order = generator.permutation(len(weights))
    rounds, rest = np.divmod(np.concatenate([[0], weights[order].cumsum()]), BATCHES)
    dealt = np.empty((BATCHES, len(weights)))
    for batch in range(BATCHES):
        dealt[batch, order] = np.diff(rounds + np.clip(rest - batch, 0, 1))
    return dealt
