"""Times of day and lengths of time. They are read and written as dates are."""

from __future__ import annotations

import math

import pyarrow as pa

from lcic.columns.extremes import Extremes
from lcic.columns.formats.arrow_types import is_span_type, limits_of, ticks_a_second
from lcic.columns.kinds.base import Findings, are_few
from lcic.columns.kinds.date import DateKind
from lcic.columns.kinds.date_count import DateCount


class DurationKind(DateKind):
    """A cell is a count of seconds, or its position if the column has only certain values."""

    spans = True

    @classmethod
    def _takes_texts(cls, findings: Findings, count: DateCount, pattern: str, order: str) -> bool:
        # "1 day", "7 days" and "30 days" are labels.
        few = are_few(len(count.ends[order, False].values), count.known)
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
        column, own = self.column, self.own_type
        if column.form.pattern or not pa.types.is_duration(own):
            return column.form.pattern
        steps = [column.rounding.step or 0.5, column.rounding.origin]
        grid = steps if column.values is None else column.values.tolist()
        decimals = min(round(math.log10(ticks_a_second(own))), 6)
        has_fractions = decimals and any(each % 1 for each in [*grid, *column.points.tolist()])
        return f"%D days %H:%M:%S.%{decimals}f" if has_fractions else "%D days %H:%M:%S"
