"""Smoothing a histogram: normal pieces in the middle, and a generalised Pareto tail at each end.

Within a piece, the normal score of the CDF is linear. Dynamic programming finds the pieces and the
tails' thresholds that best trade the likelihood of the counts against the number of pieces.
"""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats

_NORMAL = NormalDist()
_SHORT_TAIL_NATS = 5.0  # over the root of its rows: a tail that was fitted to a few predicts badly
# The prior of a tail's shape is flat from an edge to about Student's t with 2.5 degrees of freedom.
# Outside, it falls by one nat in each `_SHAPE_SCALE`.
_USUAL_SHAPES, _SHAPE_SCALE = (-1.0, 0.4), 0.3
# The logarithms of the ratio of a tail's scale at the last row to its scale at the median. The
# lowest are for a pole at an edge, and the highest for tails heavier than Cauchy's.
_LOG_GROWTHS = np.arange(-23.75, 12, 0.5)[:, None]
_LARGEST_FALL = (
    4.5  # of the rows beyond, over one interval of a tail, as a ratio; more would hide its shape
)


class Smoothed(NamedTuple):
    masses: Floats  # below the first border, in each interval, and above the last border
    end_densities: Floats  # just outside the two ends


def smoothed(borders: Floats, counts: Floats, nats_a_piece: float) -> Smoothed:
    """`counts` are laid out as the result's masses are, and have the same total. Each piece
    must gain `nats_a_piece`."""
    total, last, widths = counts.sum(), len(borders) - 1, np.diff(borders)
    scores = normal_scores(counts.cumsum()[:-1] / total)
    middle = int(np.abs(scores[1:-1]).argmin()) + 1 if last > 1 else 0
    lower = _Tails(widths[:middle][::-1], counts[: middle + 1][::-1])
    upper = _Tails(widths[middle:], counts[middle + 1 :])
    none = np.full(last + 1, np.inf)
    opening = np.append(lower.losses[::-1], none[middle + 1 :])
    closing = np.append(none[:middle], upper.losses)
    if not middle:  # one interval is one piece
        closing[0] = np.inf
    knots = _cheapest_path(
        opening, _piece_losses(borders, scores, counts[1:-1]) + nats_a_piece, closing
    )

    line = np.interp(borders, borders[knots], scores[knots])
    masses = total * np.diff([0, *(_NORMAL.cdf(score) for score in line.tolist()), 1])
    densities = np.exp(-(scores[[0, -1]] ** 2) / 2) * total / math.sqrt(math.tau)
    if len(knots) > 1:
        densities *= (np.diff(scores[knots]) / np.diff(borders[knots]).clip(1e-300))[[0, -1]]
    if knots[0] > 0:
        masses[knots[0] :: -1], densities[0] = lower.predicted(middle - knots[0])
    if knots[-1] < last:
        masses[knots[-1] + 1 :], densities[1] = upper.predicted(knots[-1] - middle)
    return Smoothed(masses, densities)


def _piece_losses(borders: Floats, scores: Floats, counts: Floats) -> Floats:
    """(borders, borders): the log-likelihood that is lost by one piece from each border to each
    later one. An interval's rows count at its middle."""
    is_later = np.arange(len(borders))[:, None] < np.arange(1, len(borders))
    spans = np.where(is_later, borders[1:] - borders[:, None], 1).clip(1e-300)
    inside, offsets = (
        np.where(is_later, counts, 0),
        np.where(is_later, spans - np.diff(borders) / 2, 0),
    )
    slopes = ((scores[1:] - scores[:, None]) / spans).clip(1e-300)
    rows, first, second = ((inside * offsets**power).cumsum(axis=1) for power in range(3))
    start = scores[:, None]
    fitted = rows * (np.log(slopes) - start**2 / 2) - slopes * (start * first + slopes * second / 2)
    saturated = (is_later * np.diagonal(fitted)).cumsum(axis=1)
    losses = np.where(is_later, (saturated - fitted).clip(0), np.inf)
    return np.column_stack([np.full(len(borders), np.inf), losses])


