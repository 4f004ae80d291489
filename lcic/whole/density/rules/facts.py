"""What a rule can say of a row. A fact is true, false, or unknown because a cell is."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.columns.values import in_words
from lcic.storage.fields import (
    Entry,
    get_array,
    get_field,
    get_flag,
    get_index,
    get_number,
    require,
)
from lcic.whole.density.expressions import (
    BARE_WORD,
    KEYWORDS,
    Cell,
    Cells,
    Expression,
    cell_from,
    expression_from,
    number_text,
)

# For each relation, the signs of left - right under which it holds.
RELATIONS = {"<": (-1,), "<=": (-1, 0), "=": (0,), "!=": (-1, 1), ">=": (0, 1), ">": (1,)}
_FLOAT_ERROR = 1e-12  # relative: sums of doubles that should be equal differ by less
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")


class Truth(NamedTuple):
    """Where a fact is known to be true, and where to be false."""

    true: Mask
    false: Mask


class Evidence:
    """Some rows' cells, and what is known of their gaps.

    A NaN is an unknown cell, which breaks no rule. Whether the cell is *empty* is a fact of its
    own: a cell that is being filled has a value, and is known neither to be empty nor to be there.
    """

    def __init__(
        self, columns: Sequence[Column], cells: Cells, is_empty: Callable[[int], Floats]
    ) -> None:
        """`is_empty` gives, for a column, 1, 0 or NaN in the shape of its cells."""
        self.columns, self.cells, self.is_empty = columns, cells, is_empty
        self._values: dict[Cell, Floats] = {}
        self._truths: dict[Fact, Truth] = {}

    @classmethod
    def of_rows(
        cls, columns: Sequence[Column], cells: Floats, empty: Mask | bool = True
    ) -> Evidence:
        """From (rows, columns) cells. `empty` says which of the NaN are gaps in the table."""
        by_column = np.ascontiguousarray(cells.T)
        gap = np.broadcast_to(np.where(empty, 1, np.nan), cells.shape)
        return cls(columns, by_column, lambda at: np.where(np.isnan(by_column[at]), gap[:, at], 0))

    def value_of(self, cell: Cell) -> Floats:
        """As `Cell.at`, worked out once."""
        if cell not in self._values:
            self._values[cell] = cell.at(self.columns, self.cells)
        return self._values[cell]

    def truth(self, fact: Fact) -> Truth:
        """Worked out once, since many rules share a fact."""
        if fact not in self._truths:
            self._truths[fact] = fact.truth(self)
        return self._truths[fact]


@dataclass(frozen=True)
class Comparison:
    """Of two expressions, or of two columns of text. Sides are equal if they differ by at most
    `tolerance`, which allows for a column that was rounded after it was worked out."""

    left: Expression
    relation: str
    right: Expression
    tolerance: float = 0.0

    @property
    def columns(self) -> list[int]:
        return list(dict.fromkeys(self.left.columns + self.right.columns))

    @property
    def compares_cells(self) -> bool:
        """Whether each side is nothing but a column's cell."""
        return self.left.bare_column is not None and self.right.bare_column is not None

    def truth(self, rows: Evidence) -> Truth:
        left, right = self.left.given(rows.value_of), self.right.given(rows.value_of)
        first, last = rows.columns[self.columns[0]], rows.columns[self.columns[-1]]
        if (
            not first.is_numeric and self.compares_cells
        ):  # as positions among the first column's labels
            codes = {label: at for at, label in enumerate(first.labels)}
            known = np.array([*(codes.get(label, -1) for label in last.labels), np.nan])
            right = known[np.nan_to_num(right, nan=-1).astype(np.intp)]
        with np.errstate(invalid="ignore", over="ignore"):
            difference, slack = left - right, self.tolerance
            if len(self.left.tokens) + len(self.right.tokens) > 2:
                slack += _FLOAT_ERROR * np.minimum(np.abs(left), np.abs(right)) + _FLOAT_ERROR  # type: ignore[assignment]
            under, over = difference < -slack, difference > slack
        signs = {-1: under, 0: ~(under | over | np.isnan(difference)), 1: over}
        sides: list[list[Mask]] = [[], []]
        for sign, has_sign in signs.items():
            sides[0 if sign in RELATIONS[self.relation] else 1].append(has_sign)
        return Truth(*(side[0] if len(side) == 1 else side[0] | side[1] for side in sides))

    def value_that_keeps(self, column: int, rows: Evidence) -> Floats | None:
        """The other side's value, if the column stands alone on one."""
        target = rows.columns[column]
        for side, other, sign in ((self.left, self.right, 1), (self.right, self.left, -1)):
            if side.bare_column == column and target.is_numeric and column not in other.columns:
                direction = sign * sum(RELATIONS[self.relation])
                # Half a step towards the side that holds rounds that way; a whole one is strict.
                steps = 0.499 if 0 in RELATIONS[self.relation] else 0.501
                values = other.given(rows.value_of) + direction * steps * target.rounding.step
                shape = rows.cells[column].shape
                return target.from_numbers(target.rounding.snap(np.broadcast_to(values, shape)))
        return None

    def text(self, columns: Sequence[Column]) -> str:
        right, at = self.right.text(columns), self.left.bare_column
        if at is not None and columns[at].kind == "date" and not self.right.cells:
            right = value_text(columns, in_words(columns[at], float(self.right.at(columns, []))))
        return f"{self.left.text(columns)} {self.relation} {right}"

    def entry(self) -> Entry:
        sides = {"left": self.left.entry(), "right": self.right.entry()}
        return {
            "kind": "comparison",
            "relation": self.relation,
            **sides,
            "tolerance": self.tolerance,
        }


