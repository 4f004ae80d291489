"""How unusual a row is: the rank among reference rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lcic.arrays import Floats
from lcic.errors import DataError, warn
from lcic.model.plain import PlainModel

if TYPE_CHECKING:
    from lcic.model.whole import WholeModel

_SIMULATED_ROWS = 99_999  # so p-values come in steps of 0.00001
_SIMULATED_MARGINAL_ROWS = 19_999  # each costs an integral


def usualness(
    model: PlainModel | WholeModel, values: Floats, ignored: Sequence[int] = ()
) -> Floats:
    """What rows are ranked by: a plain model's log-density, or else minus the anomaly.

    A row that breaks a derived column's relation is below any other. The columns in `ignored`
    hold NaN.
    """
    if not isinstance(model, PlainModel):
        return -model.anomaly_scores(values, ignored)
    log_density = model.log_density(values, ignored)
    if not model.derived:
        return log_density
    broken = np.any(model.broken_relations(values, ignored), axis=0) & ~np.isnan(log_density)
    return np.where(broken, -np.inf, log_density)


@dataclass(frozen=True, eq=False)
class Reference:
    ranked: Floats  # the reference rows' usualness, ascending

    @classmethod
    def of(
        cls, model: PlainModel | WholeModel, pieces: Iterable[Floats], ignored: Sequence[int] = ()
    ) -> Reference:
        scores = np.concatenate([usualness(model, rows, ignored) for rows in pieces])
        scores = scores[~np.isnan(scores)]
        if not len(scores):
            raise DataError("there is no complete row to calibrate with")
        scores.sort()
        return cls(scores)

    @classmethod
    def built_in(
        cls, model: PlainModel | WholeModel, seed: int, ignored: Sequence[int] = ()
    ) -> Reference:
        """A plain model's own draws, or the held-out rows of a whole-table fit."""
        if not isinstance(model, PlainModel):
            return cls(-model.anomaly_score.reference[::-1])
        warn_of_heavy_tails(model)
        drawn = model.simulate(_SIMULATED_MARGINAL_ROWS if ignored else _SIMULATED_ROWS, seed)
        is_ignored = np.isin(np.arange(len(model.columns)), ignored)
        return cls.of(
            model,
            (np.where(is_ignored, np.nan, rows) for rows in drawn) if ignored else drawn,
            ignored,
        )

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
