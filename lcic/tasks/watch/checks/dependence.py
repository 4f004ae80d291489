"""How the columns go together, two at a time, in some rows and in a model's samples.

Each column gives a few *features*: a number its rank and its distance from the middle, and a
category a flag for each common label. The measure is the change in a correlation of two features.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, blocks
from lcic.columns.column import Column
from lcic.names import shown
from lcic.tasks.watch.checks.measures import Measure, Noise

_LEAST_CHANGE = 0.2  # of a correlation; a model may miss about half of that
_FEATURES = 256  # in all, though every column has one; the work grows with their square
_LEAST_SHARE = 0.02  # of the samples have a label that is a feature
_QUANTILES = 33  # between which ranks are interpolated
_MOST_SAMPLES = 10_000  # their noise is a twentieth of the least change
_FEWEST_ROWS = 20  # that have both cells
_LEAST_VARIANCE = 1e-3  # of a standardised feature; with less it is constant in these rows
_WORDING = "{where} go together in another way: a correlation is off by {value:+.2f}"


class _Feature(NamedTuple):
    column: int
    knots: Floats  # a label alone, or a number's different quantiles
    heights: Floats | None = None  # the number's feature at each knot

    def of(self, columns: Sequence[Column], cells: Floats) -> Floats:
        """(rows,), with NaN for a gap."""
        values = cells[:, self.column]
        if self.heights is None:
            return np.where(values >= 0, values == self.knots[0], np.nan)
        return np.interp(columns[self.column].quantities(values), self.knots, self.heights)


class PairSums:
    """Weighted sums over a stream of rows, for each pair of features, where a row has both."""

    def __init__(self, columns: Sequence[Column], drawn: Floats, judged: Sequence[int]) -> None:
        """`drawn` is (rows, columns) samples."""
        drawn, most = drawn[:_MOST_SAMPLES], max(_FEATURES // max(len(judged), 1), 1)
        self._columns, self._samples = columns, len(drawn)
        self._features = [
            feature for at in judged for feature in _features(at, columns[at], drawn[:, at])[:most]
        ]
        values = self._values(drawn)
        self._means, self._deviations = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
        self._seen, self._usual = np.zeros((2, 5, len(self._features), len(self._features)))
        self._add(self._usual, drawn, np.ones(len(drawn)))

    def add(self, cells: Floats, weights: Floats) -> None:
        """Counts (rows, columns) cells with these weights."""
        self._add(self._seen, cells, weights)

    def measures(self, total: float, noise: Noise, clustered: Floats) -> Iterator[Measure]:
        """Of the pair that is nearest to its limit. `total` is the weight of the rows, and
        `clustered` is the variance that clusters add to the mean of each column."""
        places = np.array([feature.column for feature in self._features], np.intp)
        (seen, seen_variance), (usual, usual_variance) = map(
            _correlations, (self._seen, self._usual)
        )
        checked, drawn = self._seen[0] * noise.checked / total, self._usual[0]
        is_tested = (places[:, None] < places) & (np.minimum(checked, drawn) >= _FEWEST_ROWS)
        first, second = np.nonzero(is_tested & ~np.isnan(seen - usual))
        if not len(first):
            return
        checked, drawn = checked[first, second], drawn[first, second]
        variance = 1 / checked + (1 + self._samples / noise.trained) / drawn
        variance += np.maximum(clustered[places[first]], clustered[places[second]])
        # Two rare labels that meet in one row sway a correlation more than its usual noise says.
        variance *= np.maximum(seen_variance, usual_variance)[first, second].clip(1)
        limits = (noise.critical_value(len(first)) * np.sqrt(variance)).clip(_LEAST_CHANGE)
        changes = (seen - usual)[first, second]
        at = int((np.abs(changes) / limits).argmax())
        names = (shown(self._columns[places[side[at]]].name) for side in (first, second))
        where = f"columns {' and '.join(names)}"
        yield Measure("dependence", where, float(changes[at]), float(limits[at]), _WORDING)

    def _values(self, cells: Floats) -> Floats:
        values = [feature.of(self._columns, cells) for feature in self._features]
        return np.reshape(values, (len(values), len(cells))).T

    def _add(self, sums: Floats, cells: Floats, weights: Floats) -> None:
        for block in blocks(len(cells), len(self._features) + 1):
            values = (self._values(cells[block]) - self._means) / self._deviations
            known, values = (~np.isnan(values)).astype(np.float64), np.nan_to_num(values)
            squares = values**2
            pairs = (
                (known, known),
                (values, known),
                (squares, known),
                (values, values),
                (squares, squares),
            )
            sums += [(left.T * weights[block]) @ right for left, right in pairs]


def _features(at: int, column: Column, drawn: Floats) -> list[_Feature]:
    """Those that vary among the (rows,) samples, the most telling first."""
    if column.is_numeric and column.levels != 2:
        numbers = column.quantities(drawn)
        numbers = np.sort(numbers[~np.isnan(numbers)])
        knots = np.unique(numbers[:: max(len(numbers) // _QUANTILES, 1)])
        if len(knots) < 2:
            return []
        places = np.searchsorted(numbers, knots) + np.searchsorted(numbers, knots, "right")
        ranks = places / len(numbers) - 1
        return [_Feature(at, knots, ranks), _Feature(at, knots, np.abs(ranks))][: len(knots) - 1]
    labels, counts = np.unique(drawn[drawn >= 0], return_counts=True)
    common = np.argsort(-counts, kind="stable")[: np.sum(counts >= _LEAST_SHARE * counts.sum())]
    if len(labels) <= 2:  # one flag tells of both
        common = common[: len(labels) - 1]
    return [_Feature(at, labels[[label]]) for label in common]


def _correlations(sums: Floats) -> tuple[Floats, Floats]:
    """Each pair's correlation, and the mean square of its standardised product. They are NaN where
    a feature is constant."""
    with np.errstate(divide="ignore", invalid="ignore"):
        means, squares, products, fourths = sums[1:] / sums[0]
        variances = np.where(squares - means**2 > _LEAST_VARIANCE, squares - means**2, np.nan)
        scales = variances * variances.T
        return (products - means * means.T) / np.sqrt(scales), fourths / scales
