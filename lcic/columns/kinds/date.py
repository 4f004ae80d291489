"""Dates and timestamps, typed or spelled. A word or a far date may stand among them."""

from __future__ import annotations

import functools
import re
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.census import FEW_VALUES, ColumnBatch, Settled
from lcic.columns.column import Column, Form
from lcic.columns.extremes import Extremes
from lcic.columns.formats import dates
from lcic.columns.formats.arrow_types import (
    from_seconds,
    is_span_type,
    is_temporal,
    is_text,
    ticks_a_second,
    value_type,
    whole_numbers,
)
from lcic.columns.formats.calendar import (
    from_local,
    is_named,
    is_zone,
    part_of,
    to_local,
    zone_with,
)
from lcic.columns.formats.date_parsing import ORDERS, parse_dates
from lcic.columns.grid_search import find_date_rounding, find_time_rounding
from lcic.columns.kinds.base import (
    FAR_CODES,
    WORD_VALUES,
    ColumnKind,
    ColumnRequest,
    Findings,
    LeftOut,
    RawCells,
    are_few,
    as_few_values,
    with_points,
)
from lcic.columns.kinds.date_count import DateCount
from lcic.columns.kinds.date_reader import DateReader
from lcic.errors import DataError
from lcic.names import listed, shown
from lcic.tables import from_texts, to_text
from lcic.tables.conversion import from_text, is_period, is_plain_number, replaced, to_mask

_DIGITS_ALONE = r"(%\w)+(\.0)?"
_NANO = 10**9
_LONG_FRACTION = re.compile(r"(?<=:\d\d[.,])\d{7,9}")
_MANY_WORDS = 0.1  # of the rows; with as many, the column is text that holds some dates
_MOST_STRAYS = 2
_USUAL_YEARS = (-5.4e9, 7.3e9)  # 1800 to 2200: digits that spell a date outside are a number
_ENDS_OF_TIME = (-5.9e10, 2.2e11)  # before the year 100 or after 8900, a date is a code
_AS_LABELS = (
    "other text stands among the dates of {}, so all are taken as labels. If a word means "
    "missing, list it in --na-values."
)
_SHORT_YEARS = (
    "years have two digits in {{}}. They are taken to stand last, and to lie between {} and {}."
)


