"""The model's rows that meet one condition, drawn a block at a time and kept for reuse."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.columns.column import Column
from lcic.columns.values import Span, in_words
from lcic.errors import DataError, OptionError, warn
from lcic.models.base import AnyModel
from lcic.names import NameIndex, listed, shown
from lcic.system.blas import serial_blas
from lcic.system.progress import report
from lcic.system.threads import thread_map
from lcic.whole.density.expressions import Cells
from lcic.whole.density.joint import Joint
from lcic.whole.density.rules import Evidence
from lcic.whole.inference.conditions import Condition
from lcic.whole.inference.population import WeightedRows

GROUPS = 32  # of independent draws, whose differences give standard errors
_BLOCK_ROWS, _BLOCK_CELLS = 2**13, 2**21
_MOST_DRAWS = 2**20  # for one answer; past them a warning says how good it is
_MOST_BLOCKS_IN_A_RANGE = 8  # that is drawn again
_FRUITLESS_DRAWS = 2**17  # if none of so many meets a filter, the condition is given up
_MOST_COMBINATIONS = 1000  # of --by
_MOST_GRID_VALUES = 200  # of a rounded number in --by
_FEW_ROWS = 5


class Sample(NamedTuple):
    """Weighted rows, with only the columns that are asked about."""

    cells: dict[int, Floats]
    weights: Floats
    groups: Integers

    def take(self, rows: Any) -> Sample:
        cells = {at: values[rows] for at, values in self.cells.items()}
        return Sample(cells, self.weights[rows], self.groups[rows])

    @staticmethod
    def joined(parts: Sequence[Sample]) -> Sample:
        cells = {at: np.concatenate([part.cells[at] for part in parts]) for at in parts[0].cells}
        weights = np.concatenate([part.weights for part in parts])
        return Sample(cells, weights, np.concatenate([part.groups for part in parts]))

    def halves(self) -> Floats:
        """(GROUPS - 1, draws): the weights of balanced half-samples, by a Hadamard matrix. A
        statistic of one differs from that of all the draws by about its standard error."""
        signs = np.ones((1, 1))
        while len(signs) < GROUPS:
            signs = np.block([[signs, signs], [signs, -signs]])
        return np.asarray((1 + signs[1:])[:, self.groups] * self.weights)


def effective_count(weights: Floats) -> float:
    """How many evenly weighted draws would be as precise."""
    squares = float(np.square(weights).sum())
    return float(weights.sum()) ** 2 / squares if squares else 0.0


def evidence_of(columns: Sequence[Column], cells: Cells) -> Evidence:
    """Of drawn cells, among which every NaN is a gap."""
    return Evidence(columns, cells, lambda at: 1.0 * np.isnan(cells[at]))


class Urn:
    """An answer uses the first so many blocks, so it does not depend on what else is asked.

    The mean weight is the condition's probability over exp(`log_unit`).
    """

    def __init__(
        self, model: AnyModel, condition: Condition, kept: Iterable[int], seed: int
    ) -> None:
        self.model, self.joint, self.condition, self.seed = model, model.joint, condition, seed
        self.columns, self.kept = model.joint.schema.columns, sorted(kept)
        self.block_rows = min(_BLOCK_ROWS, _BLOCK_CELLS // len(self.columns) // GROUPS * GROUPS)
        self.most_blocks = _MOST_DRAWS // _BLOCK_ROWS
        self.log_unit: float | None = None
        self._rows: Callable[[int, int], WeightedRows] | None = None  # made when first needed
        self._blocks: list[tuple[dict[int, Floats], Floats]] = []

    def within(self, condition: Condition) -> Urn:
        """Those of a narrower condition, from the same random numbers and in the same unit."""
        narrower = Urn(self.model, condition, self.kept, self.seed)
        narrower.log_unit = self.log_unit
        return narrower

    def blocks(self, count: int) -> Sample:
        """Every draw of the first so many, even those of no weight."""

        def draw(number: int) -> tuple[dict[int, Floats], Floats]:
            seed = self.seed * _MOST_DRAWS + number
            cells, logs = rows(self.block_rows, seed)
            return {at: cells[:, at].copy() for at in self.kept}, logs

        with serial_blas:
            rows = self._rows = self._rows or self.model.population(self.condition)
            self._blocks += thread_map(draw, range(len(self._blocks), count))
        report(None)
        logs = np.concatenate([logs for _, logs in self._blocks[:count]])
        if self.log_unit is None and logs.max() > -np.inf:
            self.log_unit = float(logs.max())
        cells = {
            at: np.concatenate([cells[at] for cells, _ in self._blocks[:count]]) for at in self.kept
        }
        weights = np.exp(logs - (self.log_unit or 0.0))
        return Sample(cells, weights, np.arange(len(logs)) % GROUPS)

    def first_blocks(self) -> int:
        """How many it takes for a draw to have weight, or 0 if the condition is ruled out."""
        count, is_filtered = 1, bool(self.condition.events)
        while not self.blocks(count).weights.any():
            if not is_filtered or count * self.block_rows >= _FRUITLESS_DRAWS:
                return 0
            count *= 4
        return count

    def draws(self, wanted: float, present: Sequence[int] = ()) -> Sample:
        """About so many effective draws in which the `present` columns are not empty. Their
        weights add up to the probability of that."""
        count = self.first_blocks() or 1
        while True:
            draws = self.blocks(count)
            kept = draws.weights > 0
            for at in present:
                kept &= ~np.isnan(draws.cells[at])
            effective = effective_count(draws.weights[kept])
            if (
                effective >= 0.9 * wanted
                or count >= self.most_blocks
                or (count > 4 and not effective)
            ):
                return draws._replace(weights=draws.weights / len(kept)).take(kept)
            count = self.more_blocks(count, wanted / effective if effective else 4)

    def log_mass(self) -> float:
        """Of the condition, roughly: a probability, or a density in the numbers that are given."""
        return math.log(self.draws(1).weights.sum()) + (self.log_unit or 0.0)

    def more_blocks(self, count: int, factor: float) -> int:
        return min(max(math.ceil(count * min(factor, 16)), count + 1), self.most_blocks)

    def refined(self, draws: Sample, spans: Mapping[int, Span], wanted: float) -> Sample:
        """The draws, with those inside the spans replaced by many that were drawn there."""
        given, narrowed = self.condition.spans, dict(spans)
        for at in given.keys() & spans.keys():
            narrowed[at] = Span(
                max(given[at].low, spans[at].low), min(given[at].high, spans[at].high)
            )
        is_fixed = (self.condition.empty | ~np.isnan(self.condition.cells))[list(spans)].any()
        if is_fixed or any(span.low > span.high for span in narrowed.values()):
            return draws
        box = self.condition._replace(spans=dict(spans), events=())
        inside = box.met_by(evidence_of(self.columns, draws.cells))
        if effective_count(draws.weights[inside]) >= wanted:
            return draws
        inner = self.within(self.condition._replace(spans=given | narrowed))
        inner.most_blocks = _MOST_BLOCKS_IN_A_RANGE
        fresh = inner.draws(wanted, list(spans))
        is_better = effective_count(fresh.weights) > effective_count(draws.weights[inside])
        return Sample.joined([draws.take(~inside), fresh]) if is_better else draws


class Subgroups(NamedTuple):
    """The combinations of --by that the model allows. With no --by, there is one of no columns."""

    columns: list[int]
    cells: Floats  # (combinations, columns)
    urns: list[Urn]

    @classmethod
    def of(cls, model: AnyModel, given: Any, by: Any, kept: Iterable[int], seed: int) -> Subgroups:
        """Warns of conditions that the training rows say little about."""
        require_seed(seed)
        joint, kept = model.joint, list(kept)
        condition = Condition.of(joint, given, past_range=True)
        places = [] if by is None else NameIndex(model.columns, "the model").find(by, "--by")
        places = list(dict.fromkeys(places))
        labels = [_labels_of(joint.schema.columns[at]) for at in places]
        if (count := math.prod(map(len, labels))) > _MOST_COMBINATIONS:
            raise OptionError(
                f"--by has {count:,} combinations, and the limit is {_MOST_COMBINATIONS:,}. "
                "Name fewer columns."
            )
        allowed = []
        for number, cells in enumerate(itertools.product(*labels)):
            report("drawing", number / count)
            if (narrowed := _with_cells(joint, condition, places, cells)) is not None:
                urn = Urn(model, narrowed, kept, int(seed))
                if urn.first_blocks():
                    allowed.append((cells, urn))
        if not allowed:
            raise condition.ruled_out(joint)
        combinations = np.array([cells for cells, _ in allowed]).reshape(len(allowed), len(places))
        groups = cls(places, combinations, [urn for _, urn in allowed])
        if not warn_if_beyond(joint, condition):
            groups._warn_if_few(model, condition)
        return groups

    def take(self, chosen: Sequence[int]) -> Subgroups:
        return Subgroups(self.columns, self.cells[chosen], [self.urns[at] for at in chosen])

    def commonest(self, count: int) -> tuple[Subgroups, int]:
        """At most so many, and how many others there are."""
        order = np.argsort([-urn.log_mass() for urn in self.urns])
        return self.take(sorted(order[:count])), len(order[count:])

    def names(self) -> list[str]:
        """Of each combination, in words."""
        columns = [self.urns[0].columns[at] for at in self.columns]
        return [", ".join(map(label_of, columns, cells)) for cells in self.cells]

    def _warn_if_few(self, model: AnyModel, condition: Condition) -> None:
        """No row has just the value that is given for a measurement, so rows within half a
        standard deviation of it count."""
        columns, log_rows = model.typed_columns, math.log(model.rows)
        valued = np.flatnonzero(~np.isnan(condition.cells)).tolist()
        if measured := [at for at in valued if not columns[at].levels]:
            everyone = Urn(model, Condition.of(model.joint, None), measured, 0)
            for values in everyone.draws(1).cells.values():
                log_rows += math.log(np.nanstd(values) or 1.0)
        for at in set(self.columns) - set(valued):
            log_rows += 0 if columns[at].levels else math.log(columns[at].rounding.step)
        few = [
            name
            for name, urn in zip(self.names(), self.urns, strict=True)
            if urn.condition.is_set and log_rows + urn.log_mass() < math.log(_FEW_ROWS)
        ]
        if few:
            subject = f"{listed(few)} of --by" if self.columns else "what is given"
            warn(
                f"fewer than about {_FEW_ROWS} training rows would meet {subject}, so the answer "
                "rests on the model's assumptions"
            )


def require_seed(seed: Any) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise OptionError(f"seed must be a whole number, 0 or more, not {seed!r}")


def warn_if_beyond(joint: Joint, condition: Condition) -> bool:
    """Whether a value or a whole range lies outside the training rows."""
    beyond = []
    for at in condition.columns:
        column, cell = joint.schema.columns[at], condition.cells[at]
        low, high = condition.spans.get(at, (cell, cell))
        is_number = at in condition.spans or not (column.levels or cell in column.points)
        if is_number and (low > column.high or high < column.low):
            ends = " to ".join(in_words(column, end) for end in (column.low, column.high))
            beyond.append(f"{shown(column.name)} ran from {ends}")
    if beyond:
        warn(f"what is given lies beyond the training rows, in which {' and '.join(beyond)}")
    return bool(beyond)


def label_of(column: Column, cell: float) -> str:
    if column.levels and column.kind != "date":
        return column.labels[int(cell)]
    return in_words(column, float(column.as_numbers(np.array([cell]))[0]))


def _labels_of(column: Column) -> Floats:
    """A category's labels, or the values of a number that has few."""
    if column.levels:
        return np.arange(column.levels, dtype=np.float64)
    step = column.rounding.step
    if not column.high - column.low < _MOST_GRID_VALUES * step:
        raise DataError(
            f"--by takes columns of labels, and {shown(column.name)} has too many values. "
            "Use --given for a range of it, or --rows for chosen values."
        )
    low, high = column.grid_bounds()
    return np.union1d(column.rounding.snap(np.arange(low, high + step / 2, step)), column.points)


def _with_cells(
    joint: Joint, condition: Condition, places: list[int], values: Sequence[float]
) -> Condition | None:
    """None if the condition says otherwise, or the cells break a rule."""
    cells, spans = condition.cells.copy(), dict(condition.spans)
    for at, value in zip(places, values, strict=True):
        low, high = spans.pop(at, (-np.inf, np.inf))
        number = joint.schema.columns[at].as_numbers(np.array([value]))[0]
        if condition.empty[at] or abs(cells[at] - value) > 0 or not low <= number <= high:
            return None
        cells[at] = value
    return if_allowed(joint, condition._replace(cells=cells, spans=spans))


def if_allowed(joint: Joint, condition: Condition | None) -> Condition | None:
    """None if its own cells break a rule. The engine would take those as a fact."""
    if condition is None or joint.breaks(condition.cells[None], condition.empty)[0]:
        return None
    return condition
