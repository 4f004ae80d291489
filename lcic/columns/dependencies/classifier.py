"""A category that boosted trees predict from the rest of its row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.dependencies.base import Dependency
from lcic.columns.expressions import Cell, Cells, cell_from
from lcic.columns.variables import Draws, Scope, Variables
from lcic.storage.fields import Entry, get_field, get_index, get_integers, require
from lcic.trees.forest import Forest, forest_from

_LARGEST_LOGIT = 15.0  # so that no label is impossible


@dataclass(frozen=True, eq=False)
class Classifier(Dependency):
    """The softmax of a forest's outputs. An empty cell is a value of its own to the trees."""

    features: tuple[Cell, ...]
    flags: tuple[int, ...]  # the gap flags of the features' columns
    forest: Forest

    @property
    def parents(self) -> list[int]:
        return [*dict.fromkeys(cell.column for cell in self.features), *self.flags]

    @property
    def rejects(self) -> bool:
        return True

    def weighs(self, variables: Sequence[Column], guides: Sequence[int]) -> bool:
        return False

    def log_probabilities(self, scope: Scope, cells: Cells) -> Floats:
        """Of each label, on a new last axis."""
        features = [cell.identity(scope.variables, cells) for cell in self.features]
        for at, cell in enumerate(self.features):
            if (flag := scope.gap_flag.get(cell.column)) is not None and (
                empty := cells[flag] == 1
            ).any():
                features[at] = np.where(empty, np.nan, features[at])
        logits = self.forest.predict(features).clip(-_LARGEST_LOGIT, _LARGEST_LOGIT)
        if self.forest.outputs == 1:
            logits = np.stack([np.zeros(logits.shape), logits], axis=-1)
        return np.asarray(logits - np.log(np.exp(logits).sum(axis=-1, keepdims=True)))

    def _log_probability(self, scope: Scope, cells: Cells) -> Floats:
        labels = cells[self.column].astype(np.intp)[..., None]
        return np.take_along_axis(self.log_probabilities(scope, cells), labels, -1)[..., 0]

    def resolve(self, scope: Scope, rows: Variables) -> None:
        resolved = rows.passive[self.column] = ~np.isnan(rows.values[self.column])
        rows.log_chance[resolved] += self._log_probability(scope, rows.values[:, resolved])

    def complete(self, draws: Draws) -> None:
        """The mixture never sees a known label, so it is all the more evidence here."""
        has_label = ~np.isnan(draws.cells[self.column][:, 0]) & ~draws.wanted[self.column]
        lacks_a_parent = np.isnan(draws.rows.values[[cell.column for cell in self.features]]).any(
            axis=0
        )
        if len(rows := np.flatnonzero(has_label & lacks_a_parent)):
            logs = self._log_probability(draws.scope, draws.picked(rows, flat=False))
            draws.log_acceptance[rows] += logs
        if len(rows := draws.lacking(self.column)):
            below = np.exp(
                self.log_probabilities(draws.scope, draws.picked(rows, flat=False))
            ).cumsum(axis=-1)
            uniforms = draws.uniforms_of(self.column, rows).reshape(len(rows), -1, 1)
            draws.put(
                self.column, rows, (below[..., :-1] <= uniforms).sum(axis=-1).astype(np.float64)
            )

    def in_words(self, variables: Sequence[Column]) -> str:
        return "follows boosted trees"

    def entry(self) -> Entry:
        return {
            "kind": "classifier",
            "column": self.column,
            "features": [cell.entry() for cell in self.features],
            "flags": list(self.flags),
            "forest": self.forest.entry(),
        }


def classifier_from(entry: Any, variables: Sequence[Column], width: int) -> Classifier:
    """The classifier that `Classifier.entry` gave. Raises ModelError if it is damaged."""
    at, forest = get_index(entry, "column", width), forest_from(get_field(entry, "forest", dict))
    features = tuple(
        cell_from(each, variables[:width]) for each in get_field(entry, "features", list)
    )
    flags = get_integers(entry, "flags", None, width, len(variables))
    levels = variables[at].levels
    valid = len(features) == len(forest.bins) and forest.outputs == (1 if levels == 2 else levels)
    require(valid and levels > 1, "a classifier's forest does not suit its column")
    return Classifier(at, features, tuple(flags.tolist()), forest)
