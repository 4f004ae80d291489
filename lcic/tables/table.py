"""Any number of files of any format, or a frame in memory, as one table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Self

import numpy as np

from lcic.arrays import Floats
from lcic.errors import CellError, DataError, Notes, warn
from lcic.limits import MAX_COLUMNS
from lcic.names import NameIndex, listed, positional_name, shown
from lcic.tables.arrow import pa
from lcic.tables.cells import NUMERIC_KINDS, Kind, is_key_name, missing_words
from lcic.tables.chunks import Chunk, Part, Selection, TableFile
from lcic.tables.options import ReadOptions
from lcic.tables.typed_columns import TIME_UNITS, finest_time_type

if TYPE_CHECKING:
    from lcic.tables.memory.reader import MemoryFile

# As on the command line, "a,b,4-6"; or a list of names.
ColumnSpec = str | Sequence[str]

_KINDS_FOR_BEST = (Kind.TEXT, Kind.DATE, Kind.BOOLEAN)
_DURATION_WARNING = (
    "a duration is read as a count: {}. A plain model does not convert units: --best does."
)


class Table:
    """Its columns are those of its first file. Other files are matched to them by name."""

    def __init__(
        self,
        members: Sequence[TableFile],
        files: Sequence[str],
        resources: ExitStack,
        options: ReadOptions | None = None,
        memory: MemoryFile | None = None,
    ) -> None:
        self._members = members
        self._first = members[0]
        self._resources = resources
        self._memory = memory
        self._index = NameIndex(self._first.names, self._first.name)
        self._warned: set[str] = set()
        self.name = self._first.name
        self.names = self._first.names
        self.has_header = self._first.has_header
        self.is_text = self._first.is_text  # so its cells have no types, and its gaps are words
        self.files = tuple(files)
        self.na_values = options.na_values if options else ()
        self.missing_words = missing_words(self.na_values)
        self.in_memory = memory is not None
        # By column, if the table was a pandas frame.
        self.frame_dtypes = memory.frame_dtypes if memory else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    def find(self, spec: ColumnSpec, option: str) -> list[int]:
        """The columns that `option` lists, by name, 1-based position or range."""
        return self._index.find(spec, option)

    def chosen(
        self, columns: ColumnSpec | None, exclude: ColumnSpec | None, reserved: Sequence[int] = ()
    ) -> list[int]:
        """The columns listed, or else all, less those excluded or reserved."""
        unwanted = {*reserved, *(self.find(exclude, "--exclude") if exclude is not None else ())}
        asked = range(len(self.names)) if columns is None else self.find(columns, "--columns")
        chosen = [column for column in asked if column not in unwanted]
        if not chosen:
            raise DataError(f"No column of {self._first.name} is left to fit. Check --columns.")
        return chosen

    def features(
        self, columns: ColumnSpec | None, exclude: ColumnSpec | None, reserved: Sequence[int] = ()
    ) -> list[int]:
        """The columns of a plain fit: those listed, or else all numeric ones."""
        chosen = self.chosen(columns, exclude, reserved)
        if columns is None:
            chosen = self._numeric_among(chosen)
        self._check_count(len(chosen))
        return chosen

    def match(
        self,
        model_columns: Sequence[str],
        positions: Sequence[int] | None = None,
        width: int | None = None,
    ) -> list[int]:
        """Where a model's columns are. In training they stood at `positions` of `width`."""
        count, here = len(model_columns), len(self.names)
        by_position = None
        if positions is not None and width == here:
            by_position = list(positions)
        elif count == here:
            by_position = list(range(count))
        if not self.has_header and by_position is not None:
            return by_position
        try:
            return self._index.require(model_columns, "the model needs")
        except DataError:
            if not self.has_header:
                trained = (
                    "" if width in (None, count) else f", or the {width} that it was fitted on"
                )
                raise DataError(
                    f"{self._first.name} has no header and {here} columns, but the model needs "
                    f"{count}{trained}.\nAdd a header that names them: {listed(model_columns)}."
                ) from None
            made_up = [positional_name(column) for column in positions or range(count)]
            named_here = any(self._index.get(name) is not None for name in model_columns)
            if by_position is None or list(model_columns) != made_up or named_here:
                raise
        self._warn_once(
            "The model was fitted without a header, so its columns are taken by position from "
            f"{self._first.name}: {listed(self.names[column] for column in by_position)}."
        )
        return by_position

    def kinds(self, columns: Sequence[int]) -> dict[int, Kind]:
        """What each column holds. One that counts the rows is an index, unless it stands alone."""
        kinds = self._sampled_kinds(columns)
        for column, kind in kinds.items():
            if kind in NUMERIC_KINDS:
                kinds[column] = Kind.NUMBER
                with suppress(CellError):  # a word further down
                    if kind is Kind.COUNTER and len(self.names) > 1 and self._counts_rows(column):
                        kinds[column] = Kind.INDEX
        return kinds

    def carried_type(self, column: int) -> pa.DataType:
        """The type of the column when it is carried: text, if the files disagree."""
        types = _different(
            member.carried_type(*self._locate(member, [column])) for member in self._members
        )
        return types.pop() if len(types) == 1 else finest_time_type(types) or pa.string()

    def decimal_mark(self, column: int) -> str:
        """How the first file writes the column's fractions: "." or ","."""
        return self._first.decimal_mark(column)

    def own_array(self, columns: Sequence[int]) -> Floats | None:
        """The caller's array of floats, read-only and not copied, if it is just these columns."""
        return self._memory.own_array(columns) if self._memory else None

    def estimated_rows(self) -> int:
        return sum(member.estimated_rows() for member in self._members)

    def chunks(
        self, numeric: Sequence[int], carried: Sequence[int] = (), empty_rows: bool = False
    ) -> Iterator[Chunk]:
        """All rows in order. A table without rows gives one empty chunk."""
        selections = self._selections(numeric, carried, empty_rows)
        return _without_empty(
            chunk for member, selection in selections for chunk in member.chunks(selection)
        )

    def parts(
        self, numeric: Sequence[int], carried: Sequence[int] = (), empty_rows: bool = False
    ) -> list[Part]:
        """The rows of `chunks`, in shares that can be read independently."""
        selections = self._selections(numeric, carried, empty_rows)
        return [part for member, selection in selections for part in member.parts(selection)]

    def _selections(
        self, numeric: Sequence[int], carried: Sequence[int], empty_rows: bool = False
    ) -> list[tuple[TableFile, Selection]]:
        wanted = [*numeric, *carried]
        located = [(member, self._locate(member, wanted)) for member in self._members]
        as_text: list[int] = []
        retimed: dict[int, pa.DataType] = {}
        notes = Notes()
        only_text = all(member.is_text for member in self._members)
        for index, column in enumerate(() if only_text else wanted):
            is_carried = index >= len(numeric)
            if len(located) == 1 and is_carried:
                break
            types = _different(member.carried_type(columns[index]) for member, columns in located)
            if len(types) > 1 and (finest := finest_time_type(types)) is not None:
                retimed[index] = finest
            elif len(types) > 1 and is_carried:
                as_text.append(index)
            if not is_carried and column not in carried:
                for type_ in filter(
                    pa.types.is_duration, [retimed[index]] if index in retimed else types
                ):
                    notes.add(
                        _DURATION_WARNING,
                        f"{shown(self.names[column])} as {TIME_UNITS[type_.unit]}",
                    )
        notes.issue(self._warn_once)
        return [
            (
                member,
                Selection(
                    columns[: len(numeric)],
                    columns[len(numeric) :],
                    frozenset(columns[index] for index in as_text),
                    tuple((columns[index], type_) for index, type_ in retimed.items()),
                    empty_rows,
                ),
            )
            for member, columns in located
        ]

    def _locate(self, member: TableFile, columns: Sequence[int]) -> tuple[int, ...]:
        """Where the table's `columns` stand in one of its files."""
        if member.names == self.names:
            return tuple(columns)
        if member.has_header:
            names = [self.names[column] for column in columns]
            index = NameIndex(member.names, member.name)
            return tuple(index.require(names, f"{self._first.name} has"))
        if len(member.names) != len(self.names):
            raise DataError(
                f"{member.name} has no header and {len(member.names)} columns, but "
                f"{self._first.name} has {len(self.names)}. Give both a header."
            )
        return tuple(columns)

    def _numeric_among(self, columns: Sequence[int]) -> list[int]:
        kinds = self._sampled_kinds(columns)
        self._check_count(sum(kind is Kind.NUMBER for kind in kinds.values()))
        counters = [column for column in columns if kinds[column] is Kind.COUNTER]
        indexes = [column for column in counters if self._counts_rows(column)]
        # With nothing else to fit, as in `seq 100`, the count is the data.
        if sum(kind in NUMERIC_KINDS for kind in kinds.values()) > len(indexes):
            kinds |= dict.fromkeys(indexes, Kind.INDEX)
        left_out = "; ".join(
            f"{listed(names)} ({kind.value})"
            for kind in Kind
            if kind not in NUMERIC_KINDS
            and (names := [self.names[column] for column in columns if kinds[column] is kind])
        )
        numeric = [column for column in columns if kinds[column] in NUMERIC_KINDS]
        if not numeric and not len(next(self.chunks(())).values):
            raise DataError(f"{self._first.name} has a header but no rows.")
        if not numeric:
            raise DataError(
                f"{self._first.name} has no numeric column: {left_out}.\n"
                "--best fits text, dates and booleans. If some are numbers, check --delimiter, "
                "--skip-rows and --na-values."
            )
        if left_out:
            suits_best = any(kind in _KINDS_FOR_BEST for kind in kinds.values())
            advice = (
                "--best fits text, dates and booleans too."
                if suits_best
                else "Use --columns to choose."
            )
            self._warn_once(f"Columns left out: {left_out}. {advice}")
        keys = [
            self.names[column]
            for column in numeric
            if kinds[column] is Kind.KEY
            or (kinds[column] is Kind.COUNTER and is_key_name(self.names[column]))
        ]
        if keys and len(numeric) > len(keys):
            self._warn_once(f"Fitted, but may only identify rows: {listed(keys)}. See --exclude.")
        return numeric

    def _sampled_kinds(self, columns: Sequence[int]) -> dict[int, Kind]:
        """Each column's kind, judged from a sample. It is numeric if it is so in any file."""
        kinds = dict(zip(columns, self._first.kinds(columns), strict=True))
        for member in self._members[1:]:
            index = NameIndex(member.names if member.has_header else self.names, member.name)
            doubtful = {
                column: at
                for column, kind in kinds.items()
                if kind in (Kind.EMPTY, Kind.TEXT)
                and (at := index.get(self.names[column])) is not None
                and at < len(member.names)
            }
            for column, kind in zip(doubtful, member.kinds([*doubtful.values()]), strict=True):
                if kind in NUMERIC_KINDS or kinds[column] is Kind.EMPTY:
                    kinds[column] = kind
        return kinds

    def _counts_rows(self, column: int) -> bool:
        """Whether the column counts all rows, afresh in each file or onwards."""
        following = 0.0
        starts_anywhere = is_key_name(self.names[column])
        for member, selection in self._selections([column], ()):
            starts = None if starts_anywhere else {0.0, 1.0, following}
            for chunk in member.chunks(selection):
                values = chunk.values[:, 0]
                if len(values):
                    if (starts and values[0] not in starts) or np.any(
                        values[1:] != values[:-1] + 1
                    ):
                        return False
                    following = values[-1] + 1
                    starts = {following}
        return True

    def _check_count(self, count: int) -> None:
        if count > MAX_COLUMNS:
            raise DataError(
                f"{self._first.name} has {count} columns to fit, and the limit is {MAX_COLUMNS}. "
                "Choose some with --columns."
            )

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(message)


def _different(types: Iterable[pa.DataType]) -> list[pa.DataType]:
    """The distinct types. A set would not do, since an extension type may have no hash."""
    distinct: list[pa.DataType] = []
    for type_ in types:
        if type_ not in distinct:
            distinct.append(type_)
    return distinct


def _without_empty(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    any_rows = False
    for chunk in chunks:
        if len(chunk.values):
            any_rows = True
            yield chunk
    if not any_rows:
        yield chunk
