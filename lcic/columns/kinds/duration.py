"""Times of day and lengths of time. They are read and written as dates are."""

from __future__ import annotations

import math

import numpy as np
import pyarrow as pa

from lcic.columns.census import FEW_VALUES, ColumnBatch
from lcic.columns.extremes import Extremes
from lcic.columns.formats.arrow_types import is_span_type, limits_of, ticks_a_second
from lcic.columns.formats.dates import DAY
from lcic.columns.kinds.base import Findings, are_few
from lcic.columns.kinds.date import DateKind
from lcic.columns.kinds.date_count import DateCount
from lcic.tables.cells import name_words

_TIME_WORDS = {"time", "tm", "hms", "hhmmss", "utc", "clock", "zeit", "uhrzeit", "hora", "heure"}


class DurationKind(DateKind):
    """A cell is a count of seconds, or its position if the column has only certain values."""

    spans = True

    @classmethod
    def _takes_texts(cls, findings: Findings, count: DateCount, pattern: str, order: str) -> bool:
        if pattern.startswith("%H%M") and not findings.request.asked:
            return not count.words.rows and _are_compact_times(findings, count)
        # "1 day", "7 days" and "30 days" are labels.
        few = are_few(len(count.ends(order).values), count.known)
        if few and not findings.request.asked:
            return False
        return super()._takes_texts(findings, count, pattern, order)

    @classmethod
    def _split(cls, ends: Extremes) -> tuple[float, float, list[float]]:
        return ends.split(lambda seconds: None if seconds else False)

    def holds(self, type_: pa.DataType) -> bool:
        low, high = limits_of(type_)
        fits = type_ == self.own_type or low <= self.column.low <= self.column.high <= high
        return is_span_type(type_) and fits

    def _pattern(self) -> str:
        """Arrow would write a typed duration as a bare count of ticks."""
        column, stored = self.column, self.own_type
        if column.form.pattern or not pa.types.is_duration(stored):
            return column.form.pattern
        steps = [column.rounding.step or 0.5, column.rounding.origin]
        grid = steps if column.values is None else column.values.tolist()
        is_finer = any(round(seconds, 6) != round(seconds, 9) for seconds in grid)
        decimals = min(round(math.log10(ticks_a_second(stored))), 9 if is_finer else 6)
        has_fractions = decimals and any(time % 1 for time in [*grid, *column.points.tolist()])
        return f"%D days %H:%M:%S.%{decimals}f" if has_fractions else "%D days %H:%M:%S"


def _are_compact_times(findings: Findings, count: DateCount) -> bool:
    """Whether six digits that could all be times are: by their name, or since so many different
    minutes and seconds do not all stay under 60 by chance."""
    if count.ends("dmy").values[-1] > DAY:
        return False
    if (tally := findings.distinct.tally()) is None:
        return True
    seconds = count.parse(ColumnBatch(tally, frozenset(), str)).seconds("dmy")
    seconds = seconds[~np.isnan(seconds)]
    if _TIME_WORDS & set(name_words(findings.request.name)):
        return len(seconds) > FEW_VALUES
    return min(len(np.unique(part % 60)) for part in (seconds // 1, seconds // 60)) > 40
