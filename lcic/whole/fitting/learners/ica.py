"""The plain fit as a learner."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lcic.errors import DataError, holding_warnings
from lcic.rows import MemorySource, Rows, Source
from lcic.settings import Settings
from lcic.whole.density.members import Member
from lcic.whole.density.members.ica import IcaMember
from lcic.whole.fitting.learners.base import AllRows
from lcic.whole.fitting.transforms.encodings import TrainingData

# Nats a column. LC-IC gains less over a Gaussian on any log-concave source.
GREATEST_GAIN = 0.5
_FEWEST_ROWS = 60  # with fewer, its shapes cannot show a clear gain
_TAIL_SHARE = 0.1  # of a column's rows, by which its tails are judged


class IcaLearner(NamedTuple):
    """A `Learner`, whose protocol describes the methods."""

    seed: int
    name: str = "the plain fit"
    is_simple: bool = True

    def applies(self, data: TrainingData, gaussian_shortfall: float) -> bool:
        within_reach = gaussian_shortfall < GREATEST_GAIN and data.effective_rows >= _FEWEST_ROWS
        # Its knots lie at single rows.
        allowed = not (data.schema.dependencies or data.min_count.rows)
        return within_reach and allowed and data.is_continuous

    def is_random(self, rows: int) -> bool:
        return False

    def fit(self, data: TrainingData, budget: float, generator: np.random.Generator) -> Member:
        weights = None if (data.weights == 1).all() else data.weights
        return self._fit(MemorySource(Rows(data.rows.values.T, weights)), data.schema.names)

    @staticmethod
    def refit(fitted: Sequence[tuple[IcaLearner, Member]], table: AllRows) -> list[Member]:
        return [learner._fit(table.source, table.schema.names) for learner, _ in fitted]

    def _fit(self, source: Source, names: tuple[str, ...]) -> Member:
        """Its warnings are dropped: the other members see to what they are about."""
        from lcic.plain.pipeline import fit_source

        with holding_warnings():
            fit = fit_source(source, names, Settings(seed=self.seed))
        if fit.derived:
            raise DataError("the columns are not independent")
        return IcaMember.over(fit.mixture, tuple(range(len(names))))


def may_have_heavy_tails(data: TrainingData) -> bool:
    """Whether some column's tails seem to fall more slowly than a log-concave density's can.

    Past a threshold, an exponential tail has a coefficient of variation of 1, and a heavier one
    has more. The statistic is that excess, in standard errors, and the bar rises with the columns.
    """
    values = data.rows.values
    distances = np.abs(values - np.median(values, axis=1, keepdims=True))
    excesses = (distances - np.quantile(distances, 1 - _TAIL_SHARE, axis=1)[:, None]).clip(0)
    excesses /= excesses.max(axis=1, keepdims=True).clip(1e-300)
    rows, first, second = (term @ data.weights for term in (excesses > 0, excesses, excesses**2))
    statistics = np.sqrt(rows) * (rows * second / (first**2).clip(1e-300) - 2) / 2
    return bool(statistics.max() > np.log(len(values)))
