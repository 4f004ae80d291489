"""From a table's chunks to cells: labels to their codes, and dates to seconds."""

from __future__ import annotations

import functools
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats, Integers
from lcic.columns import dates
from lcic.columns.column import UNSEEN, Column
from lcic.errors import DataError, warn
from lcic.names import shown
from lcic.tables import Chunk, Table, from_texts, to_floats, to_text

TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
TRUTHS = {"true", "false"}
_INVISIBLE = "\0\u200b\ufeff"


def tidy(label: str) -> str:
    """Stray spaces, and the Unicode form that a system prefers, make no new label."""
    label = label.strip().strip(_INVISIBLE).strip()
    return label if label.isascii() else unicodedata.normalize("NFC", label)


def distinct_texts(array: pa.Array) -> tuple[list[str], Integers]:
    """The array's texts, tidied, and each cell's place among them. A null is the last, ""."""
    encoded = to_text(array).dictionary_encode()
    texts = [*map(tidy, encoded.dictionary.to_pylist()), ""]
    return texts, np.nan_to_num(to_floats(encoded.indices), nan=len(texts) - 1).astype(np.intp)


def is_temporal(type_: pa.DataType) -> bool:
    return bool(pa.types.is_temporal(type_) and not pa.types.is_interval(type_))


def ticks_a_second(type_: pa.DataType) -> float:
    if pa.types.is_date(type_):
        return 1 / dates.DAY if type_.bit_width == 32 else TICKS_A_SECOND["ms"]
    return TICKS_A_SECOND[type_.unit]


def _typed_seconds(array: pa.Array) -> Floats:
    ticks = to_floats(array.view(pa.int32() if array.type.bit_width == 32 else pa.int64()))
    rate = ticks_a_second(array.type)
    # Doubles hold about a microsecond of a date, and no more.
    return np.round(ticks / rate, 6) if rate > 1 else np.rint(ticks / rate)


@dataclass
class DateReader:
    """Reads one column of dates, and keeps to the order of day and month that it first finds."""

    name: str
    pattern: str  # the model's; "" if its dates were typed, or it is being fitted
    span: bool | None  # whether it holds times or durations; None for either
    zoned: bool | None
    missing: frozenset[str]
    order: str | None = None

    def seconds(self, array: pa.Array, place: Callable[[int], str]) -> Floats:
        if pa.types.is_dictionary(array.type):
            array = array.dictionary_decode()
        if is_temporal(array.type):
            span = not (pa.types.is_date(array.type) or pa.types.is_timestamp(array.type))
            zoned = getattr(array.type, "tz", None) is not None
            if array.null_count < len(array):
                self._check_kind(span, zoned, f"its type {array.type}", lambda: place(0))
            return _typed_seconds(array)
        if self.span is False and not self.zoned and (quick := self._as_iso(array)) is not None:
            return quick
        texts, at = distinct_texts(array)

        def place_of(text: str) -> str:
            return place(int((at == texts.index(text)).argmax()))

        self.settle_order(texts, place_of)
        values = np.full(len(texts), np.nan)
        for index, text in enumerate(texts):
            if text not in self.missing:
                moment = dates.parse(text, self.order)
                if moment is None:
                    raise DataError(
                        f"{place_of(text)}, column {shown(self.name)}: {shown(text)} is not a "
                        "date like the others.\nCorrect it, or list it in --na-values."
                    )
                zoned, span = bool(dates.zone_of(moment.pattern)), dates.is_span(moment.pattern)
                self._check_kind(span, zoned, shown(text), functools.partial(place_of, text))
                values[index] = moment.seconds
        return values[at]

    def settle_order(self, texts: list[str], place_of: Callable[[str], str]) -> None:
        if self.order is not None:
            return
        orders = dates.evident_orders(texts)
        if "dmy" in orders and "mdy" in orders:
            raise DataError(
                f"{place_of(orders['mdy'])}, column {shown(self.name)}: {shown(orders['mdy'])} has "
                f"the month first, but {shown(orders['dmy'])} the day.\nSpell them one way."
            )
        self.order = next((each for each in ("dmy", "mdy") if each in orders), None)
        if orders and self.order is None:
            self.order = dates.order_of(self.pattern)
        if orders and self.order is None:
            raise DataError(
                f"{place_of(orders['either'])}, column {shown(self.name)}: "
                f"{shown(orders['either'])} may have the day or the month first.\nWrite it as "
                f"2024-01-31, or fit with --types {self.name}=date:dmy or {self.name}=date:mdy."
            )

    def _as_iso(self, array: pa.Array) -> Floats | None:
        """Arrow reads 2024-01-31 12:00:00 a hundred times faster, and refuses anything else."""
        import pyarrow.compute as pc

        if array.type != pa.string():
            return None
        gaps = pc.is_in(array, value_set=from_texts(sorted(self.missing)))
        try:
            return _typed_seconds(
                pc.if_else(gaps, pa.nulls(1, pa.string())[0], array).cast("timestamp[us]")
            )
        except pa.ArrowInvalid:
            return None

    def _check_kind(self, span: bool, zoned: bool, what: str, place: Callable[[], str]) -> None:
        if self.span not in (None, span):
            kinds = ("a date", "a time or a duration")
            raise DataError(
                f"{place()}, column {shown(self.name)}: {what} is {kinds[span]}, where "
                f"{kinds[not span]} belongs."
            )
        if self.zoned not in (None, zoned):
            warn(
                f"column {shown(self.name)}: some times have a zone and some have none. "
                "Those without are taken as UTC."
            )
            self.zoned = None


