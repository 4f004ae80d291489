"""One column of some rows, held against the same column of a model's samples."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.names import shown
from lcic.tasks.watch.checks.measures import SMALLEST_EFFECT, Measure, Noise
from lcic.whole.reference.margins import Margin

_BINS = 128
_CLIPPED = 0.002  # of the model's rows at each end, so that a wild row is no shift
_UNMET_ROWS = 1.0  # of labels that the training rows missed, beyond those that they met once
_LEAST_CDF_GAP = 0.05
# A number is stuck if so many rows have no variance, unless rows of one time share nearly all of it
# anyway, as with a daily rate, or the value is a common one, such as no rain.
_FEWEST_STUCK, _LEAST_VARIANCE, _MOST_SHARED, _COMMON = 20, 1e-12, 0.85, 0.05
_LEAST_SHARE_EFFECT, _SHARE_RATIO = 0.05, 1.6  # a rare label's share matters once it is so far off


class ColumnSums:
    """One column's weights by bin. A number also has the sums of its clipped, standard values."""

    def __init__(self, column: Column, usual: Floats, reach: float) -> None:
        """Numbers are clipped a `reach` of standard deviations beyond the `usual` ones."""
        self.column, self.total, self.gaps, self.new = column, 0.0, 0.0, 0.0
        self.powers = np.zeros(3)
        usual = usual[~np.isnan(usual)] if not np.isnan(usual).all() else np.zeros(1)
        self._edges = np.unique(np.quantile(usual, np.linspace(0, 1, _BINS), method="lower"))
        self.bins = np.zeros(column.levels or len(self._edges) + 1)
        low, high = np.quantile(usual, [_CLIPPED, 1 - _CLIPPED])
        self._centre, self.scale = usual.mean(), usual.std() or 1.0
        self._ends = low - reach * self.scale, high + reach * self.scale

    def add(self, cells: Floats, weights: Floats) -> None:
        """Counts (rows,) cells with these weights."""
        gaps = np.isnan(cells)
        self.total, self.gaps = self.total + weights.sum(), self.gaps + weights[gaps].sum()
        cells, weights = cells[~gaps], weights[~gaps]
        if self.column.levels:
            self.new += weights[cells < 0].sum()
            self.bins += np.bincount(
                cells[cells >= 0].astype(np.intp), weights[cells >= 0], len(self.bins)
            )
            return
        self.bins += np.bincount(
            np.searchsorted(self._edges, self.column.rounding.snap(cells)), weights, len(self.bins)
        )
        standard = (cells.clip(*self._ends) - self._centre) / self.scale
        self.powers += [weights @ term for term in (standard, np.abs(standard), standard**2)]


class SeenAndUsual(NamedTuple):
    """The sums of some rows, and the usual ones."""

    seen: ColumnSums
    usual: ColumnSums

    @classmethod
    def with_samples(cls, column: Column, drawn: Floats, reach: float = 1.0) -> SeenAndUsual:
        """With no rows seen yet. `drawn` is (rows,) cells."""
        sums = cls(ColumnSums(column, drawn, reach), ColumnSums(column, drawn, reach))
        sums.usual.add(drawn, np.ones(len(drawn)))
        return sums

    @classmethod
    def with_margin(cls, column: Column, margin: Margin, reach: float) -> SeenAndUsual:
        """With no rows seen yet."""
        typical = margin.cells.repeat(np.ceil(_BINS * _BINS * margin.shares).astype(np.intp))
        sums = cls(ColumnSums(column, typical, reach), ColumnSums(column, typical, reach))
        gaps = max(1 - margin.shares.sum(), 0.0)
        sums.usual.add(np.append(margin.cells, np.nan), np.append(margin.shares, gaps))
        return sums


def gap_measure(seen: ColumnSums, usual: ColumnSums, noise: Noise, tests: int) -> Measure:
    """Of the share of empty cells, as one of so many `tests`."""
    shares = seen.gaps / seen.total, usual.gaps / usual.total
    return _share_measure("gaps", f"column {shown(seen.column.name)}", *shares, noise, tests)


