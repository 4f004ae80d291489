"""The five marginal estimators behind one name."""

from __future__ import annotations

import math
import operator
from typing import TYPE_CHECKING

import numpy as np

from lcic.arrays import as_floats, checked_weights, count_factor, safe_norm
from lcic.errors import DataError
from lcic.settings import Settings, check_choice
from lcic.univariate.axes import Axes
from lcic.univariate.grids import histogram_factor
from lcic.univariate.marginal import Marginal
from lcic.univariate.mle import fit_mle, fit_tailed
from lcic.univariate.points import Points

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Past these, sums of distances or the density itself leave the range of a float.
_NARROWEST, _WIDEST = 1e-290, 1e290


def fit_univariate(
    x: ArrayLike,
    weights: ArrayLike | None = None,
    marginal: str = Settings.marginal,
    *,
    seed: int = Settings.seed,
) -> Marginal:
    """Fit a density to the numbers `x`. A weight w means that the number was seen w times.

    `marginal` is "tailed", "mle", "smoothed", "boosted" or "kde". Only "boosted" uses `seed`.
    """
    check_choice("marginal", marginal)
    values = as_floats(x, "x")
    if values.ndim != 1:
        raise DataError(f"x must be one-dimensional, not of shape {values.shape}")
    if weights is None:
        points = Points.sort(values, None)
        finite = not len(values) or (math.isfinite(points.x[0]) and math.isfinite(points.x[-1]))
    else:
        counts = checked_weights(weights, len(values))
        finite = bool(np.isfinite(values).all())
        if len(counts) and finite:
            factor = count_factor(float(counts.sum()), safe_norm(counts))
            counts = counts * max(factor, histogram_factor(values[:, None], counts))
        points = Points.sort(values[counts > 0], counts[counts > 0])
    if not finite:
        index = np.isfinite(values).argmin()
        raise DataError(f"x must be finite, but holds {values[index]} at index {index}")
    return estimate(points.as_axes(), marginal, seed)[0]


def estimate(axes: Axes, marginal: str, seed: int, pinned: float = 0.0) -> list[Marginal]:
    lowest, highest = axes.x[:, :1].ravel().tolist(), axes.x[:, -1:].ravel().tolist()
    for span in list(map(operator.sub, highest, lowest)) or [0.0]:
        if span == 0:
            raise DataError("a density needs at least two distinct values with positive weight")
        if not _NARROWEST < span < _WIDEST:
            raise DataError(
                f"the values span {span:g}, past what a float can work with; rescale them"
            )
    if marginal == "tailed":
        return fit_tailed(axes, pinned)
    return [_estimate_one(Points.of(axes, row), marginal, seed) for row in range(len(axes.x))]


def _estimate_one(points: Points, marginal: str, seed: int) -> Marginal:
    if marginal == "mle":
        return fit_mle(points)
    if marginal == "smoothed":
        from lcic.univariate.smoothed import fit_smoothed

        return fit_smoothed(points)
    if marginal == "boosted":
        from lcic.univariate.boosted import fit_boosted

        return fit_boosted(points, seed)
    from lcic.univariate.kde import fit_kde

    return fit_kde(points)
