"""What every kind of column does: count, detect, read, write, and check a saved column."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats, Mask
from lcic.columns.census import FEW_VALUES, CellCounts, Count, Distinct, Settled
from lcic.columns.column import Column, Form
from lcic.columns.formats.arrow_types import arrow_type, type_name
from lcic.columns.formats.texts import GapWords
from lcic.errors import DataError, Notes
from lcic.limits import MAX_LEVELS
from lcic.names import shown
from lcic.tables import Kind, from_texts
from lcic.tables.conversion import replaced

_ROWS_A_VALUE = 3  # with fewer, a few different values are just a short table
FEWEST_FOR_AN_ID = 5
FREE_TEXT = "id or free text"


@dataclass(frozen=True)
class ColumnRequest:
    """What is known of a column before its rows are counted."""

    name: str
    stored: pa.DataType  # its type in the table; a string, in a text file
    sampled: Kind  # what the table's own reader takes it for
    origin: str  # "text", "parquet" or "memory"
    gap_words: GapWords
    asked: str = ""  # the type that the user gave
    order: str = ""  # of day and month, if the user gave it
    listed: bool = False  # whether the user chose the column by name
    alone: bool = False  # whether the table has no other column to fit
    dtype: str = ""  # pandas' name for its type

    @property
    def meant(self) -> bool:
        """Whether it is to be kept, even if it looks like an id."""
        return self.listed or bool(self.asked)

    @property
    def is_categorical(self) -> bool:
        """Whether the table itself says that it holds labels, as of a partition's key."""
        if pa.types.is_dictionary(self.stored):
            return self.sampled is not Kind.NUMBER
        return self.sampled is Kind.TEXT and pa.types.is_integer(self.stored)

    @property
    def form(self) -> Form:
        """As far as its stored type shows it."""
        return Form(type_name(self.stored), dtype=self.dtype)


@dataclass
class Findings:
    """What a kind may go by, once every row is counted."""

    request: ColumnRequest
    distinct: Distinct
    rows: int  # of the table
    notes: Notes  # warnings, which the table's columns share
    used_gap_words: set[str] = field(default_factory=set)  # by its numbers and dates so far

    def tally(self) -> CellCounts:
        """Every different cell. It is an error if a category cannot have so many."""
        if (tally := self.distinct.tally()) is None:
            raise self.too_many_labels()
        return tally

    def too_many_labels(self) -> DataError:
        """The error for a column that is to be a category, and cannot."""
        return DataError(
            f"column {shown(self.request.name)} has more than the limit of {MAX_LEVELS:,} "
            "different values for a category. Leave it out."
        )

    def note(self, template: str, example: str | None = None) -> None:
        """Add this column to the warning whose text is `template`."""
        name = shown(self.request.name)
        self.notes.add(template, name if example is None else f"{name} ({example})")


class LeftOut(NamedTuple):
    """The verdict on a column that is not to be fitted."""

    why: str


class RawCells(NamedTuple):
    """Some rows of one of a table's columns."""

    array: pa.Array
    place: Callable[[int], str] = str  # a row -> "data.csv, line 17"
    mark: Callable[[], str] = str  # its decimal mark, or ""


