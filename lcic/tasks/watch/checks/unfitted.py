"""A table's columns that the model does not fit: ids, which may go wrong, and new columns."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lcic.columns.formats.texts import distinct_texts
from lcic.models.base import AnyModel
from lcic.names import listed, shown
from lcic.tables import MISSING, Table
from lcic.tasks.watch.checks.measures import Measure

_MOST_KEPT = 2**16  # different ids; beyond that, repeats are counted among a sample of the ids
_SLIPS = 0.02  # an id was unique, or full, if at most this share of its training rows were not
_TIMES_AS_MANY, _LEAST_EXCESS = 3.0, 0.005  # as for any rare event
_CHANCE = 4.0  # standard deviations of a Poisson count


class Unfitted:
    """The table's reader is to carry the columns at `positions`, and hand them to `add`."""

    def __init__(self, model: AnyModel, table: Table, skipped: Collection[str] = ()) -> None:
        """Columns whose names are `skipped` are not judged."""
        record, self._trained = model.record, model.rows
        names = [name for name in table.names if table.has_header and name not in skipped]
        ids = [entry for entry in record.get("ids", ()) if entry["name"] in names]
        self.positions = [table.names.index(entry["name"]) for entry in ids]
        self._ids = [*map(_IdSums, ids)]
        left_out = (entry["name"] for entry in record.get("left_out", ()))
        known = {*model.columns, *left_out, *record.get("unread", ())}
        # An older model does not know the names of the columns that its fit was told to skip.
        knows_all = len(known) >= record.get("table", {}).get("width", 0)
        self._new = [name for name in names if name not in known and knows_all]

    def add(self, arrays: Sequence[pa.Array]) -> None:
        """Counts more rows of the id columns."""
        for sums, array in zip(self._ids, arrays, strict=True):
            sums.add(array)

    def measures(self) -> list[Measure]:
        """Of each id that was unique, or full, in the training rows."""
        return [measure for sums in self._ids for measure in sums.measures(self._trained)]

    def notes(self) -> list[str]:
        """On the columns that are new."""
        text = (
            f"The training table did not have {listed(self._new)}, so the model cannot judge that."
        )
        return [text] if self._new else []


class _IdSums:
    """One id column's gaps and repeats, in flat memory."""

    def __init__(self, entry: dict[str, Any]) -> None:
        """`entry` is the model's record of the id."""
        self._entry, self._rows, self._gaps = entry, 0, 0
        self._counts: Counter[str] = Counter()
        # An id is kept if its hash is below this, so that its copies are all kept or all dropped.
        self._cutoff = 2**32

    def add(self, ids: pa.Array) -> None:
        """Counts more rows."""
        texts, places = distinct_texts(ids)
        self._rows += len(ids)
        counts = np.bincount(places, minlength=len(texts)).tolist()
        for text, count in zip(texts.to_pylist(), counts, strict=True):
            if text in MISSING:
                self._gaps += count
            elif count and self._is_kept(text):
                self._counts[text] += count
        while len(self._counts) > _MOST_KEPT and self._cutoff:
            self._cutoff //= 2
            self._counts = Counter({k: n for k, n in self._counts.items() if self._is_kept(k)})

    def measures(self, trained: int) -> Iterator[Measure]:
        """`trained` is the count of the training rows."""
        kept = self._counts.total()
        for key, fault, count, rows in (
            ("gaps", "is empty", self._gaps, self._rows),
            ("repeats", "repeats", kept - len(self._counts), kept),
        ):
            if rows and (usual := self._entry.get(key, 1.0)) <= _SLIPS:
                expected = (usual + 1 / trained) * rows
                chance = (1 + _CHANCE * (expected * (1 + rows / trained)) ** 0.5) / rows
                limit = max(chance, (_TIMES_AS_MANY - 1) * usual, _LEAST_EXCESS)
                where = f"column {shown(self._entry['name'])} {fault}"
                yield Measure("ids", where, max(count / rows - usual, 0.0), limit)

    def _is_kept(self, text: str) -> bool:
        return zlib.crc32(text.encode()) < self._cutoff
