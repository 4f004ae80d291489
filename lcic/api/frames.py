"""Answers as pandas frames, in the dtypes that the caller's own had."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.reading import tidy
from lcic.columns.writing import to_series, typed
from lcic.engines.filling import Imputation
from lcic.queries.explain import Explanation
from lcic.tables import Table


def cells_frame(columns: Sequence[Column], cells: Floats) -> pd.DataFrame:
    pairs = zip(columns, cells.T, strict=True)
    return pd.DataFrame(
        {column.name: to_series(column, typed(column, own)) for column, own in pairs}
    )


def explanation_frame(columns: Sequence[Column], found: Explanation, X: Any) -> pd.DataFrame:
    """Each expected value has its own column's type."""
    expected = np.full(len(found.column), None)
    for at, column in enumerate(columns):
        own = found.expected[found.column == at]
        expected[found.column == at] = list(to_series(column, typed(column, own)))
    frame = pd.DataFrame(
        {
            "odd_column": np.array([*(column.name for column in columns), None])[found.column],
            "expected": pd.Series(expected, dtype=object).infer_objects(),
            "cell_p_value": found.p_value,
        }
    )
    return frame.set_axis(X.index) if isinstance(X, pd.DataFrame) else frame


def imputed_frame(imputation: Imputation, table: Table, X: Any) -> pd.DataFrame:
    """Of a frame, the index and every cell that was present stay as they were."""
    pieces: list[list[pa.Array]] = []
    first_row = 0
    for chunk in imputation.intake.chunks(table):
        pieces += imputation.pieces(chunk, first_row)
        first_row += len(chunk.values)
    arrays = [pa.chunked_array(each) for each in zip(*pieces, strict=True)]
    series = [each.to_pandas() for each in arrays]
    absent = (at for at in imputation.predicted if imputation.positions[at] is None)
    for column, at in enumerate(absent, len(table.names) + bool(imputation.draws)):
        series[column] = to_series(imputation.joint.schema.columns[at], arrays[column])
    if not isinstance(X, pd.DataFrame):
        return pd.concat(series, axis=1, keys=imputation.names)
    given = X.iloc[np.arange(len(X)).repeat(imputation.draws or 1)]
    names: list[Any] = list(imputation.names)
    start = bool(imputation.draws)
    set_aside = [
        place for at in imputation.predicted if (place := imputation.positions[at]) is not None
    ]
    for place, label in enumerate(X.columns):
        own = given.iloc[:, place].reset_index(drop=True)
        if place in set_aside:
            series[names.index(f"{table.names[place]}_input", start + len(X.columns))] = own
        if place in imputation.positions:
            own = _merged(own, series[start + place], everywhere=place in set_aside)
        series[start + place] = own
        if names[start + place] == table.names[place]:
            names[start + place] = label
    return (
        pd.concat(series, axis=1, ignore_index=True).set_axis(names, axis=1).set_axis(given.index)
    )


def _merged(given: pd.Series, filled: pd.Series, *, everywhere: bool) -> pd.Series:
    """`filled`, in the dtype of `given` wherever that changes no value."""
    if isinstance(given.dtype, pd.CategoricalDtype):
        kinds = {tidy(str(each)): each for each in given.cat.categories}
        fills = filled.astype(object).map(lambda each: kinds.get(tidy(str(each)), each))
        new = [each for each in fills.unique() if each not in given.cat.categories]
        return fills.astype(given.cat.add_categories(new).dtype)
    if isinstance(filled.dtype, pd.CategoricalDtype):
        filled = filled.astype(filled.cat.categories.dtype)
    if given.dtype == object and not everywhere:
        return given.where(given.notna() & (given != ""), filled.astype(object))
    if given.isna().all() and not (filled.dtype.kind in "iuf" and given.dtype.kind in "iuf"):
        return filled
    try:
        cast = filled.astype(given.dtype)
    except (TypeError, ValueError):
        return filled
    return cast if (cast == filled).all() else filled
