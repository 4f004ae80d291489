"""Pointwise confidence intervals for a log-concave density (Deng, Han and Sen, 2023).

They scale the MLE's error at a point by the linear piece that holds it, and show that its limit
law is then free of the density. So one simulation calibrates every sample. The scale here is the
standard error for fixed knots, not the piece's length alone, which covers too seldom near the ends
of a long piece.
"""

from __future__ import annotations

import functools
import math
import numbers
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit, logit

from lcic.arrays import Floats, Seed, as_floats
from lcic.errors import OptionError, warn
from lcic.logconcave import inputs
from lcic.univariate.kernel import _kernel
from lcic.univariate.marginal import Marginal
from lcic.univariate.mle import fit_mle
from lcic.univariate.points import Points

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_FEWEST_SIMULATIONS = 2000
_FEWEST_EXCEEDANCES = 20  # So many simulated errors must lie past the critical value.
_HIGHEST_LEVEL = 0.999  # which takes 20,000 simulations
_LARGEST_SIMULATED = 2000  # At this many rows the error's law has all but reached its limit.
# Near the ends of the sample the law is far from its limit, so it is tabulated by rank.
_RANK_LOGITS = np.linspace(-10, 10, 81)
# The MLE's error falls as n^(-2/5). If one rounded value's share of the sample is more than this
# multiple of that error, coverage drops below about 90% in simulations.
_MOST_TIED_SHARE_FACTOR = 1.5


def density_band(
    x: ArrayLike, t: ArrayLike, level: float = 0.95, seed: Seed = 0
) -> tuple[Floats, Floats]:
    """(low, high), in the shape of `t`: at each point, an interval for the density of `x`.

    Each covers with probability about `level`, if that density is log-concave. They do not all
    cover at once. `seed` drives the simulation of the critical values.
    """
    if not isinstance(level, numbers.Real) or not 0 < level <= _HIGHEST_LEVEL:
        raise OptionError(f"level must be above 0 and at most {_HIGHEST_LEVEL}, not {level!r}")
    stream = int(inputs.generator_of(seed).integers(2**63))
    sample, fit = inputs.sample_and_mle(x, "x")
    points, count = as_floats(t, "t"), len(sample)
    _warn_if_coarse(sample)
    runs = max(_FEWEST_SIMULATIONS, math.ceil(_FEWEST_EXCEEDANCES / (1 - level)))
    errors = _simulated_errors(min(count, _LARGEST_SIMULATED), runs, stream)

    nearest = points.clip(fit.knots[0], fit.knots[-1])
    ranks = logit(np.clip(fit.cdf(nearest), 0, 1))
    critical = np.interp(ranks, _RANK_LOGITS, errors[math.ceil(level * len(errors)) - 1])
    root, margin = np.sqrt(fit.pdf(nearest)), critical * _standard_error(fit, nearest, count)
    low, high = np.maximum(root - margin, 0) ** 2, (root + margin) ** 2
    # Beyond the sample the density falls. If it were above this ceiling at a point, the stretch
    # from the sample's end to that point would seldom have stayed empty.
    gap = np.abs(points - nearest)
    with np.errstate(divide="ignore", over="ignore"):
        ceiling = -math.log1p(-level) / count / gap
    return np.where(gap > 0, 0.0, low)[()], np.minimum(high, ceiling)[()]


def _warn_if_coarse(sample: Floats) -> None:
    values, counts = np.unique(sample, return_counts=True)
    if counts.max() / len(sample) > _MOST_TIED_SHARE_FACTOR * len(sample) ** -0.4:
        warn(
            f"{counts.max():,} of the {len(sample):,} values of x are {values[counts.argmax()]:g}. "
            "The intervals ignore rounding, so with ties this heavy they may cover too seldom"
        )


def _standard_error(fit: Marginal, points: Floats, count: int) -> Floats:
    """The standard error of the density's square root, if the knots were fixed.

    The root is used because its error does not grow with the density. The Fisher information of the
    knots' log-densities is the Gram matrix of their hat functions.
    """
    start, stop, product = _kernel.segment_integrals(fit.knots, fit.log_density)
    diagonal = np.r_[start - product, 0] + np.r_[0, stop - product]
    covariance = np.linalg.inv(np.diag(diagonal) + np.diag(product, 1) + np.diag(product, -1))
    piece = np.searchsorted(fit.knots[1:-1], points)
    along = (points - fit.knots[piece]) / np.diff(fit.knots)[piece]
    variance = (
        (1 - along) ** 2 * covariance[piece, piece]
        + 2 * along * (1 - along) * covariance[piece, piece + 1]
        + along**2 * covariance[piece + 1, piece + 1]
    )
    error: Floats = np.sqrt(variance / count) * np.sqrt(fit.pdf(points)) / 2
    return error


@functools.lru_cache(maxsize=4)
def _simulated_errors(count: int, runs: int, seed: int) -> Floats:
    """Standardised errors on normal samples: a sorted column for each rank."""
    generator, ranks = np.random.default_rng(seed), expit(_RANK_LOGITS)
    errors = np.empty((runs, len(ranks)))
    for row in errors:
        fit = fit_mle(Points(np.sort(generator.standard_normal(count)), None))
        points = fit.ppf(ranks)
        true_root = np.exp(-(points**2) / 4) / (2 * math.pi) ** 0.25
        row[:] = np.abs(np.sqrt(fit.pdf(points)) - true_root) / _standard_error(fit, points, count)
    return np.sort(np.concatenate([errors, errors[:, ::-1]]), axis=0)  # the normal is symmetric
