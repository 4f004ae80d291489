"""Between Arrow, numpy and Python, through buffers: pyarrow's own converters import pandas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers, Mask
from lcic.tables.arrow import pa
from lcic.tables.cells import MISSING


def is_plain_number(type_: pa.DataType) -> bool:
    return bool(pa.types.is_integer(type_) or pa.types.is_floating(type_))


def copy_numbers(array: pa.Array, out: Floats) -> None:
    """Fill `out` from an array of integers or floats, with NaN for its nulls."""
    if not len(array):
        return
    validity, data = array.buffers()
    letter = "i" if pa.types.is_signed_integer(array.type) else "u"
    dtype = f"{'f' if pa.types.is_floating(array.type) else letter}{array.type.bit_width // 8}"
    end = array.offset + len(array)
    with np.errstate(invalid="ignore"):  # The bytes under a null can be a signalling NaN.
        out[:] = np.frombuffer(data, dtype, end)[array.offset :]
    if array.null_count:
        valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=end, bitorder="little")
        out[valid[array.offset :] == 0] = np.nan


def to_floats(array: pa.Array) -> Floats:
    values = np.empty(len(array))
    copy_numbers(array, values)
    return values


def blank_out(values: Floats, codes: Sequence[float]) -> None:
    """Turn the numbers that stand for missing into NaN."""
    for code in codes:
        values[values == code] = np.nan


def from_numpy(column: NDArray[Any]) -> pa.Array:
    """Masked entries and NaN become nulls."""
    values = np.asarray(column)
    # Asking np.ma would import it.
    absent = np.broadcast_to(getattr(column, "mask", False), values.shape)
    if values.dtype.kind not in "biuf":
        cells = zip(values.tolist(), absent, strict=True)
        return from_texts([None if gone or cell is None else str(cell) for cell, gone in cells])
    # Arrow has no long double, even where that is as wide as a double, as on Windows.
    if values.dtype.type is np.longdouble:
        values = values.astype(np.float64)
    values = np.ascontiguousarray(values, values.dtype.newbyteorder("="))
    if values.dtype.kind == "f":
        absent = absent | np.isnan(values)
    data = np.packbits(values, bitorder="little") if values.dtype.kind == "b" else values
    buffers = [_validity(absent), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def from_texts(cells: Sequence[str | None]) -> pa.Array:
    encoded = [cell.encode(errors="replace") if cell else b"" for cell in cells]
    offsets = np.zeros(len(cells) + 1, np.int32)
    np.cumsum(np.fromiter(map(len, encoded), np.int32, len(cells)), out=offsets[1:])
    absent = np.array([cell is None for cell in cells], bool)
    buffers = [_validity(absent), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(cells), buffers)


def text_bytes(array: pa.Array) -> bytes:
    """All the cells of a string array, end to end."""
    _, offsets, data = array.buffers()
    if not len(array) or data is None:
        return b""
    bounds = np.frombuffer(offsets, np.int32, array.offset + len(array) + 1)
    return bytes(memoryview(data)[bounds[array.offset] : bounds[-1]])


def text_offsets(array: pa.Array) -> Integers:
    """Where each cell of a string array starts in `text_bytes`, and where the last ends."""
    if not len(array):
        return np.zeros(1, np.intp)
    bounds = np.frombuffer(array.buffers()[1], np.int32, array.offset + len(array) + 1)
    return np.asarray(bounds[array.offset :] - bounds[array.offset], np.intp)


def to_mask(array: pa.Array) -> Mask:
    """A boolean array, with False for its nulls."""
    return np.asarray(to_floats(array.cast(pa.uint8())) == 1)


def to_integers(array: pa.Array, null: int = -1) -> Integers:
    """An array of small whole numbers, such as a dictionary's indices."""
    numbers = to_floats(array)
    return (np.nan_to_num(numbers, nan=null) if array.null_count else numbers).astype(np.intp)


def with_gaps(values: NDArray[Any], gaps: Mask) -> pa.Array:
    """Whole numbers, with nulls at `gaps`."""
    array = from_numpy(values)
    return pa.Array.from_buffers(array.type, len(array), [_validity(gaps), array.buffers()[1]])


def replaced(array: pa.Array, where: Mask, others: pa.Array) -> pa.Array:
    """`array` with `others`, which have its type, in order at `where`."""
    if not len(others):
        return array
    places = np.where(where, len(array) + where.cumsum() - 1, np.arange(len(array)))
    return pa.concat_arrays([array, others]).take(from_numpy(places))


def decoded(array: pa.Array) -> pa.Array:
    """The array without dictionary encoding, views or half floats, which few kernels accept."""
    array = without_views(array)
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    return from_numpy(to_floats(array)) if pa.types.is_float16(array.type) else array


def is_period(type_: pa.DataType) -> bool:
    return getattr(type_, "extension_name", None) == "pandas.period"