def new_label_measures(
    seen: ColumnSums, usual: ColumnSums, novelty: float, noise: Noise, tests: int
) -> Iterator[Measure]:
    """`novelty` is the share of new labels that is to be expected."""
    known, usual_known = seen.total - seen.gaps, usual.total - usual.gaps
    if seen.column.levels and (seen.bins.any() or seen.new) and usual_known:
        noise = noise.of_part(known / seen.total, usual_known / usual.total)
        novelty += _UNMET_ROWS / noise.trained
        where = f"column {shown(seen.column.name)}"
        yield _share_measure("new", where, max(seen.new / known, novelty), novelty, noise, tests)


def value_measures(
    seen: ColumnSums, usual: ColumnSums, noise: Noise, tests: int
) -> Iterator[Measure]:
    """Of the cells that are there."""
    where = f"column {shown(seen.column.name)}"
    known, usual_known = seen.total - seen.gaps, usual.total - usual.gaps
    if not (seen.bins.any() or seen.new) or not usual_known:
        return
    noise = noise.of_part(known / seen.total, usual_known / usual.total)
    shares, usual_shares = seen.bins / known, usual.bins / usual_known
    if seen.column.levels:
        at = int(np.abs(_angle(shares) - _angle(usual_shares)).argmax())
        # Each column has the same chance of a false alarm, however many labels it has.
        tests *= max(seen.column.levels - 1, 1)
        where = f"{shown(seen.column.labels[at])} of {where}"
        yield _share_measure("share", where, shares[at], usual_shares[at], noise, tests)
        return
    mean, size, seen_square = seen.powers / known
    usual_mean, usual_size, square = usual.powers / usual_known
    yield Measure(
        "shift",
        where,
        float(mean - usual_mean),
        noise.limit(tests, math.sqrt(max(seen_square - mean**2, 1))),
    )
    if usual_size:
        # A small table may have missed the tails, and its model then understates the noise.
        deviation = math.sqrt(max(square - usual_size**2, seen_square - size**2, 0)) / usual_size
        yield Measure(
            "spread",
            where,
            float(size / usual_size - 1),
            noise.limit(tests, deviation, 1.5 * SMALLEST_EFFECT),
        )
    # In a series chance allows almost any level, but not a reading that has stopped moving.
    is_constant = seen_square - mean**2 < _LEAST_VARIANCE and noise.checked >= _FEWEST_STUCK
    should_move = 0 < noise.clustered < _MOST_SHARED and usual_shares[shares.argmax()] < _COMMON
    # Values that are all beyond the clip seem constant too, but those are a shift.
    if is_constant and should_move and not (shares[0] or shares[-1]):
        yield Measure("spread", where, -1.0, 1.5 * SMALLEST_EFFECT, "{where} is stuck at one value")
    gap = float(np.abs((shares - usual_shares).cumsum()).max())
    # Kolmogorov's tail is that of about ten independent shares of a half.
    yield Measure("shape", where, gap, noise.limit(10 * tests, 0.5, _LEAST_CDF_GAP))


def _angle(shares: Any) -> Any:
    """A share on the scale where its noise is the same at every size."""
    return 2 * np.arcsin(np.sqrt(np.clip(shares, 0, 1)))


def _share_measure(
    kind: str, where: str, share: float, usual: float, noise: Noise, tests: int
) -> Measure:
    floor = float(
        np.clip(_angle(_SHARE_RATIO * usual) - _angle(usual), _LEAST_SHARE_EFFECT, SMALLEST_EFFECT)
    )
    # Half a row either way keeps the angle honest where a count is near zero.
    slack = math.copysign(0.5 / min(noise.checked, noise.trained), share - usual)
    turn = math.copysign(max(floor, noise.deviations(tests)), slack)
    edge = math.sin(min(max(float(_angle(usual + slack)) + turn, 0), math.pi) / 2) ** 2
    return Measure(kind, where, float(share - usual), abs(edge - usual) + abs(slack))
