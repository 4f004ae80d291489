"""Filling rows, with best guesses or with random draws: the steps that both take, in order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.models.base import AnyModel
from lcic.system.threads import thread_map
from lcic.tasks.impute.consistency import Masked, fills_at_fault, forced, reconcile, within_ranges
from lcic.tasks.impute.late_rows import Past, with_calendar_values
from lcic.tasks.impute.proper_draws import posterior_draw
from lcic.whole.density.applicability import inapplicable, unticked
from lcic.whole.density.joint import Joint
from lcic.whole.density.uniforms import Keys, keys_of, next_keys
from lcic.whole.inference.fills import Fills, fill, row_blocks
from lcic.whole.inference.weighted import beyond_reach, imputed_completions
from lcic.whole.reference.timeline import Timeline


class Answers(NamedTuple):
    """The arrays are (rows, columns)."""

    fills: Fills
    filled: Mask  # the cells to write
    inapplicable: Mask  # those of them that had better stay empty


@dataclass(frozen=True)
class Imputer:
    """Its methods take a table's (rows, columns) cells, with NaN in the gaps."""

    joint: Joint
    timeline: Timeline
    asked: Mask  # (columns,): those to fill
    predicted: Mask  # (columns,): those whose cells were not read, and so are no gaps
    where_applicable: bool
    seed: int = 0

    @classmethod
    def of(
        cls, model: AnyModel, asked: Sequence[int], predicted: Sequence[int], where_applicable: bool
    ) -> Imputer:
        """`asked` and `predicted` are positions among the model's columns."""
        every, joint = np.arange(len(model.columns)), model.joint
        timeline = model.timeline
        masks = np.isin(every, asked), np.isin(every, predicted)
        return cls(joint, timeline, *masks, bool(where_applicable))

    def for_draws(self, seed: int) -> Imputer:
        """With a seed, and with the bounds that draws keep to."""
        joint = self.joint
        if joint.uncertainty is not None:
            columns = joint.uncertainty.widened(joint.schema.columns)
            joint = replace(joint, schema=replace(joint.schema, columns=columns))
        return replace(self, joint=joint, seed=seed)

    def out_of_range(self, given: Floats) -> Mask:
        """In the rows that have something to fill: the numbers past their columns' ends, but for
        those in which time has only moved on."""
        beyond = np.zeros(given.shape, bool)
        for at, column in enumerate(self.joint.schema.columns):
            if column.is_numeric and at not in self.timeline.moving:
                numbers = column.quantities(given[:, at])
                beyond[:, at] = (numbers < column.low) | (numbers > column.high)
        return np.asarray(beyond & (np.isnan(given) & self.asked).any(axis=1, keepdims=True))

    def guess(self, given: Floats, interval: float | None) -> Answers:
        """The best guesses, with intervals that hold this share."""
        rows, masked = self._masked(given)
        past = Past.of(self.joint, self.timeline, masked)
        cells, low, high, probability = fill(self.joint, past.masked.question(self.joint), interval)
        fills = Fills(past.completed(cells), past.forward(low), past.forward(high), probability)
        reconcile(self.joint, past.with_dates(fills.cells), fills, interval)
        return self._answers(given, rows, masked, fills)

    def draw(self, given: Floats, numbers: Integers, tables: Integers) -> Answers:
        """One draw for each row. It depends on the row's number in the input, and on the number of
        the completed table that it belongs to."""
        rows, masked = self._masked(given)
        past, tables = Past.of(self.joint, self.timeline, masked), tables[rows]
        keys = next_keys(next_keys(keys_of(self.seed, numbers[rows])) + tables.astype(np.uint64))
        cells = past.completed(self._drawn(past.masked, keys, tables))
        # What was drawn for another time may not suit this one, as the name of a month does not.
        if len(moved := np.flatnonzero(past.moved)):
            present = past.with_dates(cells).take(moved)
            at_fault = fills_at_fault(self.joint, present, cells[moved])
            present = present._replace(
                cells=np.where(at_fault | present.empty, np.nan, cells[moved])
            )
            faulty = np.flatnonzero(at_fault.any(axis=1))
            cells[moved[faulty]] = self._drawn(
                present.take(faulty), keys[moved[faulty]], tables[moved[faulty]]
            )
        nothing = np.full(cells.shape, np.nan)
        return self._answers(given, rows, masked, Fills(cells, nothing, nothing, nothing))

    def _drawn(self, masked: Masked, keys: Keys, tables: Integers) -> Floats:
        """The rows' cells, each completed from its own stream and its table's."""
        joint, cells = self.joint, masked.cells.copy()
        question, shared = (
            masked.question(joint)._replace(keys=keys),
            keys_of(self.seed + 1, tables),
        )

        def draw_block(block: slice) -> None:
            part, weigher = question.take(block), None
            if joint.uncertainty is not None:
                weigher, member_weights = posterior_draw(
                    joint, part.asked, part.cells, shared[block]
                )
                part = part._replace(member_weights=member_weights)
            cells[block] = imputed_completions(joint, part, weigher)

        thread_map(draw_block, row_blocks(len(cells)))
        return cells

    def _masked(self, given: Floats) -> tuple[Integers, Masked]:
        """The rows that have something to fill."""
        rows = np.flatnonzero((np.isnan(given) & self.asked).any(axis=1))
        unknown = np.isnan(given[rows])
        # An infinite or absurdly large cell is copied, but is no evidence.
        cells = np.where(beyond_reach(self.joint, given[rows]), np.nan, given[rows])
        gaps = unknown & ~self.predicted
        empty = unticked(self.joint.schema, gaps)
        if self.where_applicable:
            empty = self._inapplicable(cells, unknown, empty)
        return rows, Masked(cells, gaps, empty)

    def _inapplicable(self, cells: Floats, unknown: Mask, empty: Mask) -> Mask:
        columns, rules = self.joint.schema.columns, self.joint.rulebook.rules
        return inapplicable(columns, rules, cells, unknown, empty)

    def _answers(self, given: Floats, rows: Integers, masked: Masked, fills: Fills) -> Answers:
        fills = within_ranges(self.joint, masked, fills)
        fills = fills._replace(cells=forced(self.joint, masked, fills.cells))
        boxes = unticked(self.joint.schema, masked.empty)
        fills.cells[boxes], fills.probability[boxes] = 0, 1  # a box's only label
        fills = with_calendar_values(self.joint, self.timeline, given[rows], fills)
        unknown, barred = np.isnan(given), np.zeros(given.shape, bool)
        barred[rows] = self._inapplicable(fills.cells, unknown[rows], masked.empty)
        barred |= unticked(self.joint.schema, unknown)  # predicted ones too
        whole = Fills(*np.full((len(fills), *given.shape), np.nan))
        for out, field in zip(whole, fills, strict=True):
            out[rows] = field
        filled = unknown & self.asked & ~(barred & self.where_applicable)
        return Answers(whole, filled, filled & barred)
