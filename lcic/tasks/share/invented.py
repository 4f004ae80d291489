"""Invented cells for a column that was left out: names, addresses, text, numbers and dates."""

from __future__ import annotations

import math
import string
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from lcic.arrays import Integers
from lcic.columns.formats import dates
from lcic.columns.formats.arrow_types import (
    arrow_type,
    from_floats,
    from_seconds,
    is_span_type,
    is_temporal,
    limits_of,
)
from lcic.columns.kinds.contents import VALUE_KINDS, Contents
from lcic.columns.kinds.identifier import DOMAIN, Identifier, scrambled
from lcic.errors import MissingExtraError
from lcic.tables import from_numpy, from_texts

Invent = Callable[[Integers], pa.Array]  # the cells that have these serial numbers

# The methods of Faker whose results are joined by spaces.
_PARTS = {
    "name": ("first_name", "last_name"),
    "first name": ("first_name",),
    "last name": ("last_name",),
    "company": ("last_name", "company_suffix"),
    "city": ("city",),
    "address": ("building_number", "last_name", "street_suffix"),
    "phone": ("basic_phone_number",),
}
_DRAWN = 3000  # from Faker, for each part. Cells are combinations of these
_WORD_LENGTH = 6.5  # of Faker's words on average, with a space
_MOST_WORDS = 60
_FIRST_DATE, _DATES = 946_684_800, 90_000  # from 2000 on, as far as every type of date reaches


def shortened(identifier: Identifier) -> Identifier:
    """With email addresses no longer than the real ones, as far as the domain leaves room."""
    longest = identifier.contents.longest
    if identifier.contents.kind != "email" or len(identifier.alphabets) <= longest:
        return identifier
    user = [string.ascii_lowercase] * min(max(longest - len(DOMAIN), 2), 12)
    return replace(identifier, alphabets=(*user, *DOMAIN), type="string")


def inventor(contents: Contents, key: int) -> Invent | None:
    """None where the cells are ids, which have a shape of their own."""
    if contents.kind in ("id", "email") or contents.gaps == 1:
        return None
    if contents.kind in VALUE_KINDS:
        return lambda serials: _values(contents, serials)
    return _Phrases(contents, key)


def _values(contents: Contents, serials: Integers) -> pa.Array:
    type_ = arrow_type(contents.stored)
    if contents.kind == "boolean":
        return from_numpy(serials % 2 == 0).cast(type_)
    if contents.kind == "number":
        most = min(limits_of(type_)[1], 10 ** min(contents.longest or 6, 15) - 1)
        numbers = 1 + serials % max(int(most), 1)
        is_text = type_ == pa.string()
        return (
            from_numpy(numbers).cast(type_)
            if is_text
            else from_floats(numbers.astype(float), type_)
        )
    is_span = is_span_type(type_) if is_temporal(type_) else dates.is_span(contents.pattern)
    seconds = serials % dates.DAY if is_span else _FIRST_DATE + serials % _DATES * dates.DAY
    if is_temporal(type_):
        return from_seconds(seconds.astype(float), type_)
    return from_texts(dates.spell(seconds.astype(float), contents.pattern))


class _Phrases:
    """Texts of Faker's parts. Two serial numbers never give the same, while any text is left."""

    def __init__(self, contents: Contents, key: int) -> None:
        try:
            from faker import Faker
        except ImportError:
            raise MissingExtraError("stand-ins", "Inventing names and text") from None
        self._longest, self._key, self._may_repeat = contents.longest, key, contents.repeats > 0
        faker: Any = Faker("en_US", use_weighting=False)
        faker.seed_instance(key)
        words = min(max(round(contents.length / _WORD_LENGTH), 1), _MOST_WORDS)
        methods = _PARTS.get(contents.kind, ("word",) * words)
        drawn = {
            method: sorted({getattr(faker, method)() for _ in range(_DRAWN)})
            for method in dict.fromkeys(methods)
        }
        self._parts = [drawn[method] for method in methods]
        self._parts[0] = sorted({part[0].upper() + part[1:] for part in self._parts[0]})
        # The longest choices go, from whichever part has them, until any combination fits.
        while all(self._parts):
            lengths = [max(map(len, choices)) for choices in self._parts]
            if sum(lengths) + len(lengths) - 1 <= self._longest:
                break
            at = lengths.index(max(lengths))
            self._parts[at] = [part for part in self._parts[at] if len(part) < lengths[at]]
        for choices in self._parts:  # or successive rows would run through the alphabet
            faker.random.shuffle(choices)

    def __call__(self, serials: Integers) -> pa.Array:
        sizes = [len(choices) for choices in self._parts]
        size = min(math.prod(sizes), 2**62)
        if not size:
            return from_texts([self._code(serial) for serial in serials.tolist()])
        picks = scrambled((serials % size).astype(np.uint64), sizes, self._key)
        parts = (
            np.array(choices)[at].tolist() for choices, at in zip(self._parts, picks, strict=True)
        )
        texts: list[str] = [*map(" ".join, zip(*parts, strict=True))]
        for row in np.flatnonzero((serials >= size) & (not self._may_repeat)).tolist():
            numbered = f"{texts[row]} {serials[row] // size + 1}"
            fits = len(numbered) <= self._longest
            texts[row] = numbered if fits else self._code(int(serials[row]))
        return from_texts(texts)

    def _code(self, serial: int) -> str:
        """Small letters alone, which no phrase is, for where none fits."""
        places = range(min(max(self._longest, 1), 8))
        return "".join(string.ascii_lowercase[serial // 26**at % 26] for at in places)
