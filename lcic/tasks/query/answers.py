"""The table of `lcic query`: an answer to each question, for each subgroup."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.values import Span, in_words
from lcic.columns.writing import for_format
from lcic.errors import warn
from lcic.models.base import AnyModel
from lcic.names import listed, shown
from lcic.system.progress import report
from lcic.tables import from_numpy, from_texts
from lcic.tasks.query.histogram import Shape
from lcic.tasks.query.information import log_density_with
from lcic.tasks.query.probability import probability
from lcic.tasks.query.questions import Quantity, Query, parse_questions
from lcic.tasks.query.statistics import present_values, statistic
from lcic.tasks.query.urn import Sample, Subgroups, Urn, effective_count

DRAWS = 40_000  # effective ones, which give any share to 0.0025
FEWEST_DRAWS = 4_000  # for each of many subgroups, and for a stretch of a tail
_SCORED_DRAWS = 4_096  # whose densities give the entropy of many columns
_DRAWS_PAST_A_QUANTILE = 200  # with fewer, the tail is drawn on its own
_FAR_TAIL, _MOST_REDRAWS = 0.05, 8  # each time it reaches about a hundred times as far


class Output(NamedTuple):
    """One column of a result."""

    name: str
    values: np.ndarray  # cells of `column` if there is one; else numbers, or texts with NaN gaps
    column: Column | None = None

    def array(self, format: str) -> pa.Array:
        if self.column is not None:
            return for_format(self.column, self.values, format)
        if self.values.dtype == object:
            return from_texts([text if isinstance(text, str) else None for text in self.values])
        return from_numpy(self.values)


def answer_table(
    model: AnyModel, texts: Sequence[str] | str, given: Any, by: Any, *, errors: bool, seed: int
) -> list[Output]:
    queries = parse_questions(texts, model.typed_columns)
    kept = {at for query in queries for at in query.columns}
    groups = Subgroups.of(model, given, by, kept, seed)
    wanted, results = max(DRAWS // len(groups.cells), FEWEST_DRAWS), []
    for number, urn in enumerate(groups.urns):
        report("answering", number / len(groups.cells))
        results.append([answer(urn, query, wanted, errors=errors) for query in queries])
    outputs = subgroup_outputs(model, groups)
    for query, answers in zip(queries, zip(*results, strict=True), strict=True):
        values, spreads, precise = zip(*answers, strict=True)
        values_array = np.array(values, object if query.function == "hdr" else np.float64)
        outputs += answer_outputs(query, values_array, np.array(spreads) if errors else None)
        names = np.array(groups.names(), object)
        if not all(precise):
            where = f" for {listed(names[~np.array(precise)])}" if groups.columns else ""
            warn_of_imprecision(query, where, max(a[1] for a in answers if not a[2]))
        if (unanswered := values_array != values_array).any():
            where = f" for {listed(names[unanswered])}" if groups.columns else ""
            warn(f"{shown(query.heading)} has no answer{where}: its value is always empty")
    warn_of_points(model.typed_columns, [term for query in queries for term in query.quantities])
    return outputs


def subgroup_outputs(model: AnyModel, groups: Subgroups, repeats: int = 1) -> list[Output]:
    return [
        Output(model.columns[at], cells.repeat(repeats), model.typed_columns[at])
        for at, cells in zip(groups.columns, groups.cells.T, strict=True)
    ]


def answer_outputs(query: Query, values: np.ndarray, errors: Floats | None) -> list[Output]:
    """The answers in their quantity's own form, and then any standard errors."""
    column = None
    if query.function == "mode" and query.quantities[0].column.levels:
        column = query.quantities[0].column
    elif (
        query.function in ("mean", "quantile", "mode") and query.quantities[0].column.kind == "date"
    ):
        column = query.quantities[0].as_number
        values = column.rounding.snap(values)
    outputs = [Output(query.heading, values, column)]
    return outputs if errors is None else [*outputs, Output(f"{query.heading}_error", errors)]


def warn_of_imprecision(query: Query, where: str, error: float) -> None:
    warn(
        f"{shown(query.heading)} is less precise than usual{where}, since few draws bear on it: "
        f"its standard error is up to {error:.2g}"
    )


def warn_of_points(columns: Sequence[Column], quantities: Sequence[Quantity]) -> None:
    for at in sorted({at for quantity in quantities for at in quantity.expression.columns}):
        if len(points := columns[at].points):
            codes = listed(in_words(columns[at], point) for point in points)
            warn(f"{shown(columns[at].name)} counts as empty where it is {codes}, which is a code")


