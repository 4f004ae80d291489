"""Reading a question from its words. It is parsed, and never run as code.

question = [NAME ":"] (
      "P" "(" event ")"
    | ("mean" | "sd" | "median" | "mode") "(" expression ")"
    | ("quantile" | "hdr") "(" expression "," share ")"
    | "entropy" "(" expression {"," expression} ")"
    | "information" "(" expression "," expression ")" )
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.rounding import Rounding
from lcic.errors import OptionError
from lcic.names import shown
from lcic.whole.density.expressions import Cell, Cells, Expression
from lcic.whole.inference.events import Event, EventParser

_FUNCTIONS = ("P", "mean", "sd", "median", "quantile", "mode", "hdr", "entropy", "information")
_NEED_NUMBERS = ("mean", "sd", "median", "quantile")
_HUGE = 1e150  # the square of a larger number would overflow
_HEADING = re.compile(r"\s*([^:(`'\"]*[^:(`'\"\s])\s*:")


class Quantity(NamedTuple):
    """What a question is about: a column, or an expression of some."""

    expression: Expression
    column: Column  # how its values are rounded and written

    @classmethod
    def of(cls, columns: Sequence[Column], subject: Expression | int) -> Quantity:
        expression = subject if isinstance(subject, Expression) else Expression.of(Cell(subject))
        if (at := expression.bare_column) is not None:
            return cls(expression, columns[at])
        is_calendar_part = len(expression.tokens) == 1
        rounding = Rounding(1.0 if is_calendar_part else 0.0)
        return cls(expression, Column(expression.text(columns), rounding=rounding))

    def numbers(self, columns: Sequence[Column], cells: Cells) -> Floats:
        """NaN where it is empty, or measures nothing, as after a division by zero."""
        numbers = self.expression.at(columns, cells)
        return np.where(np.abs(numbers) < _HUGE, numbers * (np.abs(numbers) > 1 / _HUGE), np.nan)

    def outcomes(self, columns: Sequence[Column], cells: Cells) -> Floats:
        """As `numbers`, but a category gives its labels' positions even if they are numbers."""
        if self.column.levels:
            return self.expression.cells[0].identity(columns, cells)
        return self.numbers(columns, cells)

    @property
    def as_number(self) -> Column:
        """The column, able to hold values that lie between its labels."""
        return replace(self.column, labels=(), values=None)


class Query(NamedTuple):
    """One parsed question. A median is the quantile at a half."""

    heading: str
    function: str
    quantities: tuple[Quantity, ...] = ()
    share: float = 0.5
    event: Event | None = None

    @property
    def columns(self) -> list[int]:
        parts = [self.event] if self.event else [term.expression for term in self.quantities]
        return sorted({at for part in parts for at in part.columns})


def parse_questions(texts: Sequence[str] | str, columns: Sequence[Column]) -> list[Query]:
    """Raises OptionError, with a mark at the mistake."""
    texts = [texts] if isinstance(texts, str) else texts
    if not isinstance(texts, Sequence) or not texts or not all(isinstance(t, str) for t in texts):
        raise OptionError(f"questions must be a text or a list of texts, not {texts!r}")
    return [QuestionParser(text, columns).question() for text in texts]


class QuestionParser(EventParser):
    noun = "question"

    def question(self) -> Query:
        heading = self._text.strip()
        if named := _HEADING.match(self._text):
            heading = named[1]
            self._at = sum(token.start < named.end() for token in self._tokens[:-4])
        token = self._peek()
        function = next((name for name in _FUNCTIONS if name.lower() == token.text.lower()), "")
        if token.kind != "word" or not function:
            self._fail(f"it should begin with one of {', '.join(_FUNCTIONS)}, as in P(x > 0)")
        self._at += 1
        self._expect("(")
        query = self._arguments(Query(heading, function))
        if self._sees("|") or self._peek().text == "given":
            self._fail("')' belongs here. A condition goes in --given")
        self._expect(")")
        if self._peek().kind != "end":
            self._fail("it should end here. Give each question on its own")
        return query

    def _arguments(self, query: Query) -> Query:
        if query.function == "P":
            return query._replace(event=self._any(0))
        quantities = [self._quantity(query.function in _NEED_NUMBERS)]
        if query.function == "information":
            self._expect(",")
            quantities.append(self._quantity(False))
        while query.function == "entropy" and self._takes(","):
            quantities.append(self._quantity(False))
        query = query._replace(quantities=tuple(quantities))
        if query.function in ("quantile", "hdr"):
            self._expect(",")
            if self._peek().kind != "number" or not 0 < float(self._peek().text) < 1:
                self._fail("a share between 0 and 1 belongs here, such as 0.9")
            query = query._replace(share=float(self._peek().text))
            self._at += 1
        return query._replace(function="quantile") if query.function == "median" else query

    def _quantity(self, needs_numbers: bool) -> Quantity:
        start, expression = self._peek(), self._expression(0, 0)
        if not expression.cells:
            self._fail("it names no column", start)
        for column in (self._columns[at] for at in expression.columns):
            if not column.is_numeric and (needs_numbers or expression.bare_column is None):
                self._fail(f"{shown(column.name)} holds labels. Ask for its mode, or a P", start)
        return Quantity.of(self._columns, expression)
