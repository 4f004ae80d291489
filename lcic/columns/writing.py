"""From cells back to a table's columns, in the form that they came in."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats, Mask
from lcic.columns import dates
from lcic.columns.column import Column
from lcic.columns.reading import TRUTHS, is_temporal, ticks_a_second
from lcic.tables import from_numpy, from_texts, to_text

_LARGEST_INTEGER = 2.0**63 - 1024  # the largest double that an int64 holds


def arrow_type(name: str) -> pa.DataType:
    """Raises ValueError for a name that `type_name` never gives."""
    if zoned := re.fullmatch(r"timestamp\[(\w+), tz=(.+)\]", name):
        return pa.timestamp(*zoned.groups())
    if decimal := re.fullmatch(r"decimal128\((\d{1,2}), (-?\d{1,2})\)", name):
        return pa.decimal128(*map(int, decimal.groups()))
    return pa.type_for_alias(name)


def type_name(type_: pa.DataType) -> str:
    type_ = type_.value_type if pa.types.is_dictionary(type_) else type_
    if pa.types.is_decimal(type_):
        return str(type_) if pa.types.is_decimal128(type_) else "double"
    kept = pa.types.is_integer(type_) or pa.types.is_floating(type_) or pa.types.is_boolean(type_)
    return str(type_) if kept or is_temporal(type_) else "string"


def typed(column: Column, cells: Floats, type_: pa.DataType | None = None) -> pa.Array:
    """In the column's own type, unless another is asked for."""
    type_ = type_ or arrow_type(column.form.type)
    if not column.is_numeric:
        labels = from_texts(column.labels)
        return labels.cast(type_).take(_integers(cells))
    numbers = _numbers(column, cells)
    if is_temporal(type_):
        ticks = _integers(numbers * ticks_a_second(type_))
        return (ticks.cast(pa.int32(), safe=False) if type_.bit_width == 32 else ticks).view(type_)
    if pa.types.is_integer(type_):
        whole = (
            _integers(numbers)
            if pa.types.is_signed_integer(type_)
            else from_numpy(np.rint(numbers))
        )
        return whole.cast(type_, safe=False)
    if pa.types.is_floating(type_):
        return from_numpy(numbers.astype(f"f{type_.bit_width // 8}"))
    return from_numpy(numbers).cast(type_, safe=False)


def spelled(column: Column, cells: Floats, mark: str = ".") -> pa.Array:
    """As text, the way that the training table wrote it."""
    if column.kind == "date" and column.form.pattern:
        return from_texts(dates.spell(_numbers(column, cells), column.form.pattern))
    if column.levels and column.kind != "date":
        other = {".": ",", ",": "."}[mark]
        return from_texts(
            [
                _with_mark(label, value, other, mark)
                for label, value in zip(column.labels, column.values, strict=True)
            ]
            if column.values is not None
            else column.labels
        ).take(_integers(cells))
    texts = to_text(typed(column, cells))
    if mark == "." or column.kind == "date":
        return texts
    import pyarrow.compute as pc

    return pc.replace_substring(texts, ".", mark)


def _with_mark(label: str, value: float, other: str, mark: str) -> str:
    is_fraction = other in label and mark not in label and value != round(value)
    return label.replace(other, mark) if is_fraction else label


def for_format(column: Column, cells: Floats, format: str) -> pa.Array:
    """Parquet is typed and CSV is text. JSON has numbers, but no dates."""
    if format == "parquet" or (column.kind != "date" and (format == "jsonl" or not column.levels)):
        return typed(column, cells)
    return spelled(column, cells)


def alike(column: Column, cells: Floats, given: pa.DataType, mark: str) -> pa.Array:
    """New cells in the type of an input's column, or in the model's if that cannot hold them."""
    given = given.value_type if pa.types.is_dictionary(given) else given
    if pa.types.is_string(given) or pa.types.is_large_string(given):
        return spelled(column, cells, mark).cast(given)
    own = arrow_type(column.form.type)
    if column.kind == "date":
        holds = is_temporal(given) and (pa.types.is_date(own) or not pa.types.is_date(given))
    elif pa.types.is_boolean(given):
        holds = {label.lower() for label in column.labels} <= TRUTHS and column.levels > 0
    elif pa.types.is_integer(given) and pa.types.is_integer(own):
        limits = np.iinfo(str(given))
        holds = limits.min <= column.low and column.high <= limits.max
    else:
        holds = column.is_numeric and (pa.types.is_floating(given) or pa.types.is_decimal(given))
    return typed(column, cells, given if holds else own)


def filled(given: pa.Array, gaps: Mask, fills: pa.Array) -> pa.Array:
    """`given` with `fills`, in order, in its gaps. Every other cell stays as it is."""
    if pa.types.is_dictionary(given.type):
        return filled(given.dictionary_decode(), gaps, fills).dictionary_encode()
    if gaps.all():
        return fills
    if given.type != fills.type:
        try:
            given = given.cast(fills.type)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            given, fills = to_text(given), to_text(fills)
    places = np.where(gaps, len(given) + gaps.cumsum() - 1, np.arange(len(given)))
    return pa.concat_arrays([given, fills]).take(from_numpy(places))


def to_series(column: Column, array: pa.Array) -> Any:
    """In the training frame's dtype, or its nullable twin where that cannot hold a gap."""
    import pandas as pd

    form, dtype = column.form, column.form.dtype
    if dtype == "category":
        kinds = from_texts(form.categories).cast(array.type).to_pandas()
        return pd.Series(pd.Categorical(array.to_pandas(), pd.Index(kinds), form.ordered))
    series = array.to_pandas()
    if array.null_count and (pa.types.is_integer(array.type) or pa.types.is_boolean(array.type)):
        name = str(array.type).replace("bool", "boolean").replace("int", "Int").replace("uI", "UI")
        series = array.to_pandas(types_mapper=lambda _: pd.api.types.pandas_dtype(name))
        dtype = "" if re.fullmatch(r"u?int\d+|bool", dtype) else dtype
    try:
        return series.astype(dtype) if dtype else series
    except (TypeError, ValueError):  # a dtype that this pandas does not have
        return series


def _numbers(column: Column, cells: Floats) -> Floats:
    numbers = column.as_numbers(cells)
    return dates.off_month_grid(numbers, column.rounding) if column.kind == "date" else numbers


def _integers(numbers: Floats) -> pa.Array:
    gaps = np.isnan(numbers)
    whole = np.rint(np.where(gaps, 0, numbers).clip(-_LARGEST_INTEGER, _LARGEST_INTEGER))
    array = from_numpy(whole.astype(np.int64))
    if not gaps.any():
        return array
    validity = pa.py_buffer(np.packbits(~gaps, bitorder="little"))
    return pa.Array.from_buffers(pa.int64(), len(array), [validity, array.buffers()[1]])
