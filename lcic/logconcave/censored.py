"""The log-concave MLE from censored values, by EM (Dümbgen, Rufibach and Schuhmacher, 2014)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.errors import DataError, warn
from lcic.logconcave import inputs
from lcic.logconcave.intervals import Intervals
from lcic.system.threads import serial_blas
from lcic.univariate.estimators import fit_univariate
from lcic.univariate.marginal import Marginal
from lcic.univariate.mle import fit_mle
from lcic.univariate.points import Points

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_FEWEST_GRID_CELLS = 500  # The best knots may lie between the intervals' ends.
# The grid reaches this many scales into the slowest tail that the data allow, where no mass is
# left.
_TAIL_REACH = 100.0
_NARROWEST_SPAN, _WIDEST_SPAN = 1e-280, 1e280  # Past these, the grid or density overflows.
# Both are shares of the lightest value's weight. No node gets less than the first, so that EM can
# always return to it. An end node with less than the second is outside the support.
_LEAST_NODE_SHARE, _NEGLIGIBLE_SHARE = 1e-14, 1e-7
_SETTLED_GAIN = 1e-9  # of mean log-likelihood, over _PATIENCE_CYCLES cycles
# EM's pace is proportional to the share of exact and bounded values. Below this share it is so slow
# that it seems to have converged.
_LEAST_BOUNDED_SHARE = 1e-6
_PATIENCE_CYCLES = 3
_MAX_CYCLES = 2000
_LONGEST_JUMP = 5.0  # in the log of one node's weight


def fit_censored(low: ArrayLike, high: ArrayLike, weights: ArrayLike | None = None) -> Marginal:
    """The log-concave density that makes it likeliest that each value is between its two ends.

    `low == high` is an exact value, `high = inf` a right-censored one and `low = -inf` a
    left-censored one. A weight w means that the interval was seen w times.
    """
    low, high, shares = _checked(low, high, weights)
    if (low == high).all():
        return fit_univariate(low, shares, "mle")
    _require_a_maximum(low, high)
    reach = _reach(low, high, shares)
    # An end that is out of reach, such as 1e30 for "never", counts as open. Otherwise EM would
    # start with mass out there, and never bring it back.
    start, stop = float(high.min()) - reach, float(low.max()) + reach
    low, high = np.where(low < start, -np.inf, low), np.where(high > stop, np.inf, high)
    if (bounded := shares[np.isfinite(low) & np.isfinite(high)].sum()) < _LEAST_BOUNDED_SHARE:
        warn(
            f"only {bounded:.1g} of the weight is on exact or bounded values, too little for the "
            "censored fit to converge; the density is valid, but may be far from the best"
        )
    with serial_blas:
        problem = _Problem(low, high, shares, reach)
        return problem.density(_accelerated_em(problem).weights)


def _checked(
    low: ArrayLike, high: ArrayLike, weights: ArrayLike | None
) -> tuple[Floats, Floats, Floats]:
    low, high = inputs.vector(low, "low"), inputs.vector(high, "high")
    if len(low) != len(high):
        raise DataError(f"low and high must have one length, not {len(low)} and {len(high)}")
    for fault, rows in (
        ("low is NaN (write -inf for no lower end)", np.isnan(low)),
        ("high is NaN (write inf for no upper end)", np.isnan(high)),
        ("low is above high", low > high),
        ("an exact value is infinite", (low == high) & np.isinf(low)),
    ):
        if rows.any():
            at = rows.argmax()
            raise DataError(f"{fault} at index {at}: the interval is {low[at]} to {high[at]}")
    counts = inputs.given_weights(weights, len(low))
    if not (np.isfinite(low) & np.isfinite(high) & (counts > 0)).any():
        raise DataError(
            "there is no exact or bounded value, so nothing fixes the density's place; "
            "if the values have a limit, such as 0 for times, write it instead of an infinite end"
        )
    informative = np.isfinite(low) | np.isfinite(high)
    ends, shares = inputs.distinct_rows(np.column_stack([low, high]), counts * informative)
    return ends[:, 0], ends[:, 1], shares


def _require_a_maximum(low: Floats, high: Floats) -> None:
    start, stop = low.max(), high.min()
    if start < stop or (start == stop and (low == high).any()):
        raise DataError(
            f"every interval holds {start:g}, so all the values may be equal and no density is "
            "the likeliest; at least two must be known to differ"
        )


def _reach(low: Floats, high: Floats, shares: Floats) -> float:
    """How far the density can extend beyond the core, which is the range that every interval meets.

    If a share s of the values lies within a length l that holds the core, a tail whose scale is
    much over l / s costs them more likelihood than it can give the rest.
    """
    with np.errstate(over="ignore"):
        lengths = np.maximum(high, low.max()) - np.minimum(low, high.min())
        order = lengths.argsort()
        reach = _TAIL_REACH * float((lengths[order] / shares[order].cumsum()).min())
    if not (lengths.min() > _NARROWEST_SPAN and reach < _WIDEST_SPAN):
        raise DataError(
            f"the values span {lengths.min():g}, and the density may span {reach:g}, past what a "
            "float can work with; rescale them, or even out their weights"
        )
    return reach


class _Step(NamedTuple):
    likelihood: float  # of the fitted density
    weights: Floats  # the weight that it expects on each node


class _Problem:
    """Densities that are log-linear between the nodes of a grid, and EM's map among them."""

    def __init__(self, low: Floats, high: Floats, shares: Floats, reach: float) -> None:
        self._open = bool(np.isinf(low).any()), bool(np.isinf(high).any())
        self._grid = grid = _grid_for(low, high, self._open, reach)
        first, last = (np.searchsorted(grid, ends).clip(max=len(grid) - 1) for ends in (low, high))
        exact = low == high
        self._exact = np.bincount(first[exact], shares[exact], len(grid))
        self._intervals = Intervals(grid, first[~exact], last[~exact], shares[~exact])
        self._lightest = max(float(shares.min()), np.finfo(float).eps)

    def start(self) -> Floats:
        """Weights under a Laplace density, which is broad enough to rule nothing out."""
        open_below, open_above = self._open
        inner = self._grid[1 if open_below else 0 : -1 if open_above else None]
        middle = inner[len(inner) // 2]
        return self._expect(-np.abs(self._grid - middle) / (inner[-1] - inner[0])).weights

    def step(self, weights: Floats) -> _Step:
        return self._expect(fit_mle(Points(self._grid, weights)).logpdf(self._grid))

    def density(self, weights: Floats) -> Marginal:
        """The fit to these weights, with a true tail where an open end holds any."""
        held = weights > _NEGLIGIBLE_SHARE * self._lightest
        for end, is_open in zip((0, -1), self._open, strict=True):
            if is_open:  # a far node gets only a sliver of its tail's weight
                held[end] = weights[end] > _LEAST_NODE_SHARE * self._lightest
        inside = np.flatnonzero(held | (self._exact > 0))
        kept = slice(inside[0], inside[-1] + 1)
        fit = fit_univariate(self._grid[kept], weights[kept], "mle")
        nodes = fit.knots.copy()
        slopes = [math.inf, -math.inf]
        for end, inner, is_open in zip((0, -1), (1, -2), self._open, strict=True):
            if is_open and fit.knots[end] == self._grid[end]:
                rise = fit.log_density[end] - fit.log_density[inner]
                slopes[end] = float(rise / (fit.knots[end] - fit.knots[inner]))
                nodes[end] = self._grid[inner]
        nodes = np.unique(nodes)
        return Marginal(nodes, fit.logpdf(nodes), *slopes).normalised()

    def _expect(self, phi: Floats) -> _Step:
        likelihood, weights = self._intervals.expect(phi)
        weights = np.maximum(weights + self._exact, _LEAST_NODE_SHARE * self._lightest)
        return _Step(likelihood + float(self._exact @ phi), weights)


def _grid_for(low: Floats, high: Floats, is_open: tuple[bool, bool], reach: float) -> Floats:
    """Every finite end, nodes between them, and one far node for each open side.

    Beyond the last end only the mass matters, so a straight tail is as likely as any.
    """
    ends = np.unique(np.concatenate([low, high]))
    ends = ends[np.isfinite(ends)]
    gaps, span = np.diff(ends), ends[-1] - ends[0]
    pieces = np.ceil(_FEWEST_GRID_CELLS * np.maximum(gaps / span, 1 / len(gaps))).astype(np.intp)
    within = np.arange(pieces.sum()) - (pieces.cumsum() - pieces).repeat(pieces)
    between = ends[:-1].repeat(pieces) + within * (gaps / pieces).repeat(pieces)
    far = np.array([ends[0] - reach, ends[-1] + reach])[list(is_open)]
    return np.unique(np.concatenate([ends, between, far]))


def _accelerated_em(problem: _Problem) -> _Step:
    """Each cycle extrapolates two steps (SQUAREM), and keeps the jump only if it is likelier.

    It extrapolates the logs of the nodes' weights, so any jump still gives a log-concave density.
    """
    current, longest = problem.step(problem.start()), 1.0
    history = [current.likelihood]
    for _ in range(_MAX_CYCLES):
        once = problem.step(current.weights)
        twice = problem.step(once.weights)
        first, second = np.log(once.weights / current.weights), np.log(twice.weights / once.weights)
        bend = second - first
        speed, turning = (float(twice.weights @ change**2) for change in (first, bend))
        length = min(max(math.sqrt(speed / turning), 1.0), longest) if turning else 1.0
        jump = 2 * (length - 1) * first + (length**2 - 1) * bend
        landed = problem.step(twice.weights * np.exp(jump.clip(-_LONGEST_JUMP, _LONGEST_JUMP)))
        landed = problem.step(landed.weights)
        if landed.likelihood >= twice.likelihood:
            current, longest = landed, max(longest, 4 * length)
        else:
            current, longest = twice, max(1.0, length / 4)
        history.append(current.likelihood)
        if (
            len(history) > _PATIENCE_CYCLES
            and history[-1] - history[-1 - _PATIENCE_CYCLES] < _SETTLED_GAIN
        ):
            return current
    warn("the censored fit did not converge; the density is valid, but may not be the best")
    return current
