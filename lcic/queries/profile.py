"""The sums that `check` keeps of a stream of rows, in flat memory."""

import numpy as np

from lcic.arrays import Floats, blocks
from lcic.model.plain import PlainModel
from lcic.queries.geometry import mean_and_covariance

CDF_CELLS = 128
_CLIP = 5.0  # standard deviations: one wild row is for p-values to flag, not a misfit


class AxisSums:
    """One component's CDF values, which are independent and uniform if it fits.

    They are expanded in Legendre polynomials with mean 0 and variance 1: a misfit along one
    axis shows in their means, and dependence, linear or not, in their correlations.
    """

    def __init__(self, width: int) -> None:
        self.paired_degrees = 4 if width <= 12 else 2 if width <= 256 else 1
        self.total = 0.0
        self.histogram = np.zeros((width, CDF_CELLS))
        self.polynomials = np.zeros((4, width))
        self.products = np.zeros((self.paired_degrees * width,) * 2)

    def add(self, levels: Floats, weights: Floats) -> None:
        levels = np.nan_to_num(levels)
        self.total += float(weights.sum())
        cells = np.minimum((levels * CDF_CELLS).astype(np.intp), CDF_CELLS - 1)
        for counts, axis in zip(self.histogram, cells, strict=True):
            counts += np.bincount(axis, weights, CDF_CELLS)
        t = 2 * levels - 1
        squares = t * t
        features = np.array(
            [
                3**0.5 * t,
                5**0.5 / 2 * (3 * squares - 1),
                7**0.5 / 2 * t * (5 * squares - 3),
                3 / 8 * ((35 * squares - 30) * squares + 3),
            ]
        )
        self.polynomials += features @ weights
        paired = features[: self.paired_degrees].reshape(len(self.products), -1) * np.sqrt(weights)
        self.products += paired @ paired.T


class Profile:
    def __init__(self, model: PlainModel, lowest_score: float, unusual_score: float) -> None:
        self._model = model
        self._lowest_score, self._unusual_score = lowest_score, unusual_score
        self._mean, covariance = mean_and_covariance(model.mixture)
        self._deviations = np.sqrt(covariance.diagonal())
        width = len(self._mean)
        self.rows = 0
        self.scored = 0
        self.unusual = 0
        self.broken = 0
        self.score_sum = 0.0
        self.floored_score_sum = 0.0
        self.column_sums = np.zeros((3, width))  # of the standardised values, sizes and squares
        self.axes = [AxisSums(width) for _ in model.components]

    def add(self, values: Floats) -> None:
        self.rows += len(values)
        with np.errstate(over="ignore", invalid="ignore"):
            for block in blocks(*values.shape):
                self._add_complete(values[block][np.isfinite(values[block]).all(axis=1)])

    def _add_complete(self, values: Floats) -> None:
        self.scored += len(values)
        self.broken += int(np.any(self._model.broken_relations(values), axis=0).sum())
        values = values[:, self._model.independent]
        scores, responsibilities = self._model.mixture.posterior(values)
        self.unusual += int((scores < self._unusual_score).sum())
        self.score_sum += float(scores.sum())
        self.floored_score_sum += float(np.maximum(scores, self._lowest_score).sum())
        standard = ((values - self._mean) / self._deviations).clip(-_CLIP, _CLIP)
        self.column_sums += [each.sum(axis=0) for each in (standard, abs(standard), standard**2)]
        for sums, component, weights in zip(
            self.axes, self._model.components, responsibilities, strict=True
        ):
            near = weights > 1e-6
            sums.add(component.to_uniform(values[near]), weights[near])
