"""Numbers in text: reading many at once, and writing new ones in the style of those."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats, Mask
from lcic.columns.formats.texts import matching
from lcic.tables import from_numpy, parse_number, to_floats
from lcic.tables.cells import OTHER_MARK
from lcic.tables.conversion import text_bytes

_PLAIN = r"[-+]?(?:\d+{0}?\d*|{0}\d+)(?:[eE][-+]?\d+)?"
_FRAMED = re.compile(r"(\D*?)([.,]?\d(?:[\d.,'’\s]*\d)?)(\D*)")
_FEWEST_ALIKE = 20  # as many numbers with the same count of decimals are padded to it
# The counts of digits to which programs write out a single-precision number. 17 is in full.
SINGLE_DIGITS = (17, 16, 15, 12, 10, 9)


class Numerals(NamedTuple):
    """What n texts say, as three (n,) arrays."""

    numbers: Floats  # NaN for a gap or a word
    words: Mask
    formatted: Mask  # numbers with a unit, a thousands mark or the like


def parse_numerals(texts: pa.Array, mark: str, gaps: Mask, most_words: float = np.inf) -> Numerals:
    """As `parse_number` reads each tidy text. Past `most_words`, the rest count as words."""
    numbers, others = np.full(len(texts), np.nan), np.zeros(len(texts), bool)
    present = texts.filter(from_numpy(~gaps)) if gaps.any() else texts
    if (quick := _plain_numbers(present, mark)) is not None:
        numbers[~gaps] = quick
        return Numerals(numbers, others, others)
    plain = matching(texts, _PLAIN.format(re.escape(mark or "."))) & ~gaps
    numbers[plain] = _plain_numbers(texts.filter(from_numpy(plain)), mark)
    others = ~plain & ~gaps
    words, seen = others.copy(), set()
    rest = texts.filter(from_numpy(others)).to_pylist()
    for at, text in zip(np.flatnonzero(others).tolist(), rest, strict=True):
        if text not in seen and (number := parse_number(text, mark)) is not None:
            numbers[at], words[at] = number, False
            continue
        seen.add(text)
        if len(seen) > most_words:
            break
    return Numerals(numbers, words, others & np.isfinite(numbers))


def _plain_numbers(texts: pa.Array, mark: str) -> Floats | None:
    import pyarrow.compute as pc

    if not text_bytes(texts).translate(None, f"0123456789+-eE{mark or '.'}".encode()):
        with suppress(pa.ArrowInvalid):
            pointed = pc.replace_substring(texts, ",", ".") if mark == "," else texts
            return to_floats(pointed.cast(pa.float64()))
    return None


def single_digits(numbers: Floats) -> int:
    """To how many of SINGLE_DIGITS all these finite numbers agree with a float32, or 0."""
    with np.errstate(all="ignore"):
        errors = np.abs(numbers - numbers.astype(np.float32))
        inexact = errors > 0
        sizes = np.floor(np.log10(np.abs(numbers[inexact]))) + 1
        slack = 2 * np.spacing(np.abs(numbers[inexact]))
        shared = sizes - np.log10(2 * np.maximum(errors[inexact] - slack, slack / 4))
    agreed = min(shared.min(initial=17), 16 if inexact.any() else 17)
    return next((digits for digits in SINGLE_DIGITS if digits <= agreed + 1e-3), 0)


def as_single(numbers: Floats, digits: int) -> Floats:
    """Each as its nearest float32, written to this many significant digits."""
    singles = numbers.astype(np.float32).astype(np.float64)
    if digits >= SINGLE_DIGITS[0]:
        return singles
    distinct, at = np.unique(singles, return_inverse=True)
    return np.array([float(f"{x:.{digits}g}") for x in distinct.tolist()], np.float64)[at]


class Style(NamedTuple):
    """How a column's numbers are spelled."""

    mark: str = "."
    positive: tuple[str, str] = ("", "")  # what stands before and after the digits
    negative: tuple[str, str] = ("-", "")
    thousands: str = ""
    decimals: int = 0  # to which they are padded with zeros
    fixed: bool = False  # whether none has more

    @property
    def is_decorated(self) -> bool:
        """Whether it has more than digits, a minus and a decimal mark."""
        return self._replace(mark=".", decimals=0, fixed=False) != Style()

    @classmethod
    def of(cls, texts: Sequence[str], mark: str) -> Style:
        """The style of most of these texts. Those that are no numbers are passed over."""
        positives: Counter[tuple[str, str]] = Counter()  # what stands before and after
        negatives: Counter[tuple[str, str]] = Counter()
        thousands: Counter[str] = Counter()
        fractions = []
        for text in texts:
            number, framed = parse_number(text, mark), _FRAMED.fullmatch(text)
            if number and framed:  # zero is often spelled its own way
                whole, _, fraction = framed[2].partition(mark)
                (negatives if number < 0 else positives)[framed[1], framed[3]] += 1
                fractions.append(fraction)
                if abs(number) >= 1000:
                    thousands[re.sub(r"\d", "", whole)[:1]] += 1
        if not fractions:
            return cls(mark)
        if positives:
            before, after = positives.most_common(1)[0][0]
        else:
            signed = negatives.most_common(1)[0][0]
            before, after = (re.sub(r"[-−–()]", "", affix) for affix in signed)
        unsigned = f"-{before.replace('+', '')}", after
        negative = next(iter(negatives.most_common(1)), (unsigned,))[0]
        places = {len(fraction) for fraction in fractions}
        is_padded = bool(before or after or thousands) or any(f.endswith("0") for f in fractions)
        is_padded |= len(places) == 1 and len(fractions) >= _FEWEST_ALIKE
        separator = next(iter(thousands.most_common(1)), ("",))[0]
        decimals = min(places) if is_padded else 0
        fixed = decimals > 0 and len(places) == 1
        return cls(mark, (before, after), negative, separator, decimals, fixed)

    def spell(self, number: float) -> str | None:
        """With every digit that it needs; None for NaN."""
        if math.isnan(number):
            return None
        whole, _, fraction = np.format_float_positional(abs(number), trim="-").partition(".")
        if self.thousands and self.thousands != self.mark:
            whole = f"{int(whole):,}".replace(",", self.thousands)
        fraction = fraction.ljust(self.decimals, "0")
        before, after = self.negative if number < 0 else self.positive
        return f"{before}{whole}{self.mark if fraction else ''}{fraction}{after}"


def respelled(label: str, number: float, mark: str) -> str | None:
    """`label`, or it with the other decimal mark, whichever means `number` under `mark`."""
    other = OTHER_MARK[mark]
    tried = [label] if mark in label else [label, label.replace(other, mark)]
    return next((spelling for spelling in tried if parse_number(spelling, mark) == number), None)
