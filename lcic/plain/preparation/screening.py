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
_ROWS_A_VALUE = 4  # with fewer, it is the rows that are few
_SMALLEST_GROUP = 5  # far rows that lie together; fewer cannot carry a component
_GROUP_SPAN = 0.25  # of the fences' span: rows this close lie together
_FEWEST_FENCED_ROWS = 20  # in fewer, the bulk's width is a guess
_TRIMMED = 100  # one row in so many, at each end, is outside the bulk
# The least step, beside the bulk's width, beside the values' size, and at all: so that it has
# digits to spare, and a square.
_STEP_OF_BULK, _STEP_OF_SIZE, _LEAST_STEP = 1e-9, 1e-15, 1e-150
_NEIGHBOUR_SLACK = 10  # a lone tied value in continuous data has a neighbour by chance, near or far
_RARE_SHARE = 0.001  # too few for the rows that EM starts on to show a group
_FENCE = 3.0  # widths of a column's central 98% beyond it: 16 standard deviations, if Gaussian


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
        trim = max(1, rows // _TRIMMED)
        repeated = sample.values[sample.counts() >= 2]
        for column in range(width):
            ordered = np.sort(sample.values[:, column])
            bulk = ordered[-1 - trim] - ordered[trim]
            reach = _FENCE * bulk if bulk > 0 and rows >= _FEWEST_FENCED_ROWS else np.inf
            low[column], high[column] = ordered[trim] - reach, ordered[-1 - trim] + reach
            count, step = _rounding(ordered, repeated[:, column])
            step = step if count > 1 else ranges[column]
            size = abs(ordered[rows // 2])
            steps[column] = max(step, _STEP_OF_BULK * bulk, _STEP_OF_SIZE * size, _LEAST_STEP)
            distinct_values.append(count)
        return cls(steps, Fences(low, high), distinct_values)

    def warn_of_few_values(self, names: Sequence[str], rows: int) -> None:
        pairs = zip(names, self.distinct_values, strict=True)
        few = [name for name, count in pairs if count <= min(_FEW_VALUES, rows // _ROWS_A_VALUE)]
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
