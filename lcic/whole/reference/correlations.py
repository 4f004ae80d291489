"""How the columns go together, two at a time.

Each column gives a few *features*: a number its rank and its distance from the middle, and a
category a flag for each common label. A model keeps their correlations in the training rows.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, blocks
from lcic.columns.column import Column
from lcic.storage.fields import Entry, get_array, require
from lcic.whole.reference.margins import Margin

_MOST_FEATURES = 256  # in all, though every column has one; the work grows with their square
_LEAST_SHARE = 0.02  # of the rows have a label that is a feature
_LEAST_VARIANCE = 1e-3  # of a standardised feature; with less it is constant in these rows
_DECIMALS = 2  # of a stored correlation


class _Feature(NamedTuple):
    """It has mean 0 and variance 1 under its column's margin."""

    column: int
    knots: Floats  # a label alone, or some of a number's values
    heights: Floats  # the feature without and with the label, or at each of the values

    def of(self, columns: Sequence[Column], cells: Floats) -> Floats:
        """(rows,), with NaN for a gap."""
        values = cells[:, self.column]
        if len(self.knots) > 1:
            return np.interp(columns[self.column].quantities(values), self.knots, self.heights)
        return np.where(values >= 0, self.heights[(values == self.knots[0]) * 1], np.nan)


class PairSums:
    """Weighted sums over a stream of rows, for each pair of features, where a row has both."""

    def __init__(
        self, columns: Sequence[Column], margins: Sequence[Margin], skipped: Collection[int]
    ) -> None:
        kept = [at for at in range(len(margins)) if at not in skipped]
        most, self._columns = max(_MOST_FEATURES // max(len(kept), 1), 1), columns
        self._features = [
            feature for at in kept for feature in _features(at, columns[at], margins[at])[:most]
        ]
        self.places = np.array([feature.column for feature in self._features], np.intp)
        # Each pair of features of two columns, once.
        self.pairs = np.nonzero(self.places[:, None] < self.places)
        self._sums = np.zeros((5, len(self.places), len(self.places)))

    def add(self, cells: Floats, weights: Floats) -> PairSums:
        """Counts (rows, columns) cells with these weights."""
        for block in blocks(len(cells), len(self.places)) if len(self.places) else ():
            values = np.array([f.of(self._columns, cells[block]) for f in self._features])
            known, values = (~np.isnan(values)).astype(np.float64), np.nan_to_num(values)
            squares = values**2
            sides = zip(
                (known, values, squares, values, squares),
                (known, known, known, values, squares),
                strict=True,
            )
            self._sums += [(left * weights[block]) @ right.T for left, right in sides]
        return self

    def figures(self) -> Floats:
        """(3, pairs): the weight of the rows, the correlation, and the mean square of the
        standardised product. The last two are NaN where a feature is constant."""
        with np.errstate(divide="ignore", invalid="ignore"):
            means, squares, products, fourths = self._sums[1:] / self._sums[0]
            variances = np.where(squares - means**2 > _LEAST_VARIANCE, squares - means**2, np.nan)
            scales = variances * variances.T
            correlations = (products - means * means.T) / np.sqrt(scales)
        return np.array([m[self.pairs] for m in (self._sums[0], correlations, fourths / scales)])

    def stored(self) -> Floats:
        """The correlations for a model file; none for a table so wide that they would fill it."""
        correlations = np.nan_to_num(self.figures()[1]).clip(-1, 1).round(_DECIMALS) + 0.0
        return correlations if len(self.places) <= _MOST_FEATURES else np.empty(0)


def correlations_from(
    document: Entry, columns: Sequence[Column], margins: Sequence[Margin], skipped: Collection[int]
) -> Floats:
    """Those that `PairSums.stored` gave, or none. Raises ModelError if they are damaged."""
    correlations = get_array({"correlations": []} | document, "correlations", None)
    count = len(PairSums(columns, margins, skipped).pairs[0]) if len(correlations) else 0
    valid = len(correlations) == count and (np.abs(correlations) <= 1).all()
    require(bool(valid), "correlations must hold one for each pair of features")
    return correlations


def _features(at: int, column: Column, margin: Margin) -> list[_Feature]:
    """Those that vary, the most telling first."""
    is_ranked = column.is_numeric and column.levels != 2
    values = column.quantities(margin.cells) if is_ranked else margin.cells
    known = ~np.isnan(values) & (margin.shares > 0) & (is_ranked | (values >= 0))
    values, places = np.unique(values[known], return_inverse=True)
    if len(values) < 2:
        return []
    shares = np.bincount(places, margin.shares[known]) / margin.shares[known].sum()

    def standard(heights: Floats, shares: Floats) -> Floats:
        heights = heights - shares @ heights
        return np.asarray(heights / np.sqrt(shares @ heights**2))

    if is_ranked:
        ranks = shares.cumsum() - shares / 2 - 0.5
        forms = [ranks, np.abs(ranks)][: len(values) - 1]
        return [_Feature(at, values, standard(form, shares)) for form in forms]
    # With two labels, one flag tells of both.
    common = np.argsort(-shares, kind="stable")[: 1 if len(values) == 2 else None]
    return [
        _Feature(at, values[[label]], standard(np.arange(2.0), np.array([1 - share, share])))
        for label, share in zip(common, shares[common], strict=True)
        if _LEAST_SHARE <= share <= 1 - _LEAST_SHARE
    ]
