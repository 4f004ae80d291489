"""Statistics of weighted draws.

Weights are (rows, draws), and the values broadcast against them. A row is one row of the user's
table, or one half-sample of an urn. One with no weight has the answer NaN.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.values import in_words
from lcic.errors import OptionError
from lcic.tasks.query.histogram import Shape
from lcic.tasks.query.information import information_of, joint_codes, label_entropy
from lcic.tasks.query.questions import Query
from lcic.tasks.query.urn import label_of
from lcic.whole.density.expressions import Cells
from lcic.whole.density.rules.facts import value_text

_TIMESTAMP = re.compile(r"(\d{4}-\d\d-\d\d) (\d\d:\d\d:\d\d)(\.\d+)?(Z|[-+][\d:]+)?")
_FEW_SINGLETONS = 0.02  # of the draws
_RANGE_DIGITS = 3  # of the spread, to which the ends of a continuous range are written


def statistic(query: Query, columns: Sequence[Column], cells: Cells, weights: Floats) -> Floats:
    """(rows,): the answer, where its quantities are not empty. An `hdr` has texts."""
    values, weights = present_values(query, columns, cells, weights)
    if query.function in ("mean", "sd", "quantile"):
        numbers = np.atleast_2d(values[0])
        with np.errstate(invalid="ignore", over="ignore"):
            weights = weights / weights.sum(axis=1, keepdims=True)
            if query.function == "quantile":
                return quantile(numbers, weights, query.share)
            origin = numbers.max(axis=1)  # so that a constant comes out exactly
            mean = origin + ((numbers - origin[:, None]) * weights).sum(axis=1)
            if query.function == "mean":
                return np.asarray(mean)
            return np.asarray(np.sqrt(((numbers - mean[:, None]) ** 2 * weights).sum(axis=1)))
    answers = np.full(len(weights), np.nan, object if query.function == "hdr" else np.float64)
    shared = None
    if values[0].ndim == 1 and weights.any():  # half-samples keep the bins of the whole
        shared = _shape_statistic(query, values, weights.mean(axis=0))
    for row in np.flatnonzero(weights.any(axis=1)):
        drawn = [np.broadcast_to(value, weights.shape)[row] for value in values]
        answers[row] = (shared or _shape_statistic(query, drawn, weights[row]))(weights[row])
    return answers


def present_values(
    query: Query, columns: Sequence[Column], cells: Cells, weights: Floats
) -> tuple[list[Floats], Floats]:
    """The quantities' values, and the weights. Where any is empty, the weight is 0 and the value
    is a stand-in."""
    takes_numbers = query.function in ("mean", "sd", "quantile")
    values = np.broadcast_arrays(
        *(
            (quantity.numbers if takes_numbers else quantity.outcomes)(columns, cells)
            for quantity in query.quantities
        )
    )
    if not (empty := np.isnan(values).any(axis=0)).any():
        return list(values), weights
    filled = [np.where(empty, value[~empty].min(initial=0), value) for value in values]
    return filled, np.where(empty, 0, weights)


def quantile(values: Floats, weights: Floats, share: float) -> Floats:
    """The least value with this share at or below it. Each row's weights add up to 1."""
    order = values.argsort(axis=1)
    ordered = np.take_along_axis(weights, order, axis=1)
    if share <= 0.5:
        place = (ordered.cumsum(axis=1) < share * (1 - 1e-9)).sum(axis=1)
    else:  # summed from the top, where the weights of a far tail would be lost in 1
        place = (ordered[:, :0:-1].cumsum(axis=1) > (1 - share) * (1 + 1e-9)).sum(axis=1)
    chosen = np.take_along_axis(order, place[:, None].clip(max=order.shape[1] - 1), axis=1)
    return np.where(
        np.isnan(weights[:, 0]), np.nan, np.take_along_axis(values, chosen, axis=1)[:, 0]
    )


def _shape_statistic(
    query: Query, values: list[Floats], weights: Floats
) -> Callable[[Floats], Any]:
    """The answer as a function of the weights of these draws."""
    columns = [quantity.column for quantity in query.quantities]
    if query.function == "mode":
        return lambda weights: mode(columns[0], values[0], weights)
    if query.function == "hdr":
        return lambda weights: region_text(Shape.of(columns[0], values[0], weights), query.share)
    if query.function == "information":
        return information_of(columns, values, weights)
    if all(column.levels for column in columns):
        codes = joint_codes([value.astype(np.intp) for value in values])
        return lambda weights: label_entropy(codes, weights)
    if len(columns) > 2:
        raise OptionError(
            "the entropy of more than two quantities takes only labels, if there is an "
            "expression among them or it is asked for --rows."
        )
    shared = information_of(columns, values, weights) if len(columns) == 2 else lambda _: 0.0
    parts = [_entropy_of(*pair) for pair in zip(columns, values, strict=True)]
    return lambda weights: sum(part(weights) for part in parts) - shared(weights)


def _entropy_of(column: Column, values: Floats) -> Callable[[Floats], float]:
    """A rounded number's values are counted one by one if few are seen only once, since wider cells
    would hide its heaps."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if column.levels:
        return lambda weights: label_entropy(codes, weights)
    if not column.rounding.step or np.count_nonzero(counts == 1) > _FEW_SINGLETONS * len(values):
        return lambda weights: Shape.of(column, values, weights).entropy()
    log_widths = np.log(np.diff(column.rounding.edges(values), axis=0)[0])
    return lambda weights: label_entropy(codes, weights) + np.average(log_widths, weights=weights)


def mode(column: Column, values: Floats, weights: Floats) -> float:
    shape = Shape.of(column, values, weights)
    return shape.centre(shape.densest_first()[0])


def region_text(shape: Shape, share: float) -> str:
    """Labels, or ranges as --given reads them."""
    column, ranges = shape.column, shape.region(share)
    if column.levels:
        return " ".join(value_text([], label_of(column, low)) for low, _ in ranges)
    if column.kind != "date" and not column.rounding.step:
        widths = [high - low for low, high in ranges]
        ranges = [
            (round(low, places), round(high, places)) if high > low else (low, high)
            for (low, high), width in zip(ranges, widths, strict=True)
            for places in [_RANGE_DIGITS - int(np.floor(np.log10(width or 1.0)))]
        ]
    texts = [":".join(_compact(in_words(column, end, 15)) for end in ends) for ends in ranges]
    return " ".join(f'"{text}"' if " " in text else text for text in texts)


def _compact(text: str) -> str:
    """A timestamp with no space, and without the zeros at its end. Other texts stay as they are."""
    if not (stamp := _TIMESTAMP.fullmatch(text)):
        return text
    day, time, fraction, zone = stamp.groups("")
    time += fraction.rstrip("0").rstrip(".")
    return day if time == "00:00:00" and not zone else f"{day}T{time}{zone}"
