"""A column as an entry of a model's document, and the checks on the way back."""

from __future__ import annotations

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pyarrow as pa

from lcic.columns.column import Column, Form
from lcic.columns.formats.arrow_types import arrow_type, type_name
from lcic.columns.formats.calendar import is_zone
from lcic.columns.formats.dates import DAY, FIRST_SHORT_YEAR, MONTH
from lcic.columns.kinds import kind_of
from lcic.columns.rounding import MOST_DECIMALS, Rounding
from lcic.limits import MAX_LEVELS
from lcic.storage.fields import (
    LARGEST,
    Entry,
    ascends,
    get_array,
    get_field,
    get_flag,
    get_index,
    get_number,
    get_texts,
    is_broken_text,
    require,
)

_FORM_DEFAULTS = {"order": "", "local": False, "single": 0, "intervals": ""}
_FORM_DEFAULTS |= {"first_year": FIRST_SHORT_YEAR}
_ROUNDING_DEFAULTS: Entry = {
    "exempt": [],
    "places": None,
    "months": False,
    "zone": "",
    "zone_offset": 0,
}


def column_entry(column: Column) -> Entry:
    """JSON has no infinity, so an open bound is null."""
    low, high = (end if math.isfinite(end) else None for end in (column.low, column.high))
    return {
        "kind": column.kind,
        "labels": list(column.labels),
        "values": column.values,
        "points": column.points,
        "words": list(column.words),
        "stand_ins": list(column.words.values()),
        "pool": column.pool,
        "hides_words": column.hides_words,
        "as_read": column.as_read,
        "rounding": {
            key: value for key, value in asdict(column.rounding).items() if key != "exempt"
        },
        "low": low,
        "high": high,
        "form": asdict(column.form) | {"categories": list(column.form.categories)},
    }


def column_from(name: str, entry: Any) -> Column:
    """Raises ModelError for a damaged entry. Keys that format 2 lacks have defaults."""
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
    entry = {"points": [], "words": [], "stand_ins": [], "pool": "", "as_read": []} | entry
    points, words = get_array(entry, "points", None), get_texts(entry, "words")
    require(ascends(points) and not (labels and len(points)), "a column's points are malformed")
    stand_ins = get_array(entry, "stand_ins", (len(words),)).tolist()
    valid = len(set(stand_ins)) == len(words) and all(words)
    require(valid and bool(labels or np.isin(stand_ins, points).all()), "a word has no point")
    rounding = replace(rounding_from(entry), exempt=tuple(points.tolist()))
    form, word_points = _form_from(entry), dict(zip(words, stand_ins, strict=True))
    pool = get_field(entry, "pool", str)
    require(not pool or (pool in labels and values is None), "a column's pool must be a label")
    hides_words = "hides_words" in entry and get_flag(entry, "hides_words")
    as_read = get_array(entry, "as_read", None)
    require(ascends(rounding.snap(as_read)), "a column's values as read must ascend")
    column = Column(
        name,
        kind,
        labels,
        values,
        rounding,
        low,
        high,
        form,
        points,
        word_points,
        pool,
        hides_words,
        as_read,
    )
    allowed = not labels or column.allows(np.arange(len(labels), dtype=np.float64)).any()
    require(low <= high and bool(allowed), "a column's bounds leave it no value")
    return column


def _form_from(entry: Entry) -> Form:
    form = _FORM_DEFAULTS | get_field(entry, "form", dict)
    for key in ("ordered", "local"):
        require(isinstance(form.get(key), bool), f"{key} must be true or false")
    names = ("type", "pattern", "dtype", "order", "intervals")
    texts = {key: get_field(form, key, str) for key in names}
    require(not any(map(is_broken_text, texts.values())), "a form must be Unicode text")
    return Form(
        **texts,
        categories=get_texts(form, "categories"),
        ordered=form["ordered"],
        local=form["local"],
        first_year=get_index(form, "first_year", 9901),
        single=get_index(form, "single", 18),
    )


def check_writable(column: Column) -> None:
    """Raises ModelError unless the column's kind can write it."""
    try:
        valid = type_name(arrow_type(column.form.type)) == column.form.type
        valid = valid and kind_of(column).is_valid()
    except (ValueError, TypeError, LookupError, pa.ArrowException):
        valid = False
    require(valid, "a column's form does not suit its kind")


def rounding_from(entry: Any) -> Rounding:
    """The entry's rounding. Raises ModelError if it is damaged."""
    saved = _ROUNDING_DEFAULTS | get_field(entry, "rounding", dict)
    step, origin, offset = (get_number(saved, key) for key in ("step", "origin", "zone_offset"))
    require(0 <= step < LARGEST > abs(origin) and abs(offset) < DAY, "a rounding is out of range")
    digits, exempt = get_index(saved, "digits", 17), get_array(saved, "exempt", None).tolist()
    places = None if saved["places"] is None else get_index(saved, "places", MOST_DECIMALS + 1)
    months, zone = get_flag(saved, "months"), get_field(saved, "zone", str)
    require(is_zone(zone), "a rounding's zone is unknown")
    valid = step > (0 if places is None else 10.0**-places) and not (months and step % MONTH)
    require(valid or not (months or zone or places is not None), "a rounding's step is wrong")
    return Rounding(step, origin, digits, tuple(exempt), places, months, zone, offset)
