"""How the anomaly score's mixtures see the variables: each number in standard deviations."""

from __future__ import annotations

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.columns.column import by_name
from lcic.columns.rounding import Rounding
from lcic.whole.density.members.encoding import Encoding
from lcic.whole.density.transforms import MarginalTransform
from lcic.whole.fitting.transforms.encodings import TrainingData

_STRAIGHT_REACH = 1e3  # standard deviations; a transform turns logarithmic only beyond
_LEAST_SKEWNESS = 1.0  # for a logarithm, which must also take away half of it
_SMALL_SHARE = 0.02  # of the positive values; below them the logarithm flattens, to reach zero
_KNOTS_A_DOUBLING, _MOST_KNOTS = 2, 64  # two keep within 0.015 of the logarithm
_DOUBLINGS_BEYOND = 3  # the knots reach so far past the largest value


def standard_encodings(data: TrainingData) -> tuple[Encoding, Encoding, Integers]:
    """One encoding of the numbers as they are, one with the skewed ones' logarithms, and where each
    axis's group starts. A number is an axis even if it has few values. Gaps do not count."""
    schema = data.schema
    variables, unseen = schema.variables, {*schema.gap_variables, *schema.hidden}
    seen = [at for at in by_name(variables) if at not in unseen and variables[at].levels != 1]
    axes, starts = data.grouped(
        [at for at in seen if variables[at].is_numeric and variables[at].levels != 2]
    )
    tables = tuple(at for at in seen if at not in axes)
    sizes = tuple(variables[at].levels for at in tables)
    straight = tuple(_straight(data, at) for at in axes)
    bent = tuple(_logarithm(data, at) or line for at, line in zip(axes, straight, strict=True))
    first, second = (Encoding(tuple(axes), lines, tables, sizes) for lines in (straight, bent))
    return first, second, starts


def _straight(data: TrainingData, at: int) -> MarginalTransform:
    column, cells = data.schema.variables[at], data.rows.values[at]
    if column.values is not None:
        values, known = column.values, cells >= 0
        counts = np.bincount(cells[known].astype(np.intp), data.weights[known], len(values))
        mean, spread, _ = _moments(values, counts.astype(np.float64) + 0.1)
        return _transform(np.arange(len(values), dtype=np.float64), (values - mean) / spread, 1.0)
    mean, spread, _ = _moments(data.histograms[at].values, data.histograms[at].masses)
    latent = np.array([-_STRAIGHT_REACH, _STRAIGHT_REACH])
    return _transform(mean + spread * latent, latent, 1 / spread)


def _logarithm(data: TrainingData, at: int) -> MarginalTransform | None:
    """For a skewed amount, whose small values would otherwise all lie in one spot."""
    if data.schema.variables[at].levels or data.histograms[at].values.min() < 0:
        return None
    values, masses = data.histograms[at].values, data.histograms[at].masses
    if (skewness := _moments(values, masses)[2]) < _LEAST_SKEWNESS:
        return None
    shares = (masses * (values > 0)).cumsum()
    small = values[np.searchsorted(shares, _SMALL_SHARE * shares[-1])]
    # The ends are powers of two, so that no knot tells one row's value.
    low, high = np.floor(np.log2([small / 2, values[-1]])) + np.array([0, 1 + _DOUBLINGS_BEYOND])
    mean, spread, left = _moments(np.log2(values + 2**low), masses)
    if abs(left) > skewness / 2:
        return None
    logs = np.linspace(low, high, min(int(_KNOTS_A_DOUBLING * (high - low)) + 1, _MOST_KNOTS))
    slopes = 1 / (np.log(2) * spread * 2 ** logs[[0, -1]])
    return _transform(2**logs - 2**low, (logs - mean) / spread, slopes)


def _moments(values: Floats, masses: Floats) -> tuple[float, float, float]:
    """The mean, the standard deviation and the skewness."""
    mean, span = np.average(values, weights=masses), np.ptp(values)
    centred = (values - mean) / span  # so that no power overflows
    second, third = (np.average(centred**power, weights=masses) for power in (2, 3))
    return float(mean), float(span * second**0.5), float(third / second**1.5)


def _transform(values: Floats, latent: Floats, slopes: Floats | float) -> MarginalTransform:
    return MarginalTransform(values, latent, slopes * np.ones(2), np.empty(0), Rounding())
