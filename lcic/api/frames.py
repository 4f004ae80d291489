"""Answers as pandas frames, in the dtypes that the caller's own had."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.columns.formats.texts import tidy
from lcic.columns.kinds import kind_of
from lcic.columns.kinds.base import RawCells
from lcic.columns.writing import as_intervals, exact_series, to_series
from lcic.names import unique_names
from lcic.tables import Table
from lcic.tables.conversion import is_period, to_periods
from lcic.tasks.impute.filling import FillTally, Imputation
from lcic.tasks.watch.explain import Explanation

if TYPE_CHECKING:
    from lcic.tasks.query.answers import Output


def cells_frame(columns: Sequence[Column], cells: Floats) -> pd.DataFrame:
    """Rows of cells (rows, columns) as a frame."""
    pairs = zip(columns, cells.T, strict=True)
    return pd.DataFrame({column.name: to_series(column, values) for column, values in pairs})


def outputs_frame(pieces: Sequence[Sequence[Output]], X: Any = None) -> pd.DataFrame:
    """The columns of an answer, which came a piece at a time. It takes the index of a frame `X`."""
    series = []
    for parts in zip(*pieces, strict=True):
        values, column = np.concatenate([part.values for part in parts]), parts[0].column
        series.append(pd.Series(values) if column is None else to_series(column, values))
    frame = pd.concat(series, axis=1, keys=unique_names([part.name for part in pieces[0]]))
    return frame.set_axis(X.index) if isinstance(X, pd.DataFrame) else frame


def explanation_frame(columns: Sequence[Column], blame: Explanation, X: Any) -> pd.DataFrame:
    """Each expected value has its own column's type."""
    expected = np.full(len(blame.column), None)
    for at, column in enumerate(columns):
        values = blame.expected[blame.column == at]
        expected[blame.column == at] = list(to_series(column, values))
    frame = pd.DataFrame(
        {
            "odd_column": np.array([*(column.name for column in columns), None])[blame.column],
            "expected": pd.Series(expected, dtype=object).infer_objects(),
            "cell_p_value": blame.p_value,
        }
    )
    return frame.set_axis(X.index) if isinstance(X, pd.DataFrame) else frame


def imputed_frame(imputation: Imputation, table: Table, X: Any) -> pd.DataFrame:
    """Of a frame, the index and every cell that was present stay as they were."""
    pieces: list[list[pa.Array]] = []
    gap_pieces: list[Mask] = []
    tally = FillTally()
    for chunk in imputation.intake.chunks(table):
        pieces += imputation.pieces(chunk, sum(map(len, gap_pieces)), tally)
        gap_pieces.append(np.isnan(chunk.values) & imputation.imputer.asked)
    imputation.report(tally)
    arrays = [pa.chunked_array(arrays) for arrays in zip(*pieces, strict=True)]
    start, columns = 1 if imputation.draws else 0, imputation.joint.schema.columns
    inputs = range(start, start + len(table.names))
    series = [_series(array, exact=at in inputs) for at, array in enumerate(arrays)]
    absent = (at for at in imputation.predicted if imputation.positions[at] is None)
    for index, at in enumerate(absent, inputs.stop):
        if columns[at].form.dtype:
            cells = kind_of(columns[at]).read(RawCells(arrays[index].combine_chunks()))
            series[index] = to_series(columns[at], cells)
    if not isinstance(X, pd.DataFrame):
        return pd.concat(series, axis=1, keys=imputation.names)
    rows = np.arange(len(X)).repeat(imputation.draws or 1)
    given, gaps = X.iloc[rows], np.concatenate(gap_pieces)[rows]
    names: list[Any] = list(imputation.names)
    for place, label in enumerate(X.columns):
        input_column = given.iloc[:, place].reset_index(drop=True)
        if place in imputation.positions:
            at = imputation.positions.index(place)
            if at in imputation.predicted:
                series[names.index(f"{table.names[place]}_input", inputs.stop)] = input_column
            input_column = _merged(input_column, gaps[:, at], series[start + place])
        series[start + place] = input_column
        if names[start + place] == table.names[place]:
            names[start + place] = label
    return (
        pd.concat(series, axis=1, ignore_index=True).set_axis(names, axis=1).set_axis(given.index)
    )


def _series(array: pa.ChunkedArray, *, exact: bool) -> pd.Series:
    if is_period(array.type):  # which Arrow alone turns into their ordinals
        return pd.Series(to_periods(array.combine_chunks()))
    if pa.types.is_dictionary(array.type) and getattr(array.type.value_type, "tz", None):
        return array.cast(array.type.value_type).to_pandas().astype("category")  # or it has no zone
    return exact_series(array) if exact else array.to_pandas()


def _merged(given: pd.Series, gaps: Mask, filled: pd.Series) -> pd.Series:
    """`given` with the cells of `filled` at its gaps, in its dtype if that changes no value."""
    if not gaps.any():
        return given
    if isinstance(given.dtype, pd.IntervalDtype):
        return given.where(~gaps, as_intervals(filled, str(given.dtype)))
    if isinstance(given.dtype, pd.CategoricalDtype):
        kinds = {tidy(str(category)): category for category in given.cat.categories}
        fills = filled[gaps].astype(object).map(lambda label: kinds.get(tidy(str(label)), label))
        new = [label for label in fills.dropna().unique() if label not in given.cat.categories]
        merged = given.cat.add_categories(new)
        merged[gaps] = fills.to_numpy()
        return merged
    if isinstance(filled.dtype, pd.CategoricalDtype):
        filled = filled.astype(filled.cat.categories.dtype)
    if given.dtype == object and given.notna().any():
        return given.where(~gaps, filled.astype(object))
    if given.isna().all() and not (filled.dtype.kind in "iuf" and given.dtype.kind in "iuf"):
        return filled.astype(object) if given.dtype == object else filled
    try:
        cast = filled.astype(given.dtype)
    except (TypeError, ValueError):
        return filled
    return cast if ((cast == filled) | filled.isna()).all() else filled
