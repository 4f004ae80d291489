"""The exact log-concave maximum-likelihood estimate, with or without tails."""

from lcic.arrays import Floats
from lcic.errors import warn
from lcic.univariate.axes import Axes
from lcic.univariate.kernel import _kernel
from lcic.univariate.marginal import Marginal
from lcic.univariate.points import Points

MAX_ROUNDS = 500  # of adding knots; a million rows take about 15


def fit_mle(points: Points) -> Marginal:
    knots, phi, converged = _kernel.solve(points.x, points.weights, MAX_ROUNDS)
    return _checked(Marginal(knots, phi), converged)


def fit_tailed(axes: Axes, pinned: float = 0.0) -> list[Marginal]:
    """Each MLE, continued in straight lines that each hold at most about 1/(n + 1) of the mass.

    An axis that was tilted to maximise the likelihood rests on `pinned` more rows, and so more
    new rows fall beyond its ends. Its tails hold more: most at a soft end, where mass is cheap.
    """
    fits = _kernel.solve_tailed(axes.x, axes.weights, axes.totals(), pinned, MAX_ROUNDS)
    return [_checked(Marginal(*fit[:4]), fit[4]) for fit in fits]


def profile_likelihoods(axes: Axes, values: Floats, slack: float = 0.0) -> Floats:
    """Each MLE's mean log-likelihood. `values` become its derivative in each, per unit weight.

    `values` are among their row's points, in any order. By the envelope theorem the derivative is
    the slope of the log-density, except at a knot, which moves with its point. The likelihood may
    fall short of the maximum by about `slack`.
    """
    return _kernel.profile(axes.x, axes.weights, values, MAX_ROUNDS, slack)


def _checked(marginal: Marginal, converged: bool) -> Marginal:
    if converged:
        return marginal
    warn("the log-concave solver did not converge; the density is valid, but may not be the best")
    return marginal.normalised()
