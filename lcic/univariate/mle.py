"""The exact log-concave maximum-likelihood estimate, with or without tails."""

import math

import numpy as np

from lcic.arrays import Floats
from lcic.errors import warn
from lcic.univariate import _kernel
from lcic.univariate.marginal import Marginal
from lcic.univariate.points import Points

MAX_ROUNDS = 500  # of adding knots; a million rows take about 15


def fit_mle(points: Points) -> Marginal:
    knots, phi, _, _, converged = _kernel.solve(points.x, points.weights, MAX_ROUNDS)
    if converged:
        return Marginal(knots, phi)
    warn("the log-concave solver did not converge; the density is valid, but may not be the best")
    return Marginal(knots, phi).normalised()


def fit_tailed(points: Points, pinned: float = 0.0) -> Marginal:
    """The MLE, continued in straight lines that each hold at most about 1/(n + 1) of the mass.

    An axis that was tilted to maximise the likelihood rests on `pinned` more rows, and so more
    new rows fall beyond its ends. Its tails hold more: most at a soft end, where mass is cheap.
    """
    mle = fit_mle(points)
    knots, phi = mle.knots, mle.log_density
    total = points.total
    steepness, tail_mass = [], 0.0
    for end, inner in ((0, 1), (-1, -2)):
        density, odds = math.exp(phi[end]), total + 1
        if pinned:
            softness = math.expm1(phi[end] - phi.max()) ** 4
            odds /= 1 + pinned * (1 / 8 + softness / 4)
        descent = (phi[inner] - phi[end]) / abs(knots[inner] - knots[end])
        steepness.append(min(max(float(descent), odds * density), 1e308))
        tail_mass += density / steepness[-1]
    return Marginal(knots, phi - math.log1p(tail_mass), steepness[0], -steepness[1])


def profile_likelihood(points: Points, values: Floats, slack: float = 0.0) -> tuple[float, Floats]:
    """The MLE's mean log-likelihood, and its derivative in each of `values` per unit weight.

    `values` are among the points, in any order. By the envelope theorem the derivative is the
    slope of the log-density, except at a knot, which moves with its point. The
    likelihood may fall short of the maximum by about `slack`.
    """
    knots, phi, knot_scores, likelihood, _ = _kernel.solve(*points, MAX_ROUNDS, slack)
    scores = np.empty(len(values))
    _kernel.scores(knots, phi, knot_scores, values, scores)
    return likelihood, scores
