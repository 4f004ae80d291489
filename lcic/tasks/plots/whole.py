"""The figure of a whole-table model: its samples beside the data, for a pair and each column."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lcic.arrays import Floats, rank_correlations
from lcic.columns.column import Column
from lcic.columns.values import in_words
from lcic.models.whole import WholeModel
from lcic.names import printable, shortened
from lcic.tasks.plots.style import MOST_PANELS, Figure, find_pair, styled, subsample
from lcic.whole.inference.sampling import affordable_count, samples

_DRAWN_ROWS, _DRAWN_CELLS, _MOST_DOTS = 20_000, 2**21, 3000
_BINS, _MOST_BARS, _LONGEST_LABEL, _LONGEST_TITLE = 40, 10, 18, 26
_TAIL = 0.002  # of the rows at each end are out of view
_SKEWED = 6.0  # the top lies so many times the median: a logarithmic axis shows more
_DATA, _MODEL = "0.55", "C0"


def draw(model: WholeModel, pieces: Iterable[Floats], names: Sequence[str] | str | None) -> Figure:
    columns, pair = model.typed_columns, find_pair(model.columns, names)
    data = subsample(pieces, len(columns), with_gaps=True)
    count = affordable_count(model.joint, min(_DRAWN_ROWS, _DRAWN_CELLS // len(columns)))
    drawn = samples(model.joint, count, 0, gaps=True)
    shown = min(len(columns), MOST_PANELS)
    across = min(shown, 4 if shown <= 20 else 6)
    grid_height = 2.0 * math.ceil(shown / across) + 0.3
    heights = [3.8, grid_height] if len(columns) > 1 else [grid_height]
    with styled():
        figure = Figure(figsize=(max(7.0, 2.7 * across), sum(heights)), layout="constrained")
        regions = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
        if len(columns) > 1:
            _draw_pair(regions[0], columns, pair or _closest_pair(model, drawn), data, drawn)
        grid = regions[-1].subplots(math.ceil(shown / across), across, squeeze=False).ravel()
        for axes, column, own, new in zip(grid[:shown], columns, data.T, drawn.T, strict=False):
            (_draw_bars if column.levels else _draw_histogram)(axes, column, own, new)
            axes.set_title(_title(column, own, new), fontsize=8)
        for axes in grid[shown:]:
            axes.set_visible(False)
        key = "The model in blue, and the data in grey" if len(data) else "The model in blue"
        if shown < len(columns):
            key += f" (the first {shown} of {len(columns)} columns)"
        regions[-1].suptitle(key)
    return figure


def _title(column: Column, data: Floats, drawn: Floats) -> str:
    usual, seen = (np.isnan(each).sum() / max(len(each), 1) for each in (drawn, data))
    gaps = f"\n{usual:.0%} empty"
    if len(data):
        gaps += f" (data {seen:.0%})"
    name = _short(column.name, _LONGEST_TITLE)
    return name + gaps if max(usual, seen) >= 0.005 else name


def _short(text: str, most: int = _LONGEST_LABEL) -> str:
    return shortened(printable(text), most)


def _label(column: Column, code: int) -> str:
    is_date = column.kind == "date" and column.values is not None
    return _short(in_words(column, column.values[code]) if is_date else column.labels[code])  # type: ignore[index]


def _shares(column: Column, cells: Floats) -> Floats:
    """Of each label, and last of new ones."""
    codes = cells[~np.isnan(cells)].astype(np.intp) % (column.levels + 1)
    return np.bincount(codes, minlength=column.levels + 1) / max(len(codes), 1)


def _commonest(column: Column, drawn: Floats) -> list[int]:
    if column.is_numeric and column.levels <= 2 * _MOST_BARS:
        return list(range(column.levels))
    return [int(at) for at in np.argsort(-_shares(column, drawn)[:-1], kind="stable")[:_MOST_BARS]]


def _draw_bars(axes: Any, column: Column, data: Floats, drawn: Floats) -> None:
    codes, usual, seen = _commonest(column, drawn), _shares(column, drawn), _shares(column, data)
    labels = [_label(column, code) for code in codes]
    if seen[-1]:
        codes, labels = [*codes, column.levels], [*labels, "(new)"]
    places = np.arange(len(codes))
    shift, thickness = (0.2, 0.4) if len(data) else (0.0, 0.7)
    axes.barh(places - shift, usual[codes], thickness, color=_MODEL)
    axes.barh(places + 0.2, seen[codes], 0.4, color="0.7")
    axes.set_yticks(places, labels, fontsize=7 if len(codes) <= _MOST_BARS + 1 else 5.5)
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    if (rest := column.levels - sum(1 for code in codes if code < column.levels)) > 0:
        axes.set_xlabel(f"and {rest:,} rarer")


def _view(column: Column, sets: Sequence[Floats]) -> tuple[float, float, bool]:
    """The range to show, and whether on a logarithmic axis."""
    known = [own for each in sets if len(own := each[np.isfinite(each)])] or [np.zeros(1)]
    ends = np.array([np.quantile(each, [_TAIL, 0.5, 1 - _TAIL]) for each in known])
    low, high = float(ends[:, 0].min()), float(ends[:, 2].max())
    skewed = (
        column.kind == "number"
        and low > column.rounding.step
        and high > _SKEWED * ends[0, 1] + 20 * low
    )
    return low, max(high, low + max(column.rounding.step, abs(low) * 1e-6, 1e-300)), skewed


def _draw_histogram(axes: Any, column: Column, data: Floats, drawn: Floats) -> None:
    low, high, skewed = _view(column, [drawn, data])
    edges = (np.geomspace if skewed else np.linspace)(low, high, _BINS + 1)
    if step := column.rounding.step:  # whole cells in each bin, or it would show a comb
        edges = np.unique(column.rounding.snap(np.append(edges[:-1], high + step))) - step / 2
    widths = np.diff(np.log(edges) if skewed else edges)
    for cells, style in ((data, {"fill": True, "color": "0.8"}), (drawn, {"color": _MODEL})):
        if len(known := cells[~np.isnan(cells)]) and len(widths) and widths.all():
            axes.stairs(np.histogram(known, edges)[0] / len(known) / widths, edges, **style)
    axes.set(xscale="log" if skewed else "linear", yticks=[])
    axes.spines.left.set_visible(False)
    _mark(axes.xaxis, column, low, high, skewed)


def _mark(axis: Any, column: Column, low: float, high: float, skewed: bool) -> None:
    if skewed:  # the usual labels are formulas, which these figures do not parse
        axis.set_major_formatter(lambda value, _: f"{value:g}")
        axis.set_minor_formatter(lambda value, _: "")
    elif column.kind == "date":
        ticks = column.rounding.snap(low + (high - low) * np.array([0.15, 0.85]))
        labels = [in_words(column, each).replace(" ", "\n", 1) for each in ticks]
        axis.set_ticks(ticks, labels, fontsize=7)


def _closest_pair(model: WholeModel, drawn: Floats) -> list[int]:
    """The two columns whose ranks agree most: numbers if there are two, and no dependent one."""
    schema = model.joint.schema
    closeness = np.abs(rank_correlations(drawn[:_MOST_DOTS].T))
    merits = np.array(
        [
            (0.0 if each.levels else 2.0) + (0.0 if at in schema.dependents else 1.0)
            for at, each in enumerate(schema.columns)
        ]
    )
    merits -= 2 * np.isnan(drawn).mean(axis=0)
    scores = np.triu(closeness + merits + merits[:, None] + 5, 1)
    return [int(at) for at in np.unravel_index(scores.argmax(), scores.shape)]


def _draw_pair(
    region: Any, columns: Sequence[Column], pair: list[int], data: Floats, drawn: Floats
) -> None:
    dots, generator = min(len(data) or _MOST_DOTS, _MOST_DOTS), np.random.default_rng(0)
    sets = [("Samples from the model", drawn, _MODEL)]
    if len(data):
        sets.insert(0, ("The data", data, _DATA))
    panels = region.subplots(1, len(sets), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (title, cells, colour) in zip(panels, sets, strict=True):
        points = []
        for at, axis, name in zip(pair, (axes.xaxis, axes.yaxis), "xy", strict=True):
            column, own = columns[at], cells[:dots, at]
            if column.levels:
                codes = _commonest(column, drawn[:, at])
                places = np.array([codes.index(each) if each in codes else np.nan for each in own])
                own = places + generator.uniform(-0.3, 0.3, len(own))
                axis.set_ticks(range(len(codes)), [_label(column, code) for code in codes])
                slanted = name == "x" and not column.is_numeric
                axes.tick_params(name, labelrotation=30 if slanted else 0)
            else:
                low, high, skewed = _view(column, [drawn[:, at], data[:, at]])
                room = (low / 10, high / 10) if skewed else [(high - low) / 30] * 2
                axes.set(
                    **{
                        f"{name}scale": "log" if skewed else "linear",
                        f"{name}lim": (low - room[0], high + room[1]),
                    }
                )
                _mark(axis, column, low, high, skewed)
            points.append(own)
        axes.scatter(*points, s=7, color=colour, alpha=0.45, linewidths=0)
        axes.set(title=title, xlabel=_short(columns[pair[0]].name, 60))
    panels[0].set_ylabel(_short(columns[pair[1]].name, _LONGEST_TITLE))
