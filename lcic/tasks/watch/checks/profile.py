"""The sums that `check` keeps of a stream of rows, in flat memory."""

import math

import numpy as np

from lcic.arrays import Floats, blocks, safe_norm
from lcic.models.plain import PlainModel
from lcic.plain.density.geometry import mean_and_covariance

CDF_CELLS = 128  # finds the largest gap in a CDF to under a percent
_NEGLIGIBLE_SHARE = 1e-6  # of a row, for a component
# Past so many axes, lower degrees are paired: the products grow with the square of both.
_AXES_FOR_DEGREE_4, _AXES_FOR_DEGREE_2 = 12, 256
_CLIP = 5.0  # standard deviations: one wild row is for p-values to flag, not a misfit


class AxisSums:
    """One component's CDF values, which are independent and uniform if it fits.

    They are expanded in Legendre polynomials with mean 0 and variance 1: a misfit along one
    axis shows in their means, and dependence, linear or not, in their correlations.
    """

    def __init__(self, width: int) -> None:
        self.paired_degrees = (
            4 if width <= _AXES_FOR_DEGREE_4 else 2 if width <= _AXES_FOR_DEGREE_2 else 1
        )
        self.total = 0.0
        self.histogram = np.zeros((width, CDF_CELLS))
        self.polynomials = np.zeros((4, width))
        self.products = np.zeros((self.paired_degrees * width,) * 2)

    def add(self, cdfs: Floats, weights: Floats) -> None:
        cdfs = np.nan_to_num(cdfs)
        self.total += float(weights.sum())
        cells = np.minimum((cdfs * CDF_CELLS).astype(np.intp), CDF_CELLS - 1)
        for counts, axis in zip(self.histogram, cells, strict=True):
            counts += np.bincount(axis, weights, CDF_CELLS)
        t = 2 * cdfs - 1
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
        self.incomplete = 0.0  # the weight of the rows with a gap
        self.gaps = np.zeros(len(model.columns))  # and of each column's gaps
        # The rest are weighted sums over the complete rows.
        self.total = 0.0
        self._weight_norm = 0.0
        self.unusual = 0.0
        self.broken = 0.0
        self.score_sum = 0.0
        self.floored_score_sum = 0.0
        self.column_sums = np.zeros((3, width))  # of the standardised values, sizes and squares
        self.unclipped_sums = np.zeros((3, width))  # of the values, squares and rows past the clip
        self.axes = [AxisSums(width) for _ in model.components]

    @property
    def effective_rows(self) -> float:
        """Weights may not be counts of independent rows, so uneven ones make for fewer."""
        return (self.total / self._weight_norm) ** 2

    def add(self, values: Floats) -> None:
        """A column past the model's last holds the weights."""
        self.rows += len(values)
        width = len(self._model.columns)
        weights = values[:, width] if values.shape[1] > width else np.ones(len(values))
        with np.errstate(over="ignore", invalid="ignore"):
            for block in blocks(*values.shape):
                rows, counts = values[block, :width], weights[block]
                counts = np.where(np.isfinite(counts), counts, 0)
                gaps = ~np.isfinite(rows)
                incomplete = gaps.any(axis=1)
                self.gaps += counts[incomplete] @ gaps[incomplete]
                self.incomplete += float(counts @ incomplete)
                usable = ~incomplete & (counts > 0)
                self._add_complete(rows[usable], counts[usable])

    def _add_complete(self, values: Floats, counts: Floats) -> None:
        self.scored += len(values)
        self.total += float(counts.sum())
        self._weight_norm = math.hypot(self._weight_norm, safe_norm(counts))
        if self._model.derived:
            self.broken += float(counts @ np.any(self._model.broken_relations(values), axis=0))
        values = values[:, self._model.independent]
        scores, responsibilities = self._model.mixture.posterior(values)
        self.unusual += float(counts @ (scores < self._unusual_score))
        self.score_sum += float((counts * scores).sum())
        self.floored_score_sum += float(counts @ np.maximum(scores, self._lowest_score))
        raw = (values - self._mean) / self._deviations
        standard = raw.clip(-_CLIP, _CLIP)
        self.column_sums += [counts @ term for term in (standard, abs(standard), standard**2)]
        self.unclipped_sums += [counts @ term for term in (raw, raw**2, raw != standard)]
        for sums, component, shares in zip(
            self.axes, self._model.components, responsibilities, strict=True
        ):
            near = shares > _NEGLIGIBLE_SHARE
            sums.add(component.to_uniform(values[near]), (counts * shares)[near])
