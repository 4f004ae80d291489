"""The census of a column as dates, or as times of day and durations."""

from __future__ import annotations

import copy
import re
from collections import Counter, defaultdict

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.census import MOST_WORDS, ColumnBatch, Words
from lcic.columns.extremes import Extremes
from lcic.columns.formats.arrow_types import is_temporal, to_seconds
from lcic.columns.formats.calendar import part_of
from lcic.columns.formats.date_parsing import ORDERS, ParsedDates, parse_dates
from lcic.columns.formats.dates import FIRST_SHORT_YEAR, MONTH, in_century
from lcic.tables import to_floats
from lcic.tables.conversion import text_bytes

_MOST_OFFSETS = 4  # with more, the times come from several zones
_DIGIT_DATES = (1e5, 1e14)  # from 202304 to 20230415123000


class DateCount:
    """What all the rows show. Each reading is kept until order and century are settled."""

    def __init__(self, *, spans: bool, periods: bool = False) -> None:
        self._spans, self._periods = spans, periods
        self.words = Words()
        # By order, and by the year if that has two digits. Full years are under 0.
        self._ends: defaultdict[tuple[str, int], Extremes] = defaultdict(Extremes)
        self.patterns = {order: Counter[str]() for order in ORDERS}
        self.known = 0
        self.proofs = Counter[str]()  # by order, the rows that are dates in that one alone
        self.doubtful = False  # whether some date depends on the order, and has no dots to say
        # The first and last instant of each month at which each offset was written.
        self._seasons: dict[tuple[float, float], tuple[float, float]] = {}

    def parse(self, batch: ColumnBatch) -> ParsedDates:
        """The batch's cells as this kind of date, and NaN for any other."""
        cells = batch.tally.cells
        if is_temporal(cells.type):
            seconds, unknown = to_seconds(cells), np.full(len(cells), np.nan)
            return ParsedDates(np.stack([seconds, seconds]), unknown, np.full(len(cells), -1), [])
        parsed = batch.parsed
        if self._spans and batch.tally.is_text and re.search(rb"\d{6}", text_bytes(cells[:100])):
            parsed = parse_dates(cells, MOST_WORDS, bare="time")
        elif self._periods:
            parsed = parse_dates(cells, bare="year")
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
        for order in ORDERS:
            seconds, years = parsed.seconds(order), np.zeros(len(rows))
            if (short := parsed.short_years).any():
                years = np.where(short, part_of("year", parsed.seconds(order, local=True)), 0)
            for year in np.unique(years[known := ~np.isnan(seconds)]).tolist():
                chosen = known & (years == year)
                self._ends[order, int(year)].add(seconds[chosen], rows[chosen])
            self.proofs[order] += int(rows[parsed.only_in(order)].sum())
            if parsed.patterns:
                self.patterns[order] += parsed.pattern_rows(order, rows)
        zoned = ~np.isnan(parsed.offsets) & readable & ~parsed.ambiguous
        self._add_seasons((np.fmax(*parsed.local) - parsed.offsets)[zoned], parsed.offsets[zoned])

    def _add_seasons(self, instants: Floats, offsets: Floats) -> None:
        for offset in np.unique(offsets)[: _MOST_OFFSETS + 1].tolist():
            times = np.sort(instants[offsets == offset])
            months, firsts = np.unique(times // MONTH, return_index=True)
            for month, first, last in zip(
                months, times[firsts], times[np.roll(firsts, -1) - 1], strict=True
            ):
                ends = (first, last, *self._seasons.get((month, offset), ()))
                self._seasons[month, offset] = min(ends), max(ends)

    @property
    def offsets(self) -> dict[float, float]:
        """By some of the instants, the offset that each was written with."""
        return {at: offset for (_, offset), ends in self._seasons.items() for at in ends}

    def full_years(self, order: str) -> Extremes:
        """Of the dates whose years have all their digits."""
        return self._ends[order, 0]

    def ends(self, order: str, first_year: int = FIRST_SHORT_YEAR) -> Extremes:
        """Of all the dates, if the years of two digits lie in the hundred from `first_year`."""
        joined = Extremes()
        for (counted, year), ends in self._ends.items():
            if counted == order:
                moved = copy.copy(ends)
                moved.values = in_century(ends.values, first_year) if year else ends.values
                joined.merge(moved)
        return joined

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
        for key, ends in later._ends.items():
            self._ends[key].merge(ends)
        for order in ORDERS:
            self.patterns[order] += later.patterns[order]
        self.known += later.known
        self.proofs += later.proofs
        self.doubtful |= later.doubtful
        seasons = [(at, offset) for (_, offset), ends in later._seasons.items() for at in ends]
        self._add_seasons(*np.array(seasons).reshape(-1, 2).T)
