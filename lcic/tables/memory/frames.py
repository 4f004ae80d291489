"""Whatever Python users keep a table in, as Arrow columns. Arrays never import pandas."""

import numbers
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lcic.arrays import as_floats
from lcic.errors import DataError
from lcic.tables.conversion import from_numpy, from_texts, without_views
from lcic.tables.memory.reader import MemoryFile
from lcic.tables.typed_columns import pandas_index

_UNCONVERTIBLE = (pa.ArrowException, TypeError, ValueError, OverflowError)


def member_of(data: Any, row_of: Sequence[str]) -> MemoryFile:
    if hasattr(data, "iloc"):
        member = _of_frame(data) if hasattr(data, "columns") else _of_series(data, row_of)
    elif hasattr(data, "__arrow_c_stream__"):
        member = _of_stream(data, row_of)
    elif hasattr(data, "to_pandas") and hasattr(data, "columns"):
        member = _of_frame(data.to_pandas())
    else:
        member = _of_array(data, row_of)
    if not member.names:
        raise DataError("X has no columns.")
    return member


def _of_frame(frame: Any) -> MemoryFile:
    labels = tuple(frame.columns)
    names = None if labels == tuple(range(len(labels))) else tuple(map(str, labels))
    return MemoryFile(
        lambda column: _from_pandas(frame.iloc[:, column]),
        frame.shape,
        names,
        frame_dtypes=tuple(frame.dtypes),
    )


def _of_series(series: Any, row_of: Sequence[str]) -> MemoryFile:
    if len(row_of) > 1 and set(row_of) <= set(series.index):
        return _of_frame(series.to_frame().T)
    if len(series) == len(row_of) > 1:
        return _of_array(series.to_numpy(), row_of)
    return MemoryFile(
        lambda _: _from_pandas(series),
        (len(series), 1),
        frame_dtypes=(series.dtype,),
        is_array=True,
    )


def _of_stream(data: Any, row_of: Sequence[str]) -> MemoryFile:
    try:
        if not isinstance(data, pa.Table):
            stream = pa.chunked_array(data)
            if not pa.types.is_struct(stream.type):
                if len(stream) == len(row_of) > 1:
                    return _of_array(stream.to_pylist(), row_of)
                return MemoryFile(lambda _: _joined(stream), (len(stream), 1), is_array=True)
            data = pa.Table.from_arrays(stream.flatten(), [field.name for field in stream.type])
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"Cannot read X: {error}") from error
    index = pandas_index(data.schema)
    table = data.select([at for at, name in enumerate(data.column_names) if name not in index])
    return MemoryFile(lambda at: _joined(table.column(at)), table.shape, table.column_names)


def _of_array(data: Any, row_of: Sequence[str]) -> MemoryFile:
    try:
        floats = _as_rows(as_floats(data, "X"), len(row_of))
    except DataError:
        cells = _mixed_cells(data)
        if cells is None:
            raise
        rows = _as_rows(cells, len(row_of))
        return MemoryFile(lambda at: _from_objects(rows[:, at].tolist()), rows.shape, is_array=True)
    floats = floats.view()
    floats.flags.writeable = False
    return MemoryFile(lambda at: from_numpy(floats[:, at]), floats.shape, floats=floats)


def _mixed_cells(data: Any) -> NDArray[Any] | None:
    """Rows that hold text beside their numbers, as `DataFrame.to_numpy` gives them."""
    with suppress(TypeError, ValueError):
        cells: NDArray[Any] = np.asanyarray(data)
        if cells.dtype.kind in "OUT" and cells.ndim == 2:
            return cells
    return None


def _as_rows(values: NDArray[Any], width: int) -> NDArray[Any]:
    if values.ndim < 2:
        values = values.reshape((1, -1) if values.size == width > 1 else (-1, 1))
    if values.ndim != 2:
        raise DataError(f"X must be a table of rows and columns, not of shape {values.shape}")
    return values


def _from_pandas(series: Any) -> pa.Array:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        return from_numpy(series.to_numpy())
    if series.dtype.name.startswith("interval"):
        series = series.astype("category")
    if series.dtype == "category" and series.cat.categories.dtype.name.startswith("interval"):
        series = series.cat.rename_categories(str)  # as pd.cut makes them
    if series.dtype != object:
        with suppress(*_UNCONVERTIBLE):
            return _joined(pa.array(series, from_pandas=True))
    gaps = series.isna().tolist()
    return _from_objects([None if gap else cell for cell, gap in zip(series, gaps, strict=True)])


def _from_objects(cells: list[Any]) -> pa.Array:
    """In the type that all cells share, or else as text."""
    cells = [None if isinstance(cell, float) and cell != cell else cell for cell in cells]
    types = {type(cell) for cell in cells if cell is not None}
    # Arrow would make a date of a number that stands among dates.
    if len(types) <= 1:
        with suppress(*_UNCONVERTIBLE):
            return _joined(pa.array(cells, from_pandas=True))
    # A double would lose the last digits of a long code.
    is_long = any(isinstance(cell, numbers.Integral) and abs(int(cell)) > 2**53 for cell in cells)
    if all(issubclass(type_, numbers.Real) for type_ in types) and not is_long:
        with suppress(OverflowError):
            return from_numpy(np.array([np.nan if c is None else float(c) for c in cells]))
    return from_texts([None if cell is None else str(cell) for cell in cells])


def _joined(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(array, pa.Array):
        return without_views(array)
    pieces = [without_views(piece) for piece in array.chunks or [pa.nulls(0, array.type)]]
    return pieces[0] if len(pieces) == 1 else pa.chunked_array(pieces).combine_chunks()
