"""Cells and figures as short texts, for a reader who is no statistician."""

from __future__ import annotations

import math
import re

import numpy as np

from lcic.columns.column import Column
from lcic.columns.values import in_words
from lcic.columns.writing import spelled

_LONG_SPAN = 10 * 86_400  # seconds; on a longer axis the time of day is clutter
_CLOCK = re.compile(r"(?<=\d)[ T]\d{1,2}:\d\d.*")
_ZEROS = re.compile(r" 00:00:00(?:\.0+)?$|\.0+(?!\d)")
_MULTIPLES = ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k"))


def cell_text(column: Column, cell: float, digits: int = 12) -> str:
    """A known cell as the table would write it. A continuous number keeps so many digits."""
    if column.levels:
        return _trimmed(column, str(spelled(column, np.array([cell]))[0]))
    return figure_text(column, cell, digits)


def figure_text(column: Column, number: float, digits: int) -> str:
    """A number or date in the column's units, whether or not the column can hold it."""
    if 10**digits <= abs(number) < 1e15:
        digits = int(math.log10(abs(number))) + 1  # and so no exponent
    return _trimmed(column, in_words(column, number, digits))


def _trimmed(column: Column, text: str) -> str:
    """A typed timestamp has no spelling of its own, and would show all its zeros."""
    is_typed = column.form.type.startswith("timestamp") and not column.form.pattern
    return _ZEROS.sub("", text) if is_typed else text


def tick_text(column: Column, number: float, span: float) -> str:
    """A round value on an axis of this length."""
    if column.kind == "date":
        text = figure_text(column, number, 12)
        return _CLOCK.sub("", text) if span > _LONG_SPAN and not column.is_span else text
    if 1e4 <= abs(number) < 1e15:
        size, letter = next(multiple for multiple in _MULTIPLES if abs(number) >= multiple[0])
        return f"{number / size:.10g}{letter}"
    return f"{number + 0.0:.10g}"


def percent(share: float) -> str:
    """Never 0% or 100%, unless it is exactly so."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    return f"{share:.1%}" if 0 < share < 0.0995 or 0.99 < share < 1 else f"{share:.0%}"


def some_of(names: list[str], most: int = 3) -> str:
    """Such as "“a”, “b” and 4 more"."""
    quoted = [f"“{name}”" for name in names[:most]]
    if len(names) > most:
        quoted.append(f"{len(names) - most} more")
    return " and ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))
