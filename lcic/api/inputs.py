"""Turning the rows and weights that Python callers pass into a table's columns."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from lcic.arrays import Floats, as_floats, checked_weights
from lcic.engines.cleaning import Weights
from lcic.errors import DataError
from lcic.models.base import AnyModel
from lcic.names import positional_name
from lcic.tables import Table, table_of
from lcic.tasks.score.intake import Intake, ignored_columns


def weights_of(table: Table, weights: Any) -> Weights:
    """The position of the weights' column if they are given by name, and otherwise an array."""
    if weights is None:
        return None
    if isinstance(weights, str):
        return table.find([weights], "weights")[0]
    values = as_floats(weights, "weights")
    # A file's rows are counted as they are read.
    return checked_weights(values, table.estimated_rows() if table.in_memory else values.size)


def is_array(table: Table) -> bool:
    """Whether the table is a bare array, whose columns have no names."""
    return table.in_memory and not table.has_header and table.frame_dtypes is None


@contextmanager
def table_for(model: AnyModel, X: Any, *, may_lack: bool = False) -> Iterator[Table]:
    """`X` as a table. An array must have the model's width, unless it `may_lack` columns."""
    with table_of(_with_labels_as_names(X, model.columns), model.columns) as table:
        here, width = len(table.names), len(model.columns)
        if is_array(table) and here not in model.array_widths and not may_lack:
            raise DataError(f"X has {here} columns, but the model has {width}")
        yield table


def values_for(model: AnyModel, X: Any) -> Floats:
    """The rows of `X`, as the model's cells."""
    return values_without(model, X, None)[0]


def values_without(model: AnyModel, X: Any, ignore: Any) -> tuple[Floats, tuple[int, ...]]:
    """The rows as cells, with NaN in the columns that `ignore` lists; and those columns."""
    with table_for(model, X, may_lack=ignore is not None) as table:
        ignored = ignored_columns(model, table, ignore, "ignore")
        intake = Intake.of(model, table, empty_rows=model.scores_gaps, ignored=ignored)
        cells = table.own_array(intake.reader.numeric) if intake.reader.only_numbers else None
        if cells is None:
            chunks = intake.chunks(table, warns=False)
            cells = np.concatenate([chunk.values.T for chunk in chunks], axis=1).T
        return cells, ignored


def _with_labels_as_names(X: Any, columns: Sequence[str]) -> Any:
    """Renames pandas' labels 0, 1, 2 to the model's x1, x2, x3, in whatever order they stand."""
    if not hasattr(X, "iloc") or (X.ndim == 1 and not len(X) == len(columns) > 1):
        return X
    labels = X.axes[-1]
    if all(isinstance(label, numbers.Integral) for label in labels):
        for names in (list(map(str, labels)), list(map(positional_name, labels))):
            if set(columns) <= set(names):
                return X.set_axis(names, axis=X.ndim - 1)
    return X