def without_views(array: pa.Array) -> pa.Array:
    """The array with plain strings in place of polars' string views, which few kernels accept."""
    if pa.types.is_dictionary(array.type):
        values = without_views(array.dictionary)
        return pa.DictionaryArray.from_arrays(array.indices, values, ordered=array.type.ordered)
    if pa.types.is_string_view(array.type):
        return array.cast(pa.large_string())
    return array.cast(pa.large_binary()) if pa.types.is_binary_view(array.type) else array


def to_text(array: pa.Array) -> pa.Array:
    """Any array as strings. No cell's spelling depends on another's.

    Nested values are spelled as JSON, and bytes that are not text in hexadecimal.
    """
    array = decoded(array)
    type_ = array.type
    if type_ == pa.string():
        return array
    if is_period(type_):
        return _spelled_periods(array)
    if isinstance(type_, pa.BaseExtensionType):
        if type_.extension_name not in ("arrow.uuid", "arrow.bool8"):
            return to_text(array.storage)
        if type_.extension_name == "arrow.bool8":
            return to_text(array.storage.cast(pa.bool_()))
        from uuid import UUID

        return from_texts([cell and str(UUID(bytes=cell)) for cell in array.storage.to_pylist()])
    if type_ in (pa.binary(), pa.large_binary()) or pa.types.is_fixed_size_binary(type_):
        return from_texts(
            [None if cell is None else _text_or_hex(cell) for cell in array.to_pylist()]
        )
    try:
        return array.cast(pa.string())
    except pa.ArrowException:
        return from_texts([None if cell is None else _spelled(cell) for cell in array.to_pylist()])


def from_text(texts: pa.Array, type_: pa.DataType) -> pa.Array:
    """The reverse of `to_text`. Raises ValueError if `type_` cannot hold one of them."""
    if isinstance(type_, pa.BaseExtensionType):
        if is_period(type_):
            storage = _period_ordinals(texts, type_)
        elif type_.extension_name == "arrow.bool8":
            storage = texts.cast(pa.bool_()).cast(type_.storage_type)
        else:
            storage = from_text(texts, type_.storage_type)
        return pa.ExtensionArray.from_storage(type_, storage)
    try:
        return texts.cast(type_)
    except pa.ArrowException as error:
        if not pa.types.is_fixed_size_binary(type_):
            raise ValueError(str(error)) from None
    cells = texts.to_pylist()
    return pa.array([cell and bytes.fromhex(cell.replace("-", "")) for cell in cells], type_)


def _period_step(type_: pa.DataType) -> str:
    import json

    return str(json.loads(type_.__arrow_ext_serialize__())["freq"])


def _period_ordinals(texts: pa.Array, type_: pa.DataType) -> pa.Array:
    import pandas as pd

    periods = pd.PeriodIndex(texts.to_pylist(), freq=_period_step(type_))
    return with_gaps(periods.asi8, periods.isna())


def _text_or_hex(cell: bytes) -> str:
    """Older writers of Parquet store text as plain bytes."""
    text = cell.decode(errors="surrogateescape")
    return text if "".join(text.split()).isprintable() else cell.hex()


def to_periods(array: pa.Array) -> Any:
    """An array of periods as pandas holds them."""
    import pandas as pd

    ordinals = [pd.NaT.value if at is None else at for at in array.storage.to_pylist()]
    dtype = pd.PeriodDtype(_period_step(array.type))
    return pd.arrays.PeriodArray(np.array(ordinals, np.int64), dtype=dtype)


def _spelled_periods(array: pa.Array) -> pa.Array:
    import pandas as pd

    step, ordinals = _period_step(array.type), array.storage.to_pylist()
    spelled = {at: str(pd.Period(ordinal=at, freq=step)) for at in set(ordinals) - {None}}
    return from_texts([spelled.get(at) for at in ordinals])


def to_json(value: object) -> str:
    """Strict JSON, with null for NaN and infinity."""
    import json

    text = json.dumps(value, ensure_ascii=False, default=_spelled)
    if isinstance(value, str):
        return text
    return json.dumps(json.loads(text, parse_constant=lambda _: None), ensure_ascii=False)


def cell_texts(array: pa.Array) -> list[str | None]:
    """The cells of a carried column as labels: stripped, and None where missing."""
    cells = [(cell or "").strip() for cell in to_text(array).to_pylist()]
    # Among labels, "none" is a class like any other.
    return [None if cell in MISSING and cell.lower() != "none" else cell for cell in cells]


def _spelled(value: object) -> str:
    if isinstance(value, bytes):
        return value.hex()
    return to_json(value) if isinstance(value, list | dict) else str(value)


def _validity(absent: Mask) -> pa.Buffer | None:
    return pa.py_buffer(np.packbits(~absent, bitorder="little")) if absent.any() else None
