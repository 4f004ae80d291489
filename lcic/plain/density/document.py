"""A mixture of LC-IC components as part of a model's document, and the checks on the way back."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lcic.limits import MAX_COMPONENTS
from lcic.plain.density.component import Component
from lcic.plain.density.mixture import Mixture
from lcic.storage import Document
from lcic.storage.fields import get_array, get_field, get_number, require
from lcic.storage.format_1 import marginal_entry
from lcic.univariate.marginal import Marginal

# How far a marginal's mass and the weights' sum may be from 1. Rounding stays well within these.
_MASS_TOLERANCE, _SUM_TOLERANCE = 1e-6, 1e-9


def mixture_entries(mixture: Mixture) -> list[Document]:
    """The mixture's components, as entries of a model's document."""
    return [
        {
            "weight": float(weight),
            "centre": component.centre,
            "unmixing": component.unmixing,
            "marginals": [
                marginal_entry(axis.knots, axis.log_density, axis.left_slope, axis.right_slope)
                for axis in component.marginals
            ],
        }
        for weight, component in zip(mixture.weights, mixture.components, strict=True)
    ]


def mixture_from(document: Any, width: int) -> Mixture:
    """The mixture that `mixture_entries` gave. Raises ModelError if it is damaged."""
    entries = get_field(document, "components", list)
    require(0 < len(entries) <= MAX_COMPONENTS, f"a model has 1 to {MAX_COMPONENTS} components")
    weights = np.array([get_number(entry, "weight") for entry in entries])
    valid = bool(((weights > 0) & (weights <= 1)).all()) and abs(weights.sum() - 1) < _SUM_TOLERANCE
    require(valid, "the components' weights must be positive and add up to 1")
    with np.errstate(all="ignore"):
        components = tuple(_component(entry, width, index) for index, entry in enumerate(entries))
    return Mixture(weights, components)


def _component(entry: Any, width: int, index: int) -> Component:
    marginals = get_field(entry, "marginals", list)
    require(len(marginals) == width, f"component {index} must have {width} marginals")
    component = Component(
        get_array(entry, "centre", (width,)),
        get_array(entry, "unmixing", (width, width)),
        tuple(
            _marginal(marginal, f"component {index}, axis {axis + 1}")
            for axis, marginal in enumerate(marginals)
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
