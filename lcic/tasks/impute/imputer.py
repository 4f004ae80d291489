"""Filling rows, with best guesses or with random draws: the steps that both take, in order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.models.base import AnyModel
from lcic.system.threads import thread_map
from lcic.tasks.impute.late_rows import Past, with_calendar_values
from lcic.tasks.impute.proper_draws import posterior_draw
from lcic.tasks.impute.repair import fills_at_fault, forced, reconcile
from lcic.whole.density.applicability import inapplicable, unticked
from lcic.whole.density.joint import Joint
from lcic.whole.density.uniforms import Keys, keys_of, next_keys
from lcic.whole.inference.drawn import imputed_completions
from lcic.whole.inference.fills import Fills, Holed, fill, row_blocks
from lcic.whole.reference.timeline import Timeline

if TYPE_CHECKING:
    pass

_DRAWN_CELLS = 2**4  # what a cell costs while it is drawn, in cells of `row_blocks`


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
        timeline = Timeline() if joint.has_legacy_fills else model.timeline
        masks = np.isin(every, asked), np.isin(every, predicted)
        return cls(joint, timeline, *masks, bool(where_applicable))

    def for_draws(self, seed: int) -> Imputer:
        """With a seed, and with the bounds that draws keep to."""
        joint = self.joint
        if joint.uncertainty is not None:
            columns = joint.uncertainty.widened(joint.schema.columns)
            joint = replace(joint, schema=replace(joint.schema, columns=columns))
        return replace(self, joint=joint, seed=seed)

    def guess(self, given: Floats, interval: float | None) -> Answers:
        """The best guesses, with intervals that hold this share."""
        rows, holed = self._holed(given)
        past = Past.of(self.joint, self.timeline, holed)
        cells, low, high, probability = fill(self.joint, past.holed, interval)
        fills = Fills(past.completed(cells), past.forward(low), past.forward(high), probability)
        if not self.joint.has_legacy_fills:
            reconcile(self.joint, past.with_dates(fills.cells), fills, past.moved)
        return self._answers(given, rows, holed, fills)

    def draw(self, given: Floats, numbers: Integers, tables: Integers) -> Answers:
        """One draw for each row. It depends on the row's number in the input, and on the number of
        the completed table that it belongs to."""
        rows, holed = self._holed(given)
        past, tables = Past.of(self.joint, self.timeline, holed), tables[rows]
        keys = next_keys(next_keys(keys_of(self.seed, numbers[rows])) + tables.astype(np.uint64))
        cells = past.completed(self._drawn(past.holed, keys, tables))
        # What was drawn for another time may not suit this one, as the name of a month does not.
        if len(moved := np.flatnonzero(past.moved)):
            present = past.with_dates(cells).take(moved)
            at_fault = fills_at_fault(self.joint, present, cells[moved])
            present = present._replace(
                cells=np.where(at_fault | present.empty, np.nan, cells[moved])
            )
            own = np.flatnonzero(at_fault.any(axis=1))
            cells[moved[own]] = self._drawn(present.take(own), keys[moved[own]], tables[moved[own]])
        nothing = np.full(cells.shape, np.nan)
        return self._answers(given, rows, holed, Fills(cells, nothing, nothing, nothing))

    def _drawn(self, holed: Holed, keys: Keys, tables: Integers) -> Floats:
        """The rows' cells, each completed from its own stream and its table's."""
        joint, cells, shared = self.joint, holed.cells.copy(), keys_of(self.seed + 1, tables)

        def draw_block(block: slice) -> None:
            own = holed.take(block)
            doubt = (
                () if joint.has_legacy_fills else posterior_draw(joint, own.cells, shared[block])
            )
            cells[block] = imputed_completions(
                joint, own.cells, keys[block], own.empty, own.evidence(joint), *doubt
            )

        thread_map(draw_block, row_blocks(len(cells), _DRAWN_CELLS * cells.shape[1]))
        cells[unticked(joint.schema, holed.empty)] = 0  # a box's only label
        return cells

    def _holed(self, given: Floats) -> tuple[Integers, Holed]:
        """The rows that have something to fill."""
        rows = np.flatnonzero((np.isnan(given) & self.asked).any(axis=1))
        unknown = np.isnan(given[rows])
        # An infinite cell is copied, but is no evidence.
        cells = np.where(np.isinf(given[rows]), np.nan, given[rows])
        gaps = unknown & ~self.predicted
        empty = unticked(self.joint.schema, gaps)
        if self.where_applicable:
            empty = self._inapplicable(cells, unknown, empty)
        return rows, Holed(cells, gaps, empty)

    def _inapplicable(self, cells: Floats, unknown: Mask, empty: Mask) -> Mask:
        columns, rules = self.joint.schema.columns, self.joint.rulebook.rules
        return inapplicable(columns, rules, cells, unknown, empty)

    def _answers(self, given: Floats, rows: Integers, holed: Holed, fills: Fills) -> Answers:
        fills = fills._replace(cells=forced(self.joint, holed, fills.cells))
        fills = with_calendar_values(self.joint, self.timeline, given[rows], fills)
        unknown, barred = np.isnan(given), np.zeros(given.shape, bool)
        barred[rows] = self._inapplicable(fills.cells, unknown[rows], holed.empty)
        barred |= unticked(self.joint.schema, unknown)  # predicted ones too
        whole = Fills(*np.full((len(fills), *given.shape), np.nan))
        for out, own in zip(whole, fills, strict=True):
            out[rows] = own
        filled = unknown & self.asked & ~(barred & self.where_applicable)
        return Answers(whole, filled, filled & barred)
