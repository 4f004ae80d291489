"""Finding the numbers that lie near their key's own mean, as a town's coordinates do, and the dates
that come a key's own wait after another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.rounding import Rounding
from lcic.whole.density.dependencies.formula import Formula, Term
from lcic.whole.density.expressions import Cell, Expression
from lcic.whole.fitting.dependencies.formulas import LEAST_GAIN
from lcic.whole.fitting.dependencies.offers import Offer, SearchData, entropy
from lcic.whole.fitting.transforms.marginal import Histogram, TransformStyle, fit_transform

_FEWEST_LABELS = 9  # components can tell fewer groups apart themselves
_MOST_DATES = 4  # from each of which a wait is tried
_LOOSEST = 0.8  # of the variance may be left, by the means of the other rows


class _Means(NamedTuple):
    left: float  # the share of the variance
    by: int
    terms: tuple[Term, ...]  # the date from which the wait runs, or nothing
    means: Floats
    residuals: Floats  # of each row from the other rows' mean; NaN if it has no such rows


class MeanSearch:
    """A `Search`."""

    def __init__(self, given: SearchData) -> None:
        self._data, self._pilot = given.data, given.pilot

    def offer(self, variable: int, parents: Sequence[int]) -> Offer | None:
        columns = self._data.schema.variables
        column = columns[variable]
        keys = [at for at in parents if columns[at].levels >= _FEWEST_LABELS]
        if column.levels or len(column.points) or not keys:
            return None
        dates = [at for at in parents if columns[at].kind == column.kind == "date"][:_MOST_DATES]
        options = (self._means(variable, by, start) for by in keys for start in (None, *dates))
        best = min(filter(None, options), key=lambda means: round(means.left, 9), default=None)
        if best is None:
            return None
        rounding = Rounding(column.rounding.step)
        # A narrow remainder is taken even if the pilot does as well: two columns that one key
        # decides predict each other, and that hides the gain.
        if -np.log(best.left) / 2 < LEAST_GAIN and not self._beats_the_pilot(
            variable, best, rounding
        ):
            return None
        remainder = Column(f"the remainder of {column.name}", rounding=rounding)
        return Offer(
            Formula(variable, best.terms, best.means, best.by, remainder),
            max(1 + np.log(best.left) / 2 / entropy(self._data.rows.values[variable]), 0),
        )

    def _means(self, variable: int, by: int, start: int | None) -> _Means | None:
        """Of the variable, or of the wait since `start`, if they tell enough. They are shrunk
        towards the overall mean, as random effects are."""
        columns, values = self._data.schema.variables, self._data.rows.values
        terms = () if start is None else ((1.0, Expression.of(Cell(start))),)
        cells = values[variable] - sum(term.at(columns, values) for _, term in terms)
        known = np.flatnonzero(~np.isnan(cells + values[by]))
        codes, levels = values[by, known].astype(np.intp), columns[by].levels
        sizes = np.bincount(codes, minlength=levels)
        freedom = len(known) - np.count_nonzero(sizes)
        if 2 * freedom < np.count_nonzero(~np.isnan(values[variable])):
            return None
        if not (spread := cells[known].std()):
            return None
        centre = cells[known].mean()
        standard = (cells[known] - centre) / spread
        sums = np.bincount(codes, standard, levels)
        within = max(((standard - (sums / sizes.clip(1))[codes]) ** 2).sum() / freedom, 1e-18)
        prior = within / max(1 - within, 1e-3)
        others, residuals = sizes[codes] > 1, np.full(len(cells), np.nan)
        errors = (standard - (sums[codes] - standard) / (sizes[codes] - 1 + prior))[others]
        if not np.mean(errors**2) < _LOOSEST:
            return None
        residuals[known[others]] = spread * errors
        sums[sizes < self._data.min_count.rows] = 0
        left = np.mean((spread * errors) ** 2) / (values[variable, known].var() or spread**2)
        if not left < _LOOSEST:
            return None
        means = centre + spread * sums / (sizes + prior)
        return _Means(max(float(left), 1e-18), by, terms, means, residuals)

    def _beats_the_pilot(self, variable: int, means: _Means, rounding: Rounding) -> bool:
        histogram = Histogram.of(means.residuals, np.ones(len(means.residuals)), rounding)
        residuals = means.residuals[self._pilot.held]
        if len(histogram.values) < 3:
            return False
        known = ~np.isnan(residuals)
        style = TransformStyle(intervals=16, heaped=False, point_masses=False)
        centre, low, high, log_slope = fit_transform(histogram, style).encode(residuals[known])
        logs = -(centre**2 + np.log(2 * np.pi)) / 2 + np.where(
            high > low, np.log((high - low).clip(1e-300)), log_slope
        )
        gains = logs - self._pilot.log_probability(variable)[known]
        # A density's loss depends on its units, so a row counts as one nat of it.
        return self._pilot.is_beaten(gains, len(gains))
