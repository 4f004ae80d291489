"""How unusual a row is: the rank among reference rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lcic.arrays import Floats
from lcic.errors import DataError, warn
from lcic.models.base import AnyModel

_SIMULATED_ROWS = 99_999  # so p-values come in steps of 0.00001
_SIMULATED_MARGINAL_ROWS = 19_999  # each costs an integral


@dataclass(frozen=True, eq=False)
class Reference:
    ranked: Floats  # the reference rows' usualness, ascending

    @classmethod
    def of(
        cls, model: AnyModel, pieces: Iterable[Floats], ignored: Sequence[int] = ()
    ) -> Reference:
        scores = np.concatenate([model.usualness(rows, ignored) for rows in pieces])
        scores = scores[~np.isnan(scores)]
        if not len(scores):
            raise DataError("there is no complete row to calibrate with")
        scores.sort()
        return cls(scores)

    @classmethod
    def built_in(
        cls, model: AnyModel, seed: int, ignored: Sequence[int] = (), drawn: Floats | None = None
    ) -> Reference:
        """The rows that the fit held out. If it held none out, the model's samples: those that
        are `drawn` already, or new ones."""
        if model.held_out_anomalies is not None:
            return cls(-model.held_out_anomalies[::-1])
        if drawn is not None:
            return cls.of(model, [drawn])
        _warn_of_heavy_tails(model)
        pieces = model.simulate(_SIMULATED_MARGINAL_ROWS if ignored else _SIMULATED_ROWS, seed)
        if ignored:
            is_ignored = np.isin(np.arange(len(model.columns)), ignored)
            pieces = (np.where(is_ignored, np.nan, rows) for rows in pieces)
        return cls.of(model, pieces, ignored)

    def p_values(self, scores: Floats) -> Floats:
        """Counting the row itself makes this valid for any number of exchangeable rows."""
        ranks = np.searchsorted(self.ranked, scores, side="right")
        return np.where(np.isnan(scores), np.nan, (ranks + 1) / (len(self.ranked) + 1))


def _warn_of_heavy_tails(model: AnyModel) -> None:
    if share := model.record.get("unusual_share"):
        warn(
            f"these p-values are too small: {share:.1%} of the training rows fall under 0.01. "
            "Their tails are heavier than the model's. Use --calibrate, or refit with --best."
        )
