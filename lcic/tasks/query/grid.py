"""`lcic grid`: the density of one or two columns, cell by cell."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.values import Span, span_of
from lcic.errors import DataError, OptionError
from lcic.models.base import AnyModel
from lcic.names import NameIndex, listed, name_for, shown
from lcic.system.progress import report
from lcic.tasks.query.answers import FEWEST_DRAWS, Output, subgroup_outputs, warn_of_points
from lcic.tasks.query.histogram import cell_masses, cell_sizes, denser_mass
from lcic.tasks.query.questions import Quantity
from lcic.tasks.query.statistics import quantile
from lcic.tasks.query.urn import Sample, Subgroups

POINTS = {1: 200, 2: 60}  # along each number, by the count of columns
_MOST_POINTS = {1: 2000, 2: 500}
_MOST_ROWS = 5_000_000
_DRAWS_AN_AXIS = 60_000  # effective ones
_TAIL = 0.0002  # of the mass lies past each end of the default range
_CHEAP_FACTOR = 8  # times as many draws, where they cost next to nothing


class Cloud(NamedTuple):
    """Weighted draws of some columns: numbers or labels' positions, where none is empty."""

    values: list[Floats]
    weights: Floats  # they add up to 1

    @classmethod
    def of(cls, columns: Sequence[Column], places: Sequence[int], draws: Sample) -> Cloud:
        values = [Quantity.of(columns, at).outcomes(columns, draws.cells) for at in places]
        present = ~np.isnan(values).any(axis=0)
        weights = draws.weights[present]
        return cls([value[present] for value in values], weights / (weights.sum() or 1.0))

    def ends(self, axis: int, tail: float) -> list[float]:
        values, weights = self.values[axis][None], self.weights[None]
        return [float(quantile(values, weights, share)[0]) for share in (tail, 1 - tail)]


