"""What every row shows of each column: its labels, its range and its gaps. It adds up by chunk."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.detection import FEW_VALUES, Draft
from lcic.columns.reading import distinct_texts
from lcic.errors import DataError, warn
from lcic.limits import MAX_LEVELS
from lcic.names import listed, shown

_ROWS_A_VALUE = 3  # with fewer, a few distinct numbers are just a short table
_FEWEST_FOR_AN_ID = 5
_ID_NAME = re.compile(r"(?i:^(?:.*[ _.-])?(?:id|key|no|nr)\.?$)|[a-z]I[Dd]$")
_LARGEST = 1e140  # past it, squares leave the range of a float


class Settled(NamedTuple):
    column: Column
    label_weights: Floats
    known: int  # rows that have the cell
    lonely: Floats  # the codes of the labels that only one row has


@dataclass
class Count:
    """One column's. `seen` is given up once it passes `most` distinct cells."""

    most: int
    seen: Counter[str | float] | None = field(default_factory=Counter)
    weights: Counter[str | float] = field(default_factory=Counter)
    known: int = 0
    low: float = np.inf
    high: float = -np.inf
    whole: bool = True

    @classmethod
    def of_numbers(cls, numbers: Floats, weights: Floats, most: int) -> Count:
        known = np.isfinite(numbers)
        numbers = numbers[known]
        low, high = float(numbers.min(initial=np.inf)), float(numbers.max(initial=-np.inf))
        count = cls(most, None, Counter(), len(numbers), low, high, bool((numbers % 1 == 0).all()))
        if len(set(numbers[: 8 * most].tolist())) <= most:
            values, at = np.unique(numbers + 0.0, return_inverse=True)
            if len(values) <= most:
                count._tally(values.tolist(), at, weights[known])
        return count

    @classmethod
    def of_texts(cls, array: pa.Array, weights: Floats) -> Count:
        count = cls(MAX_LEVELS, known=len(array))
        texts, at = distinct_texts(array)
        count._tally(texts, at[weights > 0], weights[weights > 0])
        return count.merge(cls(MAX_LEVELS))

    def _tally(self, cells: Sequence[str | float], at: np.ndarray, weights: Floats) -> None:
        self.seen = Counter()
        rows, masses = (np.bincount(at, each, len(cells)).tolist() for each in (None, weights))
        for cell, count, mass in zip(cells, rows, masses, strict=True):
            if count:
                self.seen[cell] += count
                self.weights[cell] += mass

    def merge(self, later: Count) -> Count:
        self.known += later.known
        self.low, self.high = min(self.low, later.low), max(self.high, later.high)
        self.whole &= later.whole
        if self.seen is not None and later.seen is not None:
            self.seen.update(later.seen)
            self.weights.update(later.weights)
        if later.seen is None or self.seen is None or len(self.seen) > self.most:
            self.seen, self.weights = None, Counter()
        return self


def most_values(draft: Draft) -> int:
    return MAX_LEVELS if draft.asked == "category" else FEW_VALUES


def settle(draft: Draft, count: Count, gaps: set[str], listed_by_user: bool) -> Settled | str:
    """The column, or why it is left out."""
    column, meant = draft.column, listed_by_user or bool(draft.asked)
    if count.seen is None and (draft.asked == "category" or (meant and not column.is_numeric)):
        raise DataError(
            f"column {shown(column.name)} has more than the limit of {MAX_LEVELS:,} different "
            "values for a category. Leave it out."
        )
    if column.is_numeric:
        return _settle_number(draft, count, meant)
    if count.seen is None:
        return "id or free text"
    labels = sorted(map(str, count.seen.keys() - gaps))
    rows = sum(count.seen[label] for label in labels)
    if not labels:
        return "empty"
    lonely = np.flatnonzero([count.seen[label] == 1 for label in labels]).astype(np.float64)
    varied = len(labels) > max(rows / 2, FEW_VALUES) or len(lonely) == rows >= _FEWEST_FOR_AN_ID
    if varied and not meant:
        return "id or free text"
    _warn_of_twins(column.name, labels)
    weights = np.array([count.weights[each] for each in labels])
    return Settled(replace(column, labels=tuple(labels)), weights, rows, lonely)


def _settle_number(draft: Draft, count: Count, meant: bool) -> Settled | str:
    column = draft.column
    if not count.known:
        return "empty"
    if max(-count.low, count.high) > _LARGEST or 0 < count.high - count.low < 1 / _LARGEST:
        raise DataError(
            f"column {shown(column.name)} runs from {count.low:g} to {count.high:g}, past what a "
            "float can square. Rescale it, or name a code for missing values with --na-values."
        )
    form = column.form
    if form.type == "string":
        whole = count.whole and max(-count.low, count.high) < 2**63
        form = replace(form, type="int64" if whole else "double")
    column = replace(column, low=count.low, high=count.high, form=form)
    distinct = len(count.seen) if count.seen is not None else np.inf
    few = draft.asked == "" and distinct <= max(count.known / _ROWS_A_VALUE, 2 * (count.known > 3))
    if count.seen is None or not (few or distinct == 1 or draft.asked == "category"):
        return Settled(column, np.empty(0), count.known, np.empty(0))
    values = sorted(map(float, count.seen))
    labels = tuple(draft.spellings.get(value) or _written(value) for value in values)
    kind = "date" if column.kind == "date" else "category"
    column = replace(column, kind=kind, labels=labels, values=np.array(values))
    lonely = np.flatnonzero([count.seen[value] == 1 for value in values]).astype(np.float64)
    return Settled(column, np.array([count.weights[each] for each in values]), count.known, lonely)


def _written(value: float) -> str:
    return repr(value).removesuffix(".0")


def is_numeric_id(column: Column, sample: Floats, rows: int) -> bool:
    """Whole numbers that never repeat, and that are named like an id or leave no number out."""
    values = sample[~np.isnan(sample)]
    if column.kind != "number" or len(values) < _FEWEST_FOR_AN_ID or (values % 1).any():
        return False
    gapless = rows > 2 * FEW_VALUES and column.high - column.low + 1 == rows
    return len(np.unique(values)) == len(values) and (gapless or bool(_ID_NAME.search(column.name)))


def _warn_of_twins(name: str, labels: list[str]) -> None:
    folded: dict[str, list[str]] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", label).casefold().rstrip(".,;")
        folded.setdefault(" ".join(plain.split()), []).append(label)
    if twins := next((group for group in folded.values() if len(group) > 1), None):
        warn(
            f"column {shown(name)} has labels that differ only in case or form, such as "
            f"{listed(twins)}. They are kept apart: if they mean the same, spell them one way."
        )
