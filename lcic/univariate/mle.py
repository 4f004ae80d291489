"""The exact log-concave maximum-likelihood estimate, with or without tails."""

from lcic.arrays import Floats
from lcic.errors import warn
from lcic.univariate.axes import Axes
from lcic.univariate.kernel import _kernel
from lcic.univariate.marginal import Marginal
from lcic.univariate.points import Points

MAX_ROUNDS = 500  # of adding knots; a million rows take about 15


def fit_mle(points: Points) -> Marginal:
    return _solve(points.as_axes(), None, 0.0)[0]


def fit_tailed(axes: Axes, pinned: float = 0.0) -> list[Marginal]:
    """Each MLE, continued in straight lines that each hold at most about 1/(n + 1) of the mass.

    An axis that was tilted to maximise the likelihood rests on `pinned` more rows, and so more
    new rows fall beyond its ends. Its tails hold more: most at a soft end, where mass is cheap.
    """
    return _solve(axes, axes.totals(), pinned)


def profile_likelihoods(axes: Axes, values: Floats, slack: float = 0.0) -> Floats:
    """Each MLE's mean log-likelihood. `values` become its derivative in each, per unit weight.

    `values` are among their row's points, in any order. By the envelope theorem the derivative is
    the slope of the log-density, except at a knot, which moves with its point. The likelihood may
    fall short of the maximum by about `slack`.
    """
    return _kernel.profile(axes.x, axes.weights, values, MAX_ROUNDS, slack)


def _solve(axes: Axes, totals: Floats | None, pinned: float) -> list[Marginal]:
    fits = _kernel.solve(axes.x, axes.weights, totals, pinned, MAX_ROUNDS)
    if all(converged for *_, converged in fits):
        return [Marginal(*fit[:4]) for fit in fits]
    warn("the log-concave solver did not converge; the density is valid, but may not be the best")
    return [Marginal(*fit[:4]).normalised() for fit in fits]
