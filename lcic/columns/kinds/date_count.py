"""The census of a column as dates, or as times of day and durations."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats, Integers
from lcic.columns.census import ColumnBatch, Words
from lcic.columns.extremes import Extremes
from lcic.columns.formats.arrow_types import is_temporal, to_seconds
from lcic.columns.formats.calendar import to_local
from lcic.columns.formats.date_parsing import ORDERS, ParsedDates
from lcic.columns.formats.dates import DAY
from lcic.tables import to_floats

_MOST_CLOCK_TIMES = 12  # up to every second hour; summer time leaves finer grids as they are
_DIGIT_DATES = (1e5, 1e14)  # from 202304 to 20230415123000


class DateCount:
    """What all the rows show. Each reading is kept until the order and the clock are settled."""

    def __init__(self, *, spans: bool) -> None:
        self._spans = spans
        self.words = Words()
        self.ends = {(order, local): Extremes() for order in ORDERS for local in (False, True)}
        self.patterns = {order: Counter[str]() for order in ORDERS}
        self.known = 0
        self.proofs = Counter[str]()  # by order, the rows that are dates in that one alone
        self.doubtful = False  # whether some date depends on the order, and has no dots to say
        self.offsets: set[float] = set()  # of the zones that were written
        self.clock_times: set[float] = set()  # the first few local times of day

    def parse(self, batch: ColumnBatch) -> ParsedDates:
        """The batch's cells as this kind of date, and NaN for any other."""
        cells = batch.tally.cells
        if is_temporal(cells.type):
            seconds = to_seconds(cells)
            local = to_local(seconds, getattr(cells.type, "tz", None) or "")
            offsets = np.rint(local - seconds)
            return ParsedDates(np.stack([local, local]), offsets, np.full(len(cells), -1), [])
        parsed = batch.parsed
        wanted = (parsed.spans == self._spans) & ~batch.gaps
        return parsed._replace(local=np.where(wanted, parsed.local, np.nan))

    def add(self, batch: ColumnBatch) -> None:
        """Count more rows."""
        if self.words.overflowed or not self._may_hold_dates(batch):
            self.words.overflowed = True
            return
        parsed, rows = self.parse(batch), batch.tally.rows
        readable = parsed.readable
        is_nan = batch.tally.cells.type == pa.float64() and np.isnan(to_floats(batch.tally.cells))
        self.words.add(batch, ~(readable | batch.gaps | is_nan))
        if not readable.any():
            return
        self.known += int(rows[readable].sum())
        self.doubtful |= bool((parsed.ambiguous & ~parsed.dotted).any())
        for (order, local), ends in self.ends.items():
            _add_known(ends, parsed.seconds(order, local=local), rows)
        for order in ORDERS:
            self.proofs[order] += int(rows[parsed.only_in(order)].sum())
            if parsed.patterns:
                self.patterns[order] += parsed.pattern_rows(order, rows)
        self.offsets.update(np.unique(parsed.offsets[~np.isnan(parsed.offsets)]).tolist())
        if len(self.clock_times) <= _MOST_CLOCK_TIMES:
            times = np.unique(np.fmax(*parsed.local)[readable] % DAY)
            self.clock_times.update(times[: _MOST_CLOCK_TIMES + 1].tolist())

    def _may_hold_dates(self, batch: ColumnBatch) -> bool:
        """Spares most typed numbers from being spelled out."""
        cells = batch.tally.cells
        if batch.tally.is_text or is_temporal(cells.type):
            return True
        numbers = to_floats(cells)
        return not (
            ((numbers < _DIGIT_DATES[0]) & (numbers != 0)) | (numbers > _DIGIT_DATES[1])
        ).any()

    def merge(self, later: DateCount) -> None:
        """Take in the count of other rows."""
        self.words.merge(later.words)
        for key, ends in self.ends.items():
            ends.merge(later.ends[key])
        for order in ORDERS:
            self.patterns[order] += later.patterns[order]
        self.known += later.known
        self.proofs += later.proofs
        self.doubtful |= later.doubtful
        self.offsets |= later.offsets
        self.clock_times |= later.clock_times

    @property
    def keeps_to_the_clock(self) -> bool:
        """Whether its times are a few fixed ones of the local day, such as midnight."""
        return len(self.clock_times) <= min(_MOST_CLOCK_TIMES, self.known / 3)


def _add_known(ends: Extremes, seconds: Floats, rows: Integers) -> None:
    known = ~np.isnan(seconds)
    ends.add(seconds[known], rows[known])
