"""Arithmetic on a row's cells, for formulas, rules, keys and the features of trees."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.formats.calendar import CLOCK_PARTS, DAY_PARTS
from lcic.limits import MAX_WHOLE_COLUMNS
from lcic.storage.fields import get_field, get_index, get_number, require

# For each variable, by its position, an array of cells. All have one shape.
Cells: TypeAlias = "Floats | Sequence[Floats] | Mapping[int, Floats]"

TIME_UNITS = {"days": 86_400, "hours": 3600, "minutes": 60}  # in seconds
FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "floor": np.floor,
    "days": lambda seconds: seconds / TIME_UNITS["days"],
    "hours": lambda seconds: seconds / TIME_UNITS["hours"],
    "minutes": lambda seconds: seconds / TIME_UNITS["minutes"],
}
OPERATORS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 3}
KEYWORDS = frozenset({"if", "then", "and", "is", "not", "in", "empty", "decides", "decide"})
BARE_WORD = re.compile(r"[^\W\d][\w.]*")
CALENDAR_PARTS = DAY_PARTS + CLOCK_PARTS
_BRIEF_DIGITS = 5
_ATOM = 4  # the precedence of what needs no brackets
_MOST_TOKENS = 5 * MAX_WHOLE_COLUMNS  # enough for a weighted sum of every column


class Cell(NamedTuple):
    """A column's cell, or one `part` of its date."""

    column: int
    part: str = ""

    def at(self, columns: Sequence[Column], cells: Cells) -> Floats:
        """A number, a date's seconds or a label's position. NaN for a gap, a new label or a point
        that measures nothing."""
        column, held = columns[self.column], cells[self.column]
        if self.part:
            return column.calendar(self.part, held)
        return column.quantities(held) if column.is_numeric else np.where(held >= 0, held, np.nan)

    def identity(self, columns: Sequence[Column], cells: Cells) -> Floats:
        """What tells its values apart: the cell itself, points and all, or the part of its date."""
        if self.part:
            return self.at(columns, cells)
        codes = cells[self.column]
        return np.where(codes >= 0, codes, np.nan) if columns[self.column].levels else codes

    def text(self, columns: Sequence[Column]) -> str:
        name = columns[self.column].name
        if not BARE_WORD.fullmatch(name) or name.lower() in KEYWORDS:
            name = "`" + name.replace("`", "``") + "`"
        return f"{self.part}({name})" if self.part else name

    def entry(self) -> dict[str, Any]:
        return {"column": self.column} | ({"part": self.part} if self.part else {})


Token: TypeAlias = "float | Cell | str"


