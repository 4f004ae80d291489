"""Arrays and DataFrames as the Python API takes them. Arrays never import pandas."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lcic.arrays import Floats, as_floats
from lcic.errors import DataError
from lcic.names import positional_names


def is_frame(data: Any) -> bool:
    return hasattr(data, "columns") and hasattr(data, "iloc")


def as_table(data: Any, columns: Sequence[str] = ()) -> Any:
    """A DataFrame wherever `data` names its columns, so that none is taken by position."""
    if hasattr(data, "to_pandas") and hasattr(data, "columns"):  # Arrow and Polars
        return data.to_pandas()
    is_series = hasattr(data, "to_frame") and hasattr(data, "iloc")
    if is_series and len(columns) > 1 and set(columns) <= set(data.index):
        return data.to_frame().T
    return data


def is_numeric(column: Any) -> bool:
    """Numbers kept as objects count, also beside a stray word, which reading them will report."""
    if column.dtype.kind != "O" or column.dtype.name == "category":
        return bool(column.dtype.kind in "iuf")
    import pandas as pd

    cells = column.dropna().iloc[:200].map(str)
    return bool(2 * pd.to_numeric(cells, errors="coerce").notna().sum() > len(cells))


def frame_names(frame: Any) -> tuple[str, ...]:
    names = tuple(frame.columns)
    return (
        positional_names(len(names))
        if names == tuple(range(len(names)))
        else tuple(map(str, names))
    )


def frame_values(frame: Any, positions: Sequence[int]) -> Floats:
    values = np.empty((len(frame), len(positions)), order="F")
    for target, position in enumerate(positions):
        column = frame.iloc[:, position]
        try:
            if column.dtype.kind in "cmM":
                raise TypeError(f"its type is {column.dtype}")
            values[:, target] = column.to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise DataError(f"column {frame.columns[position]!r} is not numeric: {error}") from None
    return values


def as_matrix(data: Any, width: int | None = None) -> Floats:
    """A vector is one column, unless the model is wider and it is exactly one row."""
    values = as_floats(data, "X")
    if values.ndim < 2:
        values = values.reshape((1, -1) if values.size == width != 1 else (-1, 1))
    if values.ndim != 2:
        raise DataError(f"X must be a table of rows and columns, not of shape {values.shape}")
    return values
