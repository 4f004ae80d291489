"""What all the rows show of one column. It adds up by batch, in any order and in flat memory."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import Column
from lcic.columns.formats.arrow_types import is_temporal
from lcic.columns.formats.date_parsing import ParsedDates, parse_dates
from lcic.columns.formats.texts import is_among, tidied
from lcic.limits import MAX_LEVELS
from lcic.tables import MISSING, from_numpy, to_text
from lcic.tables.conversion import decoded, is_plain_number, to_integers, to_mask

FEW_VALUES = 16  # a column of numbers with no more is a category
MOST_WORDS = 1000  # a column with more different words holds neither numbers nor dates
_MOST_SHAPES = 2 * MOST_WORDS  # dates have far fewer, in all their spellings
_CELLS_TRIED = 2000
_MOST_TEXTS = MAX_LEVELS + len(MISSING)


class Settled(NamedTuple):
    """A column that is to be fitted, and what the census counted of it."""

    column: Column
    label_weights: Floats
    known: int  # rows that have the cell
    singletons: Floats  # the codes of the labels that only one row has
    withheld: int = 0  # rows whose labels --min-count keeps out of the model


class CellCounts(NamedTuple):
    """Cells that are not null, with the rows and the weight that each stands for."""

    cells: pa.Array  # (n,) numbers or times in their own type; anything else as tidy text
    rows: Integers
    weights: Floats

    @classmethod
    def of(cls, array: pa.Array, weights: Floats) -> CellCounts:
        """One entry for each row that has a cell and a weight."""
        array = decoded(array)
        if not (is_plain_number(array.type) or is_temporal(array.type)):
            array = to_text(array)
        kept = weights > 0
        if array.null_count:
            kept &= to_mask(array.is_valid())
        tally = cls(array, np.ones(len(array), np.intp), weights)
        return tally if kept.all() else tally.take(kept)

    @property
    def is_text(self) -> bool:
        """Whether the cells are strings."""
        return bool(self.cells.type == pa.string())

    @property
    def repeats(self) -> bool:
        """Whether the first cells repeat enough that grouping would save work."""
        first = self.cells[:_CELLS_TRIED]
        return 2 * len(first.unique()) <= len(first)

    def take(self, kept: Mask) -> CellCounts:
        """Some of the entries."""
        return CellCounts(self.cells.filter(from_numpy(kept)), self.rows[kept], self.weights[kept])

    def grouped(self) -> CellCounts:
        """With one entry for each different cell."""
        encoded = self.cells.dictionary_encode()
        at, count = to_integers(encoded.indices), len(encoded.dictionary)
        rows = np.bincount(at, self.rows, count).astype(np.intp)
        return CellCounts(
            encoded.dictionary, rows, np.bincount(at, self.weights, count).astype(float)
        )


class ColumnBatch:
    """Some rows of a column, and the readings of them that several kinds share."""

    def __init__(
        self, tally: CellCounts, gap_words: frozenset[str], mark: Callable[[], str]
    ) -> None:
        self.tally = tally._replace(cells=tidied(tally.cells)) if tally.is_text else tally
        self.mark = mark  # finding it may read on in the file, so it is asked for only if needed
        self._gap_words = gap_words

    @functools.cached_property
    def gaps(self) -> Mask:
        """Which cells are words for a gap, if the column holds numbers or dates."""
        if not self.tally.is_text:
            return np.zeros(len(self.tally.rows), bool)
        return is_among(self.tally.cells, self._gap_words)

    @functools.cached_property
    def texts(self) -> pa.Array:
        """The cells as strings."""
        return to_text(self.tally.cells)

    @functools.cached_property
    def parsed(self) -> ParsedDates:
        """The texts as dates."""
        return parse_dates(self.texts, _MOST_SHAPES)


class Count(Protocol):
    """What one kind of column needs to know of all the rows."""

    def add(self, batch: ColumnBatch) -> None:
        """Count more rows."""

    def merge(self, later: Self) -> None:
        """Take in the count of other rows."""


class Distinct:
    """Every different cell, until there are too many for a category."""

    def __init__(self) -> None:
        self._pieces: list[CellCounts] = []
        self.overflowed = False

    def add(self, tally: CellCounts) -> None:
        """Count more rows."""
        self._extend([tally])

    def merge(self, later: Distinct) -> None:
        """Take in the count of other rows."""
        self.overflowed |= later.overflowed
        self._extend(later._pieces)

    def tally(self) -> CellCounts | None:
        """One entry for each different cell, or None if there are too many."""
        self._join()
        return None if self.overflowed else self._pieces[0]

    def _extend(self, pieces: list[CellCounts]) -> None:
        self._pieces = [] if self.overflowed else self._pieces + pieces
        sizes = [len(piece.rows) for piece in self._pieces]
        # Joining only when the size has doubled keeps the work in step with the rows.
        if sizes and (sum(sizes) >= 2 * sizes[0] or sizes[-1] > _MOST_TEXTS):
            self._join()

    def _join(self) -> None:
        if not self.overflowed:
            cells, rows, weights = zip(*self._pieces, strict=True)
            joined = CellCounts(
                pa.concat_arrays(cells), np.concatenate(rows), np.concatenate(weights)
            )
            joined = joined.grouped()
            self.overflowed = len(joined.rows) > _MOST_TEXTS
            self._pieces = [] if self.overflowed else [joined]


class Words:
    """The texts among a column's numbers or dates that are neither those nor gaps."""

    def __init__(self) -> None:
        self.rows: Counter[str] = Counter()
        self.gaps: set[str] = set()  # the words for a gap that were met
        self.overflowed = False

    def add(self, batch: ColumnBatch, words: Mask) -> None:
        """Count the cells of the batch at `words`."""
        if words.any():
            word_tally = batch.tally._replace(cells=batch.texts).take(words).grouped()
            texts = word_tally.cells[: MOST_WORDS + 1].to_pylist()
            self.rows.update(dict(zip(texts, word_tally.rows.tolist(), strict=False)))
        if batch.gaps.any():
            self.gaps.update(batch.texts.filter(from_numpy(batch.gaps)).unique().to_pylist())
        self.overflowed |= len(self.rows) > MOST_WORDS

    def merge(self, later: Words) -> None:
        """Take in the count of other rows."""
        if not self.overflowed:
            self.rows.update(later.rows)
        self.gaps |= later.gaps
        self.overflowed |= later.overflowed or len(self.rows) > MOST_WORDS

    @property
    def repeated(self) -> list[str]:
        """Those that more than one row has, in order."""
        return sorted(word for word, rows in self.rows.items() if rows > 1)

    @property
    def commonest(self) -> str:
        """The example for a message."""
        return max(sorted(self.rows), key=self.rows.__getitem__)
