"""What the user gives as known: values, ranges and gaps of columns, and any other event."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.columns.values import Span, in_words, value_or_span
from lcic.errors import DataError, LcicError, OptionError
from lcic.names import NameIndex, listed, name_for, shown
from lcic.whole.density.joint import Joint
from lcic.whole.density.rules import Evidence
from lcic.whole.density.rules.facts import RELATIONS, Comparison, Emptiness, Membership
from lcic.whole.inference.events import Event, EventTest, conjuncts, holds, parse_event

_OPTION = "--given"
# Signs that a faulty text was meant as an event, so that the parser's error is the one to show.
_EVENT_SIGNS = re.compile(r"[<>!=]=|^[^=]*[<>(`]|\s(?:and|or|in|is)\s|^\s*not\s", re.IGNORECASE)
_WHOLE_LINE = Span(-np.inf, np.inf)


class Condition(NamedTuple):
    cells: Floats  # one row, with NaN where nothing is given
    spans: dict[int, Span]
    empty: Mask  # the columns that are to be empty
    events: tuple[EventTest, ...] = ()  # any further demands, which rows are filtered by

    @classmethod
    def of(cls, joint: Joint, given: Any, *, past_range: bool = False) -> Condition:
        """`given` is a dict by column, a text as --given takes it, or a list of these. With
        `past_range`, a value may lie beyond the training rows, as it may not in a sample."""
        columns = joint.schema.columns
        asked, events = _sorted_out(columns, given)
        condition = cls(np.full(len(columns), np.nan), {}, np.zeros(len(columns), bool))
        for at, wish in asked.items():
            if _is_blank(wish):
                condition.empty[at] = True
                continue
            value = value_or_span(columns[at], wish, _OPTION)
            if isinstance(value, Span) and value.low < value.high:
                condition.spans[at] = value
            else:
                condition.cells[at] = _cell(
                    columns[at], value.low if isinstance(value, Span) else value
                )
        for event in events:
            if (narrower := condition.narrowed(columns, event, takes_values=True)) is None:
                raise _ruled_out([columns[at].name for at in event.columns])
            condition = narrower
        for at, column in enumerate(columns):
            if condition.empty[at] and at not in joint.schema.gappy:
                raise DataError(
                    f"{_OPTION}: the model rules out an empty {shown(column.name)}: no row had one."
                )
            if not column.levels and not np.isnan(condition.cells[at]):
                _check_on_grid(column, condition.cells[at], past_range)
        return condition

    @property
    def columns(self) -> list[int]:
        """The columns that it speaks of."""
        named = np.flatnonzero(self.empty | ~np.isnan(self.cells)).tolist()
        tested = [at for test in self.events for at in test.event.columns]
        return sorted({*named, *self.spans, *tested})

    @property
    def is_set(self) -> bool:
        return bool(self.columns)

    def narrowed(
        self, columns: Sequence[Column], event: Event, *, takes_values: bool = False
    ) -> Condition | None:
        """This condition and the event, or None if they plainly contradict each other.

        The event's values and ranges of single columns join `cells` and `spans`, where the engine
        draws inside them. A number's value becomes a cell only if it `takes_values`, since the
        condition's probability is then a density in that number.
        """
        cells, spans, empty = self.cells.copy(), dict(self.spans), self.empty.copy()
        tests = list(self.events)
        for fact in conjuncts(event):
            at = fact.columns[0]
            column, value, span = columns[at], _value_of(fact), _span_of(columns[at], fact)
            if value is not None and (column.levels or takes_values):
                if not np.isnan(cells[at]) and cells[at] != value:
                    return None
                cells[at] = value
            elif isinstance(fact, Emptiness) and not fact.negated:
                empty[at] = True
            elif span is not None:
                low, high = spans.get(at, _WHOLE_LINE)
                spans[at] = Span(max(low, span.low), min(high, span.high))
                if len(column.points) or value is not None:  # a far code may lie in the span
                    tests.append(EventTest(fact, columns))
            else:
                tests.append(EventTest(fact, columns))
        for at, (low, high) in list(spans.items()):
            number = columns[at].as_numbers(cells[at : at + 1])[0]
            if low > high or empty[at] or number < low or number > high:
                return None
            if not np.isnan(number):
                del spans[at]
        return (
            None if (empty & ~np.isnan(cells)).any() else Condition(cells, spans, empty, (*tests,))
        )

    def keeps(self, joint: Joint, cells: Floats) -> Mask:
        """Which of (rows, columns) cells lie in the spans and meet the events."""
        kept = np.ones(len(cells), bool)
        if self.spans or self.events:
            kept &= self.met_by(Evidence.of_rows(joint.schema.columns, cells))
        return kept

    def met_by(self, rows: Evidence) -> Mask:
        """As `keeps`, for cells of any shape."""
        kept = np.array(True)
        for at, span in self.spans.items():
            numbers = rows.columns[at].as_numbers(rows.cells[at])
            kept = kept & (numbers >= span.low) & (numbers <= span.high)
        for test in self.events:
            kept = kept & holds(test.event, rows)
        return kept

    def ruled_out(self, joint: Joint) -> DataError:
        return _ruled_out([joint.schema.names[at] for at in self.columns], bool(self.events))


def _ruled_out(names: Sequence[str], may_be_rare: bool = False) -> DataError:
    doubt = ", or it is too rare to draw" if may_be_rare else ""
    return DataError(
        f"{_OPTION}: the model rules out what is given for {listed(names)}{doubt}. "
        "`lcic inspect` shows the columns' ranges, and the rules."
    )


def _sorted_out(columns: Sequence[Column], given: Any) -> tuple[dict[int, Any], list[Event]]:
    """What is asked of single columns, by position, and the events."""
    names = [column.name for column in columns]
    asked: dict[int, Any] = {}
    events: list[Event] = []
    for item in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        read = _read_text(columns, item) if isinstance(item, str) else item
        if isinstance(read, Mapping):
            wanted = [name_for(label, names) for label in read]
            places = NameIndex(names, "the model").require(wanted, f"{_OPTION} names")
            for at, wish in zip(places, read.values(), strict=True):
                if asked.setdefault(at, wish) is not wish and asked[at] != wish:
                    raise OptionError(
                        f"{_OPTION} names {shown(names[at])} twice. For a range, write LO:HI."
                    )
        elif isinstance(item, str):
            events.append(read)
        else:
            raise OptionError(
                f"given must be a dict by column, an event or a list of them, not {given!r}"
            )
    return asked, events


def _read_text(columns: Sequence[Column], text: str) -> dict[str, str] | Event:
    """As NAME=VALUE if it can be, and else as an event."""
    names = [column.name for column in columns]
    cuts = [at for at, sign in enumerate(text) if sign == "="]
    if not cuts:
        return parse_event(text, columns)
    # Names and values may both hold an =, so the cut is after a column's name, if one fits.
    cut = next((at for at in cuts if text[:at] in names), cuts[0])
    name, value = text[:cut], text[cut + 1 :]
    at, seems_an_event = NameIndex(names, "the model").get(name), _EVENT_SIGNS.search(text)
    if at is not None and _is_value(columns[at], value, strictly=bool(seems_an_event)):
        return {name: value}
    try:
        return parse_event(text, columns)
    except OptionError:
        if seems_an_event:
            raise
    return {name: value}  # whose own error says more


def _is_value(column: Column, text: str, *, strictly: bool) -> bool:
    """A column with a pool takes any text for that label, unless it is read `strictly`."""
    try:
        value = None if _is_blank(text) else value_or_span(column, text)
    except LcicError:
        return False
    is_pooled = bool(column.pool) and value == column.labels.index(column.pool)
    return not (strictly and is_pooled and text.strip() != column.pool)


def _is_blank(wish: Any) -> bool:
    return wish is None or (isinstance(wish, str) and not wish.strip())


def _value_of(fact: Event) -> float | None:
    """The cell, if the fact is that a column has one value."""
    if isinstance(fact, Membership) and not (fact.negated or fact.cell.part or fact.values[1:]):
        return fact.values[0]
    return None


def _span_of(column: Column, fact: Event) -> Span | None:
    """The range in which the fact holds, if it sets just this column against a constant."""
    step = 0.0 if column.levels else column.rounding.step
    if (value := _value_of(fact)) is not None:
        return Span(value - step / 4, value + step / 4) if step else None
    if not isinstance(fact, Comparison) or fact.relation in ("=", "!="):
        return None
    signs = RELATIONS[fact.relation]
    for side, other, way in ((fact.left, fact.right, 1), (fact.right, fact.left, -1)):
        if side.bare_column is not None and not other.cells:
            end, direction = float(other.at((), ())), way * sum(signs)
            if not np.isfinite(end):
                return None
            if 0 not in signs:  # a strict bound must leave the grid's own value well outside
                is_on_grid = step and column.rounding.snap(np.array(end)) == end
                moved = end + direction * step / 4 if is_on_grid else end
                end = float(np.nextafter(moved, direction * np.inf))
            return Span(end, np.inf) if direction > 0 else Span(-np.inf, end)
    return None


def _cell(column: Column, value: float) -> float:
    """A label's position stays as it is. A few-valued column must have the number."""
    cell = float(column.from_numbers(np.array([value]))[0])
    if column.values is not None and cell < 0:
        seen = (in_words(column, number) for number in column.values)
        raise _no_such_value(column, value, f"its values are {listed(seen)}")
    if column.values is not None and not column.allows(np.array([cell]))[0]:
        raise _no_such_value(column, value, _range_in_words(column))
    return cell


def _check_on_grid(column: Column, number: float, past_range: bool) -> None:
    cell = np.array([number])
    if not np.isfinite(number) or not (past_range or column.allows(cell)[0]):
        raise _no_such_value(column, number, _range_in_words(column))
    if abs((nearest := column.rounding.snap(cell)[0]) - number) > 1e-3 * column.rounding.step:
        why = f"it is rounded, and the nearest value is {in_words(column, nearest)}"
        raise _no_such_value(column, number, why)


def _range_in_words(column: Column) -> str:
    return f"it runs from {in_words(column, column.low)} to {in_words(column, column.high)}"


def _no_such_value(column: Column, number: float, why: str) -> DataError:
    return DataError(
        f"{_OPTION}: the model rules out {in_words(column, number)} for {shown(column.name)}: "
        f"{why}."
    )
