"""The model file's schema: a model as plain values, and the checks on the way back."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.errors import ModelError
from lcic.limits import MAX_COLUMNS, MAX_COMPONENTS
from lcic.model.component import Component
from lcic.model.derived import Derived
from lcic.model.mixture import Mixture
from lcic.model.model import Model
from lcic.model.record import check_record
from lcic.univariate.marginal import Marginal

FORMAT = "lcic"
VERSION = 1
_MASS_TOLERANCE = 1e-6


def to_document(model: Model) -> dict[str, Any]:
    """Arrays stay arrays; each container stores them in its own way."""
    return {
        "format": FORMAT,
        "version": VERSION,
        "columns": list(model.columns),
        "rows": model.rows,
        "derived": [
            vars(each) | {"coefficients": each.coefficients.tolist()} for each in model.derived
        ],
        "fit": model.record,
        "components": [
            {
                "weight": float(weight),
                "centre": component.centre,
                "unmixing": component.unmixing,
                "marginals": [
                    marginal_entry(each.knots, each.log_density, each.left_slope, each.right_slope)
                    for each in component.marginals
                ],
            }
            for weight, component in zip(model.weights, model.components, strict=True)
        ],
    }


def marginal_entry(knots: Floats, phi: Floats, left: float, right: float) -> dict[str, Any]:
    """JSON has no infinity, so a hard edge's slope is null."""
    return {
        "knots": knots,
        "log_density": phi,
        "left_slope": None if left == math.inf else float(left),
        "right_slope": None if right == -math.inf else float(right),
    }


def check_version(document: Any) -> None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ModelError("it is not an lcic model")
    version = _field(document, "version", int)
    if version > VERSION:
        raise ModelError(
            f"it is in model format {version}, and this lcic reads up to {VERSION}. Upgrade lcic"
        )
    _require(version >= 1, "version must be 1 or more")


def from_document(document: Any) -> Model:
    check_version(document)
    columns = _field(document, "columns", list)
    _require(0 < len(columns) <= MAX_COLUMNS, f"a model has from 1 to {MAX_COLUMNS} columns")
    _require(all(isinstance(name, str) for name in columns), "column names must be text")
    _require(len(set(columns)) == len(columns), "column names must differ")
    _require(not any(_is_broken_text(name) for name in columns), "column names must be Unicode")
    rows = _field(document, "rows", int)
    _require(0 < rows < 2**63, "rows must be a positive count")

    relations = _field(document, "derived", list)
    width = len(columns) - len(relations)
    _require(width > 0, "at least one column must be independent")
    derived = tuple(_derived(entry, width) for entry in relations)
    places = {each.column for each in derived}
    valid = len(places) == len(derived) and places <= set(range(len(columns)))
    _require(valid, "each derived column must be a different one of the columns")

    entries = _field(document, "components", list)
    _require(0 < len(entries) <= MAX_COMPONENTS, f"a model has 1 to {MAX_COMPONENTS} components")
    weights = np.array([_number(entry, "weight") for entry in entries])
    valid = bool(((weights > 0) & (weights <= 1)).all()) and abs(weights.sum() - 1) < 1e-9
    _require(valid, "the components' weights must be positive and add up to 1")
    with np.errstate(all="ignore"):
        components = tuple(_component(entry, width, index) for index, entry in enumerate(entries))
    record = _field(document, "fit", dict)
    check_record(record, len(columns))
    return Model(tuple(columns), Mixture(weights, components), derived, rows, record)


def _derived(entry: Any, width: int) -> Derived:
    tolerance = _number(entry, "tolerance")
    _require(tolerance >= 0, "a derived column's tolerance must not be negative")
    coefficients = _array(entry, "coefficients", (width,))
    return Derived(
        _field(entry, "column", int), _number(entry, "intercept"), coefficients, tolerance
    )


def _component(entry: Any, width: int, index: int) -> Component:
    marginals = _field(entry, "marginals", list)
    _require(len(marginals) == width, f"component {index} must have {width} marginals")
    component = Component(
        _array(entry, "centre", (width,)),
        _array(entry, "unmixing", (width, width)),
        tuple(
            _marginal(each, f"component {index}, axis {axis + 1}")
            for axis, each in enumerate(marginals)
        ),
    )
    _require(component.is_invertible, f"the unmixing matrix of component {index} is singular")
    return component


def _marginal(entry: Any, place: str) -> Marginal:
    knots = _array(entry, "knots", None)
    phi = _array(entry, "log_density", knots.shape)
    _require(len(knots) >= 2 and bool((np.diff(knots) > 0).all()), f"{place}: knots must ascend")
    left, right = (
        edge if entry.get(key, 0) is None else _number(entry, key)
        for key, edge in (("left_slope", math.inf), ("right_slope", -math.inf))
    )
    _require(left > 0 > right, f"{place}: the tails must fall away")
    finite = np.isfinite(np.diff(phi) / np.diff(knots)).all() and np.isfinite(np.ptp(knots))
    _require(bool(finite), f"{place}: a slope is too steep, or the knots are too far apart")
    marginal = Marginal(knots, phi, left, right)
    mass = marginal.mass()
    _require(abs(mass - 1) < _MASS_TOLERANCE, f"{place}: the density's mass is {mass:.7g}, not 1")
    return marginal


def _field(entry: Any, key: str, kind: Any) -> Any:
    _require(isinstance(entry, dict) and key in entry, f"{key} is missing")
    value = entry[key]
    _require(isinstance(value, kind) and not isinstance(value, bool), f"{key} has the wrong type")
    return value


def _number(entry: Any, key: str) -> float:
    value = _field(entry, key, int | float)
    _require(abs(value) <= 1.7976931348623157e308, f"{key} must be finite")
    return float(value)


def _array(entry: Any, key: str, shape: tuple[int, ...] | None) -> Floats:
    """`shape` None stands for a vector of any length."""
    value = _field(entry, key, list | np.ndarray)
    if isinstance(value, list):
        rows = value if shape and len(shape) == 2 else [value]
        for row in rows:
            numeric = isinstance(row, list) and set(map(type, row)) <= {int, float}
            _require(numeric and len(row) == len(rows[0]), f"{key} must be an array of numbers")
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except OverflowError:
        raise ModelError(f"it is damaged: {key} must be finite") from None
    _require(array.shape == (shape or array.shape[:1]), f"{key} has the wrong shape")
    _require(bool(np.isfinite(array).all()), f"{key} must be finite")
    return array


def _is_broken_text(text: str) -> bool:
    return any("\ud800" <= character <= "\udfff" for character in text)


def _require(condition: bool, rule: str) -> None:
    if not condition:
        raise ModelError(f"it is damaged: {rule}")
