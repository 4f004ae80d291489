"""Fresh values for the id columns that a fit left out."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pyarrow as pa

from lcic.arrays import Seed
from lcic.columns.kinds.identifier import Identifier
from lcic.errors import ModelError
from lcic.models.base import AnyModel

Item = TypeVar("Item")


class FreshIds:
    """Puts a model's id columns back among its sampled ones, block after block."""

    def __init__(self, model: AnyModel, seed: Seed) -> None:
        if "ids" not in model.record and model.record.get("left_out"):
            raise ModelError(
                "--ids needs the shapes of the ids, which this model lacks. Fit it again."
            )
        self.ids = [Identifier.of(entry) for entry in model.record.get("ids", ())]
        if any(each.name in model.columns for each in self.ids):
            raise ModelError("the model is damaged: an id has the name of one of its columns")
        # A stream of their own, so that the other cells are those of a sample without ids.
        rng = np.random.default_rng(copy.deepcopy(seed))
        self._keys = rng.integers(2**62, size=len(self.ids)).tolist()
        self._rows = 0

    def arrays(self, count: int) -> list[pa.Array]:
        """For each id column, the cells of the next `count` rows."""
        first, self._rows = self._rows, self._rows + count
        pairs = zip(self.ids, self._keys, strict=True)
        return [each.fresh(first, count, key) for each, key in pairs]

    def placed(self, columns: Sequence[Item], ids: Sequence[Item]) -> list[Item]:
        """One item for each of the model's columns and one for each id, in the table's order."""
        items = list(columns)
        for identifier, item in zip(self.ids, ids, strict=True):
            items.insert(identifier.place, item)
        return items
