"""How odd a row is: its distance from the nearest of many small, blurred components.

Density ranks anomalies badly, since a spike in one column outweighs all else. The gauge's own
mixtures see standardised columns with no maps and no rounding, and leave out their volumes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import UNSEEN
from lcic.columns.schema import Schema
from lcic.model.members.cholesky import CholeskyMember

_NEAREST = 0.5  # added to every squared distance, so that a row at a centre has a logarithm


@dataclass(frozen=True, eq=False)
class AnomalyScore:
    members: tuple[CholeskyMember, ...]
    parts: Floats  # of a usual row's squared distance: one for each column, then a constant
    # A row for each share of that distance, ascending: the share, and the median and the spread
    # of the log-ratio among rows whose known cells make that share.
    levels: Floats
    breaches: Floats  # what a new label adds in each column, then what a broken relation adds
    reference: Floats  # the anomaly of rows that the members had not seen, ascending

    def anomaly(self, schema: Schema, cells: Floats) -> Floats:
        return self.judged(schema, cells, log_distance(self.members, schema, cells))

    def judged(self, schema: Schema, cells: Floats, log_distances: Floats) -> Floats:
        """0 for a typical row, and 1 for about one in forty."""
        usual = usual_distance(self.parts, ~np.isnan(cells))
        shares, medians, spreads = self.levels.T
        share = usual / self.parts.sum()
        anomaly = log_distances - np.log(usual) - np.interp(share, shares, medians)
        anomaly /= np.interp(share, shares, spreads)
        for column, own, breach in zip(schema.columns, cells.T, self.breaches, strict=False):
            anomaly += breach * (own == UNSEEN) * bool(column.levels)
        return np.asarray(anomaly + self.breaches[-1] * schema.suspects(cells).any(axis=1))


def usual_distance(parts: Floats, known: Mask) -> Floats:
    total = np.full(len(known), parts[-1])
    for part, own in zip(parts, known.T, strict=False):  # a product would round by its neighbours
        total += part * own
    return total


def log_distance(members: Sequence[CholeskyMember], schema: Schema, cells: Floats) -> Floats:
    """The mean over members of the logarithm of a squared distance. Followers count in it too."""
    rows, total, encoded = schema.derive(cells), np.zeros(len(cells)), {}
    rows.passive[:] = False
    for member in members:
        key = (member.encoding.axes, member.encoding.scales, member.encoding.tables)
        if key not in encoded:
            encoded[key] = member.encoding.encode(rows)[0]
        closeness = member.components.log_density(encoded[key], by_distance=True)
        total += np.log(_NEAREST - 2 * closeness.clip(max=0))
    return total / len(members)
