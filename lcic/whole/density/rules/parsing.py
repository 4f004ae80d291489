"""Reading a rule from its words. It is parsed, and never run as code.

rule       = key ("decides" | "decide") cell  |  ["if" fact {"and" fact} "then"] fact
key        = cell {"," cell}
fact       = cell "is" ["not"] "empty"  |  cell ["not"] "in" "(" value {"," value} ")"
           | cell relation value  |  expression relation expression
expression = numbers, cells and functions, joined by + - * / ^ and brackets
cell       = name  |  part "(" name ")"

The parsers of events and of questions extend this one, and so share its limits.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from lcic.columns.column import Column
from lcic.columns.values import Span, value_or_span
from lcic.errors import LcicError, OptionError
from lcic.limits import MAX_RULE_LENGTH
from lcic.names import NameIndex, listed, printable, shown
from lcic.whole.density.expressions import (
    BARE_WORD,
    CALENDAR_PARTS,
    FUNCTIONS,
    KEYWORDS,
    PRECEDENCE,
    Cell,
    Expression,
)
from lcic.whole.density.keys import MOST_KEY_CELLS
from lcic.whole.density.rules.clause import Clause
from lcic.whole.density.rules.facts import (
    RELATIONS,
    Comparison,
    Emptiness,
    Fact,
    Membership,
    is_flag,
)

_DEEPEST_NESTING = 40  # of brackets and operators, which keeps the parser off Python's own limit
_FARTHEST_DATE = 6e10  # seconds from 1970: the calendar begins soon beyond it
_CONTEXT_CHARACTERS = 30  # characters on each side of a mistake
_SPELLINGS = {
    "==": "=",
    "<>": "!=",
    "≠": "!=",
    "≤": "<=",
    "≥": ">=",
    "**": "^",
    "=<": "<=",
    "=>": ">=",
}
_TOKEN = re.compile(
    r"""\s*(?:
    (?P<name>`(?:[^`]|``)*`) | (?P<text>"(?:[^"]|"")*"|'(?:[^']|'')*')
    | (?P<date>[0-9]{4}-[0-9]{2}-[0-9]{2}(?:T[0-9:.]+Z?)?|[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<word>"""
    + BARE_WORD.pattern
    + r""") | (?P<sign><=|>=|!=|==|<>|=<|=>|\*\*|\S))""",
    re.VERBOSE,
)


class Decision(NamedTuple):
    """A parsed `decides`, whose table the rows will give."""

    key: tuple[Cell, ...]
    column: int


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse_rule(text: str, columns: Sequence[Column]) -> Clause | Decision:
    """Raises OptionError, with a mark at the mistake."""
    return RuleParser(text, columns).rule()


def comparison(
    columns: Sequence[Column], left: Expression, relation: str, right: Expression
) -> Comparison:
    """A column that stands alone beside a formula need match it only to its own rounding."""
    tolerance = 0.0
    for side, other in ((left, right), (right, left)):
        if (
            (at := side.bare_column) is not None
            and len(other.tokens) > 1
            and relation in ("=", "!=")
        ):
            column = columns[at]
            size = max(
                (abs(end) for end in (column.low, column.high) if math.isfinite(end)), default=1
            )
            tolerance = 0.5 * (1 + 1e-6) * column.rounding.step or 1e-9 * size
    return Comparison(left, relation, right, tolerance)


class RuleParser:
    """Reads one text by recursive descent. Each method takes the tokens of what it is named for."""

    noun = "rule"  # what errors call the text

    def __init__(self, text: str, columns: Sequence[Column]) -> None:
        if len(text) > MAX_RULE_LENGTH:
            raise OptionError(
                f"the {self.noun} {shown(text)} is over the limit of {MAX_RULE_LENGTH} characters"
            )
        self._text, self._columns, self._at = text, columns, 0
        self._index = NameIndex([column.name for column in columns], "the model")
        self._tokens = [self._token(match) for match in _TOKEN.finditer(text.rstrip())]
        self._tokens += [_Token("end", "", len(text.rstrip()))] * 4  # room to look ahead

    def _token(self, match: re.Match[str]) -> _Token:
        kind = str(match.lastgroup)
        text = match[kind]
        if kind in ("name", "text"):
            text = self._unescaped(text[1:-1].replace(text[0] * 2, text[0]))
        elif kind == "word" and text.lower() in KEYWORDS:
            return _Token("sign", text.lower(), match.start(kind))
        return _Token(
            kind, _SPELLINGS.get(text, text) if kind == "sign" else text, match.start(kind)
        )

    def _unescaped(self, text: str) -> str:
        """The name or label that is printed as `text`, with its invisible characters spelled out.
        One that really holds those backslashes comes first."""
        if "\\" not in text:
            return text
        known = [
            word
            for column in self._columns
            for word in (column.name, *column.labels, *column.words)
        ]
        return text if text in known else next((w for w in known if printable(w) == text), text)

    def _peek(self, ahead: int = 0) -> _Token:
        return self._tokens[self._at + ahead]

    def _sees(self, *signs: str, ahead: int = 0) -> bool:
        return self._peek(ahead).kind == "sign" and self._peek(ahead).text in signs

    def _takes(self, *signs: str) -> bool:
        if is_there := self._sees(*signs):
            self._at += 1
        return is_there

    def _sees_or(self, ahead: int = 0) -> bool:
        """`or` is no keyword, so that a rule may still hold a bare label such as OR."""
        return self._peek(ahead).kind == "word" and self._peek(ahead).text.lower() == "or"

    def _limit(self, depth: int) -> None:
        if depth > _DEEPEST_NESTING:
            self._fail(f"it nests more than {_DEEPEST_NESTING} deep")

    def _expect(self, sign: str) -> None:
        if not self._takes(sign):
            self._fail(f"{sign!r} belongs here")

    def _fail(self, why: str, token: _Token | None = None) -> NoReturn:
        at = (token or self._peek()).start
        before = printable(self._text[max(at - _CONTEXT_CHARACTERS, 0) : at])
        after = printable(self._text[at : at + _CONTEXT_CHARACTERS])
        why = " ".join(why.split()).rstrip(".")
        why += "" if why.endswith("?") else "."
        raise OptionError(
            f"a {self.noun} is wrong at character {at + 1}: {why}\n  {before}>>>{after}"
        )

    def rule(self) -> Clause | Decision:
        rule: Clause | Decision
        if any(
            token.kind == "sign" and token.text in ("decides", "decide") for token in self._tokens
        ):
            rule = self._decision()
        else:
            conditions = []
            if self._takes("if"):
                conditions.append(self._fact())
                while self._takes("and"):
                    conditions.append(self._fact())
                self._expect("then")
            rule = Clause(self._fact(), tuple(conditions))
        if self._peek().kind != "end":
            self._fail("it should end here. Give each rule on its own")
        return rule

    def _decision(self) -> Decision:
        key = [self._cell()]
        while self._takes(","):
            if len(key) == MOST_KEY_CELLS:
                self._fail(f"a key has at most {MOST_KEY_CELLS} columns")
            key.append(self._cell())
        if not self._takes("decides", "decide"):
            self._fail("'decides' belongs here")
        token, column = self._peek(), self._column()
        if any(cell.column == column for cell in key):
            self._fail("a column cannot decide itself", token)
        return Decision(tuple(dict.fromkeys(key)), column)

    def _column(self) -> int:
        token = self._peek()
        if token.kind not in ("name", "word"):
            self._fail("a column's name belongs here. Put one with spaces or signs in `backticks`")
        try:
            (column,) = self._index.require([token.text], "is fitted")
        except LcicError:
            names = [column.name for column in self._columns]
            starts = [name for name in names if name != token.text and name.startswith(token.text)]
            advice = (
                f"Did you mean `{printable(starts[0])}`?"
                if starts
                else f"There are {listed(names)}"
            )
            self._fail(f"no fitted column is named {shown(token.text)}. {advice}")
        self._at += 1
        return column

    def _cell(self) -> Cell:
        token = self._peek()
        if token.kind != "word" or not self._sees("(", ahead=1):
            return Cell(self._column())
        if token.text not in CALENDAR_PARTS:
            self._fail(f"the functions are {', '.join([*FUNCTIONS, *CALENDAR_PARTS])}")
        self._at += 2
        column = self._column()
        if self._columns[column].kind != "date":
            self._fail(f"{shown(self._columns[column].name)} holds no dates", token)
        self._expect(")")
        return Cell(column, token.text)

    def _fact(self) -> Fact:
        start, left = self._peek(), self._expression(0, 0)
        subject = left.cells[0] if len(left.tokens) == 1 and left.cells else None
        if subject and not subject.part and self._takes("is"):
            negated = self._takes("not")
            self._expect("empty")
            return Emptiness(subject.column, negated)
        if subject and self._sees("in", "not"):
            negated = self._takes("not")
            self._expect("in")
            self._expect("(")
            values = [self._member(subject)]
            while self._takes(","):
                values.append(self._member(subject))
            self._expect(")")
            return Membership(subject, tuple(values), negated, judges_new=True)
        relation = self._peek()
        if not self._takes(*RELATIONS):
            self._fail(f"one of {' '.join(RELATIONS)} belongs here")
        is_equality = relation.text in ("=", "!=")
        if subject and self._sees_a_value(subject):
            if is_equality:
                return Membership(
                    subject, (self._member(subject),), relation.text == "!=", judges_new=True
                )
            self._require_numbers(left, start)
            return Comparison(left, relation.text, Expression.of(self._value(subject)))
        other, right = self._peek(), self._expression(0, 0)
        bare = [side.bare_column for side in (left, right)]
        if not is_equality or any(at is None or self._columns[at].is_numeric for at in bare):
            self._require_numbers(left, start)
            self._require_numbers(right, other)
        if not left.cells and not right.cells:
            self._fail("it names no column", start)
        if subject and not right.cells:
            value, column = float(right.at((), ())), self._columns[subject.column]
            if not abs(value) < (_FARTHEST_DATE if column.kind == "date" else math.inf):
                self._fail("the number is too large", other)
            if is_equality and len(right.tokens) == 1:  # a value in brackets
                cell = self._as_cell(subject, value, other)
                return Membership(subject, (cell,), relation.text == "!=", judges_new=True)
        return comparison(self._columns, left, relation.text, right)

    def _require_numbers(self, expression: Expression, token: _Token) -> None:
        for column in (self._columns[at] for at in expression.columns):
            if not column.is_numeric and not (is_flag(column) and len(expression.tokens) > 1):
                self._fail(
                    f"{shown(column.name)} holds labels, which take only =, != and in", token
                )

    def _sees_a_value(self, subject: Cell) -> bool:
        """Whether the rest of the fact is one value, rather than a column or a formula."""
        ahead = 1 if self._sees("-") else 0
        token = self._peek(ahead)
        is_last = self._peek(ahead + 1).kind == "end" or self._sees_or(ahead + 1)
        if not is_last and not self._sees("and", "then", ")", ahead=ahead + 1):
            return False
        if token.kind == "word":
            is_column = any(
                token.text.casefold() == column.name.casefold() for column in self._columns
            )
            is_label = token.text in self._columns[subject.column].labels
            return not ahead and (is_label or not is_column)
        return token.kind in ("text", "date", "number")

    def _value(self, subject: Cell) -> float:
        """A number, a date's seconds, or a label's position."""
        start, sign = self._peek(), "-" if self._takes("-") else ""
        if (token := self._peek()).kind not in ("text", "date", "number", "word"):
            self._fail("a value belongs here")
        self._at += 1
        column = Column(subject.part) if subject.part else self._columns[subject.column]
        try:
            value = value_or_span(column, sign + token.text)
        except LcicError as error:
            self._fail(str(error), start)
        if isinstance(value, Span) or not math.isfinite(value):
            self._fail("one finite value belongs here", start)
        return value

    def _member(self, subject: Cell) -> float:
        """A value as a cell."""
        start = self._peek()
        return self._as_cell(subject, self._value(subject), start)

    def _as_cell(self, subject: Cell, value: float, start: _Token) -> float:
        column = self._columns[subject.column]
        if subject.part or not column.is_numeric:
            return value
        cell = float(column.from_numbers(np.array([value]))[0])
        if column.levels and cell < 0:
            self._fail(f"{shown(column.name)} has only the values {listed(column.labels)}", start)
        return cell

    def _expression(self, least_rank: int, depth: int) -> Expression:
        """Operands, joined by the operators that bind at least so tightly."""
        self._limit(depth)
        left = self._operand(depth)
        while self._sees(*PRECEDENCE) and (rank := PRECEDENCE[self._peek().text]) >= least_rank:
            operator = self._peek().text
            self._at += 1
            right = self._expression(rank if operator == "^" else rank + 1, depth + 1)
            left = left.then(*right.tokens, operator)
        return left

    def _operand(self, depth: int) -> Expression:
        token = self._peek()
        if self._takes("-"):
            inner = self._expression(PRECEDENCE["^"], depth + 1)
            if len(inner.tokens) == 1 and not inner.cells:
                return Expression.of(-float(inner.at((), ())))
            return Expression.of(-1.0, *inner.tokens, "*")
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                self._fail("the number is too large")
            self._at += 1
            return Expression.of(float(token.text))
        is_call = token.kind == "word" and token.text in FUNCTIONS and self._sees("(", ahead=1)
        if not is_call and not self._sees("("):
            return Expression.of(self._cell())
        self._at += 2 if is_call else 1
        inner = self._expression(0, depth + 1)
        self._expect(")")
        return inner.then(token.text) if is_call else inner
