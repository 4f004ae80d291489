"""Fresh values for the id columns that a fit left out, and stand-ins for the other such columns."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import pyarrow as pa

from lcic.arrays import Integers, Seed
from lcic.columns.kinds.identifier import Identifier
from lcic.errors import ModelError
from lcic.models.base import AnyModel
from lcic.tables.conversion import from_numpy, with_gaps

Item = TypeVar("Item")
_RECENT = 32  # a repeat is of one of so many latest values, so that none gathers most rows


class FreshIds:
    """Puts a model's left-out columns back among `count` sampled rows, block after block."""

    def __init__(
        self, model: AnyModel, seed: Seed, count: int, *, stand_ins: bool = False, gaps: bool = True
    ) -> None:
        """With `stand_ins`, that is all of them, with their repeats and perhaps their `gaps`."""
        record, needed = model.record, "stand_ins" if stand_ins else "ids"
        self.ids = [Identifier.of(entry) for entry in record.get("ids", ())]
        if needed not in record and len(record.get("left_out", ())) > len(self.ids):
            what = "the kinds of the columns left out" if stand_ins else "the shapes of the ids"
            flag = "--stand-ins" if stand_ins else "--ids"
            raise ModelError(f"{flag} needs {what}, which this model lacks. Fit it again.")
        if stand_ins:
            self.ids += map(Identifier.of, record.get("stand_ins", ()))
        if any(identifier.name in model.columns for identifier in self.ids):
            raise ModelError("the model is damaged: an id has the name of one of its columns")
        # A stream of their own, so that the other cells are those of a sample without ids.
        rng = np.random.default_rng(copy.deepcopy(seed))
        keys = rng.integers(2**62, size=len(self.ids)).tolist()
        self._columns = [
            _FreshColumn(identifier, key, count, stand_ins, gaps)
            for identifier, key in zip(self.ids, keys, strict=True)
        ]

    def arrays(self, count: int) -> list[pa.Array]:
        """For each of `ids`, the cells of the next `count` rows."""
        return [column.cells(count) for column in self._columns]

    def placed(self, columns: Sequence[Item], ids: Sequence[Item]) -> list[Item]:
        """One item for each of the model's columns and one for each id, in the table's order."""
        items = list(columns)
        for identifier, item in zip(self.ids, ids, strict=True):
            items.insert(identifier.place, item)
        return items


class _FreshColumn:
    """Each row gets a serial number, new or repeated, and each serial number has one cell."""

    def __init__(
        self, identifier: Identifier, key: int, count: int, stands_in: bool, gaps: bool
    ) -> None:
        self._identifier, self._key, self._used = identifier, key, 0
        self._type = identifier.type_for(count)
        self._invent: Callable[[Integers], pa.Array] = self._ids
        self._gaps = identifier.contents.gaps * stands_in * gaps
        self._repeats, self._rng = (
            identifier.contents.repeats * stands_in,
            np.random.default_rng(key),
        )
        if stands_in:
            from lcic.tasks.share.invented import inventor, shortened

            self._identifier = shortened(identifier)
            self._invent = inventor(identifier.contents, key) or self._ids

    def cells(self, count: int) -> pa.Array:
        gap, repeat, age = self._rng.random((count, 3)).T
        is_gap = gap < self._gaps
        is_new = ~is_gap & (repeat >= self._repeats)
        used = self._used + is_new.cumsum()
        self._used += int(is_new.sum())
        ages = np.where(is_new, 0, age * used.clip(max=_RECENT)).astype(np.intp)
        serials, at = np.unique((used - 1 - ages).clip(0), return_inverse=True)
        return self._invent(serials).take(with_gaps(at.astype(np.int64), is_gap))

    def _ids(self, serials: Integers) -> pa.Array:
        first, last = serials[[0, -1]].tolist() if len(serials) else (0, -1)
        ids = self._identifier.fresh(first, last + 1 - first, self._key).cast(self._type)
        return ids.take(from_numpy(serials - first))
