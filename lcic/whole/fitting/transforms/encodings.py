"""A member's encoding of the variables: which lie on a latent line, how, and in what order."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, rank_correlations
from lcic.columns.column import by_name
from lcic.columns.grid_search import usual_rounding
from lcic.rows import Rows
from lcic.whole.density.members.components import Latent
from lcic.whole.density.members.encoding import Encoding
from lcic.whole.density.schema import Schema
from lcic.whole.density.transforms import MarginalTransform, OrdinalProbit
from lcic.whole.density.variables import Variables
from lcic.whole.fitting.transforms.marginal import (
    Histogram,
    TransformStyle,
    fit_probit,
    fit_transform,
)

# Each pattern of unknown numbers costs a factorisation, and so the cube of a group's size.
_LARGEST_GROUP, _LARGEST_GAPPY_GROUP = 256, 40
_MOST_AXES_WITH_POINTS = 24  # each pattern of point masses costs a factorisation too
_MOST_PROBIT_AXES = 32  # in all, with the numbers; each adds to every row's time
_MANY_GAPS = 0.25  # of the rows; columns whose gaps differ by less keep their random order
_MOST_ORDERED_LEVELS = 32  # labels; more have no order that a line could show
_GROUPING_ROWS, _ORDERING_ROWS = 2000, 8000  # enough for correlations, and for labels' means
# Times --min-count: the usual size of a component or a leaf under it. With less, a row's score
# still tells that it was fitted.
ROOM = 6
_FINE_STEP = 0.1  # of a column's spread given the others; a coarser step counts as discrete


class EncodingStyle(NamedTuple):
    transform: TransformStyle
    fewest_ordered: int = 0  # an ordered category with this many levels lies on a line; 0 for none
    orders_labels: bool = False  # whether labels are given an order, by what they go with


class MinCount(NamedTuple):
    """What --min-count asks of each stored part. Both are 0 without it."""

    rows: int = 0
    weight: float = 0.0  # of a component: more than any fewer rows could give it

    @classmethod
    def of(cls, least: int | None, drawn: Rows, evidence: Rows) -> MinCount:
        """`evidence` are the `drawn` rows, as the fit weighs them."""
        heaviest = np.sort(drawn.counts())[::-1][: least or 0].sum() / drawn.counts().sum()
        return cls(least or 0, float(heaviest * evidence.counts().sum()))

    def components(self, count: int, weights: Floats) -> int:
        """`count`, or so few that on rows of these weights none comes near the least."""
        if not self.rows:
            return count
        return max(1, min(count, int(weights.sum() / (ROOM * self.weight))))


@dataclass(frozen=True, eq=False)
class TrainingData:
    """Weighted rows as a schema's variables. Members that ask for the same transform share it."""

    schema: Schema
    rows: Variables
    weights: Floats
    min_count: MinCount = field(default_factory=MinCount)
    smooth: bool = False  # whether numbers are measurements, whose repeats mean nothing
    is_start: bool = False  # whether passes over a longer table will finish the members
    _transforms: dict[tuple[object, ...], MarginalTransform | OrdinalProbit] = field(
        default_factory=dict
    )

    @classmethod
    def of(
        cls, schema: Schema, rows: Rows, least: MinCount | None = None, smooth: bool = False
    ) -> TrainingData:
        variables = schema.derive(rows.values, empty=1)
        return cls(schema, variables, rows.counts(), least or MinCount(), smooth)

    def take(self, rows: Integers) -> TrainingData:
        return TrainingData(
            self.schema, self.rows.take(rows), self.weights[rows], self.min_count, self.smooth
        )

    @functools.cached_property
    def effective_rows(self) -> int:
        """How many rows they are worth as evidence: fewer than there are, under uneven weights."""
        return max(min(round(self.weights.sum()), len(self.weights)), 1)

    @functools.cached_property
    def _seen(self) -> list[int]:
        return [at for at in by_name(self.schema.variables) if at not in self.schema.hidden]

    @functools.cached_property
    def histograms(self) -> dict[int, Histogram]:
        return {
            at: self._histogram(at) for at in self._seen if not self.schema.variables[at].levels
        }

    def _histogram(self, at: int) -> Histogram:
        rounding = self.schema.variables[at].rounding
        numbers = self.schema.variables[at].quantities(self.rows.values[at])
        proxies = (
            dependency.proxy_rounding
            for dependency in self.schema.dependencies
            if dependency.column == at
        )
        rounding = next(proxies, None) or usual_rounding(rounding, numbers)
        histogram = Histogram.of(numbers, self.weights, rounding).without_ends(self.min_count.rows)
        if len(histogram.values) > 1:
            return replace(histogram, smooth=self.smooth)
        # These rows missed the column's rare values, but a transform needs two.
        ends = np.array([self.schema.variables[at].low, self.schema.variables[at].high])
        if not np.isfinite(ends).all() or np.ptp(rounding.snap(ends)) == 0:
            middle = 0 if self.min_count.rows else histogram.values.sum()
            ends = middle + np.array([-1, 1]) * max(rounding.step or 1, 1e-3 * abs(middle))
        cells = np.append(numbers, ends)
        weights = np.append(self.weights, [0.5, 0.5])
        if self.min_count.rows:
            cells, weights = ends, np.ones(2)
        return Histogram.of(cells, weights, rounding)

    def encoding(
        self, style: EncodingStyle, generator: np.random.Generator
    ) -> tuple[Encoding, Integers]:
        """The encoding, and where each axis's group starts. Each member draws its own order."""
        variables, numbers = self.schema.variables, list(self.histograms)
        ordered = [
            at
            for at in self._seen
            if 0 < style.fewest_ordered <= variables[at].levels <= _MOST_ORDERED_LEVELS
            and (variables[at].is_numeric or variables[at].levels == 2 or style.orders_labels)
            and at not in self.schema.dependents
        ]
        ordered.sort(key=lambda at: -variables[at].levels)
        ordered = ordered[: max(_MOST_PROBIT_AXES - len(numbers), 0)]
        numbers, ordered = ([*map(int, generator.permutation(part))] for part in (numbers, ordered))
        # A shape is fitted to the cells that were seen, which are a fair sample only given the
        # other numbers. Those come first. Also, the last axes can be summed out exactly.
        gaps = {at: np.isnan(self.rows.values[at]).mean() for at in numbers}
        numbers.sort(key=lambda at: (at in self.schema.dependents, np.ceil(gaps[at] / _MANY_GAPS)))
        axes = [*numbers, *ordered]
        axes, starts = self.grouped(axes)
        shaping = style.transform
        if len(axes) > _MOST_AXES_WITH_POINTS:
            shaping = shaping._replace(point_masses=False)
        transforms = {at: self._transform(at, shaping) for at in axes}
        tables = [at for at in self._seen if at not in transforms or len(transforms[at].points)]
        sizes = (
            len(transforms[at].points) + 1 if at in transforms else variables[at].levels
            for at in tables
        )
        return Encoding(
            tuple(axes), tuple(transforms.values()), tuple(tables), tuple(sizes)
        ), starts

    def encoded(self, encoding: Encoding) -> Latent:
        """The rows as EM sees them."""
        return encoding.encode(for_training(self.schema, self.rows), training=True)[0]

    @functools.cached_property
    def is_continuous(self) -> bool:
        """Whether the columns are what a plain model assumes: no gaps, atoms or coarse steps."""
        columns = self.schema.columns
        if self.schema.gappy or any(column.levels or len(column.points) for column in columns):
            return False
        values = self.rows.values[: len(columns)]
        if any(self.histograms[at].has_atoms for at in range(len(columns))):
            return False
        scales = values.std(axis=1)
        # A cell that --min-count hid is NaN, though no gap.
        if len(columns) >= values.shape[1] or not (scales > 0).all():
            return False
        sizes, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(values)))
        spreads = scales / np.sqrt(axes**2 @ (1 / sizes.clip(1e-30)))
        steps = np.array([column.rounding.step for column in columns])
        return bool(sizes[0] > 1e-10 and (steps < _FINE_STEP * spreads).all())

    def _transform(self, at: int, style: TransformStyle) -> MarginalTransform | OrdinalProbit:
        if levels := self.schema.variables[at].levels:
            known = ~np.isnan(self.rows.values[at])
            codes = self.rows.values[at, known].astype(np.intp)
            counts = np.bincount(codes, self.weights[known], levels) + 0.25
            is_ordered = levels == 2 or self.schema.variables[at].values is not None
            order = np.arange(levels) if is_ordered else self._orders[at]
            return self._transforms.setdefault((at,), fit_probit(counts / counts.sum(), order))
        histogram = self.histograms[at]
        key = (
            at,
            style._replace(point_masses=style.point_masses and bool(histogram.points().any())),
        )
        if key not in self._transforms:
            self._transforms.setdefault(
                key, fit_transform(histogram, style, self.schema.variables[at].points)
            )
        return self._transforms[key]

    @functools.cached_property
    def _orders(self) -> dict[int, Integers]:
        """For each category of text, its labels along Fisher's first discriminant of the ordered
        variables."""
        variables, values = self.schema.variables, self.rows.values[:, :_ORDERING_ROWS]
        ordered = [at for at in self._seen if variables[at].is_numeric or variables[at].levels == 2]
        scores = np.array([*map(_logits, values[ordered])]).reshape(len(ordered), values.shape[1])
        white = np.linalg.solve(np.linalg.cholesky(scores @ scores.T + np.eye(len(scores))), scores)
        orders = {}
        for at in set(self._seen) - set(ordered):
            if (levels := variables[at].levels) <= _MOST_ORDERED_LEVELS:
                members = values[at] == np.arange(levels)[:, None]
                roots = np.sqrt(members.sum(axis=1) + 1)
                means = np.column_stack([members @ white.T / roots[:, None], np.zeros(levels)])
                directions = np.linalg.svd(means, full_matrices=False)[0]
                places = (
                    directions[:, 0]
                    / roots
                    * np.sign(directions[np.abs(directions[:, 0]).argmax(), 0])
                )
                orders[at] = places.argsort(kind="stable")
        return orders

    def grouped(self, axes: list[int]) -> tuple[list[int], Integers]:
        """A wide table's axes, in groups that each gather around their first."""
        gappy = bool(np.isnan(self.rows.values[axes]).any())
        count = -(-len(axes) // (_LARGEST_GAPPY_GROUP if gappy else _LARGEST_GROUP))
        if count <= 1:
            return axes, np.zeros(len(axes), np.intp)
        values = self.rows.values[axes, :_GROUPING_ROWS]
        closeness, size = rank_correlations(values) ** 2, -(-len(axes) // count)
        order, affinity = [], np.zeros(len(axes))
        for place in range(len(axes)):
            if place % size == 0:
                affinity = np.where(np.isinf(affinity), affinity, 0)
            order.append(int(affinity.argmax()))
            affinity = np.where(
                np.isinf(affinity), affinity, np.maximum(affinity, closeness[order[-1]])
            )
            affinity[order[-1]] = -np.inf
        return [axes[at] for at in order], np.arange(len(axes)) // size * size


def for_training(schema: Schema, rows: Variables) -> Variables:
    """A column that follows a key helps to form the components, so that keys with like values
    come to share them. Other dependent columns are only carried along."""
    passive = rows.passive.copy()
    passive[
        [dependency.column for dependency in schema.dependencies if dependency.shapes_components]
    ] = False
    return rows._replace(passive=passive)


def _logits(values: Floats) -> Floats:
    """Of the mid-ranks, centred, and 0 in the gaps. They are close to normal scores."""
    known, result = ~np.isnan(values), np.zeros(len(values))
    _, at, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    shares = (counts.cumsum() - counts / 2) / counts.sum()
    logits = np.log(shares / (1 - shares))
    result[known] = (logits - logits @ counts / max(counts.sum(), 1))[at]
    return result
