"""The panels of a figure: a curve or bars for one column, and contours for two."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.columns.values import in_words
from lcic.tasks.plots.scales import CURVE_CELLS, Scale, blurred, counted
from lcic.tasks.query.grid import Cloud
from lcic.tasks.query.histogram import cell_sizes, denser_mass

MODEL, DATA = "#1f6fb2", "0.45"
CURVE_REGIONS = {0.95: 0.14, 0.5: 0.22}  # the opacity that each share's region adds
CONTOURS = {0.95: 0.6, 0.8: 1.0, 0.5: 1.5}  # the width of each share's line
_CONTOUR_CELLS, _VIOLIN_CELLS = 80, 80
_CONTOUR_BLUR = 1.2 / _CONTOUR_CELLS  # of the view; with less, contours show cells and heaps
_MOST_DOTS = 3000


class Layer(NamedTuple):
    """One subgroup in one panel."""

    cloud: Cloud
    rows: Floats  # (columns, rows) of the data, with no gaps
    colour: str = MODEL


def draw_one(axes: Any, scale: Scale, layers: Sequence[Layer], *, upright: bool = True) -> None:
    """A number's density or a category's shares. Bars lie flat unless `upright`."""
    if scale.labels:
        _draw_bars(axes, scale, layers, upright=upright)
        return
    for layer in layers:
        _draw_curve(axes, scale, layer, is_alone=len(layers) == 1)
    top, bottom = axes.dataLim.y1 or 1.0, 0.0
    for layer in layers if len(layers) > 1 else ():  # rugs, since histograms would hide each other
        if len(rug := layer.rows[0, : _MOST_DOTS // 10]):
            bottom -= 0.035 * top
            style = {"color": layer.colour, "alpha": 0.5, "markersize": 5, "markeredgewidth": 0.7}
            axes.plot(rug, np.full(len(rug), bottom), "|", **style)
    axes.set_ylim(bottom and bottom - 0.03 * top, 1.08 * top)
    axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= 1.08 * top])


def _draw_curve(axes: Any, scale: Scale, layer: Layer, *, is_alone: bool) -> None:
    (values,), weights, rows = *layer.cloud, layer.rows[0]
    is_stem, is_coarse = scale.stems(layer.cloud), scale.is_coarse
    stems = np.unique(values[is_stem])
    (edges,), masses = counted([scale], Cloud([values], weights * ~is_stem), CURVE_CELLS)
    masses = blurred([scale], [edges], masses)
    heights = masses / scale.widths(edges)
    x = (
        edges.repeat(2)[1:-1]
        if is_coarse
        else np.r_[edges[0], (edges[1:] + edges[:-1]) / 2, edges[-1]]
    )
    y = heights.repeat(2) if is_coarse else np.r_[heights[0], heights, heights[-1]]
    axes.plot(x, y, color=layer.colour, linewidth=1.4, zorder=3)
    for stem in stems:
        text = f"{weights[values == stem].sum():.0%} at {in_words(scale.column, stem, 6)}"
        height = 0.97 - 0.09 * len(axes.texts)
        axes.axvline(stem, 0, height, color=layer.colour, linewidth=1, linestyle=":")
        is_left = stem < np.median(edges)
        place = {"xycoords": axes.get_xaxis_transform(), "ha": "left" if is_left else "right"}
        axes.annotate(f" {text} ", (stem, height), color=layer.colour, va="top", **place)
    if not is_alone:
        axes.fill_between(x, y, color=layer.colour, alpha=0.1, linewidth=0)
        return
    level = denser_mass(heights, masses, heights) + weights[is_stem].sum()
    for share, opacity in CURVE_REGIONS.items():
        if (inside := level < share).any():
            outline = edges.repeat(2)[1:-1]
            top = heights.repeat(2) if is_coarse else np.interp(outline, x, y)
            axes.fill_between(
                outline,
                top,
                where=inside.repeat(2),
                color=MODEL,
                alpha=opacity,
                linewidth=0,
                zorder=2,
            )
    if len(rows):
        bins = edges if is_coarse else scale.edges(int(np.clip(2 * len(rows) ** 0.5, 12, 50)))
        shares = np.histogram(rows[~np.isin(rows, stems)], bins)[0] / len(rows)
        axes.stairs(
            shares / scale.widths(bins),
            bins,
            fill=True,
            facecolor="0.92",
            edgecolor="0.62",
            linewidth=0.5,
        )


def _draw_bars(axes: Any, scale: Scale, layers: Sequence[Layer], *, upright: bool) -> None:
    """The model's shares as bars, and the data's as ticks across them."""
    count, thickness = len(scale.labels), 0.8 / len(layers)
    for number, (cloud, rows, colour) in enumerate(layers):
        places = np.arange(count) + thickness * (number - (len(layers) - 1) / 2)
        shares = _label_shares(scale, cloud.values[0], cloud.weights)
        (axes.bar if upright else axes.barh)(places, shares, thickness, color=colour, alpha=0.6)
        if rows.size:
            seen = _label_shares(scale, rows[0], np.full(rows.size, 1 / rows.size))
            ends = places - thickness / 2, places + thickness / 2
            (axes.hlines if upright else axes.vlines)(seen, *ends, color="0.2", linewidth=1.2)
    (axes.yaxis if upright else axes.xaxis).set_major_formatter(lambda p, _: f"{100 * p:.3g}%")


def _label_shares(scale: Scale, codes: Floats, weights: Floats) -> Floats:
    return np.histogram(
        scale.places(codes), np.arange(len(scale.labels) + 1) - 0.5, weights=weights
    )[0]


def draw_two(axes: Any, scales: Sequence[Scale], layers: Sequence[Layer]) -> None:
    """Over the data's rows: contours for two numbers, and otherwise violins or discs by label."""
    jitter, dots = np.random.default_rng(0), sum(layer.rows.shape[1] for layer in layers)
    size = float(np.clip(axes.get_position().width * 250 / max(dots, 1) ** 0.5, 2, 12))
    for layer in layers:
        points = []
        for scale, values in zip(scales, layer.rows[:, : _MOST_DOTS // len(layers)], strict=True):
            # Rows of a coarse grid would hide each other.
            spread = 0.5 if scale.labels else 0.7 * scale.column.rounding.step
            values = scale.places(values) if scale.labels else values
            points.append(values + spread * (jitter.random(len(values)) - 0.5))
        colour = DATA if len(layers) == 1 else layer.colour
        axes.scatter(
            *points, s=size, color=colour, alpha=0.55 if dots < 1000 else 0.3, linewidths=0
        )
        if len(layer.cloud.weights):
            draw = _draw_by_label if any(scale.labels for scale in scales) else _draw_contours
            draw(axes, scales, layer, is_alone=len(layers) == 1)


def _draw_contours(axes: Any, scales: Sequence[Scale], layer: Layer, *, is_alone: bool) -> None:
    edges, masses = counted(scales, layer.cloud, _CONTOUR_CELLS)
    masses = blurred([s._replace(blur=max(s.blur, _CONTOUR_BLUR)) for s in scales], edges, masses)
    heights = masses / cell_sizes([s.widths(cuts) for s, cuts in zip(scales, edges, strict=True)])
    level = denser_mass(heights, masses, heights)
    # A border of nothing closes the contours that reach the end of the support.
    x, y = (np.r_[cuts[0], (cuts[1:] + cuts[:-1]) / 2, cuts[-1]] for cuts in edges)
    surface = np.pad(heights / (heights.max() or 1), 1).T
    for share, width in CONTOURS.items():
        if (least := surface[1:-1, 1:-1].T[level < share].min()) > 0:
            least *= 0.999  # on a flat top, the level is the greatest height
            axes.contour(x, y, surface, [least], colors=layer.colour, linewidths=width)
            opacity = 0.1 if is_alone else 0.05
            axes.contourf(x, y, surface, [least, 2], colors=layer.colour, alpha=opacity, zorder=0)


def _draw_by_label(axes: Any, scales: Sequence[Scale], layer: Layer, *, is_alone: bool) -> None:
    """Areas are in proportion to probability."""
    values = [
        s.places(v) if s.labels else v for s, v in zip(scales, layer.cloud.values, strict=True)
    ]
    style = {"facecolor": (layer.colour, 0.25 if is_alone else 0.1), "edgecolor": layer.colour}
    if all(scale.labels for scale in scales):
        bins = [np.arange(len(scale.labels) + 1) - 0.5 for scale in scales]
        shares = np.histogram2d(values[0], values[1], bins, weights=layer.cloud.weights)[0]
        room = 72 * axes.bbox.height / axes.figure.dpi / max(shares.shape)  # in points
        axes.scatter(*np.indices(shares.shape), s=room**2 * 0.8 * shares / shares.max(), **style)
        return
    side = 0 if scales[0].labels else 1
    number, numbers = scales[1 - side], values[1 - side]
    edges, violins = number.edges(_VIOLIN_CELLS), []
    for place in range(len(scales[side].labels)):
        cloud = Cloud([numbers], layer.cloud.weights * (values[side] == place))
        violins.append(blurred([number], *counted([number], cloud, _VIOLIN_CELLS)))
    heights = np.array(violins) / number.widths(edges)
    fill = axes.fill_between if side else axes.fill_betweenx
    for place, half in enumerate(0.45 * heights / (heights.max() or 1)):
        centres = (edges[1:] + edges[:-1]) / 2
        fill(
            centres,
            place - half,
            place + half,
            where=half > half.max() / 200,
            linewidth=0.7,
            **style,
        )
