"""How unusual a row is: the rank among reference rows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lcic.arrays import Floats
from lcic.errors import DataError, warn
from lcic.model.plain import PlainModel

if TYPE_CHECKING:
    from lcic.model.whole import WholeModel

_SIMULATED_ROWS = 99_999  # so p-values come in steps of 0.00001


def usualness(model: PlainModel | WholeModel, values: Floats) -> Floats:
    """What rows are ranked by: a plain model's log-density, or else minus the anomaly.

    A row that breaks a derived column's relation is below any other.
    """
    if not isinstance(model, PlainModel):
        return -model.anomaly_scores(values)
    log_density = model.log_density(values)
    if not model.derived:
        return log_density
    broken = np.any(model.broken_relations(values), axis=0) & ~np.isnan(log_density)
    return np.where(broken, -np.inf, log_density)


@dataclass(frozen=True, eq=False)
class Reference:
    ranked: Floats  # the reference rows' usualness, ascending

    @classmethod
    def of(cls, model: PlainModel | WholeModel, pieces: Iterable[Floats]) -> Reference:
        scores = np.concatenate([usualness(model, rows) for rows in pieces])
        scores = scores[~np.isnan(scores)]
        if not len(scores):
            raise DataError("there is no complete row to calibrate with")
        scores.sort()
        return cls(scores)

    @classmethod
    def built_in(cls, model: PlainModel | WholeModel, seed: int) -> Reference:
        """A plain model's own draws, or the held-out rows of a whole-table fit."""
        if not isinstance(model, PlainModel):
            return cls(-model.anomaly_score.reference[::-1])
        warn_of_heavy_tails(model)
        return cls.of(model, model.simulate(_SIMULATED_ROWS, seed))

    def p_values(self, scores: Floats) -> Floats:
        """Counting the row itself makes this valid for any number of exchangeable rows."""
        ranks = np.searchsorted(self.ranked, scores, side="right")
        return np.where(np.isnan(scores), np.nan, (ranks + 1) / (len(self.ranked) + 1))


def warn_of_heavy_tails(model: PlainModel) -> None:
    if share := model.record.get("unusual_share"):
        warn(
            f"these p-values are too small: {share:.1%} of the training rows fall under 0.01. "
            "Their tails are heavier than the model's. Use --calibrate, or refit with --best."
        )
