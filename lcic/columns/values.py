"""A value or a range that the user gives for one column, as cells."""

from __future__ import annotations

import datetime
import numbers
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lcic.columns.column import Column
from lcic.columns.formats.arrow_types import arrow_type, limits_of
from lcic.columns.formats.calendar import from_local
from lcic.columns.formats.texts import tidy
from lcic.columns.kinds import kind_of
from lcic.columns.kinds.base import RawCells
from lcic.columns.kinds.date_reader import DateReader
from lcic.columns.writing import spelled
from lcic.errors import DataError, OptionError
from lcic.names import listed, shown
from lcic.tables import any_number, from_texts


class Span(NamedTuple):
    """In the column's own units, ends included."""

    low: float
    high: float


def value_or_span(column: Column, given: Any, option: str | None = None) -> float | Span:
    """A pair is a range, and so is a text LO:HI that is no value itself. An error begins with
    the name of the `option` that gave it, if any did."""
    if isinstance(given, tuple | list):
        return span_of(column, given, option)
    if not column.is_numeric:
        return _label(column, given, option)
    if isinstance(given, str) and tidy(given) in column.words:
        return column.words[tidy(given)]
    if isinstance(given, str) and ":" in given and _readable(column, given) is None:
        return span_of(column, given, option)
    return _number(column, given, option)


def span_of(column: Column, given: Any, option: str | None) -> Span:
    """The range that a pair or a text LO:HI gives. An empty end is open."""
    if not column.is_numeric:
        raise DataError(f"{_prefix(option)}{shown(column.name)} holds labels, which have no range.")
    ends = _split(column, given) if isinstance(given, str) else given
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise OptionError(
            f"{_prefix(option)}{shown(str(given))} is no range of {shown(column.name)}. "
            "Write LO:HI."
        )
    low, high = (
        side * np.inf if end is None or end == "" else _number(column, end, option)
        for end, side in zip(ends, (-1, 1), strict=True)
    )
    if low > high:
        raise OptionError(
            f"{_prefix(option)}the range of {shown(column.name)} ends below its start."
        )
    return Span(low, high)


def bounded(column: Column, given: Any) -> Column:
    """The column with these bounds, as far as its type reaches."""
    span = span_of(column, given, "--bounds")
    low, high = limits_of(arrow_type(column.form.type))
    return replace(column, low=max(span.low, low), high=min(span.high, high))


def in_words(column: Column, number: float, digits: int = 12) -> str:
    """A number of the column, whether or not the column can hold it."""
    if word := next((word for word, stand_in in column.words.items() if stand_in == number), None):
        return word
    if column.kind != "date" or not np.isfinite(number):
        return f"{number:.{digits}g}"
    return str(spelled(replace(column, labels=(), values=None), np.array([number]))[0])


def _split(column: Column, text: str) -> list[str] | None:
    """Times hold colons too, so the cut is at the one that leaves two readable ends."""
    cuts = ([text[:at].strip(), text[at + 1 :].strip()] for at, c in enumerate(text) if c == ":")
    valid = [ends for ends in cuts if all(_readable(column, e) is not None for e in ends if e)]
    return valid[len(valid) // 2] if valid else None


def _number(column: Column, given: Any, option: str | None) -> float:
    if (number := _readable(column, given)) is None:
        kind = "a date" if column.kind == "date" else "a number"
        raise OptionError(
            f"{_prefix(option)}{shown(column.name)} takes {kind}, not {shown(str(given))}."
        )
    return number


def _readable(column: Column, given: Any) -> float | None:
    if column.kind != "date":
        number = float(given) if isinstance(given, numbers.Real) else any_number(str(given))
        return None if number is None or np.isnan(number) else number
    is_typed = isinstance(given, datetime.date | datetime.time | datetime.timedelta)
    array = pa.array([given]) if is_typed else from_texts([str(given)])
    reader = DateReader(replace(column, words={}), frozenset({""}))
    try:
        local, offsets = reader.clock(RawCells(array))
    except DataError:
        return None
    if np.isnan(local[0]):
        return None
    if np.isnan(offsets[0]) and not column.form.local:  # it is meant in the column's own zone
        seconds = from_local(local, column.zone)
    else:
        seconds = reader.numbers(local, offsets)
    snapped = column.rounding.snap(seconds)
    return float((snapped if column.off_month_grid(snapped) == seconds else seconds)[0])


def _label(column: Column, given: Any, option: str | None) -> float:
    text = tidy(str(given))
    code = float(kind_of(column).read(RawCells(from_texts([text])))[0])
    if code >= 0:
        return code
    from difflib import get_close_matches

    folded = {label.casefold(): label for label in column.labels}
    close = [shown(folded[match]) for match in get_close_matches(text.casefold(), folded)]
    advice = f"Did you mean {' or '.join(close)}?" if close else f"It has {listed(column.labels)}."
    raise DataError(
        f"{_prefix(option)}{shown(column.name)} has no category {shown(text)}.\n{advice}"
    )


def _prefix(option: str | None) -> str:
    return f"{option}: " if option else ""
