"""Cells as tidy texts, and the words that a table uses for its gaps."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lcic.arrays import Integers, Mask
from lcic.tables import Table, from_texts, to_text
from lcic.tables.conversion import text_bytes, to_integers, to_mask

_INVISIBLE = "\0\u200b\ufeff"
_ASCII_PADDING = " \t\n\v\f\r\x1c\x1d\x1e\x1f\0"


class GapWords(NamedTuple):
    """The texts that stand for an empty cell."""

    always: frozenset[str] = frozenset({""})  # in any column
    among_values: frozenset[str] = frozenset({""})  # among numbers and dates
    among_labels: frozenset[str] = frozenset({""})  # among labels, unless they are labels

    @classmethod
    def of(cls, table: Table) -> GapWords:
        """A typed table has nulls for its gaps, so its labels are taken at their word."""
        always = frozenset(map(tidy, table.na_values)) | {""}
        usual = table.missing_words | always
        return cls(always, usual, usual if table.is_text else always)


def tidy(label: str) -> str:
    """Stray spaces, and the Unicode form that a system prefers, make no new label."""
    label = label.strip().strip(_INVISIBLE).strip()
    return label if label.isascii() else unicodedata.normalize("NFC", label)


def tidied(texts: pa.Array) -> pa.Array:
    """`tidy` for a string array without nulls."""
    import pyarrow.compute as pc

    data = text_bytes(texts)
    if not data.isascii():
        return from_texts([*map(tidy, texts.to_pylist())])
    is_padded = np.frombuffer(data, np.uint8).min(initial=255) <= ord(" ")
    return pc.ascii_trim(texts, _ASCII_PADDING) if is_padded else texts


def distinct_texts(array: pa.Array) -> tuple[pa.Array, Integers]:
    """Any array's texts, tidied, and each cell's place among them. A null is the last, ""."""
    encoded = to_text(array).dictionary_encode()
    texts = pa.concat_arrays([tidied(encoded.dictionary), from_texts([""])])
    return texts, to_integers(encoded.indices, len(texts) - 1)


def is_among(texts: pa.Array, words: Iterable[str]) -> Mask:
    """Which cells of a string array are one of `words`."""
    import pyarrow.compute as pc

    return to_mask(pc.is_in(texts, value_set=from_texts(list(words))))


def matching(texts: pa.Array, pattern: str) -> Mask:
    """Which cells of a string array match a regular expression in full."""
    import pyarrow.compute as pc

    return to_mask(pc.match_substring_regex(texts, f"^(?:{pattern})$"))
