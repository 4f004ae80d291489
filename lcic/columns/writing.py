"""From cells back to a table's columns, in the form that they came in."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.columns.formats.arrow_types import is_text
from lcic.columns.kinds import kind_of
from lcic.tables import from_numpy, from_texts, to_text
from lcic.tables.conversion import replaced, to_integers

_TEXT_DTYPES = re.compile(r"object|str|period\[.*|(?:large_)?string(?:\[.*)?")


def typed(column: Column, cells: Floats) -> pa.Array:
    """In the column's own type; or as text, if words stand among its values."""
    return kind_of(column).typed(cells)


def spelled(column: Column, cells: Floats, mark: str = ".") -> pa.Array:
    """As text, the way that the training table wrote it."""
    return kind_of(column).spelled(cells, mark)


def for_format(column: Column, cells: Floats, format: str) -> pa.Array:
    """As a writer of this format takes it: Parquet is typed, and JSON has no dates."""
    return kind_of(column).for_format(cells, format)


def filled(given: pa.Array, gaps: Mask, fills: pa.Array) -> pa.Array:
    """`given` with `fills`, in order, in its gaps. It takes their type, if that is another."""
    if pa.types.is_dictionary(given.type):
        return _filled_dictionary(given, gaps, fills)
    if gaps.all():
        return fills
    if given.type != fills.type:
        given = to_text(given) if is_text(fills.type) else given.cast(fills.type, safe=False)
    return replaced(given, gaps, fills)


def _filled_dictionary(given: pa.Array, gaps: Mask, fills: pa.Array) -> pa.Array:
    """Its categories keep their order, and new ones follow them."""
    old = filled(given.dictionary, np.zeros(len(given.dictionary), bool), fills[:0])
    joined = pa.concat_arrays([old, fills]).dictionary_encode()
    recoded = np.append(to_integers(joined.indices)[: len(old)], -1)
    codes = recoded[to_integers(given.indices)]
    codes[gaps] = to_integers(joined.indices)[len(old) :]
    index_type = given.type.index_type
    if len(joined.dictionary) > np.iinfo(str(index_type)).max:
        index_type = pa.int32()
    indices = from_numpy(np.where(codes < 0, np.nan, codes)).cast(index_type)
    return pa.DictionaryArray.from_arrays(indices, joined.dictionary, ordered=given.type.ordered)


def to_series(column: Column, cells: Floats) -> Any:
    """In the training frame's dtype, or its nullable twin where that cannot hold a gap."""
    import pandas as pd

    form, dtype = column.form, column.form.dtype
    was_text = bool(_TEXT_DTYPES.fullmatch(dtype)) and (bool(form.pattern) or dtype != "object")
    array = spelled(column, cells) if was_text else typed(column, cells)
    if form.intervals and not column.pool:
        series = as_intervals(array.to_pandas(), form.intervals)
        bands = pd.Index(as_intervals(pd.Series(form.categories, dtype=object), form.intervals))
        return series.astype(pd.CategoricalDtype(bands, form.ordered)) if len(bands) else series
    if dtype == "category":
        if set(form.categories) <= set(column.labels):
            code_of = {label: float(at) for at, label in enumerate(column.labels)}
            kinds = typed(column, np.array([code_of[category] for category in form.categories]))
        else:
            kinds = from_texts(form.categories).cast(array.type)
        return pd.Series(
            pd.Categorical(array.to_pandas(), pd.Index(kinds.to_pandas()), form.ordered)
        )
    if dtype.endswith("[pyarrow]") and not dtype.startswith("string") and not was_text:
        return pd.Series(array, dtype=pd.ArrowDtype(array.type))
    if array.null_count and re.fullmatch(r"u?int\d+|bool", dtype):
        dtype = ""
    series = exact_series(array)
    try:
        return series.astype(dtype) if dtype else series
    except (TypeError, ValueError):  # a dtype that this pandas does not have
        return series


def as_intervals(texts: Any, dtype: str) -> Any:
    """A Series of texts such as (0, 10], as intervals of this pandas type if it can hold them."""
    import pandas as pd

    texts = texts.astype(object)
    try:
        type_ = pd.IntervalDtype(dtype)
        labels = texts.dropna().unique()
        ends = (pd.Index([label[1:-1].split(", ")[side] for label in labels]) for side in (0, 1))
        bands = pd.IntervalIndex.from_arrays(*(e.astype(type_.subtype) for e in ends), type_.closed)
    except (TypeError, ValueError, IndexError):
        return texts
    return pd.Series(bands.array.take(pd.Index(labels).get_indexer(texts), allow_fill=True))


def exact_series(array: pa.Array | pa.ChunkedArray) -> Any:
    """Integers and booleans with gaps become nullable, where pandas would make them floats."""
    import pandas as pd

    if array.null_count and (pa.types.is_integer(array.type) or pa.types.is_boolean(array.type)):
        name = str(array.type).replace("bool", "boolean").replace("int", "Int").replace("uI", "UI")
        return array.to_pandas(types_mapper=lambda _: pd.api.types.pandas_dtype(name))
    return array.to_pandas()
