"""The type of each column, from a census of all its rows: each kind counts, then one takes it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.census import FEW_VALUES, CellCounts, ColumnBatch, Distinct, Settled
from lcic.columns.column import Column
from lcic.columns.formats.texts import GapWords, tidy
from lcic.columns.kinds import KINDS, kind_of
from lcic.columns.kinds.base import ColumnRequest, Findings, LeftOut, RawCells
from lcic.columns.kinds.contents import ContentsCount
from lcic.columns.kinds.identifier import Identifier, ShapeCount
from lcic.errors import DataError, Notes
from lcic.tables import Kind, Table, from_texts


class ColumnCensus:
    """Every count of one column that a kind may need. It can be pickled."""

    def __init__(self, request: ColumnRequest) -> None:
        self.request = request
        self.distinct, self.shape, self.rows = Distinct(), ShapeCount(request), 0
        self._contents = ContentsCount(request)
        self.counts: dict[type, Any] = {
            kind: kind.count(request) for kind in KINDS if request.asked in kind.types
        }

    def add(self, array: pa.Array, weights: Floats, mark: Callable[[], str]) -> None:
        """Count more rows, which have these (rows,) weights and this decimal mark."""
        tally = CellCounts.of(array, weights)
        tally = tally.grouped() if tally.repeats else tally
        batch = ColumnBatch(tally, self.request.gap_words.among_values, mark)
        self.distinct.add(batch.tally)
        for count in (self.shape, *self.counts.values()):
            if count is not None:
                count.add(batch)
        self.rows += int(np.count_nonzero(weights))
        if not self.shape.given_up:
            self._contents.add(batch)

    def merge(self, later: ColumnCensus) -> None:
        """Take in the census of other rows."""
        self.distinct.merge(later.distinct)
        self.shape.merge(later.shape)
        self._contents.merge(later._contents)
        self.rows += later.rows
        for kind, count in self.counts.items():
            if count is not None:
                count.merge(later.counts[kind])

    def stand_in(self) -> Identifier:
        """What makes cells for this column if it is left out. Its place is not yet known."""
        name, shape = self.request.name, self.shape.identifier(self.request.name, 0)
        is_counted = not self.shape.given_up
        contents = self._contents.contents(self.rows, self.distinct, bool(shape), is_counted)
        if contents.kind in ("id", "email") and shape is None:
            contents = contents._replace(kind="text")
        return replace(shape or Identifier(name, 0, "string"), contents=contents)

    @property
    def has_infinity(self) -> bool:
        """Whether some cell reads as an infinite number."""
        return any(getattr(count, "infinite", False) for count in self.counts.values())


class Detected(NamedTuple):
    """By the table's positions, in the order that they were asked for."""

    settled: dict[int, Settled]
    left_out: dict[int, str]  # and why
    notes: Notes


def requests_for(
    table: Table, columns: Sequence[int], asked: Mapping[int, str], listed: bool
) -> dict[int, ColumnRequest]:
    """`asked` are the user's types. With `listed`, the user chose these columns by name."""
    kinds, gap_words = table.kinds(columns), GapWords.of(table)
    origin = "text" if table.is_text else "memory" if table.in_memory else "parquet"
    alone = sum(kind not in (Kind.NESTED, Kind.EMPTY, Kind.INDEX) for kind in kinds.values()) <= 1
    requests = {}
    for at in columns:
        type_, _, order = asked.get(at, "").partition(":")
        dtype = str(table.frame_dtypes[at]) if table.frame_dtypes else ""
        stored = table.carried_type(at)
        requests[at] = ColumnRequest(
            table.names[at],
            stored,
            kinds[at],
            origin,
            gap_words,
            type_,
            order,
            listed,
            alone,
            dtype,
        )
    return requests


def needs_census(request: ColumnRequest) -> bool:
    """Whether its cells could matter."""
    return request.sampled not in (Kind.NESTED, Kind.EMPTY)


def detect(
    table: Table, requests: Mapping[int, ColumnRequest], censuses: Mapping[int, ColumnCensus]
) -> Detected:
    """`censuses` are those of the columns that `needs_census`."""
    verdicts: dict[int, Settled | LeftOut] = {}
    for at, request in requests.items():
        if at not in censuses or (request.sampled is Kind.INDEX and not request.meant):
            verdicts[at] = LeftOut(request.sampled.value)
        elif request.asked == "id":
            verdicts[at] = LeftOut("id")
    notes, used_gap_words = Notes(), set[str]()
    # Kind by kind, since the words that numbers use for their gaps are gaps among labels too.
    for kind in KINDS:
        for at, census in censuses.items():
            if at not in verdicts and kind in census.counts:
                findings = Findings(
                    census.request, census.distinct, census.rows, notes, used_gap_words
                )
                if (verdict := kind.detect(findings, census.counts[kind])) is not None:
                    verdicts[at] = verdict
    detected = Detected({}, {}, notes)
    for at, request in requests.items():
        if at not in verdicts:
            raise DataError(
                f"--types {request.name}={request.asked}: its cells are no {request.asked}s that "
                "lcic can read."
            )
        if isinstance(verdict := verdicts[at], LeftOut):
            detected.left_out[at] = verdict.why
            continue
        if verdict.column.form.dtype == "category" and table.frame_dtypes:
            column = _with_categories(verdict.column, table.frame_dtypes[at])
            verdict = verdict._replace(column=column)
        if table.frame_dtypes and (intervals := _interval_type(table.frame_dtypes[at])):
            form = replace(verdict.column.form, intervals=intervals)
            verdict = verdict._replace(column=replace(verdict.column, form=form))
        detected.settled[at] = verdict
    return detected


def _interval_type(dtype: Any) -> str:
    name = str(dtype.categories.dtype if dtype == "category" else dtype)
    return name if name.startswith("interval") else ""


def _with_categories(column: Column, dtype: Any) -> Column:
    """In the dtype's order. One that no row has is kept only as a step of a short scale."""
    if not column.levels:
        return replace(column, form=replace(column.form, dtype=""))
    texts = [tidy(str(category)) for category in dtype.categories]
    array = from_texts(texts) if column.form.type == "string" else pa.array(dtype.categories)
    if column.is_numeric and column.kind != "date":
        codes = column.from_numbers(np.array(dtype.categories, np.float64))
    else:
        codes = kind_of(column).read(RawCells(array))
    keeps_unused = dtype.ordered and len(texts) <= FEW_VALUES and column.form.type == "string"
    categories = tuple(
        column.labels[int(code)] if code >= 0 else text
        for code, text in zip(codes.tolist(), texts, strict=True)
        if code >= 0 or keeps_unused
    )
    if len(set(categories)) < len(categories) or not set(column.labels) <= set(categories):
        return replace(column, form=replace(column.form, dtype="object"))
    form = replace(column.form, categories=categories, ordered=bool(dtype.ordered))
    return replace(column, form=form)
