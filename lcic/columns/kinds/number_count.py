"""The census of a column as numbers, and what it shows of the words and codes among them."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.census import FEW_VALUES, MOST_WORDS, ColumnBatch, Words
from lcic.columns.extremes import Extremes
from lcic.columns.formats.numerals import SINGLE_DIGITS, Numerals, parse_numerals, single_digits
from lcic.columns.kinds.base import ColumnRequest, are_few
from lcic.tables import Kind, from_numpy, from_texts, to_floats
from lcic.tables.cells import BOOLEANS, is_number, missing_codes, name_words
from lcic.tables.conversion import blank_out, text_bytes, text_offsets

_LIMIT = re.compile(r"[<>≤≥]=?\s*\W?[\d.,]+\W?|[\d.,]+\s*\+")  # <0.5, 90+
_CODE_WORDS = {
    *("id", "key", "code", "nr", "sku", "isbn", "ean", "upc", "phone", "telephone"),
    *("zip", "zipcode", "postcode", "postalcode", "postal", "plz", "fips", "geoid"),
}
# Only after such a word is "number" a code: a Reynolds number is none.
_NUMBERED = re.compile(
    r".*(?:user|cust|customer|client|person|patient|school|student|subject|store|order|product|"
    r"item|group|household|firm|account|invoice|employee|member|policy|serial|phone|card|ticket|"
    r"case|part|batch|lot|id)(?:id|code|no|num|number)"
)
_FEWEST_CODE_SHARE = 0.01  # of the rows; fewer lettered cells among unique numbers are slips
_FEWEST_TEXT_SHARE = 0.05  # of the rows; as many lone words are no slips


class NumberCount:
    """What all the rows show, if the column is read as numbers."""

    def __init__(self, request: ColumnRequest) -> None:
        self._blanks = missing_codes(request.gap_words.always)
        self._truths = request.asked == "number" and request.sampled is Kind.BOOLEAN
        self.ends, self.words = Extremes(), Words()
        self.infinite = False
        self.whole = True  # every number is
        self.digits_only = True  # and is written or stored as an integer
        self.padded = False  # some number is written like 007
        self.formatted = False  # some has a unit or a thousands mark
        self.single = SINGLE_DIGITS[0]  # the digits to which all agree with a float32
        self.noisy = False  # some has more digits than a float32 needs
        self.total = 0  # of whole numbers, modulo 2**64
        self.mark = ""  # of the first file that has a fraction

    def parse(self, batch: ColumnBatch) -> Numerals:
        """The batch's cells as numbers."""
        cells = batch.tally.cells
        if pa.types.is_duration(cells.type):
            cells = cells.view(pa.int64())
        if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            parsed = Numerals(to_floats(cells), batch.gaps, batch.gaps)
        else:
            texts, data = batch.texts, text_bytes(batch.texts)
            if self._truths:
                lowered = (text.lower() for text in texts.to_pylist())
                texts = from_texts([str(BOOLEANS.get(text, text)) for text in lowered])
            mark = batch.mark() if b"." in data or b"," in data else ""
            self.mark = self.mark or mark
            parsed = parse_numerals(texts, mark, batch.gaps, MOST_WORDS)
        blank_out(parsed.numbers, self._blanks)
        return parsed

    def add(self, batch: ColumnBatch) -> None:
        """Count more rows."""
        if self.words.overflowed:
            return
        parsed = self.parse(batch)
        self.words.add(batch, parsed.words)
        known = np.isfinite(parsed.numbers)
        numbers, rows = parsed.numbers[known], batch.tally.rows[known]
        self.ends.add(numbers, rows)
        self.infinite |= bool(np.isinf(parsed.numbers).any())
        self.formatted |= bool(parsed.formatted.any())
        self.whole = self.whole and bool((np.rint(numbers) == numbers).all())
        if not self.whole or pa.types.is_floating(batch.tally.cells.type):
            self.digits_only &= not len(numbers)
        elif batch.tally.is_text:
            self._add_digits(batch.texts.filter(from_numpy(known)))
        if self.whole:
            self.total += int(numbers.clip(-(2**62), 2**62).astype(np.int64) @ rows)
        if self.single:
            self.single = min(self.single, single_digits(numbers))
            self.noisy = self.noisy or (self.single > 0 and _are_noisy(numbers))

    def _add_digits(self, texts: pa.Array) -> None:
        data, bounds = text_bytes(texts), text_offsets(texts)
        self.digits_only &= not data.translate(None, b"0123456789+-")
        starts = bounds[:-1][np.diff(bounds) > 1]
        self.padded |= bool((np.frombuffer(data, np.uint8)[starts] == ord("0")).any())

    def merge(self, later: NumberCount) -> None:
        """Take in the count of other rows."""
        self.ends.merge(later.ends)
        self.words.merge(later.words)
        self.infinite |= later.infinite
        self.whole &= later.whole
        self.digits_only &= later.digits_only
        self.padded |= later.padded
        self.formatted |= later.formatted
        self.single = min(self.single, later.single)
        self.noisy |= later.noisy
        self.total += later.total
        self.mark = self.mark or later.mark

    @property
    def is_serial(self) -> bool:
        """Whether it holds each whole number from its lowest to its highest, once."""
        low, high, rows = int(self.ends.values[0]), int(self.ends.values[-1]), self.ends.known
        if not self.whole or high - low + 1 != rows or (self.ends.rows > 1).any():
            return False
        return ((low + high) * rows // 2 - self.total) % 2**64 == 0

    @property
    def is_too_long(self) -> bool:
        """Whether it holds integers of which a double would lose digits."""
        return self.digits_only and bool(np.abs(self.ends.values).max() >= 2**53)

    def word_values(self) -> list[str]:
        """The words that are values of their own. Any other is a stray."""
        words = self.words.rows
        limits = [word for word in words if _LIMIT.fullmatch(word)]
        kept = {*self.words.repeated, *(limits if len(limits) > 1 else ())}
        # A number with the other decimal mark is a fault, however often it comes.
        return sorted(word for word in kept if not is_number(word))

    def words_are_labels(self, name: str, distinct: float) -> bool:
        """Whether its words make labels of its `distinct` different numbers, as `2-10` does."""
        words, known = self.words.rows, self.ends.known
        values = self.word_values()
        if not words or all(map(is_number, words)):
            return False
        if self.words.overflowed or sum(not _LIMIT.fullmatch(word) for word in words) > FEW_VALUES:
            return True
        lone = len(words) - len(values)
        if lone > 2 and lone >= _FEWEST_TEXT_SHARE * known:
            return True
        codes = [word for word in words if re.search("[0-9]", word) and not _LIMIT.fullmatch(word)]
        coded = sum(words[word] for word in codes)
        if distinct <= FEW_VALUES and are_few(int(distinct), known):
            return bool(values) or coded > 1
        if self.whole and is_code_name(name):
            return True
        if len(set(codes) & set(values)) > 1 and 2 * distinct <= known:  # 250.01 beside V45.1
            return True
        are_slips = 2 * distinct > known and coded < _FEWEST_CODE_SHARE * known
        return self.whole and coded > 1 and not are_slips


def is_code_name(name: str) -> bool:
    """As in zip, school_id, PassengerId, product code and account_no."""
    words = name_words(name)
    if not words or "of" in words or "per" in words:  # lines_of_code
        return False
    if words[-1] == "no":  # but NO and NO2 are gases
        return not re.search(r"NO\d", name) and name != "NO"
    return words[-1] in _CODE_WORDS or words[0] == "id" or bool(_NUMBERED.fullmatch("".join(words)))


def _are_noisy(numbers: Floats) -> bool:
    """Whether any fraction is longer than the shortest text of its float32."""
    with np.errstate(over="ignore"):
        fractions = numbers[np.rint(numbers) != numbers]
        shortest = from_numpy(fractions.astype(np.float32)).cast(pa.string()).cast(pa.float64())
    return bool((to_floats(shortest) != fractions).any())
