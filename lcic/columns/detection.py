"""The type of each column, from a table's first rows. A census of all its rows comes after."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lcic.columns import dates
from lcic.columns.column import Column, Form
from lcic.columns.reading import DateReader, distinct_texts, is_temporal, tidy
from lcic.columns.writing import type_name
from lcic.errors import DataError, warn
from lcic.names import shown
from lcic.tables import Kind, Table, any_number, parse_number

FEW_VALUES = 16  # a column of numbers with no more is a category
_HEAD_ROWS = 2000
_DATES_TRIED = 200
_COMMON_WORD = 0.05  # of the rows; a word as common among a few numbers is a label, like "3+"
_PADDED = re.compile(r"0\d+")
# The words for a gap that are also labels that people use.
_MAYBE_LABELS = {"NA", "na", "None", "none", "NONE", "nil", "Missing", "missing", "MISSING"}


class Draft(NamedTuple):
    """A column as far as the first rows show it. A text category has one blank label so far."""

    column: Column
    asked: str  # the type that the user gave, or ""
    spellings: dict[float, str]  # of a few-valued column's numbers
    order: str | None = None  # of day and month


class Detected(NamedTuple):
    drafts: dict[int, Draft]
    left_out: dict[int, str]  # and why
    gap_words: frozenset[str]  # those that columns of numbers and dates use


def detect(
    table: Table, columns: Sequence[int], asked: Mapping[int, str], listed: bool
) -> Detected:
    """With `listed`, the user chose these columns, and a row index among them is meant."""
    kinds = table.kinds(columns)
    left_out = {at: kind.value for at, kind in kinds.items() if kind in (Kind.NESTED, Kind.EMPTY)}
    left_out |= {
        at: kind.value
        for at, kind in kinds.items()
        if kind is Kind.INDEX and not listed and at not in asked
    }
    kept = [at for at in columns if at not in left_out]
    head = next(table.chunks((), kept))
    if not len(head.values):
        raise DataError(f"{table.name} has a header but no rows.")
    drafts, gap_words = {}, set()
    for at, array in zip(kept, head.carried, strict=True):
        texts, where = distinct_texts(array[:_HEAD_ROWS])
        counts: Counter[str] = Counter()
        for text, count in zip(texts, np.bincount(where, minlength=len(texts)), strict=True):
            counts[text] += int(count)
        words = counts.keys() & table.missing_words
        present = Counter({text: counts[text] for text in counts.keys() - words})
        present = Counter({text: present[text] for text in texts if present[text]})
        drafts[at] = _draft(table, at, kinds[at], asked.get(at, ""), present)
        if drafts[at].column.is_numeric:
            gap_words |= words
    return Detected(drafts, left_out, frozenset(gap_words))


def _draft(table: Table, at: int, kind: Kind, asked: str, counts: Counter[str]) -> Draft:
    name, type_ = table.names[at], table.carried_type(at)
    form = _form(type_name(type_), table.frame_dtypes[at] if table.frame_dtypes else None)
    asked, _, order = asked.partition(":")
    textual = form.type == "string"
    numeric = kind is Kind.NUMBER or (kind is Kind.INDEX and all(map(_is_number, counts)))
    if asked == "date" or (not numeric and asked != "number"):
        if is_temporal(type_.value_type if pa.types.is_dictionary(type_) else type_):
            return Draft(Column(name, "date", form=form), asked, {})
        if asked != "category" and (draft := _date_draft(table, at, counts, form, order, asked)):
            return draft
    as_text = Draft(Column(name, "category", ("",), form=form), asked, {})
    if asked != "number":
        if not numeric or (textual and _has_labels(name, counts, asked)):
            return as_text
        if (
            textual
            and any(map(_PADDED.fullmatch, counts))
            and all(text.isdigit() or not _is_number(text) for text in counts)
        ):
            return as_text  # codes, since no number is written 007
        if (asked or len(counts) <= FEW_VALUES) and _would_merge(counts, asked):
            whole = form.type.startswith(("int", "uint")) or textual
            return as_text if whole else as_text._replace(column=Column(name, "category", ("",)))
    mark, spellings = table.decimal_mark(at), {}
    if table.is_text and (len(counts) <= 4 * FEW_VALUES or asked):
        for text, _ in counts.most_common()[::-1]:
            if (value := parse_number(text, mark)) is not None:
                spellings[value] = text
    return Draft(Column(name, form=form), asked, spellings)


def _is_number(text: str) -> bool:
    return any_number(text) is not None


def _would_merge(counts: Counter[str], asked: str) -> bool:
    """Whether reading them as doubles would lose digits, or join labels such as 3.1 and 3.10."""
    too_long = any(text.isdigit() and int(text) > 2**53 for text in counts)
    return too_long or (bool(asked) and len({*map(any_number, counts)}) < len(counts))


def _has_labels(name: str, counts: Counter[str], asked: str) -> bool:
    """A rare word among numbers is left for the reader to report, with its line."""
    if len(counts) > FEW_VALUES and not asked:
        return False
    words = [text for text in counts if not _is_number(text)]
    if not words or asked:
        return bool(words)
    common = all(counts[word] >= max(3, _COMMON_WORD * counts.total()) for word in words)
    if common:
        warn(
            f"column {shown(name)} holds {shown(words[0])} among its numbers, and is taken as a "
            "category. If that word means missing, list it in --na-values."
        )
    return common


def _date_draft(
    table: Table, at: int, counts: Counter[str], form: Form, order: str, asked: str
) -> Draft | None:
    name, tried = table.names[at], list(counts)[:_DATES_TRIED]
    readable = [text for text in tried if any(dates.parse(text, each) for each in ("dmy", "mdy"))]
    if 2 * len(readable) <= len(tried):
        if asked:
            example = shown(next((text for text in tried if text not in readable), ""))
            raise DataError(f"--types {name}=date: {example} is no date that lcic can read.")
        return None
    if not asked and len(counts) <= min(FEW_VALUES, counts.total() / 3):
        # A few lengths of time, or look-alikes beside a common word, are labels.
        moments = (dates.parse(text, "dmy") for text in readable)
        words = (counts[text] for text in tried if text not in readable)
        if all(each and dates.is_span(each.pattern) for each in moments) or any(
            count >= max(3, _COMMON_WORD * counts.total()) for count in words
        ):
            return None
    settled = order or _order_in_table(table, at, readable)
    patterns = [found.pattern for text in readable if (found := dates.parse(text, settled))]
    if not patterns:
        raise DataError(f"--types {name}=date:{order}: {shown(readable[0])} is not in that order.")
    spans = [dates.is_span(pattern) for pattern in patterns]
    usual = 2 * sum(spans) > len(spans)
    pattern = dates.common_pattern(
        [p for p, span in zip(patterns, spans, strict=True) if span == usual]
    )
    if "%y" in pattern:
        warn(
            f"column {shown(name)} has years of two digits. They are taken to stand last, as in "
            f"{shown(readable[0])}, and to lie between 1969 and 2068."
        )
    form = Form(_type_of(pattern), pattern, form.dtype if form.dtype != "category" else "object")
    return Draft(Column(name, "date", form=form), asked, {}, settled)


def _order_in_table(table: Table, at: int, first_texts: list[str]) -> str | None:
    """Reads on until a day past the 12th shows which comes first. If none does, an error."""
    if not dates.evident_orders(first_texts):
        return None
    doubt = None
    for chunk in table.chunks((), [at]):
        texts, where = distinct_texts(chunk.carried[0])
        reader = DateReader(table.names[at], "", None, None, table.missing_words)
        try:
            reader.settle_order(
                texts,
                lambda text: chunk.place(int((where == texts.index(text)).argmax())),  # noqa: B023
            )
        except DataError as error:
            if len(dates.evident_orders(texts).keys() - {"either"}) > 1:
                raise
            doubt = doubt or error
        if reader.order:
            return reader.order
    assert doubt is not None
    raise doubt


def _type_of(pattern: str) -> str:
    unit = "us" if "f" in pattern else "s"
    if dates.is_span(pattern):
        return f"duration[{unit}]"
    if "%M" not in pattern:
        return "date32[day]"
    if (zone := dates.zone_of(pattern)) is None:
        return f"timestamp[{unit}]"
    minutes = dates.offset_of(zone) // 60
    offset = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    return f"timestamp[{unit}, tz={offset if minutes else 'UTC'}]"


def _form(type_: str, dtype: Any) -> Form:
    if dtype is None:
        return Form(type_)
    if getattr(dtype, "name", "") != "category":
        return Form(type_, dtype=str(dtype))
    categories = tuple(tidy(str(each)) for each in dtype.categories)
    if type_ == "string" and len(set(categories)) < len(categories):
        return Form(type_, dtype="object")
    return Form(type_, "", "category", categories, bool(dtype.ordered))


def words_for_gaps(name: str, labels: set[str], table: Table, used: frozenset[str]) -> set[str]:
    """Which of a text column's labels are gaps. `used` are the words that its numbers use."""
    given = labels & {"", *map(tidy, table.na_values)}
    if not table.is_text:
        return given
    words = labels & table.missing_words - given
    others = labels - words - given
    kept = words & _MAYBE_LABELS - used
    if 2 * sum(len(label) == 2 and label.isupper() for label in others) > len(others):
        kept |= words & {"NA"}  # North America, or Namibia
    elif "NA" in kept:
        warn(f"'NA' in column {shown(name)} is taken as a label. --na-values NA makes it a gap.")
    if "+" in others:
        kept |= words & {"-", "--"}
    return given | words - kept