class ColumnKind(ABC):
    """The class detects columns of its kind. An instance reads and writes one of them.

    Cells are (n,) arrays of floats. A reader may keep what one chunk shows for the next.
    """

    types: ClassVar[tuple[str, ...]]  # the values of --types under which it is tried; "" for none

    def __init__(self, column: Column, gap_words: GapWords, *, fitting: bool = False) -> None:
        self.column, self.gap_words, self.fitting = column, gap_words, fitting
        self.notes = Notes()  # its warnings. A reader of many columns has them share one

    @classmethod
    @abstractmethod
    def count(cls, request: ColumnRequest) -> Count | None:
        """An empty count of what `detect` needs beyond the different cells."""

    @classmethod
    @abstractmethod
    def detect(cls, findings: Findings, count: Any) -> Settled | LeftOut | None:
        """The column, or None if it is of another kind. A stray cell is left for `read`."""

    @classmethod
    @abstractmethod
    def owns(cls, column: Column) -> bool:
        """Whether a model's column is of this kind."""

    @property
    def parsed_by_table(self) -> bool:
        """Whether the table's own reader of numbers, which is faster, can read it."""
        return False

    @abstractmethod
    def read(self, cells: RawCells) -> Floats:
        """A table's cells as the model's. Raises CellError for one of another type."""

    @abstractmethod
    def typed(self, cells: Floats, type_: pa.DataType | None = None) -> pa.Array:
        """In the column's own type, or in one that `holds` its cells."""

    @abstractmethod
    def spelled(self, cells: Floats, mark: str = ".") -> pa.Array:
        """As text, the way that the training table wrote it."""

    @abstractmethod
    def spelled_like(self, cells: Floats, others: pa.Array, mark: str) -> pa.Array:
        """As text, the way that `others` are, which are tidy texts of the same column."""

    @abstractmethod
    def holds(self, type_: pa.DataType) -> bool:
        """Whether a type that is not text can hold the column's values."""

    @abstractmethod
    def is_valid(self) -> bool:
        """Whether a loaded column's form suits its kind. It may raise what writing raises."""

    def for_format(self, cells: Floats, format: str) -> pa.Array:
        """Parquet is typed and CSV is text. JSON has numbers and booleans."""
        return self.typed(cells) if format in ("parquet", "jsonl") else self.spelled(cells)

    def with_grid(self, values: Floats, counts: Floats) -> Column:
        """The column with the rounding of these ascending values, seen `counts` times."""
        return self.column

    @property
    def own_type(self) -> pa.DataType:
        """The Arrow type of its values."""
        return arrow_type(self.column.form.type)

    def _without_words(self, cells: Floats) -> tuple[Floats, Mask]:
        """The cells' numbers with NaN for words, and where the words are."""
        numbers = self.column.as_numbers(cells)
        if not self.column.words:
            return numbers, np.zeros(len(numbers), bool)
        words = np.isin(numbers, list(self.column.words.values()))
        return np.where(words, np.nan, numbers), words

    def _with_words(self, texts: pa.Array, cells: Floats) -> pa.Array:
        if not self.column.words:
            return texts
        word_at = {number: word for word, number in self.column.words.items()}
        words = self._without_words(cells)[1]
        stand_ins = self.column.as_numbers(cells[words]).tolist()
        return replaced(texts, words, from_texts([word_at[stand_in] for stand_in in stand_ins]))


def are_few(distinct: int, rows: int) -> bool:
    """Whether so many different values in so many rows make a category."""
    most = max(rows / _ROWS_A_VALUE, 2 if rows > _ROWS_A_VALUE else 1)
    return distinct <= min(FEW_VALUES, most)


def are_varied(distinct: int, rows: int) -> bool:
    """Whether labels repeat too seldom to be a category."""
    return distinct > max(rows / 2, FEW_VALUES) or distinct == rows >= FEWEST_FOR_AN_ID


def as_few_values(column: Column, numbers: Floats, tally: CellCounts) -> Settled:
    """The column as a category of the finite `numbers`, one for each entry of `tally`."""
    known = np.isfinite(numbers)
    values, at = np.unique(numbers[known] + 0.0, return_inverse=True)
    rows, weights = (np.bincount(at, sums[known]).astype(float) for sums in tally[1:])
    column = replace(column, low=float(values[0]), high=float(values[-1])).as_category(values)
    return Settled(column, weights, int(rows.sum()), np.flatnonzero(rows == 1).astype(np.float64))


def with_points(column: Column, codes: Sequence[float], words: Sequence[str]) -> Column:
    """Each word gets a number to stand in for it, far below any that the column may meet."""
    largest = max(abs(value) for value in (column.low, column.high, 1.0, *codes))
    unit = 10.0 ** math.ceil(math.log10(largest))
    stand_ins = {word: -unit * (1001 + at) for at, word in enumerate(words)}
    points = np.array(sorted([*codes, *stand_ins.values()]), np.float64)
    return replace(column, points=points, words=stand_ins)


FAR_CODES = (
    "a value far from the rest is kept apart in {}. If it means missing, list it in --na-values."
)
WORD_VALUES = (
    "a word that repeats is a value of its own in {}. If it means missing, list it in --na-values."
)
HIDDEN_WORDS = "a word that the model lacks counts as a gap in {}, since --min-count hid some."
