"""A saved model applied to a table, chunk by chunk."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.engines.cleaning import Incidents, Weights, refuse_negative_weights, with_weights
from lcic.errors import warn
from lcic.fitting.rows import Rows
from lcic.model.plain import PlainModel
from lcic.names import listed, shown
from lcic.queries.p_values import Reference, usualness
from lcic.system.progress import report
from lcic.tables import Chunk, Table, TableWriter


def model_columns(model: PlainModel, table: Table) -> list[int]:
    # An array as wide as the model is in the model's order, as its samples are.
    as_sampled = table.in_memory and len(table.names) == len(model.columns)
    layout = {} if as_sampled else model.record.get("table", {})
    return table.match(model.columns, layout.get("positions"), layout.get("width"))


class Oddities:
    """Rows that a model cannot score as they stand, gathered for one warning of each kind."""

    def __init__(self, model: PlainModel) -> None:
        self.rows = 0
        self.skipped = ""
        self.missing, self.infinite = Incidents(), Incidents()
        self.broken = [Incidents() for _ in model.derived]

    def watch(
        self, model: PlainModel, chunks: Iterable[Chunk], extra: Sequence[str] = ()
    ) -> Iterator[Chunk]:
        names = [*model.columns, *extra]
        for chunk in chunks:
            self.rows += len(chunk.values)
            self.skipped = self.skipped or chunk.skipped
            if not np.isfinite(chunk.values).all():
                self.missing.note_cells(np.isnan(chunk.values), chunk, names)
                self.infinite.note_cells(np.isinf(chunk.values), chunk, names)
            masks = model.broken_relations(chunk.values)
            for incidents, relation, rows in zip(self.broken, model.derived, masks, strict=True):
                incidents.note_cells(rows[:, None], chunk, [model.columns[relation.column]])
            yield chunk

    def merge(self, later: Oddities) -> None:
        self.rows += later.rows
        self.skipped = self.skipped or later.skipped
        for own, other in zip(self._kinds(), later._kinds(), strict=True):
            own.merge(other)

    def report(self, model: PlainModel) -> None:
        if self.skipped:
            warn(f"empty rows are skipped, and get no result; the first is at {self.skipped}")
        faults = [
            "have a missing value, and no result",
            "have an infinite value, and no result",
            *(f"break the relation {shown(model.formula(each))}" for each in model.derived),
        ]
        for incidents, fault in zip(self._kinds(), faults, strict=True):
            if incidents.count:
                warn(
                    f"{incidents.count} of {self.rows} rows {fault}; "
                    f"the first is at {incidents.first}"
                )

    def _kinds(self) -> list[Incidents]:
        return [self.missing, self.infinite, *self.broken]


def model_chunks(
    model: PlainModel, table: Table, carried: Sequence[int] = (), extra: Sequence[int] = ()
) -> Iterator[Chunk]:
    """The table's rows in the model's columns, then any `extra`. Warns of odd rows at the end."""
    oddities, expected = Oddities(model), table.estimated_rows()
    chunks = table.chunks([*model_columns(model, table), *extra], carried)
    for chunk in oddities.watch(model, chunks, [table.names[at] for at in extra]):
        report("reading", oddities.rows / expected if oddities.rows <= expected > 0 else None)
        yield chunk
    oddities.report(model)


def check_table(model: PlainModel, table: Table, weights: Weights, seed: int) -> dict[str, Any]:
    from lcic.queries.check import check_model

    if isinstance(weights, int):
        chunks = model_chunks(model, table, extra=[weights])
        chunks = (refuse_negative_weights(chunk, table.names[weights]) for chunk in chunks)
    else:
        chunks = model_chunks(model, table)
        chunks = chunks if weights is None else with_weights(chunks, weights)
    return check_model(model, (chunk.values for chunk in chunks), seed)


def output_names(table: Table, carried: Sequence[int], results: Sequence[str]) -> list[str]:
    """Carried columns come first. One that has a result's name gives way to the result."""
    names = [table.names[column] for column in carried]
    if clashes := [name for name in names if name in results]:
        warn(f"the input has a column {listed(clashes)} too; it is carried with the suffix _input")
    return [*(f"{name}_input" if name in results else name for name in names), *results]


def label_column(labels: Integers) -> Any:
    return np.ma.masked_less(labels, 0)


class ScoreTotals:
    def __init__(self) -> None:
        self.rows = 0
        self.outside = 0  # of the support
        self.finite = Rows(np.empty((0, 1))).moments

    def add(self, log_density: Floats) -> None:
        self.rows += len(log_density)
        self.outside += int((log_density == -np.inf).sum())
        with np.errstate(over="ignore", invalid="ignore"):
            scores = Rows(log_density[np.isfinite(log_density), None])
            self.finite = self.finite.merge(scores.moments)

    def merge(self, later: ScoreTotals) -> None:
        self.rows += later.rows
        self.outside += later.outside
        self.finite = self.finite.merge(later.finite)

    def as_record(self) -> dict[str, Any]:
        """JSON has no infinity, so a mean of minus infinity is null."""
        count = self.finite.count
        mean = float(self.finite.mean[0]) if count and not self.outside else math.nan
        error = math.sqrt(self.finite.covariance[0, 0] / (count - 1)) if count > 1 else math.nan
        return {
            "rows": self.rows,
            "scored": count + self.outside,
            "mean_log_density": mean if math.isfinite(mean) else None,
            "std_error": error if math.isfinite(mean + error) else None,
        }


@dataclass(frozen=True)
class Evaluation:
    model: PlainModel
    density: bool
    reference: Reference | None

    @property
    def names(self) -> list[str]:
        return ["log_density", *["density"] * self.density, *["p_value"] * bool(self.reference)]

    def run(
        self, chunks: Iterable[Chunk], writer: TableWriter | None, names: list[str]
    ) -> ScoreTotals:
        totals = ScoreTotals()
        for chunk in chunks:
            log_density = self.model.log_density(chunk.values)
            totals.add(log_density)
            if writer is not None:
                writer.write(names, [*chunk.carried, *self._results(chunk.values, log_density)])
        return totals

    def _results(self, values: Floats, log_density: Floats) -> Iterator[Floats]:
        yield log_density
        if self.density:
            with np.errstate(over="ignore"):
                density = np.exp(log_density)
            yield density
        if self.reference:
            yield self.reference.p_values(usualness(self.model, values, log_density))
