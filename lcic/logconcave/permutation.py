"""Whether two samples share a distribution (Dümbgen and Rufibach, 2011)."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lcic.arrays import Floats, Seed
from lcic.logconcave import inputs
from lcic.univariate.marginal import Marginal
from lcic.univariate.mle import fit_mle
from lcic.univariate.points import Points

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_TIE_TOLERANCE = 1e-7  # the solver's rounding must not break a tie between two splits


class TwoSampleResult(NamedTuple):
    statistic: float
    pvalue: float


def two_sample(
    x: ArrayLike, y: ArrayLike, seed: Seed = 0, *, permutations: int = 999
) -> TwoSampleResult:
    """A permutation test on the largest gap between the CDFs of the two log-concave MLEs.

    It holds its level whatever the distribution. Log-concavity only gives it its power.
    """
    generator = inputs.generator_of(seed)
    permutations = inputs.whole_number(permutations, "permutations", 1)
    (x, fit_x), (y, fit_y) = inputs.sample_and_mle(x, "x"), inputs.sample_and_mle(y, "y")
    pooled = np.sort(inputs.sample_and_mle(np.concatenate([x, y]), "x and y")[0])
    statistic = largest_gap(fit_x, fit_y)
    chosen = np.arange(len(pooled)) < min(len(x), len(y))
    as_large = 0
    for _ in range(permutations):
        generator.shuffle(chosen)
        as_large += _gap_of_split(pooled[chosen], pooled[~chosen]) >= statistic - _TIE_TOLERANCE
    return TwoSampleResult(statistic, (1 + as_large) / (1 + permutations))


def largest_gap(p: Marginal, q: Marginal) -> float:
    """The largest gap between two CDFs with hard edges: at a knot, or where p and q cross."""
    knots = np.sort(np.concatenate([p.knots, q.knots]))
    shared = knots[
        (knots >= max(p.knots[0], q.knots[0])) & (knots <= min(p.knots[-1], q.knots[-1]))
    ]
    excess = p.logpdf(shared) - q.logpdf(shared)
    at = np.flatnonzero(excess[:-1] * excess[1:] < 0)
    part = excess[at] / (excess[at] - excess[at + 1])
    points = np.concatenate([knots, shared[at] + part * (shared[at + 1] - shared[at])])
    return min(float(np.abs(p.cdf(points) - q.cdf(points)).max()), 1.0)


def _gap_of_split(first: Floats, second: Floats) -> float:
    """`largest_gap` of two sorted groups. A group that is constant is fitted as a point mass."""
    fits = [fit_mle(Points(group, None)) for group in (first, second) if group[0] < group[-1]]
    if len(fits) == 2:
        return largest_gap(*fits)
    if not fits:
        return 1.0
    below = float(fits[0].cdf(first[0] if first[0] == first[-1] else second[0]))
    return max(below, 1 - below)