class DateKind(ColumnKind):
    """A cell is seconds since 1970, or its position if the column has only certain values."""

    types: ClassVar[tuple[str, ...]] = ("", "date", "category")
    spans: ClassVar[bool] = False

    @classmethod
    def count(cls, request: ColumnRequest) -> DateCount | None:
        stored = value_type(request.stored)
        if is_temporal(stored):
            return DateCount(spans=cls.spans) if is_span_type(stored) == cls.spans else None
        may_be_digits = pa.types.is_integer(stored) or stored == pa.float64()
        if request.asked == "category" or (is_plain_number(stored) and request.is_categorical):
            return None
        is_spelled = is_text(stored) or is_period(stored) or pa.types.is_binary(stored)
        wanted = is_spelled or request.asked or (may_be_digits and not cls.spans)
        return DateCount(spans=cls.spans, periods=is_period(stored)) if wanted else None

    @classmethod
    def detect(cls, findings: Findings, count: DateCount | None) -> Settled | LeftOut | None:
        request = findings.request
        if count is None or not count.known or count.words.overflowed:
            return None
        order = request.order or max(ORDERS, key=count.proofs.__getitem__)
        if not count.ends(order).known:
            raise DataError(
                f"--types {request.name}=date:{order}: its dates are not in that order."
            )
        form, tally = request.form, findings.distinct.tally()
        first_year = cls._first_short_year(count.full_years(order))
        ends, words = count.ends(order, first_year), count.words
        few = are_few(len(ends.values), count.known) or len(ends.values) == 1
        if count.patterns[order]:
            form = _spelled_form(request, count, order)
            if not cls._takes_texts(findings, count, form.pattern, order):
                return None
            if any("%y" in pattern for pattern in count.patterns[order]):
                form = replace(form, first_year=first_year)
                findings.note(_SHORT_YEARS.format(first_year, first_year + 99))
        findings.used_gap_words |= words.gaps
        column = Column(request.name, "date", form=form)
        is_categorical = request.is_categorical and not form.pattern
        if request.asked == "category" or (
            tally is not None and not words.rows and (is_categorical or (few and not request.asked))
        ):
            batch = ColumnBatch(findings.tally(), request.gap_words.among_values, str)
            seconds = count.parse(batch).from_year(first_year).seconds(order)
            settled = as_few_values(column, seconds, batch.tally)
            return settled._replace(column=_with_nanoseconds(settled.column, seconds, batch))
        low, high, codes = cls._split(ends)
        column = replace(column, low=low, high=high)
        if codes:
            texts = cls(column, request.gap_words).spelled(np.array(codes)).to_pylist()
            findings.note(FAR_CODES, ", ".join(texts))
        if words.repeated:
            findings.note(WORD_VALUES, listed(words.repeated))
        known = count.known + sum(words.rows[word] for word in words.repeated)
        return Settled(with_points(column, codes, words.repeated), np.empty(0), known, np.empty(0))

    @classmethod
    def _takes_texts(cls, findings: Findings, count: DateCount, pattern: str, order: str) -> bool:
        """Whether these texts, some of which read as dates, are a column of them."""
        words, ends = count.words.rows, count.ends(order)
        if findings.request.asked or is_period(findings.request.stored):
            return count.known >= len(words)
        if re.fullmatch(_DIGITS_ALONE, pattern):  # digits alone, which any number might be
            low, high, _ = cls._split(ends)
            fewest = 2 if "%d" in pattern else FEW_VALUES
            are_blanks = all(
                re.fullmatch(r"(0+|9+)(\.0)?", word) and words[word] > 1 for word in words
            )
            is_usual = _USUAL_YEARS[0] < low and high < _USUAL_YEARS[1]
            return are_blanks and is_usual and len(ends.values) > fewest
        strays = len(words) - len(count.words.repeated)
        beside_few = bool(count.words.repeated) and are_few(len(ends.values), count.known)
        is_common = words.total() >= max(2, _MANY_WORDS * (count.known + words.total()))
        if beside_few or is_common or strays > _MOST_STRAYS or len(words) > FEW_VALUES:
            if 4 * count.known >= words.total():
                findings.note(_AS_LABELS, shown(count.words.commonest))
            return False
        return count.known > words.total()

    @classmethod
    def _first_short_year(cls, full: Extremes) -> int:
        """Years of two digits lie nearest to those of the column that have four."""
        if not full.known or cls.spans:
            return dates.FIRST_SHORT_YEAR
        middle = part_of("year", np.mean(cls._split(full)[:2], keepdims=True))
        return int(np.nan_to_num(middle).clip(51, 9950)[0]) - 50

    @classmethod
    def _split(cls, ends: Extremes) -> tuple[float, float, list[float]]:
        usual = (ends.values > _ENDS_OF_TIME[0]) & (ends.values < _ENDS_OF_TIME[1])
        if usual.all() or 2 * usual.sum() <= len(usual):
            return ends.split(lambda _: None)
        rest = Extremes()
        rest.add(ends.values[usual], ends.rows[usual])
        low, high, codes = rest.split(lambda _: None)
        return low, high, sorted([*codes, *ends.values[~usual].tolist()])

    @classmethod
    def owns(cls, column: Column) -> bool:
        return column.kind == "date" and column.is_span == cls.spans

    @functools.cached_property
    def reader(self) -> DateReader:
        """A fit has seen every row, so it need not look for the order again."""
        order = self.column.form.order if self.fitting else ""
        return DateReader(self.column, self.gap_words.among_values, order)

    def read(self, cells: RawCells) -> Floats:
        return self.column.from_numbers(self.reader.read(cells, self.notes))

    def typed(self, cells: Floats, type_: pa.DataType | None = None) -> pa.Array:
        column = self.column
        is_compact = self.spans and column.form.pattern.startswith("%H%M")  # 073015 stays text
        if (column.words or is_compact) and type_ is None:
            return self.spelled(cells)
        type_ = type_ or self.own_type
        if not is_temporal(type_):  # digits stored as numbers, or periods
            pattern = column.form.pattern or "%Y-%m-%d %H:%M:%S"
            return from_text(from_texts(dates.spell(self._seconds(cells), pattern)), type_)
        exact = bool(column.levels or column.rounding.step)
        array = from_seconds(self._seconds(cells), type_, exact=exact)
        if ticks_a_second(type_) == _NANO and any(self._nanoseconds):
            counts = [None if ticks is None else str(ticks) for ticks in self._nanoseconds]
            known = from_texts(counts).cast(pa.int64()).view(type_).take(whole_numbers(cells))
            return replaced(array, to_mask(known.is_valid()), known.drop_null())
        return array

    def spelled(self, cells: Floats, mark: str = ".") -> pa.Array:
        if pattern := self._pattern():
            texts = self._spell(self._seconds(cells), pattern)
            for row, code in enumerate(cells.tolist() if any(self._nanoseconds) else ()):
                ticks = self._nanoseconds[int(code)] if code >= 0 else None
                if ticks and (fraction := _LONG_FRACTION.search(text := texts[row] or "")):
                    digits = f"{ticks % _NANO:09}"[: len(fraction[0])]
                    texts[row] = text[: fraction.start()] + digits + text[fraction.end() :]
            return self._with_words(from_texts(texts), cells)
        return to_text(self.typed(cells))

    def spelled_like(self, cells: Floats, others: pa.Array, mark: str) -> pa.Array:
        """In the others' pattern, if that loses nothing."""
        parsed, form = parse_dates(others, bare=self.reader.bare), self.column.form
        proven = (order for order in ORDERS if parsed.only_in(order).any())
        order = next(proven, "") or self.reader.order or form.order or ORDERS[0]
        wanted = (parsed.spans == self.spans).astype(np.intp)
        if (patterns := parsed.pattern_rows(order, wanted)) and not any(self._nanoseconds):
            seconds, pattern = self._seconds(cells), dates.common_pattern(patterns)
            texts = self._spell(seconds, pattern)
            reread = parse_dates(from_texts([text or "" for text in texts]), bare=self.reader.bare)
            again = reread.from_year(form.first_year).seconds(order)
            same_clock = dates.zone_of(pattern) == dates.zone_of(form.pattern) or not form.local
            if same_clock and np.allclose(again, seconds, rtol=0, atol=1e-6, equal_nan=True):
                return self._with_words(from_texts(texts), cells)
        return self.spelled(cells)

    def for_format(self, cells: Floats, format: str) -> pa.Array:
        is_typed = format == "parquet" or is_plain_number(self.own_type)
        return self.typed(cells) if is_typed else self.spelled(cells)

    def holds(self, type_: pa.DataType) -> bool:
        stored, column = self.own_type, self.column
        if is_plain_number(type_):
            is_wide = type_.bit_width == 64 or (
                "%H" not in column.form.pattern and type_ != pa.float32()
            )
            return bool(re.fullmatch(_DIGITS_ALONE, column.form.pattern)) and is_wide
        if pa.types.is_date(type_):
            return "hour" not in column.calendar_parts or bool(pa.types.is_date(stored))
        return is_temporal(type_) or is_period(type_)

    def is_valid(self) -> bool:
        column, stored, form = self.column, self.own_type, self.column.form
        ends = np.array([0.0]) if column.levels else np.array([column.low, column.high])
        self.for_format(ends[np.isfinite(ends)], "parquet")
        dates.spell(np.zeros(1), form.pattern)
        suits = is_temporal(stored) or (is_plain_number(stored) and self.holds(stored))
        suits &= (bool(form.pattern) or not column.words) and is_zone(column.zone)
        return suits and form.order in ("", *ORDERS) and not form.single

    def with_grid(self, values: Floats, counts: Floats) -> Column:
        if self.spans:
            return replace(self.column, rounding=find_time_rounding(values, counts))
        return replace(self.column, rounding=find_date_rounding(values, counts, self.column.zone))

    @functools.cached_property
    def _nanoseconds(self) -> list[int | None]:
        """Of each label that has kept the digits which its double lacks."""
        are_exact = (re.fullmatch(r"\d{1,12}\.\d{9}", label) for label in self.column.labels)
        return [int(exact[0].replace(".", "")) if exact else None for exact in are_exact]

    def _pattern(self) -> str:
        return self.column.form.pattern

    def _spell(self, seconds: Floats, pattern: str) -> list[str | None]:
        """Where the training rows' offsets changed with the season, so do these."""
        zone = self.column.zone
        if not (is_named(zone) and self.column.form.pattern and dates.zone_of(pattern)):
            return dates.spell(seconds, pattern)
        texts = np.full(len(seconds), None)
        offsets = np.rint(to_local(seconds, zone) - seconds) // 60 * 60
        for offset in np.unique(offsets[~np.isnan(offsets)]).tolist():
            season = offsets == offset
            texts[season] = dates.spell(seconds[season], dates.with_offset(pattern, int(offset)))
        return list(texts)

    def _seconds(self, cells: Floats) -> Floats:
        """As instants, with NaN for words."""
        column = self.column
        seconds = column.off_month_grid(self._without_words(cells)[0])
        return from_local(seconds, column.zone) if column.form.local else seconds