def _cheapest_path(opening: Floats, steps: Floats, closing: Floats) -> list[int]:
    """The ascending borders for which the losses of the two tails and the pieces are least."""
    totals, steps, before = opening.copy(), steps.T, [-1] * len(opening)
    for at in range(1, len(totals)):
        options = totals + steps[at]
        if options[best := int(options.argmin())] < totals[at]:
            totals[at], before[at] = options[best], best
    path = [int((totals + closing).argmin())]
    while before[path[-1]] >= 0:
        path.append(before[path[-1]])
    return path[::-1]


class _Tails:
    """Generalised Pareto tails from each border of one side, for a grid of shapes.

    Such a tail is exponential along a logarithmic axis, whose origin gives the shape and is the
    same for every threshold. So sums from the end inwards fit all the thresholds at once.
    """

    def __init__(self, widths: Floats, counts: Floats) -> None:
        """Both run outwards, and `counts` ends with what lies beyond the last interval."""
        self.losses = np.zeros(len(counts))  # of log-likelihood, by threshold; the last is no tail
        if not len(widths):
            return
        self._beyond, self._span = _from_the_end(counts), widths.sum()
        left = np.append(_from_the_end(widths), 0) / self._span
        left[0] = 1  # whatever the rounding
        self._axis = np.log(left + (1 - left) * np.exp(_LOG_GROWTHS)) / _LOG_GROWTHS
        steps, inside = np.diff(self._axis).clip(1e-100), counts[:-1]
        self._rows = _from_the_end(inside)
        self._lengths = _from_the_end(steps * (self._beyond[1:] + inside / 2))
        rates = self._rows / self._lengths
        fitted = self._rows * (np.log(rates) - 1) + _from_the_end(inside * np.log(steps))
        # The midpoint rule's error, by the first term of its series.
        falls = np.log(self._beyond[:-1] / self._beyond[1:])
        fitted += _from_the_end(inside * falls**2 / 24)
        saturated = _from_the_end(counts * np.log(counts)) - self._beyond * np.log(self._beyond)
        shapes = _LOG_GROWTHS / rates
        posterior = fitted - np.abs(shapes - shapes.clip(*_USUAL_SHAPES)) / _SHAPE_SCALE
        peak = posterior.max(axis=0)
        self._odds = np.exp(posterior - peak)
        is_fine = _from_the_end((falls - math.log(_LARGEST_FALL)).clip(0)) == 0
        losses = saturated[:-1] - peak + _SHORT_TAIL_NATS / np.sqrt(self._rows)
        self.losses[:-1] = np.where(is_fine, losses, np.inf)

    def predicted(self, threshold: int) -> tuple[Floats, float]:
        """The posterior predictive masses from this border outwards, and the density at the end."""
        odds, rows = self._odds[:, threshold], self._rows[threshold]
        lengths, axis = self._lengths[:, threshold, None], self._axis[:, threshold:]
        reached = lengths + (axis - axis[:, :1]).clip(0)
        beyond = (self._beyond[threshold] * odds / odds.sum())[:, None] * (
            lengths / reached
        ) ** rows
        stretch = -np.expm1(-_LOG_GROWTHS[:, 0]) / _LOG_GROWTHS[:, 0]
        density = float(beyond[:, -1] @ (rows / reached[:, -1] * stretch)) / float(self._span)
        return -np.diff(beyond.sum(axis=0), append=0), min(density, 1e290)


def _from_the_end(values: Floats) -> Floats:
    """Along the last axis, the sum of each entry and those after it."""
    return values[..., ::-1].cumsum(axis=-1)[..., ::-1]


def normal_scores(shares: Floats) -> Floats:
    return np.array([*map(_NORMAL.inv_cdf, shares.clip(1e-15, 1 - 1e-15).tolist())])
