"""What the columns look like one at a time: their rounding, few values, and far outliers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask, lower_median
from lcic.errors import warn
from lcic.names import listed
from lcic.rows.weighted import Rows

_FEW_VALUES = 8  # as a code or a rating has
_FEWEST_ROWS_PER_VALUE = 4  # With fewer, the values are few only because the rows are.
_SMALLEST_GROUP = 5  # far rows that lie together; fewer cannot carry a component
_GROUP_SPAN = 0.25  # of the fences' span: rows this close lie together
_FEWEST_FENCED_ROWS = 20  # in fewer, the bulk's width is a guess
_TRIM_ONE_IN = 100  # one row in so many, at each end, is outside the bulk
# A column's step is at least this share of its bulk's width, this share of its values' size, and
# this number. So the step keeps digits to spare, and its square does not underflow.
_STEP_OF_BULK, _STEP_OF_SIZE, _LEAST_STEP = 1e-9, 1e-15, 1e-150
# A step is at most this many times the gap beside a repeated value, since in continuous data that
# gap is a matter of chance.
_NEIGHBOUR_SLACK = 10
_RARE_SHARE = 0.001  # A group this rare would not show in the rows that EM starts on.
# A fence lies this many widths of the central 98% beyond it, which is 16 standard deviations for a
# Gaussian.
_FENCE_WIDTHS = 3.0


class Fences(NamedTuple):
    low: Floats
    high: Floats

    def outside(self, values: Floats) -> Mask:
        return np.asarray(((values < self.low) | (values > self.high)).any(axis=1))

    def inside(self, rows: Rows) -> Rows:
        far = self.outside(rows.values)
        return rows.take(~far) if far.any() else rows

    def strays(self, rows: Rows) -> int | None:
        """How many rows lie outside; None if they are enough to be a tail or a group."""
        outside, span = self.outside(rows.values), self.high - self.low
        far = rows.values[outside]
        detached = Fences(self.low - span, self.high + span).outside(far).all()
        if detached and rows.shares()[outside].sum() < _RARE_SHARE:
            return len(far)
        together = len(far) >= _SMALLEST_GROUP and (np.ptp(far, axis=0) < _GROUP_SPAN * span).all()
        return None if together or len(far) >= rows.width + 4 else len(far)


class Screening(NamedTuple):
    steps: Floats  # the distance from a repeated value to its neighbour; near 0 without ties
    fences: Fences
    distinct_values: list[int]

    @classmethod
    def of(cls, sample: Rows, ranges: Floats) -> Screening:
        """`ranges` are of all the rows, since a rare value may have missed the sample."""
        rows, width = sample.values.shape
        steps, low, high = np.empty((3, width))
        distinct_values = []
        trim = max(1, rows // _TRIM_ONE_IN)
        repeated = sample.values[sample.counts() >= 2]
        for column in range(width):
            ordered = np.sort(sample.values[:, column])
            bulk = ordered[-1 - trim] - ordered[trim]
            reach = _FENCE_WIDTHS * bulk if bulk > 0 and rows >= _FEWEST_FENCED_ROWS else np.inf
            low[column], high[column] = ordered[trim] - reach, ordered[-1 - trim] + reach
            count, step = _rounding(ordered, repeated[:, column])
            step = step if count > 1 else ranges[column]
            size = abs(ordered[rows // 2])
            steps[column] = max(step, _STEP_OF_BULK * bulk, _STEP_OF_SIZE * size, _LEAST_STEP)
            distinct_values.append(count)
        return cls(steps, Fences(low, high), distinct_values)

    def warn_of_few_values(self, names: Sequence[str], rows: int) -> None:
        pairs = zip(names, self.distinct_values, strict=True)
        few = [
            name
            for name, count in pairs
            if count <= min(_FEW_VALUES, rows // _FEWEST_ROWS_PER_VALUE)
        ]
        if few:
            warn(
                f"only a few distinct values in {listed(few)}, which a density describes badly. "
                "--best handles such columns, and --exclude leaves one out."
            )


def _rounding(ordered: Floats, also_repeated: Floats) -> tuple[int, float]:
    """The count of distinct values, and the typical gap beside the values that repeat."""
    gaps = np.diff(ordered)
    tied = np.concatenate([ordered[1:][gaps == 0], also_repeated])
    values, gaps = ordered[np.append(True, gaps > 0)], gaps[gaps > 0]
    if not len(tied) or not len(gaps):
        return len(values), 0.0
    at = np.searchsorted(values, tied)
    nearest = np.minimum(np.append(np.inf, gaps)[at], np.append(gaps, np.inf)[at])
    return len(values), min(lower_median(gaps), _NEIGHBOUR_SLACK * lower_median(nearest))
