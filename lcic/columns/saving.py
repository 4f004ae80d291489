"""A column as an entry of a model's document, and the checks on the way back."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from lcic.columns import dates
from lcic.columns.column import Column, Form
from lcic.columns.rounding import Rounding
from lcic.columns.writing import arrow_type, for_format, type_name
from lcic.limits import MAX_LEVELS
from lcic.storage.fields import (
    LARGEST,
    Entry,
    ascends,
    get_array,
    get_field,
    get_index,
    get_number,
    get_texts,
    require,
)


def column_entry(column: Column) -> Entry:
    """JSON has no infinity, so an open bound is null."""
    low, high = (end if math.isfinite(end) else None for end in (column.low, column.high))
    return {
        "kind": column.kind,
        "labels": list(column.labels),
        "values": column.values,
        "points": column.points,
        "rounding": asdict(column.rounding),
        "low": low,
        "high": high,
        "form": asdict(column.form) | {"categories": list(column.form.categories)},
    }


def column_from(name: str, entry: Any) -> Column:
    kind, labels = get_field(entry, "kind", str), get_texts(entry, "labels")
    valid = kind == "date" or kind == ("category" if labels else "number")
    require(valid and len(labels) <= MAX_LEVELS, "a column's kind does not suit its labels")
    values = None
    if entry.get("values") is not None or (labels and kind == "date"):
        values = get_array(entry, "values", (len(labels),))
        require(len(values) > 0 and ascends(values), "a column's values must ascend")
    low, high = (
        side * math.inf if entry.get(key, 0) is None else get_number(entry, key)
        for key, side in (("low", -1), ("high", 1))
    )
    form = get_field(entry, "form", dict)
    require(isinstance(form.get("ordered"), bool), "ordered must be true or false")
    texts = (get_field(form, key, str) for key in ("type", "pattern", "dtype"))
    form = Form(*texts, get_texts(form, "categories"), form["ordered"])  # type: ignore[call-arg]
    points = np.empty(0)
    if "points" in entry:
        points = get_array(entry, "points", None)
        require(ascends(points), "a column's points must ascend")
    column = Column(name, kind, labels, values, rounding_from(entry), low, high, form, points)
    allowed = not labels or column.allows(np.arange(len(labels), dtype=np.float64)).any()
    require(low <= high and bool(allowed), "a column's bounds leave it no value")
    return column


def check_writable(column: Column) -> None:
    cells = np.arange(column.levels or 1, dtype=np.float64)
    try:
        valid = type_name(arrow_type(column.form.type)) == column.form.type
        valid &= column.is_numeric or column.form.type.startswith(("string", "bool", "int", "uint"))
        valid &= column.kind == "date" or not column.form.pattern
        for_format(column, cells, "parquet")
        dates.spell(cells[:1], column.form.pattern)
    except (ValueError, TypeError, LookupError, pa.ArrowException):
        valid = False
    require(valid, "a column's form does not suit its kind")


def rounding_from(entry: Any) -> Rounding:
    own = get_field(entry, "rounding", dict)
    step, origin = get_number(own, "step"), get_number(own, "origin")
    require(0 <= step < LARGEST > abs(origin), "a rounding is out of range")
    return Rounding(step, origin, get_index(own, "digits", 17))
