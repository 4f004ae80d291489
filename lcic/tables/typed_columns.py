"""Columns that have Arrow types, from Parquet or from memory: their kinds, and their numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from lcic.arrays import Floats
from lcic.errors import CellError, DataError
from lcic.names import shown
from lcic.tables.arrow import pa
from lcic.tables.cells import (
    Kind,
    is_index_name,
    kind_of_numbers,
    missing_codes,
    missing_words,
    parse_number,
)
from lcic.tables.chunks import Chunk, Selection
from lcic.tables.conversion import (
    blank_out,
    copy_numbers,
    decoded,
    is_period,
    is_plain_number,
    to_text,
)
from lcic.tables.options import ReadOptions

# A chunk of 4 MB spreads the cost of a call, and still leaves a streamed fit small.
_CHUNK_CELLS = 2**19
_MOST_CHUNK_ROWS = 2**16
# A column that counts this many first rows is then checked on all of them.
_ROWS_TRIED_AS_COUNTER = 100
TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def chunk_rows(columns: int) -> int:
    return max(1, min(_CHUNK_CELLS // max(columns, 1), _MOST_CHUNK_ROWS))


class TypedColumns:
    """Turns slices of the columns of the input `name` into chunks."""

    def __init__(self, name: str, options: ReadOptions) -> None:
        self._name = name
        self._options = options
        self.mark = options.decimal or "."

    def chunk(
        self,
        arrays: Mapping[int, pa.Array],
        names: Sequence[str],
        selection: Selection,
        first_row: int,
    ) -> Chunk:
        rows = len(next(iter(arrays.values())))
        arrays = {
            **arrays,
            **{at: self._retimed(arrays[at], unit) for at, unit in selection.retimed},
        }
        values = np.empty((rows, len(selection.numeric)), order="F")
        for index, column in enumerate(selection.numeric):
            self._fill(values[:, index], arrays[column], names[column], first_row)
        blank_out(values, missing_codes(self._options.na_values))
        carried = [
            to_text(arrays[column]) if column in selection.as_text else arrays[column]
            for column in selection.carried
        ]
        mark = self._options.decimal or ""
        return Chunk(values, carried, partial(self.place, first_row), mark=lambda _: mark)

    def place(self, first_row: int, row: int) -> str:
        return f"{self._name}, row {first_row + row + 1}"

    def _retimed(self, array: pa.Array, type_: pa.DataType) -> pa.Array:
        try:
            return array.cast(type_)
        except pa.ArrowInvalid as error:
            raise DataError(
                f"{self._name} does not fit the other files' unit of time: {error}"
            ) from None

    def _fill(self, out: Floats, array: pa.Array, name: str, first_row: int) -> None:
        array = decoded(array)
        if isinstance(array.type, pa.BaseExtensionType) and is_plain_number(array.storage.type):
            array = array.storage
        if pa.types.is_duration(array.type):
            array = array.view(pa.int64())
        if pa.types.is_decimal(array.type):
            # Through text: Arrow's direct cast can miss the nearest double.
            array = array.cast(pa.string()).cast(pa.float64())
        elif pa.types.is_boolean(array.type):
            array = array.cast(pa.uint8())
        if is_plain_number(array.type):
            copy_numbers(array, out)
            return
        missing = missing_words(self._options.na_values)
        for row, cell in enumerate(to_text(array).to_pylist()):
            cell = (cell or "").strip()
            value = math.nan if cell in missing else parse_number(cell, self._options.decimal or "")
            if value is None:
                raise CellError(
                    f"{self.place(first_row, row)}, column {shown(name)}: {shown(cell)} is not "
                    "a number.\nLeave the column out, or see --na-values and --decimal."
                )
            out[row] = value


def kinds_in_schema(schema: pa.Schema, columns: Sequence[int]) -> dict[int, Kind]:
    index = pandas_index(schema)
    fields = {column: schema.field(column) for column in columns}
    return {
        column: Kind.INDEX
        if field.name in index or is_index_name(field.name)
        else kind_of_type(field.type)
        for column, field in fields.items()
    }


def finest_time_type(types: Collection[pa.DataType]) -> pa.DataType | None:
    """The type that holds all of these, if they differ only in their unit of time."""
    families = {
        (pa.types.is_duration(type_), pa.types.is_time(type_), getattr(type_, "tz", None))
        for type_ in types
    }
    if len(families) > 1 or not all(hasattr(type_, "unit") for type_ in types):
        return None
    return max(types, key=lambda type_: list(TIME_UNITS).index(type_.unit))


def kind_of_type(type_: pa.DataType) -> Kind:
    if is_period(type_):
        return Kind.DATE
    type_ = getattr(type_, "storage_type", type_)
    if pa.types.is_dictionary(type_):
        type_ = type_.value_type
    if is_plain_number(type_) or pa.types.is_decimal(type_):
        return Kind.NUMBER
    if pa.types.is_boolean(type_):
        return Kind.BOOLEAN
    if pa.types.is_temporal(type_):
        return Kind.DATE
    if pa.types.is_null(type_):
        return Kind.EMPTY
    return Kind.NESTED if pa.types.is_nested(type_) else Kind.TEXT


def settled_kinds(
    kinds: Mapping[int, Kind], names: Sequence[str], read: Callable[[Selection], Iterator[Chunk]]
) -> list[Kind]:
    """The kinds, after reading the numeric columns far enough to tell empty ones and counters."""
    unseen = tuple(column for column, kind in kinds.items() if kind is Kind.NUMBER)
    try:
        return _read_until_settled(
            {**kinds, **dict.fromkeys(unseen, Kind.EMPTY)}, unseen, names, read
        )
    except CellError:  # A stray word is a fault only if its column is then read as numbers.
        if len(kinds) == 1:
            return list(kinds.values())
        return [settled_kinds({column: kind}, names, read)[0] for column, kind in kinds.items()]


def _read_until_settled(
    kinds: dict[int, Kind],
    unseen: tuple[int, ...],
    names: Sequence[str],
    read: Callable[[Selection], Iterator[Chunk]],
) -> list[Kind]:
    for number, chunk in enumerate(read(Selection(unseen)) if unseen else ()):
        for column, values in zip(unseen, chunk.values.T, strict=True):
            if kinds[column] is Kind.EMPTY and not np.isnan(values).all():
                first = values[:_ROWS_TRIED_AS_COUNTER].tolist() if number == 0 else []
                kinds[column] = kind_of_numbers(names[column], first)
        if all(kinds[column] is not Kind.EMPTY for column in unseen):
            break
    return list(kinds.values())


def pandas_index(schema: pa.Schema) -> list[object]:
    import json

    try:
        return list(json.loads(schema.metadata[b"pandas"])["index_columns"])
    except (KeyError, TypeError, ValueError):
        return []
