"""A column that takes the values that were seen with its row's key."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import Column
from lcic.storage.fields import LARGEST, Entry, get_flag, get_index, get_number, get_shares, require
from lcic.whole.density.dependencies.base import Dependency
from lcic.whole.density.keys import KeyCounts, key_counts_from
from lcic.whole.density.variables import MOVED, Draws, Scope, Variables, log_widths

_LEAST_AGREEMENT = 1e-3  # a weight; where the mixture is far from all of a key's values, they tie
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
    def informs_fills(self) -> bool:
        return self.proxy

    @property
    def disclosed_keys(self) -> int:
        keys = len(self.table.totals)
        is_figure = self.shares is None and not any(cell.part for cell in self.table.key)
        return keys if is_figure and len(self.table.counts) < _VALUES_A_KEY * keys else 0

    def _log_chances(self, keys: Integers, values: Floats) -> tuple[Floats, Floats]:
        """For known keys and values: the log of the table's factor, and the count."""
        counts = self.table.counts_of(keys, values)
        if self.shares is None:
            weights = np.where(counts > 0, counts, self.prior)
        else:
            weights = counts + self.prior * self.shares[values.astype(np.intp)]
        return np.log(weights / (self.table.totals[keys] + self.prior)), counts

    def resolve(self, scope: Scope, rows: Variables) -> None:
        keys = self.table.keys_of(scope.variables, rows.values)
        column = scope.variables[self.column]
        values = (
            column.rounding.snap(rows.values[self.column])
            if self.shares is None
            else rows.values[self.column]
        )
        keyed = np.flatnonzero((keys >= 0) & ~np.isnan(values))
        logs, counts = self._log_chances(keys[keyed], values[keyed])
        rows.log_chance[keyed] += logs
        if self.shares is None:
            keyed = keyed[counts > 0]
            rows.log_measure[keyed] -= log_widths(column.rounding, values[keyed])
        elif not self.proxy:
            alone = (keys < 0) & ~np.isnan(values)
            rows.log_chance[alone] += np.log(self.shares[values[alone].astype(np.intp)])
        rows.passive[self.column, keyed] = True

    def _lacking_the_key(self, draws: Draws) -> Integers:
        """The rows whose value is settled, while a cell of their key was unknown."""
        unknown = np.isnan(draws.rows.values[self.parents]).any(axis=0)
        has_value = ~np.isnan(draws.cells[self.column][:, 0]) & ~draws.wanted[self.column]
        return np.flatnonzero(unknown & has_value)

    @functools.cached_property
    def _inverses(self) -> dict[int, KeyCounts]:
        cells = enumerate(self.table.key)
        return {cell.column: self.table.inverse(at) for at, cell in cells if not cell.part}

    def propose(self, draws: Draws) -> None:
        """A key that was never seen with the value is redrawn from those that were. Among
        thousands of keys, the mixture's few draws would miss them."""
        columns, lacking = draws.scope.variables, self._lacking_the_key(draws)
        for parent, inverse in self._inverses.items():
            if not len(rows := lacking[np.isnan(draws.rows.values[parent, lacking])]):
                continue
            cells = draws.picked(rows)
            values = inverse.keys_of([columns[self.column]], [cells[self.column]])
            moved = (values >= 0) & (inverse.counts_of(values, cells[parent]) == 0)
            reach = draws.uniforms_of(self.column, rows)[moved] * inverse.totals[values[moved]]
            keys = cells[parent].copy()
            keys[moved] = inverse.value_at(values[moved], reach)
            draws.put(parent, rows, keys)
            draws.weigh(rows, np.where(moved, MOVED, 0))
            draws.wanted[parent, rows[values.reshape(len(rows), -1)[:, 0] >= 0]] = False

    def complete(self, draws: Draws) -> None:
        columns = draws.scope.variables
        if len(rows := self._lacking_the_key(draws)):
            cells = draws.picked(rows)
            keys = self.table.keys_of(columns, cells)
            logs = self._log_chances(keys.clip(0), cells[self.column])[0]
            draws.weigh(rows, np.where(keys >= 0, logs, MOVED))
        if not len(rows := draws.lacking(self.column)):
            return
        cells, uniforms = draws.picked(rows), draws.second_uniforms_of(self.column, rows)
        keys, values = self.table.keys_of(columns, cells), cells[self.column].copy()
        totals = np.where(keys >= 0, self.table.totals[keys], 0)
        reach = uniforms * (totals + self.prior)
        seen = reach < totals
        if self.shares is None:
            draws.forbid(rows, ~seen & (self.table.counts_of(keys, values) > 0))
        else:
            shared = ~seen & (keys >= 0) if self.proxy else ~seen
            rest = (reach[shared] - totals[shared]) / self.prior
            values[shared] = np.searchsorted(self.shares.cumsum()[:-1], rest, "right")
        values[seen] = self.table.value_at(keys[seen], reach[seen])
        if draws.are_fills and self.shares is None:
            proxies = cells[self.column].reshape(len(rows), -1)
            draws.weigh(
                rows,
                _agreement(values.reshape(proxies.shape), proxies, seen.reshape(proxies.shape)),
            )
        draws.put(self.column, rows, values)

    def in_words(self, variables: Sequence[Column]) -> str:
        parts = (
            cell.text(variables) if cell.part else variables[cell.column].name
            for cell in self.table.key
        )
        return f"follows {', '.join(parts)}"

    def entry(self) -> Entry:
        own = {"prior": self.prior, "shares": self.shares, "proxy": self.proxy}
        return {"kind": "key", "column": self.column, **self.table.entry(), **own}


def _agreement(values: Floats, proxies: Floats, seen: Mask) -> Floats:
    """Log-weights that favour those of a key's `values` that lie near the mixture's draws, which
    know the rest of the row. All are (rows, draws). The `seen` values keep their total weight."""
    spread = proxies.std(axis=1, keepdims=True)
    distances = (values - proxies) / np.where(spread > 0, spread, np.inf)
    weights = np.where(seen, np.exp(-(distances**2) / 2) + _LEAST_AGREEMENT, 0)
    mean = weights.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True).clip(1)
    return np.asarray(np.log(np.divide(weights, mean, out=np.ones(weights.shape), where=seen)))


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
