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
from lcic.whole.inference.forward import proposals
from lcic.whole.reference.anomaly import SHARES, AnomalyScore, matched
from lcic.whole.reference.timeline import Timeline

_SAMPLES, _MOST_CELLS = 4000, 2**18  # so many rows give the level 0.01 to about a fifth


class PartialAnomaly:
    """It keeps the quantiles of each set of columns that it has met."""

    def __init__(self, score: AnomalyScore, joint: Joint, timeline: Timeline) -> None:
        self._score, self._joint, self._timeline = score, joint, timeline
        self._known: dict[tuple[bytes, tuple[int, ...]], Floats] = {}

    def of(self, cells: Floats, ignored: Sequence[int]) -> Floats:
        """(rows,), for (rows, columns) cells that are NaN in the `ignored` columns. Of the cells
        in which time has moved on, only rules, lags and times of day count."""
        joint, score, later = self._joint, self._score, self._timeline.later(cells)
        breaches = joint.breaches(cells, empty=gaps_but(ignored, cells))
        cells = score.snapped(joint.schema, cells)
        continues = self._timeline.continues_the_series(later, ignored)
        scores = score.distance_part(joint.schema, cells, later, continues)
        # The calibration of a series has already allowed for the cells that are later.
        hidden = later & ~continues[:, None]
        partial = np.flatnonzero(hidden.any(axis=1) | bool(ignored))
        # Packed into bytes, the patterns sort far faster than as rows of flags.
        packed = np.packbits(hidden[partial], axis=1)
        keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
        firsts, groups = np.unique(keys, return_index=True, return_inverse=True)[1:]
        for group, first in enumerate(partial[firsts]):
            rows, quantiles = partial[groups == group], self._quantiles(hidden[first], ignored)
            scores[rows] = matched(scores[rows], quantiles, self._of_whole_rows)
        known = np.where(later, np.nan, cells)
        return score.whole(joint, known, scores, breaches, later.any(axis=1) | continues)

    @functools.cached_property
    def _samples(self) -> Floats:
        width = len(self._joint.schema.columns)
        count = min(_SAMPLES, _MOST_CELLS // width)
        drawn = proposals(self._joint, keys_of(0, np.arange(count)), gaps=True)
        if drawn.obeying.mean() > 0.5:
            return np.asarray(drawn.cells[drawn.obeying])
        pairs = zip(self._joint.schema.columns, drawn.cells.T, strict=True)
        return np.column_stack([column.nearest_allowed(cells) for column, cells in pairs])

    @functools.cached_property
    def _of_whole_rows(self) -> Floats:
        """Samples may blur what real rows keep sharp, and are then odder than those."""
        nothing = np.zeros(len(self._joint.schema.columns), bool)
        return np.minimum(self._quantiles(nothing, ()), np.quantile(self._score.reference, SHARES))

    def _quantiles(self, later: Mask, ignored: Sequence[int]) -> Floats:
        if (key := (later.tobytes(), tuple(ignored))) not in self._known:
            cells = self._samples.copy()
            cells[:, list(ignored)] = np.nan
            scores = self._score.distance_part(self._joint.schema, cells, later & ~np.isnan(cells))
            self._known[key] = np.quantile(scores, SHARES)
        return self._known[key]
