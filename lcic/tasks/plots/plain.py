"""The figure of a model: contours on a plane, and each axis's density and log-density."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.models.plain import PlainModel
from lcic.names import printable
from lcic.plain.density.geometry import loadings, main_terms, mean_and_covariance
from lcic.tasks.plots.plane import density_on_plane
from lcic.tasks.plots.style import MOST_PANELS, Figure, styled
from lcic.univariate.marginal import Marginal

MASSES = [0.99, 0.9, 0.75, 0.5, 0.25]
_MOST_DOTS = 5_000  # more hide the contours


def overview(model: PlainModel, data: Floats) -> Figure:
    with styled():
        return _draw(model, data[np.isfinite(data).all(axis=1)][:, model.independent])


def _draw(model: PlainModel, values: Floats) -> Figure:
    count, width = len(model.components), len(model.independent)
    shown_axes = min(width, max(1, MOST_PANELS // count))
    panels = [(index, axis) for index in range(count) for axis in range(shown_axes)][:MOST_PANELS]
    across = min(len(panels), 4 if len(panels) <= 16 else 6)
    down = math.ceil(len(panels) / across)
    heights = [max(4.6, 1.15 * across), 2.5 * down] if width > 1 else [2.5 * down]
    figure = Figure(figsize=(max(7.0, 2.7 * across), sum(heights)), layout="constrained")
    regions = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    responsibilities = model.mixture.posterior(values)[1]
    if width > 1:
        _draw_contours(
            regions[0].subplots(subplot_kw={"box_aspect": 0.5}), model, values, responsibilities
        )
    grid = regions[-1].add_gridspec(2 * down, across, height_ratios=[2, 1] * down)
    directions = [loadings(component) for component in model.components]
    for place, (index, axis) in enumerate(panels):
        row, column = divmod(place, across)
        upper = regions[-1].add_subplot(grid[2 * row, column])
        lower = regions[-1].add_subplot(grid[2 * row + 1, column], sharex=upper)
        component = model.components[index]
        offset = component.centre[0] if width == 1 and component.unmixing[0, 0] == 1 else 0.0
        points = (values - component.centre) @ component.unmixing[axis]
        _draw_axis(
            upper,
            lower,
            component.marginals[axis],
            offset,
            points,
            responsibilities[index],
            _colour(index),
        )
        terms = main_terms(directions[index][axis], model.independent_names, 40)
        cluster = f"cluster {index}, " if count > 1 else ""
        upper.set_title(f"{cluster}axis {axis + 1}\n{terms}", fontsize=8)
        if width == 1:
            lower.set_xlabel(printable(model.independent_names[0]))
        if column == 0:
            upper.set_ylabel("density")
            lower.set_ylabel("log")
    if len(panels) < count * width:
        regions[-1].suptitle(f"The first {len(panels)} of {count * width} axes")
    return figure


def _draw_axis(
    upper: Any,
    lower: Any,
    marginal: Marginal,
    offset: float,
    points: Floats,
    weights: Floats,
    colour: str,
) -> None:
    low, high = marginal.ppf([0.0005, 0.9995])
    low, high = low - 0.05 * (high - low), high + 0.05 * (high - low)
    knots = marginal.knots[(marginal.knots > low) & (marginal.knots < high)]
    t = np.union1d(np.linspace(low, high, 400), knots)
    if (total := weights.sum()) >= 1:
        bins = int(np.clip(1.5 * total**0.5, 10, 60))
        heights, edges = np.histogram(points, bins, (low, high), weights=weights)
        upper.stairs(heights / (total * np.diff(edges)), edges + offset, fill=True, color="0.82")
    upper.plot(t + offset, marginal.pdf(t), color=colour)
    upper.tick_params(labelbottom=False)
    lower.plot(t + offset, marginal.logpdf(t), color=colour, linewidth=1)
    if len(knots) <= 100:  # more are a table's steps, not a fit's knots
        lower.plot(knots + offset, marginal.logpdf(knots), "o", color=colour, markersize=2.5)
    peak = marginal.log_density.max()
    lower.set_ylim(max(lower.get_ylim()[0], peak - 9), peak + 0.7)


def _draw_contours(axes: Any, model: PlainModel, values: Floats, responsibilities: Floats) -> None:
    plane, origin, labels = _choose_plane(model)
    dots = (values[:_MOST_DOTS] @ plane.T - origin).T
    clusters = responsibilities[:, :_MOST_DOTS].argmax(axis=0)
    corners = []
    for index, component in enumerate(model.components):
        colour = _colour(index)
        axes.scatter(*dots[:, clusters == index], s=6, color=colour, alpha=0.35, linewidths=0)
        surface = density_on_plane(component, plane)
        x, y, levels = surface.x - origin[0], surface.y - origin[1], surface.levels(MASSES)
        # On a flat top all the levels are equal, so each is drawn just under its height.
        axes.contour(x, y, surface.density, np.unique(levels * 0.999), colors=colour, linewidths=1)
        axes.plot([], [], color=colour, label=f"cluster {index} ({model.weights[index]:.0%})")
        inside = np.column_stack([axis[surface.density >= levels[0]] for axis in (x, y)])
        corners.append(np.array([inside.min(axis=0), inside.max(axis=0)]))
    low, high = np.min(corners, axis=(0, 1)), np.max(corners, axis=(0, 1))
    # Widen the view to the rows, but not to a far outlier.
    near = dots.T[(np.abs(dots.T - (low + high) / 2) < 1.5 * (high - low)).all(axis=1)]
    near = near if 2 * len(near) > dots.shape[1] else dots.T
    low, high = np.min([low, *near], axis=0), np.max([high, *near], axis=0)
    limits = np.array([low, high]) + np.outer([-0.05, 0.05], high - low)
    axes.set(xlim=limits[:, 0], ylim=limits[:, 1], xlabel=labels[0], ylabel=labels[1])
    axes.set_title(f"Contours that hold {', '.join(f'{m:.0%}' for m in MASSES[::-1])} of the mass")
    if 1 < len(model.components) <= 10:
        axes.legend(frameon=False)


def _choose_plane(model: PlainModel) -> tuple[Floats, Floats, list[str]]:
    """Two columns, or the two leading principal directions of the standardised columns."""
    names = model.independent_names
    if len(names) == 2:
        return np.eye(2), np.zeros(2), list(map(printable, names))
    mean, covariance = mean_and_covariance(model.mixture)
    deviations = np.sqrt(covariance.diagonal())
    leading = np.linalg.eigh(covariance / np.outer(deviations, deviations))[1].T[:-3:-1]
    leading *= np.sign(leading[[0, 1], np.abs(leading).argmax(axis=1)])[:, None]
    labels = [
        f"principal direction {number}\n{main_terms(direction, names, 56)}"
        for number, direction in enumerate(leading, 1)
    ]
    return leading / deviations, leading / deviations @ mean, labels


def _colour(index: int) -> str:
    return f"C{index % 10}"