@dataclass(frozen=True)
class Membership:
    """The cell is one of `values`, which are cells too; or, if `negated`, none of them."""

    cell: Cell
    values: tuple[float, ...]
    negated: bool = False
    # Whether a new label is known to be none of them. A rule that was found knows only the old.
    judges_new: bool = False

    @property
    def columns(self) -> list[int]:
        return [self.cell.column]

    def truth(self, rows: Evidence) -> Truth:
        cells = rows.value_of(self.cell) if self.cell.part else rows.cells[self.cell.column]
        among = cells == self.values[0] if len(self.values) == 1 else np.isin(cells, self.values)
        has_labels = rows.columns[self.cell.column].levels and not self.cell.part
        others = ~among & (cells >= 0 if has_labels and not self.judges_new else ~np.isnan(cells))
        return Truth(others, among) if self.negated else Truth(among, others)

    def value_that_keeps(self, column: int, rows: Evidence) -> Floats | None:
        if self.negated or self.cell != Cell(column):
            return None
        return np.full(rows.cells[column].shape, self.values[0])

    def text(self, columns: Sequence[Column]) -> str:
        column, subject = columns[self.cell.column], self.cell.text(columns)
        if self.cell.part:
            words = [number_text(value) for value in self.values]
        elif column.levels and column.kind != "date":
            words = [column.labels[int(value)] for value in self.values]
        else:
            words = [_in_full(column, value) for value in column.as_numbers(np.array(self.values))]
        words = [value_text(columns, word) for word in words]
        if len(words) == 1:
            return f"{subject} {'!=' if self.negated else '='} {words[0]}"
        return f"{subject} {'not in' if self.negated else 'in'} ({', '.join(words)})"

    def entry(self) -> Entry:
        keys = {"values": list(self.values), "negated": self.negated, "judges_new": self.judges_new}
        return {"kind": "membership", **self.cell.entry(), **keys}


@dataclass(frozen=True)
class Emptiness:
    """The cell is empty; or, if `negated`, it is there."""

    column: int
    negated: bool = False

    @property
    def columns(self) -> list[int]:
        return [self.column]

    def truth(self, rows: Evidence) -> Truth:
        flags = rows.is_empty(self.column)
        return Truth(flags == 0, flags == 1) if self.negated else Truth(flags == 1, flags == 0)

    def value_that_keeps(self, column: int, rows: Evidence) -> Floats | None:
        return None

    def text(self, columns: Sequence[Column]) -> str:
        return f"{Cell(self.column).text(columns)} is {'not empty' if self.negated else 'empty'}"

    def entry(self) -> Entry:
        return {"kind": "emptiness", "column": self.column, "negated": self.negated}


Fact = Comparison | Membership | Emptiness


def is_flag(column: Column) -> bool:
    """Whether its labels are 0 and 1, or a no and a yes, which arithmetic takes as 0 and 1."""
    words = [label.lower() for label in column.labels] if column.levels == 2 else []
    return words in (["0", "1"], ["false", "true"], ["no", "yes"], ["f", "t"], ["n", "y"])


def _in_full(column: Column, number: float) -> str:
    is_plain = column.kind != "date" and number not in column.words.values()
    return number_text(number) if is_plain else in_words(column, number)


def value_text(columns: Sequence[Column], word: str) -> str:
    """In quotes, unless it is a number or a plain word that could be nothing else."""
    is_plain = BARE_WORD.fullmatch(word) and word.lower() not in KEYWORDS
    if _NUMBER.fullmatch(word) or (is_plain and all(word != column.name for column in columns)):
        return word
    return '"' + word.replace('"', '""') + '"'


def fact_from(entry: Any, columns: Sequence[Column]) -> Fact:
    """The fact that its `entry` method gave. Raises ModelError if it is damaged."""
    kind = get_field(entry, "kind", str)
    if kind == "emptiness":
        return Emptiness(get_index(entry, "column", len(columns)), get_flag(entry, "negated"))
    if kind == "membership":
        cell, values = cell_from(entry, columns), get_array(entry, "values", None)
        levels = 0 if cell.part else columns[cell.column].levels
        valid = len(values) > 0 and (not levels or np.isin(values, np.arange(levels)).all())
        require(bool(valid), "a rule names a label that its column lacks")
        flags = get_flag(entry, "negated"), get_flag(entry, "judges_new")
        return Membership(cell, tuple(values.tolist()), *flags)
    require(kind == "comparison", "a fact is of no known kind")
    left, right = (expression_from(entry.get(side), columns) for side in ("left", "right"))
    tolerance = get_number(entry, "tolerance")
    fact = Comparison(left, get_field(entry, "relation", str), right, tolerance)
    texts = [at for at in fact.columns if not columns[at].is_numeric]
    if not fact.compares_cells:
        texts = [at for at in texts if not is_flag(columns[at])]
    valid = not texts or texts == list(dict.fromkeys([left.bare_column, right.bare_column]))
    valid = valid and fact.relation in RELATIONS and tolerance >= 0 and bool(fact.columns)
    require(valid, "a comparison is malformed")
    return fact
