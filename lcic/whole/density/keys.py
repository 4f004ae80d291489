"""Counts of one column's values by the values of a key, which is one or more other cells."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.columns.column import Column
from lcic.limits import MAX_KEY_ENTRIES
from lcic.storage.fields import LARGEST, Entry, get_array, get_field, require
from lcic.whole.density.expressions import Cell, Cells, cell_from

MOST_KEY_CELLS = 3


def places_among(known: Floats | Integers, values: Floats | Integers) -> Integers:
    """Where each value stands among the ascending `known`, or -1."""
    if 0 <= known[0] <= known[-1] < values.size and not (known % 1).any():
        # Codes are looked up, which is several times quicker than a search.
        table = np.zeros(int(known[-1]) + 1, np.intp)
        table[known.astype(np.intp)] = np.arange(len(known))
        with np.errstate(invalid="ignore"):
            at = table.take(values.astype(np.intp), mode="clip")
    else:
        # A row's draws repeat its known cells, so each run of one value is searched for once.
        flat, starts = values.ravel(), np.ones(values.size, bool)
        starts[1:] = flat[1:] != flat[:-1]
        firsts = np.flatnonzero(starts)
        places = np.searchsorted(known, flat[firsts]).clip(max=len(known) - 1)
        at = places.repeat(np.diff(firsts, append=len(flat))).reshape(values.shape)
    return np.where(known[at] == values, at, -1)


@dataclass(frozen=True, eq=False)
class KeyCounts:
    """One entry for each pair of a key and a value that was seen, sorted by key and then value."""

    key: tuple[Cell, ...]
    entries: Floats  # (key's cells + 1, entries): the key, and last the value
    counts: Floats  # (entries,)

    @classmethod
    def of(cls, key: Sequence[Cell], cells: Floats, weights: Floats) -> KeyCounts:
        """From (key's cells + 1, rows). Rows with a gap are left out."""
        known = ~np.isnan(cells).any(axis=0)
        order = np.lexsort(cells[::-1, known])
        cells = cells[:, known][:, order]
        firsts = np.flatnonzero(np.diff(cells, prepend=np.nan).any(axis=0))
        return cls(tuple(key), cells[:, firsts], np.add.reduceat(weights[known][order], firsts))

    def take(self, entries: Integers) -> KeyCounts:
        return KeyCounts(self.key, self.entries[:, entries], self.counts[entries])

    @property
    def values(self) -> Floats:
        return np.asarray(self.entries[-1])

    @functools.cached_property
    def starts(self) -> Integers:
        """Each key's first entry, and last the count of entries."""
        new = np.diff(self.entries[:-1], prepend=np.nan).any(axis=0)
        return np.append(np.flatnonzero(new), len(self.counts))

    @functools.cached_property
    def totals(self) -> Floats:
        """Of each key's counts."""
        return np.add.reduceat(self.counts, self.starts[:-1])

    @functools.cached_property
    def _distinct(self) -> list[Floats]:
        return [np.unique(entry) for entry in self.entries]

    def _codes(self, cells: Sequence[Floats] | Floats) -> Integers:
        """One whole number for the first cells of an entry, in their order; -1 if any is new."""
        codes = places_among(self._distinct[0], cells[0])
        for distinct, key_cells in zip(self._distinct[1:], cells[1:], strict=False):
            places = places_among(distinct, key_cells)
            codes = np.where((codes < 0) | (places < 0), -1, codes * len(distinct) + places)
        return codes

    @functools.cached_property
    def _key_codes(self) -> Integers:
        return self._codes(self.entries[:-1, self.starts[:-1]])

    @functools.cached_property
    def _entry_codes(self) -> Integers:
        keys = np.arange(len(self.totals)).repeat(np.diff(self.starts))
        return keys * len(self._distinct[-1]) + places_among(self._distinct[-1], self.values)

    def keys_of(self, columns: Sequence[Column], cells: Cells) -> Integers:
        """Each row's key, by its position; -1 if it is unknown or new."""
        codes = self._codes([cell.identity(columns, cells) for cell in self.key])
        return codes if len(self.key) == 1 else places_among(self._key_codes, codes)

    def counts_of(self, keys: Integers, values: Floats) -> Floats:
        """How often each key was seen with each value."""
        places = places_among(self._distinct[-1], values)
        codes = np.where((keys < 0) | (places < 0), -1, keys * len(self._distinct[-1]) + places)
        return np.append(self.counts, 0)[places_among(self._entry_codes, codes)]

    def value_at(self, keys: Integers, reach: Floats) -> Floats:
        """For each key, the value at which its running count passes `reach`."""
        below = np.append(0, self.counts.cumsum())
        first, last = self.starts[keys], self.starts[keys + 1] - 1
        at = (np.searchsorted(below, below[first] + reach, "right") - 1).clip(first, last)
        return np.asarray(self.values[at])

    def entry(self) -> Entry:
        key = [cell.entry() for cell in self.key]
        return {"key": key, "entries": self.entries, "counts": self.counts}


def key_counts_from(entry: Any, columns: Sequence[Column], column: int) -> KeyCounts:
    """The counts that `KeyCounts.entry` gave, of the values of `column`. Raises ModelError."""
    key = tuple(cell_from(reference, columns) for reference in get_field(entry, "key", list))
    counts = get_array(entry, "counts", None)
    require(0 < len(key) <= MOST_KEY_CELLS, f"a key has 1 to {MOST_KEY_CELLS} cells")
    require(0 < len(counts) <= MAX_KEY_ENTRIES, "a table by key has too many entries, or none")
    entries = get_array(entry, "entries", (len(key) + 1, len(counts)))
    valid = counts.min() > 0 and max(counts.max(), np.abs(entries).max()) < LARGEST
    for cell, identities in zip((*key, Cell(column)), entries, strict=True):
        if not cell.part and (levels := columns[cell.column].levels):
            valid = valid and np.isin(identities, np.arange(levels)).all()
    valid = valid and np.array_equal(KeyCounts.of(key, entries, counts).entries, entries)
    require(bool(valid), "a table by key is malformed")
    return KeyCounts(key, entries, counts)