@dataclass
class CellReader:
    """Says which of a table's columns to ask for, and turns the chunks into rows of cells.

    A position of None stands for a column that the table lacks, and gives gaps.
    """

    columns: Sequence[Column]
    positions: Sequence[int | None]
    missing: frozenset[str]  # the words for a gap, unless they are labels
    na_values: frozenset[str]  # and those that always are
    orders: dict[str, str] = field(default_factory=dict)  # of day and month, by column

    @classmethod
    def of(
        cls, columns: Sequence[Column], table: Table, positions: Sequence[int | None]
    ) -> CellReader:
        given = frozenset(map(tidy, table.na_values)) | {""}
        return cls(columns, positions, table.missing_words if table.is_text else given, given)

    @functools.cached_property
    def as_numbers(self) -> list[int]:
        """The columns that the table's own reader parses."""
        return [
            at
            for at in self._present
            if self.columns[at].is_numeric and self.columns[at].kind != "date"
        ]

    @functools.cached_property
    def as_carried(self) -> list[int]:
        return sorted(self._present.keys() - set(self.as_numbers))

    @functools.cached_property
    def only_numbers(self) -> bool:
        """Whether the table's numbers are the cells as they are."""
        return len(self.as_numbers) == len(self.columns) and not any(c.levels for c in self.columns)

    @property
    def numeric(self) -> list[int]:
        return [self._present[at] for at in self.as_numbers]

    @property
    def carried(self) -> list[int]:
        return [self._present[at] for at in self.as_carried]

    @functools.cached_property
    def _present(self) -> dict[int, int]:
        return {at: place for at, place in enumerate(self.positions) if place is not None}

    def cells(self, chunk: Chunk) -> Floats:
        """The chunk starts with `numeric` and `carried`, and may hold more. Infinity is kept."""
        if self.only_numbers:
            return chunk.values[:, : len(self.columns)]
        cells = np.full((len(chunk.values), len(self.columns)), np.nan, order="F")
        for at, numbers in zip(self.as_numbers, chunk.values.T, strict=False):
            cells[:, at] = self.columns[at].from_numbers(numbers)
        for at, array in zip(self.as_carried, chunk.carried, strict=False):
            cells[:, at] = self.column_cells(at, array, chunk.place)
        return cells

    def column_cells(self, at: int, array: pa.Array, place: Callable[[int], str]) -> Floats:
        if self.columns[at].kind == "date":
            return self.columns[at].from_numbers(self._dates[at].seconds(array, place))
        texts, where = distinct_texts(array)
        return np.array([self.code_of(at, text) for text in texts], np.float64)[where]

    def code_of(self, at: int, text: str) -> float:
        codes = self._codes[at]
        if text in self.na_values:
            return np.nan
        if text in codes:
            return codes[text]
        if text.lower() in TRUTHS:  # Parquet's true is pandas' True
            twins = (code for label, code in codes.items() if label.lower() == text.lower())
            return next(twins, UNSEEN)
        return np.nan if text in self.missing else UNSEEN

    @functools.cached_property
    def _codes(self) -> list[dict[str, int]]:
        return [{label: at for at, label in enumerate(each.labels)} for each in self.columns]

    @functools.cached_property
    def _dates(self) -> dict[int, DateReader]:
        return {
            at: DateReader(
                column.name,
                column.form.pattern,
                column.is_span,
                "tz=" in column.form.type,
                self.missing | self.na_values,
                self.orders.get(column.name),
            )
            for at, column in enumerate(self.columns)
            if column.kind == "date"
        }
