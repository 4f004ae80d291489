"""A plain model as a document of format 1, and the checks on the way back."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lcic.limits import MAX_COLUMNS, MAX_COMPONENTS
from lcic.model.component import Component
from lcic.model.derived import Derived
from lcic.model.mixture import Mixture
from lcic.model.plain import PlainModel
from lcic.storage import FORMAT, Document, check_version
from lcic.storage.fields import get_array, get_field, get_number, is_broken_text, require
from lcic.storage.format_1 import marginal_entry
from lcic.storage.record import check_record
from lcic.univariate.marginal import Marginal

# Of a marginal's mass and of the weights' sum: rounding stays far inside, and an edit does not.
_MASS_TOLERANCE, _SUM_TOLERANCE = 1e-6, 1e-9


def to_document(model: PlainModel) -> Document:
    """Arrays stay arrays; each container stores them in its own way."""
    return {
        "format": FORMAT,
        "version": 1,
        "columns": list(model.columns),
        "rows": model.rows,
        "derived": [
            vars(each) | {"coefficients": each.coefficients.tolist()} for each in model.derived
        ],
        "fit": model.record,
        "components": mixture_entries(model.mixture),
    }


def mixture_entries(mixture: Mixture) -> list[Document]:
    return [
        {
            "weight": float(weight),
            "centre": component.centre,
            "unmixing": component.unmixing,
            "marginals": [
                marginal_entry(each.knots, each.log_density, each.left_slope, each.right_slope)
                for each in component.marginals
            ],
        }
        for weight, component in zip(mixture.weights, mixture.components, strict=True)
    ]


def from_document(document: Any) -> PlainModel:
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
    places = {each.column for each in derived}
    valid = len(places) == len(derived) and places <= set(range(len(columns)))
    require(valid, "each derived column must be a different one of the columns")

    mixture = mixture_from(document, width)
    return PlainModel(tuple(columns), mixture, derived, *rows_and_record(document, len(columns)))


def rows_and_record(document: Any, width: int) -> tuple[int, dict[str, Any]]:
    rows, record = get_field(document, "rows", int), get_field(document, "fit", dict)
    require(0 < rows < 2**63, "rows must be a positive count")
    check_record(record, width)
    return rows, record


def mixture_from(document: Any, width: int) -> Mixture:
    entries = get_field(document, "components", list)
    require(0 < len(entries) <= MAX_COMPONENTS, f"a model has 1 to {MAX_COMPONENTS} components")
    weights = np.array([get_number(entry, "weight") for entry in entries])
    valid = bool(((weights > 0) & (weights <= 1)).all()) and abs(weights.sum() - 1) < _SUM_TOLERANCE
    require(valid, "the components' weights must be positive and add up to 1")
    with np.errstate(all="ignore"):
        components = tuple(_component(entry, width, index) for index, entry in enumerate(entries))
    return Mixture(weights, components)


def _derived(entry: Any, width: int) -> Derived:
    tolerance = get_number(entry, "tolerance")
    require(tolerance >= 0, "a derived column's tolerance must not be negative")
    coefficients = get_array(entry, "coefficients", (width,))
    return Derived(
        get_field(entry, "column", int), get_number(entry, "intercept"), coefficients, tolerance
    )


def _component(entry: Any, width: int, index: int) -> Component:
    marginals = get_field(entry, "marginals", list)
    require(len(marginals) == width, f"component {index} must have {width} marginals")
    component = Component(
        get_array(entry, "centre", (width,)),
        get_array(entry, "unmixing", (width, width)),
        tuple(
            _marginal(each, f"component {index}, axis {axis + 1}")
            for axis, each in enumerate(marginals)
        ),
    )
    require(component.is_invertible, f"the unmixing matrix of component {index} is singular")
    return component


def _marginal(entry: Any, place: str) -> Marginal:
    knots = get_array(entry, "knots", None)
    phi = get_array(entry, "log_density", knots.shape)
    require(len(knots) >= 2 and bool((np.diff(knots) > 0).all()), f"{place}: knots must ascend")
    left, right = (
        edge if entry.get(key, 0) is None else get_number(entry, key)
        for key, edge in (("left_slope", math.inf), ("right_slope", -math.inf))
    )
    require(left > 0 > right, f"{place}: the tails must fall away")
    finite = np.isfinite(np.diff(phi) / np.diff(knots)).all() and np.isfinite(np.ptp(knots))
    require(bool(finite), f"{place}: a slope is too steep, or the knots are too far apart")
    marginal = Marginal(knots, phi, left, right)
    mass = marginal.mass()
    require(abs(mass - 1) < _MASS_TOLERANCE, f"{place}: the density's mass is {mass:.7g}, not 1")
    return marginal
