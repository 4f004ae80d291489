"""Figures of any model's density: one column, a pair, a corner plot, or the whole table."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lcic.arrays import Floats, rank_correlations
from lcic.errors import DataError, OptionError, warn
from lcic.models.base import AnyModel
from lcic.names import NameIndex, shown
from lcic.system.progress import report
from lcic.tasks.plots.panels import CONTOURS, CURVE_REGIONS, DATA, MODEL, Layer, draw_one, draw_two
from lcic.tasks.plots.scales import CURVE_CELLS, MOST_LABELS, Scale, short
from lcic.tasks.plots.style import MOST_PANELS, Figure, Line2D, Patch, styled
from lcic.tasks.query.grid import Cloud, draw_count
from lcic.tasks.query.questions import Quantity
from lcic.tasks.query.urn import Sample, Subgroups
from lcic.whole.inference.conditions import Condition

_MOST_CORNER_COLUMNS = 10
_MOST_DRAWN_CELLS = 2**23  # so that a wide table's figure takes seconds
_COPIES = 0.95  # columns with a greater rank correlation make a dull pair
# Okabe and Ito's colours, which the colour-blind can tell apart, and three more.
_COLOURS: tuple[str, ...] = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#333333",
)
_COLOURS += ("#8c564b", "#7f5fbf", "#999933")


def overview(model: AnyModel, data: Floats) -> Figure:
    return draw(model, data, None, None, None)


def draw(model: AnyModel, data: Floats, names: Any, given: Any, by: Any) -> Figure:
    """`data` are (rows, columns) cells. Those that meet the condition are shown."""
    index, columns = NameIndex(model.columns, "the model"), model.typed_columns
    places = [] if names is None else index.find(names, "--columns")
    grouped = [] if by is None else index.find(by, "--by")
    if len({*places, *grouped}) < len(places) + len(grouped) or (names is not None and not places):
        raise OptionError("--columns and --by take different columns, once each.")
    if len(places) > _MOST_CORNER_COLUMNS:
        raise OptionError(f"--columns takes at most {_MOST_CORNER_COLUMNS} columns.")
    if len(places) == 2 and (categories := [at for at in places if columns[at].levels]):
        places.remove(categories[-1])
        grouped.append(categories[-1])
    every = [at for at in range(len(columns)) if at not in grouped]
    picture = _Picture(model, data, places or every[:MOST_PANELS], given, grouped, bool(places))
    with styled():
        if not places:
            return picture.overview(len(every))
        return picture.single() if len(places) <= 2 else picture.corner()


class _Picture:
    def __init__(
        self,
        model: AnyModel,
        data: Floats,
        places: list[int],
        given: Any,
        by: list[int],
        chosen: bool,
    ) -> None:
        self._model, self._columns = model, model.typed_columns
        self._title = _in_words(given)
        groups = Subgroups.of(model, given, [model.columns[at] for at in by] or None, places, 0)
        groups, left_out = groups.commonest(MOST_LABELS)
        self._names = groups.names() if by else []
        self._by = ", ".join(short(model.columns[at], 30) for at in by)
        self._by += f"\n({left_out:,} rarer not shown)" if left_out else ""
        has_numbers = not all(self._columns[at].levels for at in places)
        wanted = draw_count(model, groups, 1 + has_numbers) / (1 if chosen and has_numbers else 2)
        wanted = min(wanted, _MOST_DRAWN_CELLS / len(model.columns) / len(groups.cells))
        self._draws: list[Sample] = []
        self._data: list[Floats] = []
        for urn in groups.urns:
            report("drawing", len(self._draws) / len(groups.cells))
            self._draws.append(urn.draws(wanted))
            self._data.append(data[_meeting(model, urn.condition, data)])
        if len(data) and not any(map(len, self._data)):
            warn("no row of the data meets what is given, so none is drawn")
        fixed = ~np.isnan(Condition.of(model.joint, given, past_range=True).cells)
        self._scales = {}
        for at in places:
            layers = [layer for layer in self._layers([at]) if len(layer.cloud.weights)]
            if layers and (chosen or not fixed[at]):
                rows = np.concatenate([layer.rows[0] for layer in layers])
                self._scales[at] = Scale.of(
                    self._columns[at], [layer.cloud for layer in layers], rows
                )
            elif chosen:
                raise DataError(f"{shown(model.columns[at])} is always empty, given that.")
        if not self._scales:
            raise OptionError("--given and --by leave no column to draw.")

    def single(self) -> Figure:
        places = list(self._scales)
        figure = Figure(
            figsize=(6.0, 3.6) if len(places) == 1 else (6.0, 4.8), layout="constrained"
        )
        self._panel(axes := figure.subplots(), places, 8)
        if len(places) == 1 and not (scale := self._scales[places[0]]).labels:
            axes.set_ylabel("density per factor of ten" if scale.is_logarithmic else "density")
            if scale.column.kind == "date":
                axes.set_yticks([])
        return self._finished(figure, len(places))

    def corner(self) -> Figure:
        places, count = list(self._scales), len(self._scales)
        figure = Figure(figsize=(side := max(6.0, 1.6 * count), side), layout="constrained")
        grid = figure.add_gridspec(count, count)
        for across, down in itertools.combinations_with_replacement(range(count), 2):
            axes = figure.add_subplot(grid[down, across])
            self._panel(axes, list(dict.fromkeys([places[across], places[down]])), 3, upright=True)
            if down < count - 1:
                axes.set_xlabel("")
                axes.tick_params(labelbottom=False)
            if across or not down:
                axes.set_ylabel("")
                axes.tick_params(labelleft=False)
            if across == down:
                axes.set_yticks([])
                axes.spines.left.set_visible(False)
        return self._finished(figure, 2, "upper right")

    def overview(self, total: int) -> Figure:
        count = len(self._scales)
        across = min(count, 4 if count <= 20 else 6)
        heights = [3.8] * (count > 1) + [2.0 * math.ceil(count / across) + 0.3]
        figure = Figure(figsize=(max(7.0, 2.7 * across), sum(heights)), layout="constrained")
        regions = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
        if count > 1:
            middle = regions[0].add_gridspec(1, 3, width_ratios=[1, 4, 1])[1]
            self._panel(regions[0].add_subplot(middle), self._telling_pair(), 6)
        for number, at in enumerate(self._scales, 1):
            axes = regions[-1].add_subplot(math.ceil(count / across), across, number)
            self._panel(axes, [at], 4)
            axes.set(
                xlabel="", ylabel="", title=short(self._model.columns[at], 26) + self._gaps(at)
            )
            if not self._scales[at].labels:
                axes.set_yticks([])
                axes.spines.left.set_visible(False)
            elif (rest := self._columns[at].levels - len(self._scales[at].labels)) > 0:
                axes.set_xlabel(f"and {rest:,} rarer")
        if total > MOST_PANELS:
            regions[-1].suptitle(f"The first {MOST_PANELS} of {total} columns")
        return self._finished(figure, 1)

    def _layers(self, places: Sequence[int]) -> list[Layer]:
        layers = []
        for draws, data, colour in zip(self._draws, self._data, _COLOURS, strict=False):
            rows = np.array(
                [Quantity.of(self._columns, at).outcomes(self._columns, data.T) for at in places]
            )
            cloud = Cloud.of(self._columns, places, draws)
            rows = rows[:, ~np.isnan(rows).any(axis=0)]
            layers.append(Layer(cloud, rows, colour if self._names else MODEL))
        return layers

    def _panel(self, axes: Any, places: Sequence[int], ticks: int, upright: bool = False) -> None:
        report(None)
        scales, layers = [self._scales[at] for at in places], self._layers(places)
        upright = upright or scales[0].column.is_numeric
        if len(places) == 2:
            draw_two(axes, scales, layers)
        else:
            draw_one(
                axes,
                scales[0],
                [layer for layer in layers if len(layer.cloud.weights)],
                upright=upright,
            )
        for scale, side in zip(scales, "xy" if upright or len(places) == 2 else "y", strict=False):
            scale.mark(axes, side, ticks)
            axes.set(**{f"{side}label": short(scale.column.name, 6 * ticks + 4)})

    def _finished(
        self, figure: Figure, dimensions: int, place: Any = "outside right upper"
    ) -> Figure:
        """With its title and its key."""
        has_data, keys = any(map(len, self._data)), dict[str, Any]()
        are_labels = all(scale.labels for scale in self._scales.values())
        for name, colour in zip(self._names, _COLOURS, strict=False):
            keys[short(name, 40) + " " * len(keys)] = Line2D([], [], color=colour, linewidth=2)
        if dimensions == 2:
            colour = "0.3" if self._names else MODEL
            for share, width in reversed(CONTOURS.items()):
                keys[f"{share:.0%} region"] = Line2D([], [], color=colour, linewidth=width)
            if has_data:
                keys["data"] = Line2D([], [], color=DATA, marker=".", linestyle="")
        elif are_labels:
            keys |= {} if self._names else {"model": Patch(facecolor=MODEL, alpha=0.6)}
            keys |= {"data": Line2D([], [], color="0.2")} if has_data else {}
        elif not self._names:
            keys["model"] = Line2D([], [], color=MODEL)
            opacities = np.cumsum(list(CURVE_REGIONS.values()))
            for share, opacity in reversed(list(zip(CURVE_REGIONS, opacities, strict=True))):
                keys[f"{share:.0%} region"] = Patch(facecolor=MODEL, alpha=opacity)
            keys |= {"data": Patch(facecolor="0.92", edgecolor="0.62")} if has_data else {}
        legend = figure.legend(
            keys.values(),
            [" "] * len(keys),
            loc=place,
            frameon=False,
            title=self._by or None,
            alignment="left",
        )
        for text, label in zip(legend.get_texts(), keys, strict=True):
            text.set_text(label.rstrip())  # matplotlib would drop a label that begins with _
        if self._title:
            figure.suptitle(self._title)
        if any(scale.blur > 1 / CURVE_CELLS for scale in self._scales.values()):
            note = "The model's narrow heaps are smoothed."
            figure.supxlabel(note, x=0.99, ha="right", size=6, color=DATA)
        return figure

    def _gaps(self, at: int) -> str:
        draws, data = self._draws[0], self._data[0][:, at]
        usual = np.average(np.isnan(draws.cells[at]), weights=draws.weights)
        seen = np.isnan(data).sum() / max(len(data), 1)
        if self._names or max(usual, seen) < 0.005:
            return ""
        return f"\n{usual:.0%} empty" + (f" (data {seen:.0%})" if len(data) else "")

    def _telling_pair(self) -> list[int]:
        """The two whose ranks agree most: numbers if there are two, and no copy or formula."""
        places, dependents = list(self._scales), self._model.joint.schema.dependents
        values = np.array([self._draws[0].cells[at][:3000] for at in places])
        closeness = np.abs(rank_correlations(values))
        merits = np.array(
            [2.0 * (not self._scales[at].labels) + (at not in dependents) for at in places]
        )
        for number, row in enumerate(values):  # a gap or a heap has no shape to show
            merits[number] -= 2 * np.unique(row, return_counts=True)[1].max() / len(row)
        scores = np.triu(closeness * (closeness < _COPIES) + merits + merits[:, None] + 5, 1)
        return [places[at] for at in np.unravel_index(scores.argmax(), scores.shape)]


def _meeting(model: AnyModel, condition: Condition, data: Floats) -> Any:
    is_given = ~np.isnan(condition.cells)
    same = (data[:, is_given] == condition.cells[is_given]).all(axis=1)
    return (
        same & np.isnan(data[:, condition.empty]).all(axis=1) & condition.keeps(model.joint, data)
    )


def _in_words(given: Any) -> str:
    """The condition as it was given."""
    parts = []
    for item in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        parts += [item] if isinstance(item, str) else [f"{k} = {v}" for k, v in item.items()]
    return short("given " + " and ".join(parts), 90) if parts else ""