def _with_nanoseconds(column: Column, seconds: Floats, batch: ColumnBatch) -> Column:
    """A few-valued column, whose labels are seconds with all nine decimals where the batch's
    cells, which read as `seconds`, have more than a double holds."""
    cells, labels = batch.tally.cells, list(column.labels)
    if is_temporal(cells.type) and ticks_a_second(cells.type) == _NANO:
        fractions = [ticks % _NANO for ticks in cells.view(pa.int64()).to_pylist()]
    else:
        matches = (_LONG_FRACTION.search(text) for text in batch.texts.to_pylist())
        fractions = [int(digits[0].ljust(9, "0")) if digits else 0 for digits in matches]
    for value, fraction in zip(seconds.tolist(), fractions, strict=True):
        if fraction % 1000 and value >= 0:
            code = int(column.from_numbers(np.array([value]))[0])
            labels[code] = f"{round(value - fraction / _NANO)}.{fraction:09}"
    return replace(column, labels=tuple(labels))


def _spelled_form(request: ColumnRequest, count: DateCount, order: str) -> Form:
    pattern = dates.common_pattern(count.patterns[order])
    is_settled = bool(request.order or count.proofs.total() or not count.doubtful)
    if not is_settled:  # reading then stops at the first doubtful date, and names its line
        pattern, order = "%Y-%m-%d", ""
    has_order = count.patterns["dmy"] != count.patterns["mdy"] or bool(request.order)
    type_ = dates.type_of(pattern)
    if is_plain_number(value_type(request.stored)):
        type_ = request.form.type
    elif len(set(count.offsets.values())) > 1 and (zone := zone_with(count.offsets)):
        type_ = re.sub(r"tz=.*", f"tz={zone}]", type_)
    return Form(
        type_,
        pattern,
        "object" if request.dtype == "category" else request.dtype,
        order=order if has_order else "",
    )
