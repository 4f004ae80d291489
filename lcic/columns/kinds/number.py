"""Numbers: measurements, a few values, or codes. Words and far codes may stand among them."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.census import FEW_VALUES, CellCounts, ColumnBatch, Settled
from lcic.columns.column import Column, Form, bare
from lcic.columns.extremes import looks_like_code
from lcic.columns.formats.arrow_types import (
    from_floats,
    is_temporal,
    is_text,
    limits_of,
    value_type,
    whole_numbers,
)
from lcic.columns.formats.numerals import SINGLE_DIGITS, Style, as_single, parse_numerals, respelled
from lcic.columns.formats.texts import distinct_texts, is_among
from lcic.columns.grid_search import find_rounding
from lcic.columns.kinds.base import (
    FAR_CODES,
    FEWEST_FOR_AN_ID,
    HIDDEN_WORDS,
    WORD_VALUES,
    ColumnKind,
    ColumnRequest,
    Findings,
    LeftOut,
    RawCells,
    are_few,
    are_varied,
    as_few_values,
    with_points,
)
from lcic.columns.kinds.number_count import NumberCount, is_code_name
from lcic.errors import CellError, DataError
from lcic.limits import MAX_LEVELS
from lcic.names import listed, shown
from lcic.tables import Kind, from_texts, parse_number, to_text
from lcic.tables.cells import is_number, missing_codes
from lcic.tables.conversion import blank_out, from_text, is_period

_LARGEST = 1e140  # past it, squares leave the range of a float
_LAST_DIGITS = 1e-11  # relative: what a careless parser or printer changes in a double
_SINGLES_TRIED = 200  # values, with each count of digits
_MOST_AS_READ = 1000  # values of a column, the commonest
_LONG_ID = 1e14  # if even the smallest is larger, long numbers are no amounts
_AS_LABELS = (
    "words or codes stand among the numbers of {}, so all are taken as labels. If a word means "
    "missing, list it in --na-values."
)
_AS_CODES = (
    "the numbers of {} are taken as codes, so samples hold only those that were seen. "
    "--types NAME=number makes them amounts."
)


class NumberKind(ColumnKind):
    """A cell is the number itself, or its position if the column has only certain values."""

    types = ("", "number", "category")

    @classmethod
    def count(cls, request: ColumnRequest) -> NumberCount | None:
        stored = value_type(request.stored)
        is_other = is_temporal(stored) or is_period(stored) or pa.types.is_boolean(stored)
        is_labels = request.is_categorical and is_text(stored)
        return (
            None if (is_other or is_labels) and request.asked != "number" else NumberCount(request)
        )

    @classmethod
    def detect(cls, findings: Findings, count: NumberCount | None) -> Settled | LeftOut | None:
        request, tally = findings.request, findings.distinct.tally()
        if count is None:
            return None
        if not count.ends.known:
            if request.asked == "number" and count.words.rows:
                example = shown(count.words.commonest)
                raise DataError(f"--types {request.name}=number: {example} is not a number.")
            return None if count.words.rows else LeftOut("empty")
        numbers = None if tally is None else _numbers_of(tally, request, count)
        distinct = np.inf if numbers is None else len(np.unique(numbers[np.isfinite(numbers)]))
        if request.asked != "number" and _holds_labels(findings, count, numbers, distinct):
            return None
        findings.used_gap_words |= count.words.gaps
        column = _column(request, count)
        if request.asked == "category":
            return _as_category(column, findings.tally(), request, count)
        known = count.ends.known
        are_codes = count.whole and is_code_name(request.name) and not request.asked
        if not (request.meant or request.alone) and _is_id(request, count, numbers, are_codes):
            return LeftOut("id")
        if tally is not None and not count.words.rows:
            few = are_few(int(distinct), known) if not request.asked else distinct == 1
            if few or (request.is_categorical and not request.asked):
                return _as_category(column, tally, request, count)
            are_codes |= _are_long(count) and not request.asked
            if are_codes and distinct <= MAX_LEVELS and not are_varied(int(distinct), known):
                findings.note(_AS_CODES)
                return _as_category(column, tally, request, count)
        low, high, codes = count.ends.split(looks_like_code)
        if codes:
            findings.note(FAR_CODES, ", ".join(map(bare, codes)))
        if words := count.word_values():
            findings.note(WORD_VALUES, listed(words))
        column = with_points(replace(column, low=low, high=high), codes, words)
        known += sum(count.words.rows[word] for word in words)
        return Settled(column, np.empty(0), known, np.empty(0))

    @classmethod
    def owns(cls, column: Column) -> bool:
        return column.is_numeric and column.kind != "date"

    @property
    def parsed_by_table(self) -> bool:
        return not (self.column.words or self.column.hides_words)

    def read(self, cells: RawCells) -> Floats:
        texts, at = distinct_texts(cells.array)
        gaps = is_among(texts, self.gap_words.among_values)
        numbers, words, _ = parse_numerals(texts, cells.mark(), gaps)
        blank_out(numbers, missing_codes(self.gap_words.always))
        for index in np.flatnonzero(words).tolist():
            if (text := texts[index].as_py()) not in self.column.words:
                if self.column.hides_words:
                    self.notes.add(HIDDEN_WORDS, shown(self.column.name))
                    continue
                place = cells.place(int((at == index).argmax()))
                raise CellError(
                    f"{place}, column {shown(self.column.name)}: "
                    f"{shown(text)} is not a number, nor one of {listed(self.column.words)}.\n"
                    "Correct it, or list it in --na-values if it means missing."
                )
            numbers[index] = self.column.words[text]
        return self.column.from_numbers(numbers)[at]

    def typed(self, cells: Floats, type_: pa.DataType | None = None) -> pa.Array:
        if self.column.words and type_ is None:
            return self.spelled(cells)
        if self.column.levels and pa.types.is_decimal(self.own_type):
            with suppress(ValueError):  # a label has the digits that its double lacks
                exact = from_text(from_texts(self.column.labels), self.own_type)
                if type_ is None or pa.types.is_decimal(type_):
                    return exact.cast(type_ or self.own_type).take(whole_numbers(cells))
        return from_floats(self._numbers(cells), type_ or self.own_type)

    def spelled(self, cells: Floats, mark: str = ".") -> pa.Array:
        column = self.column
        if column.values is not None and not column.form.single:
            labels = [
                label if label in column.words else self._label(label, value, mark)
                for label, value in zip(column.labels, column.values.tolist(), strict=True)
            ]
            return from_texts(labels).take(whole_numbers(cells))
        texts = to_text(self.typed(cells, self.own_type))
        if mark != ".":
            import pyarrow.compute as pc

            texts = pc.replace_substring(texts, ".", mark)
        return self._with_words(texts, cells)

    def spelled_like(self, cells: Floats, others: pa.Array, mark: str) -> pa.Array:
        examples = others.to_pylist()
        codes = set(self.column.points.tolist())  # -200 says nothing of the readings' decimals
        style = Style.of([text for text in examples if parse_number(text, mark) not in codes], mark)
        if style == Style(mark) and not self.column.levels:
            return self.spelled(cells, mark)
        numbers = self._numbers(cells)
        if self.own_type == pa.float32():
            numbers = np.array([float(str(single)) for single in numbers.astype(np.float32)])
        is_continuous = not (self.column.levels or self.column.rounding.step)
        if style.is_decorated and style.fixed and is_continuous:
            numbers = np.round(numbers, style.decimals)
        met = {parse_number(text, mark): text for text in examples}
        if self.column.levels and not any(map(is_number, examples)):
            return self.spelled(cells, mark)
        texts = [met.get(number) or style.spell(number) for number in numbers.tolist()]
        return self._with_words(from_texts(texts), cells)

    def for_format(self, cells: Floats, format: str) -> pa.Array:
        # The writer spells plain numbers faster than they could be handed to it as text.
        return super().for_format(cells, format) if self.column.levels else self.typed(cells)

    def holds(self, type_: pa.DataType) -> bool:
        column, stored = self.column, self.own_type
        if type_ == stored or pa.types.is_floating(type_):
            return True
        low, high = limits_of(type_)
        ends = [column.low, column.high, *set(column.points.tolist()) - {*column.words.values()}]
        fits = low <= min(ends) and max(ends) <= high
        if pa.types.is_decimal(type_):
            return fits or not np.isfinite(ends).all()
        if column.values is not None:
            is_whole = not (column.values % 1).any()
        else:
            is_whole = pa.types.is_integer(stored) or column.rounding.decimals == 0
        return bool(pa.types.is_integer(type_) and is_whole and fits)

    def is_valid(self) -> bool:
        form = self.column.form
        self.typed(np.zeros(1), self.own_type)
        is_dated = form.pattern or form.order or form.local
        return not is_dated and form.single in (0, *SINGLE_DIGITS)

    def with_grid(self, values: Floats, counts: Floats) -> Column:
        column = self.column
        if column.form.single:  # a few cells that are off in their last digit do not decide
            tried = values[:: -(-len(values) // _SINGLES_TRIED)]
            digits = max(SINGLE_DIGITS, key=lambda d: np.sum(as_single(tried, d) == tried))
            column = replace(column, form=replace(column.form, single=digits))
        exact, rows = values, counts
        if column.form.single or self.own_type == pa.float32():
            values, at = np.unique(as_single(values, SINGLE_DIGITS[0]), return_inverse=True)
            counts = np.bincount(at, counts).astype(np.float64)
        rounding = find_rounding(values, counts)
        low, high = rounding.denoised(np.array([column.low, column.high])).tolist()
        column = replace(column, rounding=rounding, low=low, high=high)
        if rounding.step and column.form.type == "double":
            column = replace(
                column, as_read=NumberKind(column, self.gap_words)._misses(exact, rows)
            )
        return column

    def _misses(self, values: Floats, counts: Floats) -> Floats:
        """Of ascending real values, those that the grid would write with other last digits. On a
        grid of short decimals only the ends matter, which no sample may pass."""
        rounding = self.column.rounding
        on_grid = rounding.denoised(values) == rounding.snap(values)
        values, counts = values[on_grid], counts[on_grid]
        commonest = np.argsort(-counts, kind="stable")
        cells, firsts = np.unique(rounding.snap(values)[commonest], return_index=True)
        values, ranks = values[commonest[firsts]], firsts.argsort().argsort()
        is_short = rounding.decimals is not None and not self.column.form.single
        kept = np.isin(cells, [self.column.low, self.column.high])
        kept |= ranks < (0 if is_short else _MOST_AS_READ)
        return np.asarray(values[kept & (self._numbers(cells) != values)])

    def _numbers(self, cells: Floats) -> Floats:
        column, numbers = self.column, self._without_words(cells)[0]
        written = numbers
        if digits := column.form.single:
            # A value that the model has stored stays as it was, even if its last digits were off.
            singles = as_single(numbers, digits)
            is_stored = np.abs(singles - numbers) < _LAST_DIGITS * np.abs(numbers)
            written = np.where(is_stored, numbers, singles)
        if len(column.as_read):
            keys = column.rounding.snap(column.as_read)
            at = np.searchsorted(keys, numbers).clip(max=len(keys) - 1)
            written = np.where(keys[at] == numbers, column.as_read[at], written)
        return written

    def _label(self, label: str, value: float, mark: str) -> str:
        if self.own_type == pa.float32():
            return bare(float(str(np.float32(value)))).replace(".", mark)
        return respelled(label, value, mark) or bare(value).replace(".", mark)


def _numbers_of(tally: CellCounts, request: ColumnRequest, count: NumberCount) -> Floats:
    return count.parse(
        ColumnBatch(tally, request.gap_words.among_values, lambda: count.mark)
    ).numbers


def _holds_labels(
    findings: Findings, count: NumberCount, numbers: Floats | None, distinct: float
) -> bool:
    """Whether the cells are labels, though some or all of them read as numbers."""
    request, words, known = findings.request, count.words.rows, count.ends.known
    if words.total() > known and len(words) >= distinct:
        return True
    if count.words_are_labels(request.name, distinct) and not request.asked:
        findings.note(_AS_LABELS, shown(count.words.commonest))
        return True
    if count.padded and count.digits_only:
        return True
    if len(long := _long_decimals(findings.distinct.tally())) > len({*map(float, long)}):
        return True  # as doubles, two of them would be one
    spellings = np.inf if numbers is None else int(np.isfinite(numbers).sum())
    if count.is_too_long:
        if request.asked or spellings <= max(known / 2, FEW_VALUES):
            return True
        return _are_long(count) and not (request.meant or request.alone)
    is_written = is_text(value_type(request.stored))
    if request.asked:  # 3.1 and 3.10 are two labels
        return bool(words) or (is_written and distinct < spellings)
    if request.origin == "text" or not is_written:
        return False
    # Whoever stores text in a typed table means it, unless it is plainly a measurement.
    if request.origin == "parquet" and request.sampled is not Kind.NUMBER:
        return count.whole or distinct <= FEW_VALUES
    return count.formatted and distinct <= FEW_VALUES


def _are_long(count: NumberCount) -> bool:
    return count.digits_only and bool(np.abs(count.ends.values).min() > _LONG_ID)


def _is_id(
    request: ColumnRequest, count: NumberCount, numbers: Floats | None, are_codes: bool
) -> bool:
    """`numbers` are the different ones as they first came, or None if there are too many."""
    known = count.ends.known
    if are_codes or request.is_categorical:
        return numbers is None or are_varied(int(np.isfinite(numbers).sum()), known)
    if known < FEWEST_FOR_AN_ID or not count.is_serial:
        return False
    # In a short table these may be ranks, unless they count the rows backwards.
    counts_down = numbers is not None and numbers[-1] in (0, 1) and (np.diff(numbers) == -1).all()
    return known > 2 * FEW_VALUES or bool(counts_down)


def _column(request: ColumnRequest, count: NumberCount) -> Column:
    low, high = count.ends.values[[0, -1]].tolist()
    if max(-low, high) > _LARGEST or 0 < high - low < 1 / _LARGEST:
        raise DataError(
            f"column {shown(request.name)} runs from {low:g} to {high:g}, past what a "
            "float can square. Rescale it, or name a code for missing values with --na-values."
        )
    form: Form = request.form
    if form.type == "string":
        form = replace(form, type="int64" if count.whole and max(-low, high) < 2**63 else "double")
    # A narrow spread far from zero agrees with one float32 to many digits, and is none.
    if form.type == "double" and count.noisy and _are_apart_as_singles(count.ends.values):
        form = replace(form, single=count.single)
    return Column(request.name, low=low, high=high, form=form)


def _long_decimals(tally: CellCounts | None) -> set[Decimal]:
    """Those of a few different cells that have digits which a double loses."""
    if tally is None or not tally.is_text or len(tally.rows) > 2 * FEW_VALUES:
        return set()
    texts = [text for text in tally.cells.to_pylist() if re.fullmatch(r"-?\d+\.\d+", text)]
    return {Decimal(text) for text in texts if Decimal(text) != Decimal(repr(float(text)))}


def _are_apart_as_singles(values: Floats) -> bool:
    """Of different values. Some may be twins that a careless parser made."""
    return 3 * len(np.unique(values.astype(np.float32))) > len(values)


def _as_category(
    column: Column, tally: CellCounts, request: ColumnRequest, count: NumberCount
) -> Settled:
    """In a text file, each value is labelled with its commonest spelling. So are long decimals."""
    numbers = _numbers_of(tally, request, count)
    settled = as_few_values(replace(column, form=replace(column.form, single=0)), numbers, tally)
    values = settled.column.values
    assert values is not None
    if request.origin == "text" or _long_decimals(tally):
        entries = zip(tally.rows.tolist(), tally.cells.to_pylist(), numbers.tolist(), strict=True)
        spellings = {number: text for _, text, number in sorted(entries, key=lambda e: e[:2])}
        labels = tuple(spellings[value] for value in values.tolist())
    elif column.form.type == "float":
        labels = tuple(bare(float(str(value))) for value in values.astype(np.float32))
    else:
        return settled
    return settled._replace(column=replace(settled.column, labels=labels))
