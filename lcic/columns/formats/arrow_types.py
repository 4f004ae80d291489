"""Arrow's types by name, and their cells as floats and back."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.formats.dates import DAY, split_ticks, within_second
from lcic.tables import from_numpy, from_texts, to_floats, to_text
from lcic.tables.conversion import is_plain_number, with_gaps

_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_LARGEST_INTEGER = 2.0**63 - 1024  # the largest double that an int64 holds


def arrow_type(name: str) -> pa.DataType:
    """Raises ValueError for a name that `type_name` never gives."""
    if zoned := re.fullmatch(r"timestamp\[(\w+), tz=(.+)\]", name):
        return pa.timestamp(*zoned.groups())
    if decimal := re.fullmatch(r"decimal128\((\d{1,2}), (-?\d{1,2})\)", name):
        return pa.decimal128(*map(int, decimal.groups()))
    return pa.type_for_alias(name)


def type_name(type_: pa.DataType) -> str:
    """The name under which a model keeps this type. What it cannot keep is "string"."""
    type_ = value_type(type_)
    if pa.types.is_decimal(type_):
        fits = type_.precision <= 38
        return str(pa.decimal128(type_.precision, type_.scale)) if fits else "double"
    kept = is_plain_number(type_) or pa.types.is_boolean(type_) or is_temporal(type_)
    return str(type_) if kept else "string"


def value_type(type_: pa.DataType) -> pa.DataType:
    """The type itself, or that of a dictionary's values."""
    return type_.value_type if pa.types.is_dictionary(type_) else type_


def is_text(type_: pa.DataType) -> bool:
    """Whether it is a string in any of Arrow's layouts."""
    return type_ in (pa.string(), pa.large_string(), pa.string_view())


def is_temporal(type_: pa.DataType) -> bool:
    """Whether it is a date, a timestamp, a time of day or a duration."""
    return bool(pa.types.is_temporal(type_) and not pa.types.is_interval(type_))


def is_span_type(type_: pa.DataType) -> bool:
    """Whether it is a time of day or a duration."""
    return bool(pa.types.is_time(type_) or pa.types.is_duration(type_))


def ticks_a_second(type_: pa.DataType) -> float:
    """Of a temporal type."""
    if pa.types.is_date(type_):
        return 1 / DAY if type_.bit_width == 32 else _TICKS_A_SECOND["ms"]
    return _TICKS_A_SECOND[type_.unit]


def limits_of(type_: pa.DataType) -> tuple[float, float]:
    """The least and the greatest number of a type; infinite where no table comes near them."""
    if pa.types.is_integer(type_):
        limits = np.iinfo(str(type_))
        if type_.bit_width < 64:
            return float(limits.min), float(limits.max)
        return (-np.inf if limits.min else 0.0), np.inf
    if pa.types.is_float16(type_):
        return -65504.0, 65504.0
    if pa.types.is_decimal(type_):
        largest = 10.0 ** (type_.precision - type_.scale) * (1 - 10.0 ** -min(type_.precision, 15))
        return -largest, largest
    if pa.types.is_time(type_):
        return 0.0, DAY - max(1 / ticks_a_second(type_), 1e-6)
    return -np.inf, np.inf


def to_seconds(array: pa.Array) -> Floats:
    """A temporal array's cells, with NaN for its nulls."""
    ticks = array.view(pa.int32() if array.type.bit_width == 32 else pa.int64())
    rate = ticks_a_second(array.type)
    if rate <= 1 or is_span_type(array.type):
        return to_floats(ticks) / rate if rate > 1 else np.rint(to_floats(ticks) / rate)
    exact = np.frombuffer(ticks.buffers()[1] or b"", np.int64)[ticks.offset :][: len(ticks)]
    # Doubles hold about a microsecond of a date, and no more.
    seconds = np.round(to_floats(ticks) / rate, 6)
    return within_second((exact // int(rate)).astype(np.float64), seconds)


def from_seconds(seconds: Floats, type_: pa.DataType, *, exact: bool = True) -> pa.Array:
    """The reverse of `to_seconds`. `exact` dates are whole microseconds, and stay so."""
    rate = ticks_a_second(type_)
    if exact and rate > 1 and pa.types.is_timestamp(type_):
        most, decimals = _LARGEST_INTEGER // rate - 1, round(np.log10(rate))
        whole, ticks = split_ticks(np.nan_to_num(seconds).clip(-most, most), decimals)
        if decimals > 6:
            ticks = np.where(ticks == rate - 1, ticks, (ticks + 500) // 1000 * 1000)
        return with_gaps(whole * int(rate) + ticks, np.isnan(seconds)).view(type_)
    counts = whole_numbers(seconds * rate)
    return (counts.cast(pa.int32(), safe=False) if type_.bit_width == 32 else counts).view(type_)


def whole_numbers(numbers: Floats) -> pa.Array:
    """Rounded to int64, with nulls for NaN."""
    gaps = np.isnan(numbers)
    whole = np.rint(np.where(gaps, 0, numbers).clip(-_LARGEST_INTEGER, _LARGEST_INTEGER))
    return with_gaps(whole.astype(np.int64), gaps)


def from_floats(numbers: Floats, type_: pa.DataType) -> pa.Array:
    """In any type of numbers, as near as it comes. A duration takes them as its ticks."""
    if type_ == pa.float64():
        return from_numpy(numbers)
    if pa.types.is_duration(type_):
        return whole_numbers(numbers).view(type_)
    if (limits := limits_of(type_)) != (-np.inf, np.inf):
        numbers = numbers.clip(*limits)
    if pa.types.is_signed_integer(type_):
        return whole_numbers(numbers).cast(type_, safe=False)
    if pa.types.is_floating(type_):
        return from_numpy(numbers.astype(f"f{type_.bit_width // 8}"))
    if pa.types.is_decimal(type_):
        return _decimals(numbers, type_)
    return from_numpy(np.rint(numbers)).cast(type_, safe=False)


def _decimals(numbers: Floats, type_: pa.DataType) -> pa.Array:
    """Through text, since Arrow's own cast makes 19.989999999999998437 of 19.99."""
    try:
        return to_text(from_numpy(numbers)).cast(type_)
    except pa.ArrowInvalid:  # more decimals than the type has
        rounded = [None if x != x else repr(round(x, type_.scale)) for x in numbers.tolist()]
        return from_texts(rounded).cast(type_)
