"""A plain model as a document of format 1, and the checks on the way back."""

from __future__ import annotations

from typing import Any

from lcic.limits import MAX_COLUMNS
from lcic.models.plain import PlainModel
from lcic.plain.density.derived import Derived
from lcic.plain.density.document import mixture_entries, mixture_from
from lcic.storage import FORMAT, Document, check_version
from lcic.storage.fields import get_array, get_field, get_number, is_broken_text, require
from lcic.storage.record import check_record


def to_document(model: PlainModel) -> Document:
    """Arrays stay arrays; each container stores them in its own way."""
    return {
        "format": FORMAT,
        "version": 1,
        "columns": list(model.columns),
        "rows": model.rows,
        "derived": [
            vars(relation) | {"coefficients": relation.coefficients.tolist()}
            for relation in model.derived
        ],
        "fit": model.record,
        "components": mixture_entries(model.mixture),
    }


def from_document(document: Any) -> PlainModel:
    """The plain model of a document of format 1. Raises ModelError if it is damaged."""
    check_version(document)
    columns = get_field(document, "columns", list)
    require(0 < len(columns) <= MAX_COLUMNS, f"a model has from 1 to {MAX_COLUMNS} columns")
    require(all(isinstance(name, str) for name in columns), "column names must be text")
    require(len(set(columns)) == len(columns), "column names must differ")
    require(not any(is_broken_text(name) for name in columns), "column names must be Unicode")

    relations = get_field(document, "derived", list)
    width = len(columns) - len(relations)
    require(width > 0, "at least one column must be independent")
    derived = tuple(_derived(entry, width) for entry in relations)
    places = {relation.column for relation in derived}
    valid = len(places) == len(derived) and places <= set(range(len(columns)))
    require(valid, "each derived column must be a different one of the columns")

    mixture = mixture_from(document, width)
    return PlainModel(tuple(columns), mixture, derived, *rows_and_record(document, len(columns)))


def rows_and_record(document: Any, width: int) -> tuple[int, dict[str, Any]]:
    """The count of training rows, and the fit's record, checked for a model of this `width`."""
    rows, record = get_field(document, "rows", int), get_field(document, "fit", dict)
    require(0 < rows < 2**63, "rows must be a positive count")
    check_record(record, width)
    return rows, record


def _derived(entry: Any, width: int) -> Derived:
    tolerance = get_number(entry, "tolerance")
    require(tolerance >= 0, "a derived column's tolerance must not be negative")
    coefficients = get_array(entry, "coefficients", (width,))
    return Derived(
        get_field(entry, "column", int), get_number(entry, "intercept"), coefficients, tolerance
    )