@dataclass(frozen=True)
class Expression:
    """Numbers, cells, operators and functions in postfix order, so that nothing recurses."""

    tokens: tuple[Token, ...]

    @classmethod
    def of(cls, *tokens: Token) -> Expression:
        return cls(tokens)

    def then(self, *tokens: Token) -> Expression:
        return Expression(self.tokens + tokens)

    @functools.cached_property
    def cells(self) -> list[Cell]:
        return list(dict.fromkeys(token for token in self.tokens if isinstance(token, Cell)))

    @property
    def columns(self) -> list[int]:
        return list(dict.fromkeys(cell.column for cell in self.cells))

    @property
    def bare_column(self) -> int | None:
        """The column, if the expression is nothing but its cell."""
        first = self.tokens[0]
        is_bare = len(self.tokens) == 1 and isinstance(first, Cell) and not first.part
        return self.columns[0] if is_bare else None

    def last_operand_start(self) -> int:
        """Where the last whole operand among the tokens begins."""
        start, needed = len(self.tokens), 1
        while needed:
            start -= 1
            token = self.tokens[start]
            needed += -1 if not isinstance(token, str) else 1 if token in OPERATORS else 0
        return start

    def at(self, columns: Sequence[Column], cells: Cells) -> Floats:
        """In the shape of the cells, or a scalar if it holds none. NaN where a cell is unknown."""
        return self.given(lambda cell: cell.at(columns, cells))

    def given(self, value_of: Callable[[Cell], Floats]) -> Floats:
        """As `at`, with a function that gives each cell's values."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for token in self.tokens:
                if isinstance(token, Cell):
                    stack.append(value_of(token))
                elif not isinstance(token, str):
                    stack.append(np.float64(token))
                elif token in FUNCTIONS:
                    stack[-1] = FUNCTIONS[token](stack[-1])
                else:
                    stack[-2:] = [OPERATORS[token](*stack[-2:])]
        return np.asarray(stack[0])

    def text(self, columns: Sequence[Column], *, brief: bool = False) -> str:
        """In the words of a rule. If `brief`, with short numbers and tight products."""
        stack: list[tuple[str, int]] = []
        for token in self.tokens:
            if isinstance(token, Cell):
                stack.append((token.text(columns), _ATOM))
            elif not isinstance(token, str):
                spelled = number_text(token, _BRIEF_DIGITS if brief else 17)
                stack.append((spelled, PRECEDENCE["*"] if token < 0 else _ATOM))
            elif token in FUNCTIONS:
                stack[-1] = f"{token}({stack[-1][0]})", _ATOM
            else:
                (left, left_rank), (right, right_rank), rank = *stack[-2:], PRECEDENCE[token]
                left = f"({left})" if left_rank < rank or left_rank == rank == 3 else left
                right = f"({right})" if right_rank <= rank else right
                sign = token if brief and rank > 1 else f" {token} "
                stack[-2:] = [(left + sign + right, rank)]
        return stack[0][0]

    def entry(self) -> list[Any]:
        return [token.entry() if isinstance(token, Cell) else token for token in self.tokens]


def number_text(number: float, digits: int = 17) -> str:
    """The shortest text that reads back as the number, once it is rounded to so many digits."""
    return repr(float(f"{number:.{digits}g}") + 0.0).removesuffix(".0")


def weighted_sum(terms: Sequence[tuple[float, Expression]], constant: float = 0.0) -> Expression:
    """The sum as a person would write it: no factor of 1, and no plus before a minus."""
    parts = [(c, term if abs(c) == 1 else _scaled(abs(c), term)) for c, term in terms]
    if constant or not parts:
        parts.append((constant, Expression.of(abs(constant))))
    # A positive part leads. With none, the first takes its sign with it.
    leader = next((at for at, (sign, _) in enumerate(parts) if sign >= 0), None)
    total = _scaled(*terms[0]) if terms else Expression.of(constant)
    total = total if leader is None else parts[leader][1]
    for at, (sign, part) in enumerate(parts):
        if at != (leader or 0):
            total = total.then(*part.tokens, "-" if sign < 0 else "+")
    return total


def _scaled(coefficient: float, term: Expression) -> Expression:
    """The coefficient joins a product's first factor, so that the product needs no brackets."""
    first, *rest = term.tokens
    if all(token in ("*", "/") for token in rest[1::2]) and len(rest) % 2 == 0:
        return Expression.of(float(coefficient), first, "*", *rest)
    return Expression.of(float(coefficient), *term.tokens, "*")


def cell_from(entry: Any, columns: Sequence[Column]) -> Cell:
    """The cell that `Cell.entry` gave. Raises ModelError if it is damaged."""
    column = get_index(entry, "column", len(columns))
    part = get_field(entry, "part", str) if "part" in entry else ""
    valid = not part or (part in CALENDAR_PARTS and columns[column].kind == "date")
    require(valid, "a cell has no such part")
    return Cell(column, part)


def expression_from(tokens: Any, columns: Sequence[Column]) -> Expression:
    """The expression that `Expression.entry` gave. Raises ModelError if it is damaged."""
    valid = isinstance(tokens, list) and len(tokens) <= _MOST_TOKENS
    require(valid, "an expression must be a short list")
    parsed: list[Token] = []
    depth = 0
    for token in tokens:
        if isinstance(token, str):
            require(token in FUNCTIONS or token in OPERATORS, "an expression has an unknown word")
            depth -= 1 if token in OPERATORS else 0
            parsed.append(token)
        else:
            is_cell = isinstance(token, dict)
            parsed.append(cell_from(token, columns) if is_cell else get_number({"n": token}, "n"))
            depth += 1
        require(depth > 0, "an operator lacks its operands")
    require(depth == 1, "an expression must leave one value")
    return Expression(tuple(parsed))
