"""A saved model applied to a table, chunk by chunk."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.engines.cleaning import Weights, refuse_negative_weights, with_weights
from lcic.errors import warn
from lcic.models.base import AnyModel
from lcic.names import listed
from lcic.rows import Rows
from lcic.tables import Chunk, Table, TableWriter, from_numpy, from_texts
from lcic.tasks.score.intake import Intake, ignored_columns, ignored_names, model_chunks
from lcic.tasks.watch.p_values import Reference

if TYPE_CHECKING:
    from lcic.tables.table import ColumnSpec
    from lcic.tasks.watch.explain import Explainer


def check_table(
    model: AnyModel,
    table: Table,
    weights: Weights,
    seed: int,
    ignore: ColumnSpec | None,
    option: str,
) -> dict[str, Any]:
    """What `lcic check --json` prints. The columns to `ignore`, an `option`, are not read."""
    from lcic.tasks.watch.checks import check
    from lcic.tasks.watch.checks.unfitted import Unfitted

    ignored, extra = ignored_columns(model, table, ignore, option), []
    skipped = ignored_names(model, table, ignore, option)
    if isinstance(weights, int):
        extra = [weights]
        skipped.add(table.names[weights])
    unfitted = Unfitted(model, table, skipped)
    chunks = model_chunks(model, table, unfitted.positions, extra, ignored)
    if isinstance(weights, int):
        chunks = (refuse_negative_weights(chunk, table.names[weights]) for chunk in chunks)

    def counted(chunk: Chunk) -> Chunk:
        unfitted.add(chunk.carried)
        return chunk._replace(carried=[])

    chunks = map(counted, chunks)
    if not (weights is None or isinstance(weights, int)):
        chunks = with_weights(chunks, weights)
    return check(model, (chunk.values for chunk in chunks), seed, ignored, unfitted=unfitted)


def log_density_of(
    model: AnyModel, cells: Floats, ignored: Sequence[int] = (), target: Sequence[int] = ()
) -> Floats:
    """(rows,): the log-density of each row, or of its `target` cells given the rest of it.

    The conditional is NaN where a row has no target cell, or where the rest has no density.
    """
    joint = model.log_density(cells, ignored)
    if not target:
        return joint
    rest = cells.copy()
    rest[:, list(target)] = np.nan
    marginal, has_rest = np.zeros(len(cells)), ~np.isnan(rest).all(axis=1)
    if has_rest.any():
        marginal[has_rest] = model.log_density(rest[has_rest], sorted({*ignored, *target}))
    is_undefined = np.isnan(cells[:, list(target)]).all(axis=1) | np.isinf(marginal)
    return joint - np.where(is_undefined, np.nan, marginal)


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
        self.outside = 0  # rows that lie outside the model's support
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
    intake: Intake
    names: list[str]
    density: bool
    anomaly: bool
    reference: Reference | None
    explainer: Explainer | None
    rules: bool
    max_p: float | None  # only rows with a p-value up to this are written
    target: tuple[int, ...]  # if there are any, log_density is of these columns given the others
    numbers_rows = False

    @classmethod
    def of(
        cls,
        intake: Intake,
        table: Table,
        reference: Reference | None,
        *,
        density: bool,
        anomaly: bool,
        explain: bool,
        rules: bool = False,
        max_p: float | None = None,
        target: tuple[int, ...] = (),
    ) -> Evaluation:
        asked = {"density": density, "p_value": reference, "anomaly": anomaly}
        results = ["log_density", *(name for name, is_asked in asked.items() if is_asked)]
        explainer = None
        if explain:
            from lcic.tasks.score.explaining import NAMES
            from lcic.tasks.watch.explain import Explainer

            results += NAMES
            explainer = Explainer(intake.model, intake.ignored)
        names = output_names(table, intake.carried, [*results, "broken_rule"] if rules else results)
        return cls(intake, names, density, anomaly, reference, explainer, rules, max_p, target)

    def run(
        self, chunks: Iterable[Chunk], writer: TableWriter | None, first_row: int = 0
    ) -> ScoreTotals:
        totals, model, ignored = ScoreTotals(), self.intake.model, self.intake.ignored
        for chunk in chunks:
            log_density = log_density_of(model, chunk.values, ignored, self.target)
            totals.add(log_density)
            if writer is not None:
                writer.write(self.names, list(self._columns(chunk, log_density)))
        return totals

    def _columns(self, chunk: Chunk, log_density: Floats) -> Iterator[Any]:
        model, ignored = self.intake.model, self.intake.ignored
        values, carried, rows = chunk.values, chunk.carried, np.arange(len(log_density))
        if self.reference:
            scores = model.usualness(values, ignored)
            p_values = self.reference.p_values(scores)
        if self.max_p is not None:
            rows = np.flatnonzero(p_values <= self.max_p)
            values, carried = values[rows], [array.take(from_numpy(rows)) for array in carried]
        yield from carried
        yield log_density[rows]
        if self.density:
            with np.errstate(over="ignore"):
                density = np.exp(log_density[rows])
            yield density
        if self.reference:
            yield p_values[rows]
        if self.anomaly:
            is_ranked_by_it = self.reference and model.held_out_anomalies is not None
            yield -scores[rows] if is_ranked_by_it else model.anomaly_scores(values, ignored)
        if self.explainer:
            from lcic.tasks.score.explaining import explanation_columns

            yield from explanation_columns(self.explainer, values)
        if self.rules:
            yield from_texts(broken_rules(model, values, ignored))


def broken_rules(model: AnyModel, cells: Floats, ignored: Sequence[int] = ()) -> list[str | None]:
    """For each row, the text of the strongest rule that it breaks, or None."""
    breaches, texts = model.rule_breaches(cells, ignored), [*model.rules, None]
    first = np.vstack([breaches, np.ones(len(cells), bool)]).argmax(axis=0)
    return [texts[at] for at in first.tolist()]
