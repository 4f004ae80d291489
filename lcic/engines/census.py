"""The pass that counts every cell of a table, so that its columns' types can be settled."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.detection import ColumnCensus
from lcic.columns.kinds.base import ColumnRequest
from lcic.engines.cleaning import Cleaner, Tally
from lcic.engines.stream import Runner
from lcic.errors import DataError
from lcic.system.progress import advance, report
from lcic.tables import Chunk, Part
from lcic.tables.conversion import decoded

# Chunks are joined into batches of this many rows, since a wide table's chunks are short, and each
# column of a batch has a fixed cost.
_BATCH_ROWS = 2**12


class Census(NamedTuple):
    """What has been counted in some rows of a table."""

    columns: dict[int, ColumnCensus]
    tally: Tally
    weight: float

    def merge(self, later: Census) -> Census:
        """The census of these rows and of the `later` ones together."""
        self.tally.merge(later.tally)
        for at, column in self.columns.items():
            column.merge(later.columns[at])
        return self._replace(weight=self.weight + later.weight)


def row_weights(chunk: Chunk, name: str | None, tally: Tally) -> Floats:
    """(rows,): each row's weight, or 0 to leave it out. A column of weights is the chunk's last."""
    count = len(chunk.values)
    if name is None:
        tally.read, tally.used = tally.read + count, tally.used + count
        return np.ones(count)
    numbered = chunk._replace(values=np.column_stack([np.arange(count), chunk.values[:, -1]]))
    kept = Cleaner(("", name), True, "drop").rows(numbered, tally)
    return np.bincount(kept.values[:, 0].astype(np.intp), kept.weights, count).astype(np.float64)


def take_census(
    runner: Runner,
    parts: Sequence[Part],
    requests: Mapping[int, ColumnRequest],
    weights: str | None,
) -> tuple[Census, list[int]]:
    """The census, and each part's count of rows. Parts carry the `requests`' columns, in order."""
    report("reading")
    census, sizes = None, []
    for part_census in runner(functools.partial(_census_of, requests, weights), zip(parts)):
        sizes.append(part_census.tally.used)
        census = part_census if census is None else census.merge(part_census)
        advance(len(sizes) / len(parts))
    assert census is not None
    census.tally.report()
    if census.tally.used < 2:
        raise DataError(f"too few rows: {census.tally.used} usable, and a density needs 2 or more")
    return census, sizes


def _census_of(
    requests: Mapping[int, ColumnRequest], weight_name: str | None, part: Part
) -> Census:
    columns = {at: ColumnCensus(request) for at, request in requests.items()}
    tally, total = Tally(), 0.0
    for chunks in _batches(part.chunks()):
        weights = np.concatenate([row_weights(chunk, weight_name, tally) for chunk in chunks])
        total += float(weights.sum())
        for index, column in enumerate(columns.values()):
            arrays = [decoded(chunk.carried[index]) for chunk in chunks]
            array = arrays[0] if len(arrays) == 1 else pa.concat_arrays(arrays)
            column.add(array, weights, functools.partial(chunks[0].mark, index))
    return Census(columns, tally, total)


def _batches(chunks: Iterator[Chunk]) -> Iterator[list[Chunk]]:
    batch: list[Chunk] = []
    for chunk in chunks:
        batch.append(chunk)
        if sum(len(member.values) for member in batch) >= _BATCH_ROWS:
            yield batch
            batch = []
    if batch:
        yield batch