def answer(urn: Urn, query: Query, wanted: int, *, errors: bool) -> tuple[Any, float, bool]:
    """The value, its standard error if that is wanted or large, and whether it is precise."""
    if query.event is not None:
        return probability(urn, query.event)
    columns, quantities = urn.columns, query.quantities
    is_scored = (
        query.function == "entropy"
        and len(quantities) > 2
        and all(quantity.expression.bare_column is not None for quantity in quantities)
        and not all(quantity.column.levels for quantity in quantities)
    )
    draws = urn.draws(_SCORED_DRAWS if is_scored else wanted, query.columns)
    if not len(draws.weights):
        return np.nan, np.nan, True
    if is_scored:
        return _scored_entropy(urn, query, draws)
    if query.function == "quantile":
        draws = with_tail(urn, quantities[0], draws, query.share)
    value = statistic(query, columns, draws.cells, draws.weights[None])[0]
    values, weights = present_values(query, columns, draws.cells, draws.weights)
    is_precise = _has_enough_draws(query, values[0], weights, value)
    if value != value or (is_precise and not errors):
        return value, np.nan, True
    halves = draws._replace(weights=weights).halves()
    if query.function == "hdr":  # the error is of the mass that the region holds
        ranges = Shape.of(quantities[0].column, values[0], weights).region(query.share)
        inside = np.any([(values[0] >= low) & (values[0] <= high) for low, high in ranges], axis=0)
        misses = halves @ inside / halves.sum(axis=1) - weights @ inside / weights.sum()
    else:
        misses = statistic(query, columns, draws.cells, halves) - value
        if query.function in ("entropy", "information"):  # counting fewer draws shifts them all
            misses -= misses.mean()
    return value, standard_error(query, misses), is_precise


def standard_error(query: Query, misses: Floats) -> Any:
    """From how far other estimates miss the answer, down the first axis. That of a label is the
    share of them that chose another."""
    if query.function == "mode" and query.quantities[0].column.levels:
        return (misses != 0).mean(axis=0)
    counts = (~np.isnan(misses)).sum(axis=0)
    return np.sqrt(np.nansum(misses**2, axis=0) / np.where(counts, counts, np.nan))


def with_tail(urn: Urn, quantity: Quantity, draws: Sample, share: float) -> Sample:
    """The draws, with enough of them past a far quantile of a column."""
    at, sign, tail = quantity.expression.bare_column, np.sign(share - 0.5), min(share, 1 - share)
    starts: list[float] = []
    while at is not None and tail <= _FAR_TAIL and len(starts) < _MOST_REDRAWS:
        numbers = sign * quantity.numbers(urn.columns, draws.cells)
        order = np.argsort(-numbers)[: np.count_nonzero(~np.isnan(numbers))]
        if not len(order):
            break
        numbers, weights = numbers[order], draws.weights[order] / draws.weights[order].sum()
        beyond = weights.cumsum()
        effective = beyond**2 / np.square(weights).cumsum().clip(1e-300)
        if (
            effective[np.count_nonzero(numbers >= numbers[(beyond >= tail).argmax()]) - 1]
            >= _DRAWS_PAST_A_QUANTILE
        ):
            break
        # The new draws start where the old are still enough, and safely short of the quantile.
        is_safe = (beyond >= 4 * tail) & (effective >= _DRAWS_PAST_A_QUANTILE / 4)
        if (start := float(numbers[is_safe.argmax()])) in starts or not is_safe.any():
            break
        starts.append(start)
        draws = urn.refined(draws, {at: Span(*sorted([sign * start, sign * np.inf]))}, FEWEST_DRAWS)
    return draws


def _has_enough_draws(query: Query, values: Floats, weights: Floats, value: Any) -> bool:
    if query.function == "quantile" and np.count_nonzero(values == value) < 10:
        beyond = values >= value if query.share > 0.5 else values <= value
        return effective_count(weights[beyond]) >= _DRAWS_PAST_A_QUANTILE / 10
    return effective_count(weights) >= FEWEST_DRAWS / 10


def _scored_entropy(urn: Urn, query: Query, draws: Sample) -> tuple[float, float, bool]:
    """Minus the mean log-density of the draws: too many columns to count in cells."""
    log_mass = np.log(draws.weights.sum()) + (urn.log_unit or 0.0)
    logs = log_density_with(urn, {at: draws.cells[at] for at in query.columns}) - log_mass
    weights = draws.weights / draws.weights.sum()
    entropy = -float(weights @ logs)
    return entropy, float(np.linalg.norm(weights * (logs + entropy))), True
