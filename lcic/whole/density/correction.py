"""Boosted trees whose exponential multiplies the density: a learned ratio of rows to samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.storage.fields import Entry, get_field, get_number, require
from lcic.trees.forest import Forest, forest_from
from lcic.whole.density.expressions import Expression, expression_from
from lcic.whole.density.rules import Evidence

_LOWEST_FLOOR = -50.0


@dataclass(frozen=True, eq=False)
class Correction:
    """f = the forest's sum, held between `floor` and 0. So exp(f) is a chance of acceptance."""

    features: tuple[Expression, ...]
    forest: Forest
    floor: float

    def log_factor(self, rows: Evidence) -> Floats:
        """f, for each row."""
        return self.forest.predict(feature_values(self.features, rows)).clip(self.floor, 0)

    def entry(self) -> Entry:
        """Its part of a model file."""
        features = [feature.entry() for feature in self.features]
        return {"features": features, "forest": self.forest.entry(), "floor": self.floor}


def feature_values(features: Sequence[Expression], rows: Evidence) -> list[Floats]:
    """A bare column is its cells, so that its points are values too."""
    return [
        feature.given(rows.value_of) if (at := feature.bare_column) is None else rows.cells[at]
        for feature in features
    ]


def correction_from(entry: Any, columns: Sequence[Column]) -> Correction:
    """The correction that `Correction.entry` gave. Raises ModelError if it is damaged."""
    features = tuple(expression_from(item, columns) for item in get_field(entry, "features", list))
    forest, floor = forest_from(get_field(entry, "forest", dict)), get_number(entry, "floor")
    valid = len(features) == len(forest.bins) and all(feature.cells for feature in features)
    require(valid and _LOWEST_FLOOR <= floor <= 0, "the correction is malformed")
    return Correction(features, forest, floor)
