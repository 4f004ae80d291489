"""Boosted trees whose exponential multiplies the density: a learned ratio of rows to samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.storage.fields import Entry, get_field, get_number, require
from lcic.trees.forest import Forest, binned, forest_from
from lcic.whole.density.expressions import Expression, expression_from
from lcic.whole.density.rules import Evidence

_LOWEST_FLOOR = -50.0
_RUN = 16  # rows. The forest looks up a feature once if they share it, as a row's draws do


@dataclass(frozen=True, eq=False)
class Correction:
    """f = the forest's sum, held between `floor` and 0. So exp(f) is a chance of acceptance."""

    features: tuple[Expression, ...]
    forest: Forest
    floor: float

    def log_factor(self, rows: Evidence) -> Floats:
        """f, for each row."""
        bins = binned(self.forest.bins, feature_values(self.features, rows))[:, :, 0]
        count = bins.shape[1]
        runs = np.pad(bins, ((0, 0), (0, -count % _RUN))).reshape(len(bins), -1, _RUN)
        return self.forest.predict_binned(runs).ravel()[:count].clip(self.floor, 0)

    def entry(self) -> Entry:
        """Its part of a model file."""
        features = [each.entry() for each in self.features]
        return {"features": features, "forest": self.forest.entry(), "floor": self.floor}


def feature_values(features: Sequence[Expression], rows: Evidence) -> list[Floats]:
    """All in one shape. A bare column is its cells, so that its points are values too."""
    values = [
        each.given(rows.value_of) if (at := each.bare_column) is None else rows.cells[at]
        for each in features
    ]
    shape = np.broadcast_shapes(*(each.shape for each in values))
    return [np.broadcast_to(each, shape) for each in values]


def correction_from(entry: Any, columns: Sequence[Column]) -> Correction:
    """The correction that `Correction.entry` gave. Raises ModelError if it is damaged."""
    features = tuple(expression_from(each, columns) for each in get_field(entry, "features", list))
    forest, floor = forest_from(get_field(entry, "forest", dict)), get_number(entry, "floor")
    valid = len(features) == len(forest.bins) and all(each.cells for each in features)
    require(valid and _LOWEST_FLOOR <= floor <= 0, "the correction is malformed")
    return Correction(features, forest, floor)
