"""Reading a table's dates, times or durations as seconds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.columns.formats import dates
from lcic.columns.formats.arrow_types import is_span_type, is_temporal, to_seconds
from lcic.columns.formats.calendar import from_local, to_local
from lcic.columns.formats.date_parsing import ORDERS, ParsedDates, parse_dates
from lcic.columns.formats.texts import distinct_texts, is_among
from lcic.columns.kinds.base import HIDDEN_WORDS, RawCells
from lcic.errors import CellError, DataError, Notes
from lcic.names import shown
from lcic.tables.conversion import decoded

_MIXED_ZONES = "some times have a zone and some have none in {}. "
_DATE, _SPAN = "a date", "a time or a duration"


class DateReader:
    """Reads one column, and keeps to the order of day and month that it first finds."""

    def __init__(self, column: Column, missing: frozenset[str], order: str = "") -> None:
        self._column, self._missing, self.order = column, missing, order
        self.bare = "time" if column.is_span else "year" if column.form.pattern == "%Y" else ""
        self._warned = self._met_hidden = False

    def read(self, cells: RawCells, notes: Notes) -> Floats:
        """The column's numbers: seconds, or the stand-in of a word."""
        local, offsets = self.clock(cells)
        if self._met_hidden:
            notes.add(HIDDEN_WORDS, shown(self._column.name))
        column, zoned = self._column, ~np.isnan(offsets)
        is_date = ~np.isnan(local) & ~np.isin(local, list(column.words.values()))
        if not self._warned and (is_date & (zoned != bool(column.zone))).any():
            self._warned = True
            taken = "in the model's zone" if column.form.local or column.rounding.zone else "as UTC"
            notes.add(_MIXED_ZONES + f"Those without are taken {taken}.", shown(column.name))
        return self.numbers(local, offsets)

    def numbers(self, local: Floats, offsets: Floats) -> Floats:
        """Of times as they were written, and the offsets of their zones."""
        column, instants = self._column, local - np.nan_to_num(offsets)
        if column.rounding.zone and (unzoned := np.isnan(offsets) & ~column.at_points(local)).any():
            return np.where(unzoned, from_local(local, column.zone), instants)
        if not column.form.local:
            return instants
        if column.form.pattern:  # only offsets were written, so each clock is taken at its word
            return local
        return np.where(np.isnan(offsets), local, to_local(instants, column.zone))

    def clock(self, cells: RawCells) -> tuple[Floats, Floats]:
        """Each cell's seconds as written, and its zone's offset or NaN."""
        array, column = decoded(cells.array), self._column
        if is_temporal(array.type):
            return self._typed_clock(array, cells)
        texts, at = distinct_texts(array)

        def first(where: Mask) -> tuple[str, str]:
            row = int(where[at].argmax())
            place = f"{cells.place(row)}, column {shown(column.name)}"
            return place, shown(texts[int(at[row])].as_py())

        parsed = parse_dates(texts, bare=self.bare).from_year(column.form.first_year)
        gaps = is_among(texts, self._missing)
        self._settle_order(parsed, first)
        local = np.where(gaps, np.nan, parsed.seconds(self.order or ORDERS[0], local=True))
        other = (parsed.spans != column.is_span) & ~np.isnan(local)
        for word, stand_in in column.words.items():
            is_word = is_among(texts, [word]) & ~gaps
            local[is_word], other[is_word] = stand_in, False
        if other.any():
            place, text = first(other)
            raise self._kind_error(place, text)
        strays = np.isnan(local) & ~gaps
        if column.hides_words and (strays & ~parsed.readable).any():
            self._met_hidden, strays = True, strays & parsed.readable
        if strays.any():
            if (swapped := strays & parsed.readable).any():
                place, text = first(swapped)
                one, others = ("month", "day") if self.order == "dmy" else ("day", "month")
                raise DataError(
                    f"{place}: {text} has the {one} first, but other dates the {others}.\n"
                    "Spell them one way."
                )
            place, text = first(strays)
            raise CellError(
                f"{place}: {text} is not a date like the others.\n"
                "Correct it, or list it in --na-values."
            )
        return local[at], parsed.offsets[at]

    def _typed_clock(self, array: pa.Array, cells: RawCells) -> tuple[Floats, Floats]:
        if is_span_type(array.type) != self._column.is_span and array.null_count < len(array):
            place = f"{cells.place(0)}, column {shown(self._column.name)}"
            raise self._kind_error(place, f"its type {array.type}")
        seconds, zone = to_seconds(array), getattr(array.type, "tz", None)
        if zone is None or not self._column.form.local:
            return seconds, np.full(len(seconds), np.nan if zone is None else 0.0)
        local = to_local(seconds, zone)
        return local, np.rint(local - seconds)

    def _kind_error(self, place: str, what: str) -> CellError:
        actual, wanted = (_DATE, _SPAN) if self._column.is_span else (_SPAN, _DATE)
        return CellError(f"{place}: {what} is {actual}, where {wanted} belongs.")

    def _settle_order(self, parsed: ParsedDates, first: Callable[[Mask], tuple[str, str]]) -> None:
        """By a day past the 12th, or else as the model's dates were, or else by their dots."""
        if self.order:
            return
        proofs = {order: int(parsed.only_in(order).sum()) for order in ORDERS}
        if any(proofs.values()):
            self.order = max(ORDERS, key=proofs.__getitem__)
        elif parsed.ambiguous.any():
            form, undotted = self._column.form, parsed.ambiguous & ~parsed.dotted
            if not undotted.any() and "m." not in form.pattern:
                self.order = "dmy"
            else:
                self.order = form.order or dates.order_of(form.pattern) or ""
            if not self.order and undotted.any():
                (place, text), name = first(undotted), self._column.name
                raise DataError(
                    f"{place}: {text} may have the day or the month first.\nWrite it as "
                    f"2024-01-31, or fit with --types {name}=date:dmy or {name}=date:mdy."
                )
