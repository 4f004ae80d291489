"""The MLE convolved with a Gaussian, as in the R package logcondens."""

import math

import numpy as np

from lcic.arrays import Floats, blocks
from lcic.univariate.marginal import Marginal
from lcic.univariate.mle import fit_mle, fit_tailed
from lcic.univariate.points import Points

_LOG_TOLERANCE = 1e-4  # of the tabulated log-density, down to _PRECISE_DEPTH below its peak
_PRECISE_DEPTH = 12.0
_DEEP_TOLERANCE = 1e-2
_REACH_BANDWIDTHS = 8.0  # bandwidths tabulated beyond the data
# Both are in units of the sample's variance. A narrower Gaussian cannot be tabulated. Beside a
# wider squared range, as when nearly all the weight is on one value, it is lost in rounding.
_LEAST_ADDED_VARIANCE, _WIDEST_RANGE = 1e-12, 1e16


def fit_smoothed(points: Points) -> Marginal:
    """The Gaussian restores the variance that the MLE lacks beside the unbiased estimate."""
    mle = fit_mle(points)
    mean, deviation = points.mean_and_deviation()
    if not deviation > np.ptp(mle.knots) / _WIDEST_RANGE**0.5:
        return fit_tailed(points.as_axes())[0]
    # Neighbouring knots may round to one number, here and below.
    knots, kept = np.unique((mle.knots - mean) / deviation, return_index=True)
    standard = Marginal(knots, mle.log_density[kept] + math.log(deviation))
    total = max(points.total, 2.0)
    lacking = total / (total - 1) - standard.var()
    if lacking < _LEAST_ADDED_VARIANCE:
        return fit_tailed(points.as_axes())[0]
    knots, phi = _tabulate(standard, math.sqrt(lacking))
    knots, kept = np.unique(mean + deviation * knots, return_index=True)
    phi = phi[kept] - math.log(deviation)
    slopes = np.diff(phi) / np.diff(knots)
    if not (len(slopes) and slopes[0] > 0 > slopes[-1]):  # the table fell within the last digit
        return fit_tailed(points.as_axes())[0]
    return Marginal(knots, phi, float(slopes[0]), float(slopes[-1])).normalised()


def _tabulate(mle: Marginal, bandwidth: float) -> tuple[Floats, Floats]:
    """Halve each interval until its chord is close; for a concave curve the midpoint tells."""
    knots = np.linspace(
        mle.knots[0] - _REACH_BANDWIDTHS * bandwidth,
        mle.knots[-1] + _REACH_BANDWIDTHS * bandwidth,
        33,
    )
    phi = _log_convolution(mle, bandwidth, knots)
    rough = np.arange(len(knots) - 1)
    peak = mle.log_density.max()
    for _ in range(60):
        middles = (knots[rough] + knots[rough + 1]) / 2
        values = _log_convolution(mle, bandwidth, middles)
        deep = np.maximum(phi[rough], phi[rough + 1]) < peak - _PRECISE_DEPTH
        error = values - (phi[rough] + phi[rough + 1]) / 2
        split = error > np.where(deep, _DEEP_TOLERANCE - 1e-9 * values, _LOG_TOLERANCE) / 2
        if not split.any():
            break
        at = rough[split] + 1
        knots, phi = np.insert(knots, at, middles[split]), np.insert(phi, at, values[split])
        inserted = at + np.arange(len(at))
        rough = np.sort(np.concatenate([inserted - 1, inserted]))
    return knots, phi


def _log_convolution(mle: Marginal, bandwidth: float, at: Floats) -> Floats:
    """Each segment gives a difference of normal CDFs, written with erfcx so none overflows."""
    from scipy.special import erfcx

    knots, phi = mle.knots, mle.log_density
    tilt = bandwidth * np.diff(phi) / np.diff(knots)
    top = np.arange(len(tilt)) + np.where(tilt > 0, 1, 0)  # the knot at which each is higher
    result = np.empty(len(at))
    for block in blocks(len(at), len(knots)):
        gaps = (knots - at[block, None]) / bandwidth
        at_knots = phi - gaps**2 / 2
        start, stop = gaps[:, :-1] - tilt, gaps[:, 1:] - tilt
        inside = (start < 0) & (stop >= 0)
        at_modes = np.where(inside, phi[top] - tilt * gaps[:, top] + tilt**2 / 2, -np.inf)
        shift = np.maximum(at_knots.max(axis=1), at_modes.max(axis=1))[:, None]
        heights = np.exp(at_knots - shift) / 2
        terms = np.exp(at_modes - shift)
        terms += np.where(start < 0, -1, 1) * heights[:, :-1] * erfcx(np.abs(start) / math.sqrt(2))
        terms -= np.where(stop < 0, -1, 1) * heights[:, 1:] * erfcx(np.abs(stop) / math.sqrt(2))
        result[block] = np.log(terms.sum(axis=1)) + shift[:, 0]
    return result
