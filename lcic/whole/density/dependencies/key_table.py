"""A column that takes the values that were seen with its row's key."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import Column
from lcic.storage.fields import LARGEST, Entry, get_flag, get_index, get_number, get_shares, require
from lcic.whole.density.dependencies.base import Dependency, Followed, Scored
from lcic.whole.density.expressions import Cells
from lcic.whole.density.keys import KeyCounts, key_counts_from
from lcic.whole.density.variables import Scope, log_widths

_VALUES_A_KEY = 1.1  # with more, a value is no one key's own


@dataclass(frozen=True, eq=False)
class KeyTable(Dependency):
    """P(value | key) = count / (total + prior). The rest of the probability goes to all labels by
    their `shares`, or for a number to the mixture's draw, if that is a value new to the key.

    A new key falls back on the mixture, or on the shares if there is no proxy.
    """

    table: KeyCounts
    prior: float
    shares: Floats | None  # of each label in all the rows; None for a number
    proxy: bool = True

    @property
    def parents(self) -> list[int]:
        return list(dict.fromkeys(cell.column for cell in self.table.key))

    @property
    def has_proxy(self) -> bool:
        return self.proxy

    @property
    def keeps_proxy(self) -> bool:
        return self.proxy

    @property
    def shapes_components(self) -> bool:
        return True

    @property
    def disclosed_keys(self) -> int:
        keys = len(self.table.totals)
        is_figure = self.shares is None and not any(cell.part for cell in self.table.key)
        return keys if is_figure and len(self.table.counts) < _VALUES_A_KEY * keys else 0

    @property
    def key_counts(self) -> KeyCounts:
        return self.table

    def _log_chances(self, keys: Integers, values: Floats) -> tuple[Floats, Floats]:
        """For known keys and values: the log of the table's factor, and the count."""
        counts = self.table.counts_of(keys, values)
        if self.shares is None:
            weights = np.where(counts > 0, counts, self.prior)
        else:
            weights = counts + self.prior * self.shares[values.astype(np.intp)]
        return np.log(weights / (self.table.totals[keys] + self.prior)), counts

    def score(self, scope: Scope, cells: Cells) -> Scored:
        keys, rounding = (
            self.table.keys_of(scope.variables, cells),
            scope.variables[self.column].rounding,
        )
        values = rounding.snap(cells[self.column]) if self.shares is None else cells[self.column]
        passive = (keys >= 0) & ~np.isnan(values)
        log_chance, log_measure = np.zeros((2, len(values)))
        log_chance[passive], counts = self._log_chances(keys[passive], values[passive])
        if self.shares is None:
            passive[passive] = counts > 0
            log_measure[passive] -= log_widths(rounding, values[passive])
        elif not self.proxy:
            alone = (keys < 0) & ~np.isnan(values)
            log_chance[alone] = np.log(self.shares[values[alone].astype(np.intp)])
        return Scored(passive, log_chance, log_measure)

    def draw(self, scope: Scope, cells: Cells, uniforms: Floats) -> Followed:
        keys, values = self.table.keys_of(scope.variables, cells), cells[self.column].copy()
        totals = np.where(keys >= 0, self.table.totals[keys], 0)
        reach = uniforms * (totals + self.prior)
        passive = seen = reach < totals
        valid: Mask | bool = True
        if self.shares is None:
            valid = seen | (self.table.counts_of(keys, values) == 0)
        else:
            shared = ~seen & (keys >= 0) if self.proxy else ~seen
            rest = (reach[shared] - totals[shared]) / self.prior
            values[shared] = np.searchsorted(self.shares.cumsum()[:-1], rest, "right")
            passive = seen | shared
        values[seen] = self.table.value_at(keys[seen], reach[seen])
        return Followed(values, passive, valid)

    def keys(self, variables: Sequence[Column]) -> dict[int, Floats | None]:
        pairs = zip(self.table.key, self.table.entries, strict=False)
        return {cell.column: None if cell.part else values for cell, values in pairs}

    def in_words(self, variables: Sequence[Column]) -> str:
        parts = (
            cell.text(variables) if cell.part else variables[cell.column].name
            for cell in self.table.key
        )
        return f"follows {', '.join(parts)}"

    def entry(self) -> Entry:
        keys = {"prior": self.prior, "shares": self.shares, "proxy": self.proxy}
        return {"kind": "key", "column": self.column, **self.table.entry(), **keys}


def key_table_from(entry: Any, variables: Sequence[Column], width: int) -> KeyTable:
    """The table that `KeyTable.entry` gave. Raises ModelError if it is damaged."""
    at = get_index(entry, "column", len(variables))
    levels = variables[at].levels
    prior = get_number(entry, "prior")
    proxy = get_flag(entry, "proxy")
    table = key_counts_from(entry, variables, at)
    valid = 1 / LARGEST < prior < LARGEST and all(cell.column < width for cell in table.key)
    # A gap flag has no proxy, and a number needs one.
    require(valid and (at < width if proxy else levels > 0), "a table by key is malformed")
    return KeyTable(
        at, table, prior, get_shares(entry, "shares", levels) if levels else None, proxy
    )