def draw_count(model: AnyModel, groups: Subgroups, dimensions: int) -> int:
    """Effective draws for each subgroup."""
    is_cheap = model.draws_cheaply and not groups.urns[0].condition.is_set
    total = _DRAWS_AN_AXIS * dimensions * (_CHEAP_FACTOR if is_cheap else 1)
    return max(total // len(groups.cells), 2 * FEWEST_DRAWS * dimensions)


def usual_range(column: Column, clouds: Sequence[Cloud], axis: int, tail: float = _TAIL) -> Span:
    """Nearly all the mass of each cloud, and all of it on a side where the values soon end."""
    ends = np.array([cloud.ends(axis, tail) for cloud in clouds])
    low, high = ends[:, 0].min(), ends[:, 1].max()
    least = min(cloud.values[axis].min() for cloud in clouds)
    greatest = max(cloud.values[axis].max() for cloud in clouds)
    near = (high - low) / 20
    low, high = least if low - least < near else low, greatest if greatest - high < near else high
    if column.rounding.step:
        low, high = np.diagonal(column.rounding.edges(np.array([low, high])))
    room = 0.0 if high > low else abs(low) / 100 or 0.5
    return Span(float(low - room), float(high + room))


def grid_table(
    model: AnyModel, names: Any, given: Any, by: Any, points: int | None, ranges: Any, seed: int
) -> list[Output]:
    places = NameIndex(model.columns, "the model").find(names, "--columns")
    if len(set(places)) != len(places) or len(places) not in POINTS:
        raise OptionError("--columns takes one column, or two different ones.")
    most, columns = _MOST_POINTS[len(places)], [model.typed_columns[at] for at in places]
    points = POINTS[len(places)] if points is None else points
    if not isinstance(points, int | np.integer) or not 1 <= points <= most:
        raise OptionError(f"--points takes a whole number from 1 to {most:,}, not {points!r}.")
    spans, groups = _spans(model, places, ranges), Subgroups.of(model, given, by, places, seed)
    groups, clouds = _clouds(model, groups, places, spans)
    usual, edges = [], []
    for axis, (at, column) in enumerate(zip(places, columns, strict=True)):
        span = None if column.levels else usual_range(column, clouds, axis)
        usual.append(_edges(column, span, POINTS[len(places)]))
        edges.append(_edges(column, span and _closed(column, spans.get(at, span), span), points))
    sizes = cell_sizes([np.diff(cuts) for cuts in edges])
    if sizes.size * len(clouds) > _MOST_ROWS:
        raise OptionError(f"the grid would have over {_MOST_ROWS:,} rows.")
    centres = [_centres(column, cuts) for column, cuts in zip(columns, edges, strict=True)]
    results: dict[str, list[Floats]] = {"density": [], "level": []}
    for cloud in clouds:
        masses = cell_masses(*cloud, edges, columns)
        level = denser_mass(masses / sizes, masses, masses / sizes)
        if spans:  # denser cells may lie outside the range
            rest = cell_masses(*cloud, usual, columns)
            shares = [
                np.diff(wide.clip(cuts[0], cuts[-1])) / np.diff(wide)
                for wide, cuts in zip(usual, edges, strict=True)
            ]
            heights = rest / cell_sizes([np.diff(cuts) for cuts in usual])
            level += denser_mass(heights, rest * (1 - cell_sizes(shares)), masses / sizes)
        results["density"].append((masses / sizes).ravel())
        results["level"].append(level.ravel().clip(max=1))
        if len(places) == 1 and not columns[0].levels:
            below = np.bincount(
                np.searchsorted(centres[0], cloud.values[0]), cloud.weights, sizes.size
            )
            results.setdefault("cdf", []).append(below[: sizes.size].cumsum().clip(max=1))
    outputs = subgroup_outputs(model, groups, sizes.size)
    for column, cells in zip(columns, np.meshgrid(*centres, indexing="ij"), strict=True):
        form = column if column.levels or column.kind == "date" else None
        outputs.append(Output(column.name, np.tile(cells.ravel(), len(clouds)), form))
    return outputs + [Output(name, np.concatenate(parts)) for name, parts in results.items()]


def _clouds(
    model: AnyModel, groups: Subgroups, places: Sequence[int], spans: Mapping[int, Span]
) -> tuple[Subgroups, list[Cloud]]:
    """The subgroups in which the columns have values, and their draws. `spans` get many."""
    if both := [model.columns[at] for at in places if at in groups.columns]:
        raise OptionError(f"{listed(both)} is in both --columns and --by.")
    wanted, columns = draw_count(model, groups, len(places)), model.typed_columns
    clouds: list[Cloud] = []
    for urn in groups.urns:
        report("drawing", len(clouds) / len(groups.cells))
        draws = urn.draws(wanted, places)
        if spans and len(draws.weights):
            draws = urn.refined(draws, spans, min(wanted, _DRAWS_AN_AXIS * len(places)) / 2)
        clouds.append(Cloud.of(columns, places, draws))
    if not (kept := [at for at, cloud in enumerate(clouds) if len(cloud.weights)]):
        raise DataError(
            f"no row has a value in {' and '.join(shown(model.columns[at]) for at in places)}."
        )
    warn_of_points(columns, [Quantity.of(columns, at) for at in places])
    return groups.take(kept), [clouds[at] for at in kept]


def _spans(model: AnyModel, places: Sequence[int], ranges: Any) -> dict[int, Span]:
    if not isinstance(ranges := ranges or {}, Mapping):
        raise OptionError(f"ranges must be a dict by column, not {ranges!r}")
    names = [name_for(label, model.columns) for label in ranges]
    named = NameIndex(model.columns, "the model").require(names, "--range names")
    for at in named:
        if at not in places or model.typed_columns[at].levels:
            why = "is a category" if at in places else "is not among --columns"
            raise OptionError(f"--range names {shown(model.columns[at])}, which {why}.")
    pairs = zip(named, ranges.values(), strict=True)
    return {at: span_of(model.typed_columns[at], given, "--range") for at, given in pairs}


def _closed(column: Column, span: Span, usual: Span) -> Span:
    """An open end becomes the usual one."""
    low, high = np.where(np.isfinite(span), span, usual)
    if not low < high or not math.isfinite(high - low):
        raise OptionError(f"--range gives {shown(column.name)} no width. Give both of its ends.")
    return Span(low, high)


def _edges(column: Column, span: Span | None, points: int) -> Floats:
    """Evenly spaced. A cell of dates holds whole steps, so that its middle can be written."""
    if span is None:
        return np.arange(column.levels + 1.0) - 0.5
    if column.kind != "date" or not (step := column.rounding.step):
        return np.asarray(np.linspace(*span, points + 1))
    first, last = column.rounding.snap(np.array(span) + np.array([0.25, -0.25]) * step)
    steps = math.ceil((count := round((last - first) / step) + 1) / points)
    return np.asarray(first - step / 2 + step * steps * np.arange(math.ceil(count / steps) + 1))


def _centres(column: Column, edges: Floats) -> Floats:
    centres = (edges[1:] + edges[:-1]) / 2
    if column.kind == "date" and not column.levels:
        return column.rounding.snap(centres - column.rounding.step / 4)
    # A middle of 0.3 is written so, and not as 0.30000000000000004.
    return np.asarray(centres.round(min(10 - int(np.log10(edges[1] - edges[0])), 300)) + 0.0)
