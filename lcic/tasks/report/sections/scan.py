"""One pass over a table, in flat memory: a sample of its rows, the oddest, and the broken rules."""

from __future__ import annotations

import os
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.errors import DataError
from lcic.models.base import AnyModel
from lcic.rows.survey import Reservoir
from lcic.tables import Chunk, Table, to_text
from lcic.tasks.score.intake import model_chunks, model_columns
from lcic.tasks.watch.checks.unfitted import Unfitted
from lcic.tasks.watch.p_values import Reference
from lcic.whole.reference import UNUSUAL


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
