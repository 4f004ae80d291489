"""What the columns look like one at a time: their rounding, few values, and far outliers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.errors import warn
from lcic.fitting.rows import Rows
from lcic.names import listed, shown

_FEW_VALUES = 8
_FENCE = 3.0  # widths of a column's central 98% beyond it: 16 standard deviations, if Gaussian


class Fences(NamedTuple):
    low: Floats
    high: Floats

    def outside(self, values: Floats) -> Mask:
        return np.asarray(((values < self.low) | (values > self.high)).any(axis=1))

    def inside(self, rows: Rows) -> Rows:
        far = self.outside(rows.values)
        return rows.take(~far) if far.any() else rows


class Screening(NamedTuple):
    steps: Floats  # the distance from a repeated value to its neighbour; near 0 without ties
    fences: Fences
    distinct_values: list[int]

    @classmethod
    def of(cls, sample: Rows) -> Screening:
        rows, width = sample.values.shape
        steps, low, high = np.empty((3, width))
        distinct_values = []
        trim = max(1, rows // 100)
        repeated = sample.values[sample.counts() >= 2]
        for column in range(width):
            ordered = np.sort(sample.values[:, column])
            bulk = ordered[-1 - trim] - ordered[trim]
            reach = _FENCE * bulk if bulk > 0 and rows >= 20 else np.inf
            low[column], high[column] = ordered[trim] - reach, ordered[-1 - trim] + reach
            count, step = _rounding(ordered, repeated[:, column])
            steps[column] = max(step, 1e-9 * bulk, 1e-15 * np.abs(ordered).max(), 1e-150)
            distinct_values.append(count)
        return cls(steps, Fences(low, high), distinct_values)

    def warn_of_few_values(self, names: Sequence[str], rows: int) -> None:
        pairs = zip(names, self.distinct_values, strict=True)
        few = [name for name, count in pairs if count <= min(_FEW_VALUES, rows // 4)]
        if few:
            warn(
                f"only a few distinct values in {listed(few)}, which a density describes badly. "
                "--exclude leaves a column out."
            )

    def outliers(
        self, names: Sequence[str], lowest: Floats, highest: Floats, least_squares: Floats
    ) -> list[str]:
        """The extremes that are past the fences, and whose squared distance is large enough."""
        middle = np.nan_to_num(self.fences.low) / 2 + np.nan_to_num(self.fences.high) / 2
        extremes = np.where(highest - middle > middle - lowest, highest, lowest)
        far = (extremes < self.fences.low) | (extremes > self.fences.high)
        far &= (extremes - middle) ** 2 > least_squares
        return [f"{extremes[at]:.6g} in {shown(names[at])}" for at in np.flatnonzero(far).tolist()]


def _rounding(ordered: Floats, also_repeated: Floats) -> tuple[int, float]:
    """The count of distinct values, and the typical gap beside the values that repeat."""
    gaps = np.diff(ordered)
    tied = np.concatenate([ordered[1:][gaps == 0], also_repeated])
    values, gaps = ordered[np.append(True, gaps > 0)], gaps[gaps > 0]
    if not len(tied) or not len(gaps):
        return len(values), 0.0
    at = np.searchsorted(values, tied)
    nearest = np.minimum(np.append(np.inf, gaps)[at], np.append(gaps, np.inf)[at])
    # Beside an atom in continuous data, the nearest value is as close as chance has it.
    return len(values), max(_median(nearest), min(_median(gaps), 10 * _median(nearest)))


def _median(values: Floats) -> float:
    """The lower median, without the import of numpy.ma that np.median costs."""
    return float(np.sort(values)[(len(values) - 1) // 2])
