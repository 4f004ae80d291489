"""Labels: text, booleans, and whatever no other kind takes."""

from __future__ import annotations

import functools
import unicodedata
import zlib
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.census import Settled
from lcic.columns.column import UNSEEN, Column
from lcic.columns.formats.arrow_types import is_temporal, value_type, whole_numbers
from lcic.columns.formats.texts import distinct_texts
from lcic.columns.kinds.base import (
    FREE_TEXT,
    ColumnKind,
    ColumnRequest,
    Findings,
    LeftOut,
    RawCells,
    are_varied,
)
from lcic.limits import MAX_LEVELS
from lcic.names import listed
from lcic.tables import from_texts, to_text
from lcic.tables.conversion import from_text, is_plain_number

_TRUTHS = {"true", "false"}
_AS_TRUTHS = {"1": "true", "1.0": "true", "0": "false", "0.0": "false"}  # as databases export them
_FULL_SHARE, _SHORT_CODE = 0.95, 4  # of the rows; characters
# The words for a gap that are also labels that people use.
_MAYBE_LABELS = {"NA", "na", "None", "none", "NONE", "nil", "Missing", "missing", "MISSING"}
_NA_LABEL = "'NA' is taken as a label in {}. --na-values NA makes it a gap."
_TWINS = (
    "labels differ only in case or form in {}. They are kept apart: if they mean the same, "
    "spell them one way."
)


class CategoryKind(ColumnKind):
    """A cell is the position of its label."""

    types = ("", "category")

    @classmethod
    def count(cls, request: ColumnRequest) -> None:
        return None

    @classmethod
    def detect(cls, findings: Findings, count: None) -> Settled | LeftOut:
        request = findings.request
        if findings.distinct.tally() is None and not request.meant:
            return LeftOut(FREE_TEXT)
        tally = findings.tally()
        texts = to_text(tally.cells).to_pylist()
        gaps = _gaps_among(set(texts), findings)
        kept = sorted(
            (at for at, text in enumerate(texts) if text not in gaps), key=texts.__getitem__
        )
        labels, rows = tuple(texts[at] for at in kept), tally.rows[kept]
        if not labels:
            return LeftOut("empty")
        known = int(rows.sum())
        # An id has a cell in every row, and more characters than the code of a region.
        is_code = known < _FULL_SHARE * findings.rows and max(map(len, labels)) <= _SHORT_CODE
        is_id = are_varied(len(labels), known) and not is_code
        if not request.meant and (is_id or len(labels) > MAX_LEVELS):
            return LeftOut(FREE_TEXT)
        if len(labels) > MAX_LEVELS:
            raise findings.too_many_labels()
        if "NA" in labels and request.origin == "text" and not _are_initials(set(labels) - {"NA"}):
            findings.note(_NA_LABEL)
        if twins := _twins(labels):
            findings.note(_TWINS, listed(twins))
        form = request.form
        if form.type == "double":  # wider decimals, which a double would round
            form = replace(form, type="string")
        column = Column(request.name, "category", labels, form=form)
        return Settled(column, tally.weights[kept], known, np.flatnonzero(rows == 1).astype(float))

    @classmethod
    def owns(cls, column: Column) -> bool:
        return not column.is_numeric

    def read(self, cells: RawCells) -> Floats:
        texts, at = distinct_texts(cells.array)
        codes = np.array([*map(self.code_of, texts.to_pylist())], np.float64)
        if is_plain_number(value_type(cells.array.type)):  # 01234 has lost its zero
            for index in np.flatnonzero(codes == UNSEEN).tolist():
                codes[index] = self._numbered.get(texts[index].as_py(), UNSEEN)
        if not self.fitting:  # new labels stay apart, so that a check can see which rows share one
            for index in np.flatnonzero(codes == UNSEEN).tolist():
                codes[index] -= zlib.crc32(texts[index].as_py().encode()) / 2**32
        return codes[at]

    def code_of(self, text: str) -> float:
        """The cell of one tidy text."""
        if text in self.gap_words.always:
            return np.nan
        if text in self._codes:
            return self._codes[text]
        truth = _AS_TRUTHS.get(text, text.lower()) if self._is_boolean else text.lower()
        if truth in _TRUTHS:  # Parquet's true is pandas' True
            twins = (code for label, code in self._codes.items() if label.lower() == truth)
            return next(twins, UNSEEN)
        if text in self.gap_words.among_labels:
            return np.nan
        return self._codes.get(self.column.pool, UNSEEN)

    def typed(self, cells: Floats, type_: pa.DataType | None = None) -> pa.Array:
        labels, type_ = from_texts(self.column.labels), type_ or self.own_type
        if self._is_boolean and is_plain_number(type_):
            labels = labels.cast(pa.bool_()).cast(pa.int8())
        labels = from_text(labels, type_)
        return labels.take(whole_numbers(cells))

    def spelled(self, cells: Floats, mark: str = ".") -> pa.Array:
        return from_texts(self.column.labels).take(whole_numbers(cells))

    def spelled_like(self, cells: Floats, others: pa.Array, mark: str) -> pa.Array:
        labels = self.column.labels
        if self._is_boolean:
            met = [text for text in others.to_pylist() if text.lower() in _TRUTHS]
            if not met and _AS_TRUTHS.keys() & set(others.to_pylist()):
                return to_text(self.typed(cells, pa.int8()))
            if met and not set(met) & set(labels):
                cases = (str.lower, str.upper, str.title)
                case = next((case for case in cases if case(met[0]) == met[0]), str)
                labels = tuple(map(case, labels))
        return from_texts(labels).take(whole_numbers(cells))

    def holds(self, type_: pa.DataType) -> bool:
        if pa.types.is_boolean(type_):
            return self._is_boolean
        try:
            self.typed(np.empty(0), type_)
        except ValueError:
            return False
        return True

    def is_valid(self) -> bool:
        column = self.column
        self.typed(np.empty(0))
        plain = not (column.form.pattern or column.words or len(column.points))
        return plain and column.kind == "category" and not is_temporal(self.own_type)

    @functools.cached_property
    def _is_boolean(self) -> bool:
        return all(label.lower() in _TRUTHS for label in self.column.labels)

    @functools.cached_property
    def _codes(self) -> dict[str, int]:
        return {label: at for at, label in enumerate(self.column.labels)}

    @functools.cached_property
    def _numbered(self) -> dict[str, float]:
        """The codes of the labels that are digits, by the number that each alone spells."""
        numbers = {
            at: label.lstrip("0") or "0" for label, at in self._codes.items() if label.isdigit()
        }
        spellings = Counter(numbers.values())
        return {number: at for at, number in numbers.items() if spellings[number] == 1}


def _gaps_among(labels: set[str], findings: Findings) -> set[str]:
    """`None` and its like are labels, unless the table's numbers use them for their gaps."""
    gap_words = findings.request.gap_words
    words = labels & gap_words.among_labels - gap_words.always
    others = labels - words - gap_words.always
    kept = words & _MAYBE_LABELS - findings.used_gap_words
    if _are_initials(others):
        kept |= words & {"NA"}  # North America, or Namibia
    if "+" in others:
        kept |= words & {"-", "--"}
    return set(gap_words.always) | words - kept


def _are_initials(labels: set[str]) -> bool:
    return 2 * sum(len(label) == 2 and label.isupper() for label in labels) > len(labels)


def _twins(labels: tuple[str, ...]) -> list[str]:
    folded: dict[str, list[str]] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", label).casefold().rstrip(".,;")
        folded.setdefault(" ".join(plain.split()), []).append(label)
    return next((group for group in folded.values() if len(group) > 1), [])
