"""Events: the facts of the rule grammar, joined by `and`, `or`, `not` and brackets.

event  = all {"or" all}
all    = single {"and" single}
single = "not" single  |  "(" event ")"  |  fact  |  expression "<" expression "<" expression

A fact about an empty cell is false, unless it is `is empty`. `not` is the complement, so an event
and its negation share all the probability between them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.whole.density.rules import Evidence
from lcic.whole.density.rules.facts import RELATIONS, Fact, Membership
from lcic.whole.density.rules.parsing import RuleParser

_ORDERS = ("<", "<=", ">", ">=")
_MOST_ALTERNATIVES = 16  # each is drawn for on its own


@dataclass(frozen=True)
class Junction:
    word: str  # "and", "or", or "not", which says that none of the parts holds
    parts: tuple[Event, ...]

    @property
    def columns(self) -> list[int]:
        return list(dict.fromkeys(at for part in self.parts for at in part.columns))


Event: TypeAlias = "Fact | Junction"


class EventTest(NamedTuple):
    """An event as a function from (rows, columns) cells to the rows that meet it."""

    event: Event
    columns: Sequence[Column]

    def __call__(self, cells: Floats) -> Mask:
        return holds(self.event, Evidence.of_rows(self.columns, cells))


def holds(event: Event, rows: Evidence) -> Mask:
    if not isinstance(event, Junction):
        return rows.truth(event).true
    masks = np.broadcast_arrays(*(holds(part, rows) for part in event.parts))
    if event.word == "and":
        return np.asarray(np.all(masks, axis=0))
    return np.asarray(np.any(masks, axis=0) ^ (event.word == "not"))


def conjuncts(event: Event) -> list[Event]:
    """The events that must all hold for this one to."""
    if isinstance(event, Junction) and event.word == "and":
        return [inner for part in event.parts for inner in conjuncts(part)]
    return [event]


def alternatives(event: Event) -> list[Event]:
    """Events whose union is this one, with no `or` and no list of values if a few will do."""
    options: list[Event] = [event]
    if isinstance(event, Membership) and not event.negated:
        options = [replace(event, values=(value,)) for value in dict.fromkeys(event.values)]
    elif isinstance(event, Junction) and event.word == "or":
        options = [option for part in event.parts for option in alternatives(part)]
    elif isinstance(event, Junction) and event.word == "and":
        choices = [alternatives(part) for part in event.parts]
        if math.prod(map(len, choices)) <= _MOST_ALTERNATIVES:
            options = [Junction("and", chosen) for chosen in itertools.product(*choices)]
    return options if len(options) <= _MOST_ALTERNATIVES else [event]


def parse_event(text: str, columns: Sequence[Column]) -> Event:
    """Raises OptionError, with a mark at the mistake."""
    return EventParser(text, columns).event()


class EventParser(RuleParser):
    noun = "condition"

    def event(self) -> Event:
        event = self._any(0)
        if self._peek().kind != "end":
            self._fail("it should end here, or go on with 'and' or 'or'")
        return event

    def _any(self, depth: int) -> Event:
        parts = [self._all(depth)]
        while self._sees_or():
            self._at += 1
            parts.append(self._all(depth))
        return parts[0] if len(parts) == 1 else Junction("or", tuple(parts))

    def _all(self, depth: int) -> Event:
        parts = [self._single(depth)]
        while self._takes("and"):
            parts.append(self._single(depth))
        return parts[0] if len(parts) == 1 else Junction("and", tuple(parts))

    def _single(self, depth: int) -> Event:
        self._limit(depth)
        if self._takes("not"):
            return Junction("not", (self._single(depth + 1),))
        if self._sees("(") and self._brackets_an_event():
            self._at += 1
            event = self._any(depth + 1)
            self._expect(")")
            return event
        start, fact = self._at, self._fact()
        behind = range(start - self._at, 0)
        order = next((ahead for ahead in behind if self._sees(*_ORDERS, ahead=ahead)), None)
        if order is None or not self._sees(*_ORDERS):
            return fact
        self._at += order + 1  # in 1 < x < 3, the middle is read again as a second fact's left side
        return Junction("and", (fact, self._fact()))

    def _brackets_an_event(self) -> bool:
        """Whether the bracket here holds a relation, which one of arithmetic never does."""
        depth = 1
        for ahead in itertools.count(1):
            depth += self._sees("(", ahead=ahead) - self._sees(")", ahead=ahead)
            if not depth or self._peek(ahead).kind == "end":
                break
            if self._sees(*RELATIONS, "is", "in", "not", ahead=ahead):
                return True
        return False
