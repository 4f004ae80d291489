"""One pass over a table, in flat memory: a sample of its rows, the oddest, and the broken rules."""

from __future__ import annotations

import os
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.errors import DataError
from lcic.models.base import AnyModel
from lcic.tables import Chunk, Table, to_text
from lcic.tasks.score.intake import model_chunks, model_columns
from lcic.tasks.watch.checks.unfitted import Unfitted
from lcic.tasks.watch.p_values import Reference
from lcic.whole.reference import UNUSUAL

_MOST_ROWS, _MOST_CELLS = 50_000, 2**22  # of a sample


class Reservoir:
    """An even sample of the rows that it is given, whatever the sizes of their blocks."""

    def __init__(self, width: int, generator: np.random.Generator) -> None:
        self.rows = np.empty((0, width))  # in the table's order
        self.seen = 0
        self._keys, self._generator = np.empty(0), generator
        self._size, self._cutoff = min(_MOST_ROWS, max(_MOST_CELLS // width, 1000)), 1.0

    def add(self, cells: Floats) -> None:
        """`cells` is (n_rows, n_columns)."""
        self.seen += len(cells)
        keys = self._generator.random(len(cells))
        self.rows = np.concatenate([self.rows, cells[keys < self._cutoff]])
        self._keys = np.concatenate([self._keys, keys[keys < self._cutoff]])
        if len(self._keys) > self._size:
            self._cutoff = np.partition(self._keys, self._size)[self._size]
            kept = self._keys < self._cutoff
            self.rows, self._keys = self.rows[kept], self._keys[kept]

    def shuffled(self) -> Floats:
        """The sample in random order, so that any leading rows are a sample too."""
        return self.rows[np.argsort(self._keys)]


class OddRow(NamedTuple):
    score: float  # lower is odder
    number: int  # from 1, among all the rows
    place: str
    id: str | None
    cells: Floats
    texts: dict[int, str | None]  # by column, for those whose cells are codes


class Scan(NamedTuple):
    sample: Reservoir
    scored: int
    unusual: int
    oddest: list[OddRow]
    breaches: Integers  # for each rule, the rows that break it
    breakers: int  # the rows that break any
    unfitted: Unfitted


def scan_table(model: AnyModel, table: Table, reference: Reference, count: int, seed: int) -> Scan:
    """Reads every row of `table` once, and keeps the `count` oddest."""
    # A code does not tell which unseen label a cell held, so the labels' texts come along.
    coded = [at for at, column in enumerate(model.typed_columns) if column.levels]
    positions, ids = model_columns(model, table), _id_column(model, table)
    carried = [*(positions[at] for at in coded), *ids] if count else []
    sample = Reservoir(len(positions), np.random.default_rng([seed, 0]))
    scored, unusual, breakers, breaches = 0, 0, 0, np.zeros(len(model.rules), np.intp)
    oddest: list[OddRow] = []
    unfitted = Unfitted(model, table)
    for chunk in model_chunks(model, table, [*carried, *unfitted.positions]):
        unfitted.add(chunk.carried[len(carried) :])
        chunk = chunk._replace(carried=chunk.carried[: len(carried)])
        scores = model.usualness(chunk.values)
        scored += int(np.count_nonzero(~np.isnan(scores)))
        unusual += int(np.count_nonzero(reference.p_values(scores) < UNUSUAL))
        broken = model.rule_breaches(chunk.values)
        breaches += broken.sum(axis=1)
        breakers += int(np.count_nonzero(broken.any(axis=0)))
        bar = oddest[-1].score if oddest and len(oddest) == count else np.inf
        rivals = np.flatnonzero(scores < bar)
        rivals = rivals[np.argsort(scores[rivals], kind="stable")[:count]]
        oddest += [_odd_row(chunk, int(at), scores[at], sample.seen, coded) for at in rivals]
        oddest = sorted(oddest, key=lambda row: row.score)[:count]
        sample.add(chunk.values)
    if not scored:
        raise DataError("there is no row that the model can score, and so nothing to report")
    return Scan(sample, scored, unusual, oddest, breaches, breakers, unfitted)


def _id_column(model: AnyModel, table: Table) -> list[int]:
    """The place in `table` of the first id that the fit left out, if it has one."""
    names = [entry["name"] for entry in model.record.get("ids", ())]
    return [table.names.index(name) for name in names if name in table.names][:1]


def _odd_row(chunk: Chunk, at: int, score: float, before: int, coded: list[int]) -> OddRow:
    texts = [to_text(array.slice(at, 1))[0].as_py() for array in chunk.carried]
    return OddRow(
        score=float(score),
        number=before + at + 1,
        place=os.path.basename(chunk.place(at)),  # the page is passed on, and folders are private
        id=texts[-1] if len(texts) > len(coded) else None,
        cells=chunk.values[at].copy(),
        texts=dict(zip(coded, texts, strict=False)),
    )
