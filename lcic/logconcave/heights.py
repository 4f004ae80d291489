"""The search for the likeliest tent.

Cule, Samworth and Stewart (2010) show that the MLE's heights y minimise the convex function
log(integral of exp(tent over y)) - weights . y. It has a kink wherever the triangulation changes,
which stalls a line search. Subgradient steps with momentum average over the kinks instead, and
need a few hundred tents for thousands of rows, and a few thousand for more.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from lcic.arrays import Floats
from lcic.errors import warn
from lcic.logconcave import _tent
from lcic.logconcave.tent import Ground, Tent
from lcic.univariate.mle import fit_mle
from lcic.univariate.points import Points


class _Round(NamedTuple):
    """The steps' size, in log-density, falls geometrically from the first to the last."""

    steps: int
    first_size: float
    last_size: float


# A round starts from the last one's result; most samples need only one.
_ROUNDS = (
    _Round(steps=600, first_size=0.4, last_size=0.0015),
    _Round(steps=900, first_size=0.1, last_size=0.0005),
    _Round(steps=1800, first_size=0.1, last_size=0.0002),
    _Round(steps=3600, first_size=0.1, last_size=0.0001),
)
_MOMENTUM = 0.9  # It is also the decay of the running average of the heights.
_SCALE_MEMORY = 0.99  # The decay of each pole's running mean squared subgradient.
_SHALLOW_DEPTH = 3.0  # A pole further below the peak moves in proportion to its depth.
_LEAST_SCALE = 1e-6  # A subgradient under this share of the mean weight changes no likelihood.
_DEEPEST_START = 1e6  # No pole starts further below the peak, or planes would lose digits.
# A tent is multiplied by no more than this, since a nearly level one is mostly noise.
_STRETCH_BOUNDS = (0.5, 2.0)
# A round has converged if it, or its last third, gains less mean log-likelihood than this.
_SETTLED_GAIN = 5e-4
# Uneven weights make progress slow and easy to miss, so that threshold falls, at most to this
# share.
_LEAST_GAIN_SHARE = 0.2


def likeliest_tent(ground: Ground, weights: Floats) -> Tent:
    """The tent of the MLE, with a mass of 1."""
    axes = _independent_axes(ground.points, weights)
    heights = np.sum([fit_mle(Points.sort(axis, weights)).logpdf(axis) for axis in axes.T], axis=0)
    heights = np.maximum(heights - heights.max(), -_DEEPEST_START)
    evenness = 1 / (len(weights) * float(weights @ weights))
    best, reached = heights, -np.inf
    for steps, first, last in _ROUNDS:
        earlier, heights = _descend(ground, weights, heights, np.geomspace(first, last, steps))
        before = _likelihood(ground, weights, earlier)
        heights, after = _reshaped(ground, weights, heights, axes)
        gain = min(after - before, abs(after - reached))
        if after > reached:
            best, reached = heights, after
        if gain < _SETTLED_GAIN * max(evenness, _LEAST_GAIN_SHARE):
            break
    else:
        warn("the joint fit did not converge; the density is valid, but may not be the best")
    return ground.pitch(best - ground.pitch(best).log_mass())


def _independent_axes(points: Floats, weights: Floats) -> Floats:
    """Whitened coordinates, rotated by their fourth moments. The search starts from LC-IC there."""
    centred = points - weights @ points
    _, spreads, directions = np.linalg.svd(centred * np.sqrt(weights)[:, None], full_matrices=False)
    white = centred @ directions.T / np.maximum(spreads, _LEAST_SCALE)
    moments = white.T * (weights * (white**2).sum(axis=1)) @ white
    axes: Floats = white @ np.linalg.eigh(moments)[1]
    return axes


def _descend(
    ground: Ground, weights: Floats, heights: Floats, rates: Floats
) -> tuple[Floats, Floats]:
    """The averaged heights after two thirds of the steps, and after all of them."""
    least_scale = np.maximum(weights, _LEAST_SCALE / len(weights))
    velocity, squares = np.zeros((2, len(weights)))
    average = earlier = heights
    for step, rate in enumerate(rates, start=1):
        pulls = ground.pitch(heights - heights.max()).pulls
        gradient = pulls / pulls.sum() - weights
        squares += (1 - _SCALE_MEMORY) * (gradient**2 - squares)
        scale = np.maximum(least_scale, np.sqrt(squares / (1 - _SCALE_MEMORY**step)))
        push = gradient / scale * np.maximum(1, (average.max() - average) / _SHALLOW_DEPTH)
        velocity += (1 - _MOMENTUM) * (push - velocity)
        heights = heights - rate * (_MOMENTUM * velocity + (1 - _MOMENTUM) * push)
        average = average + (1 - _MOMENTUM) * (heights - average)
        if step == 2 * len(rates) // 3:
            earlier = average
    return earlier - earlier.max(), average - average.max()


def _likelihood(ground: Ground, weights: Floats, heights: Floats) -> float:
    tent = ground.pitch(heights)
    return float(weights @ tent.at(ground.points)) - tent.log_mass()


def _reshaped(
    ground: Ground, weights: Floats, heights: Floats, axes: Floats
) -> tuple[Floats, float]:
    """The likeliest multiple of the tent plus a linear term, and its mean log-likelihood.

    Neither changes the triangulation, so this part of the problem is smooth, though the descent
    is slow at it. It gives the density the rows' mean, as the exact MLE has.
    """
    tent = ground.pitch(heights)
    terms = np.column_stack([tent.at(ground.points), axes])
    tips = tent.tips.copy()

    def loss(factors: Floats) -> tuple[float, Floats]:
        values = terms @ factors
        tips[:, -1] = values - values.max()
        pulls = _tent.integrate(tips, tent.facets)[1]
        return np.log(pulls.sum()) - weights @ tips[:, -1], (pulls / pulls.sum() - weights) @ terms

    start = np.r_[1.0, np.zeros(axes.shape[1])]
    bounds = [_STRETCH_BOUNDS] + [(None, None)] * axes.shape[1]
    optimum = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-14)
    heights = np.column_stack([heights, axes]) @ optimum.x
    return heights - heights.max(), -float(optimum.fun)
