"""The anomaly score of rows that are judged without some of their cells.

Leaving out a column moves the whole distribution of the distances, by an amount that depends on the
column. So the model's own samples are scored with it and without, and their quantiles are matched.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.whole.density.joint import Joint
from lcic.whole.density.uniforms import keys_of
from lcic.whole.inference.blocks import gaps_but
from lcic.whole.inference.drawn import proposals
from lcic.whole.reference.anomaly import AnomalyScore

_SAMPLES, _MOST_CELLS = 4000, 2**18  # so many rows give the level 0.01 to about a fifth
_SHARES = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 0.99)  # at which quantiles are matched


class PartialAnomaly:
    """It keeps the quantiles of each set of columns that it has met."""

    def __init__(self, score: AnomalyScore, joint: Joint) -> None:
        self._score, self._joint = score, joint
        self._known: dict[tuple[bytes, tuple[int, ...]], Floats] = {}

    def of(self, cells: Floats, later: Mask, ignored: Sequence[int]) -> Floats:
        """(rows,), for (rows, columns) cells that are NaN in the `ignored` columns. Of the cells
        that are `later`, only rules, lags and times of day count."""
        joint = self._joint
        scores = self._score.distance_part(joint.schema, cells, later)
        partial = np.flatnonzero(later.any(axis=1) | bool(ignored))
        patterns, owners = np.unique(later[partial], axis=0, return_inverse=True)
        for at, pattern in enumerate(patterns):
            rows = partial[owners.ravel() == at]
            own, firsts = np.unique(self._quantiles(pattern, ignored), return_index=True)
            moves = self._of_whole_rows[firsts] - own
            scores[rows] += np.interp(scores[rows], own, moves)
        breaches = joint.breaches(cells, empty=gaps_but(ignored, cells))
        log_weights = joint.rulebook.log_weight(breaches)
        known = np.where(later, np.nan, cells)
        return self._score.with_breaches(joint.schema, known, scores, log_weights)

    @functools.cached_property
    def _samples(self) -> Floats:
        width = len(self._joint.schema.columns)
        count = min(_SAMPLES, _MOST_CELLS // width)
        nothing = np.full((count, width), np.nan)
        drawn = proposals(self._joint, nothing, keys_of(0, np.arange(count)), gaps=True)
        return drawn.cells[drawn.obeying] if drawn.obeying.mean() > 0.5 else drawn.cells

    @functools.cached_property
    def _of_whole_rows(self) -> Floats:
        """Samples may blur what real rows keep sharp, and are then odder than those."""
        nothing = np.zeros(len(self._joint.schema.columns), bool)
        return np.minimum(self._quantiles(nothing, ()), np.quantile(self._score.reference, _SHARES))

    def _quantiles(self, later: Mask, ignored: Sequence[int]) -> Floats:
        if (key := (later.tobytes(), tuple(ignored))) not in self._known:
            cells = self._samples.copy()
            cells[:, list(ignored)] = np.nan
            scores = self._score.distance_part(self._joint.schema, cells, later & ~np.isnan(cells))
            self._known[key] = np.quantile(scores, _SHARES)
        return self._known[key]
