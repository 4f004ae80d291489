"""The best guess for each empty cell, and how sure it is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, softmax
from lcic.columns.column import Column
from lcic.model.conditional.weighted import weighted_completions
from lcic.model.joint import Joint
from lcic.system.threads import thread_map

DRAWS = 256  # the median of as many has a standard error of about 0.04 conditional deviations
SURE_DRAWS = 1024  # for an interval or a probability, which rest on fewer of them
_LEADERS, _CLOSE = 3, 0.1  # labels whose densities are worked out, if the best two are so close
_DRAWN = 1e-9  # a label with less weight was out of bounds, or broke a relation
_CELLS = 2**22  # of draws, held at once


class Fills(NamedTuple):
    """By row and column. The last three are NaN where the cell was present."""

    cells: Floats
    low: Floats
    high: Floats
    probability: Floats


def row_blocks(rows: int, cells_a_row: int) -> list[slice]:
    size = max(1, _CELLS // cells_a_row)
    return [slice(start, start + size) for start in range(0, rows, size)]


class _Leaders(NamedTuple):
    """For some gaps in categories: where they are, their likeliest labels, and those's shares."""

    rows: Integers
    columns: Integers
    labels: Integers
    shares: Floats

    @classmethod
    def of(cls, rows: Integers, at: int, shares: Floats) -> _Leaders:
        shares = np.pad(shares, ((0, 0), (0, max(_LEADERS - shares.shape[1], 0))))
        labels = np.argsort(-shares, axis=1, kind="stable")[:, :_LEADERS]
        return cls(rows, np.full(len(rows), at), labels, np.take_along_axis(shares, labels, axis=1))


def fill(joint: Joint, cells: Floats, interval: float | None = None) -> Fills:
    """A number gets its conditional median, and a category its likeliest label."""
    fills = Fills(cells.copy(), *np.full((3, *cells.shape), np.nan))
    gaps, count = np.isnan(cells), SURE_DRAWS if interval else DRAWS
    gappy = np.flatnonzero(gaps.any(axis=1))
    gappy = gappy[np.lexsort(gaps[gappy].T)]  # rows with the same gaps share their factors

    def fill_block(block: slice) -> list[_Leaders]:
        rows, leaders = gappy[block], []
        draws, weights, _ = weighted_completions(joint, cells[rows], count)
        for at in np.flatnonzero(gaps[rows].any(axis=0)).tolist():
            column, own = joint.schema.columns[at], np.flatnonzero(gaps[rows, at])
            if is_category(column):
                shares = label_shares(draws[at][own], weights[own], column.levels)
                leaders.append(_Leaders.of(rows[own], at, shares))
                continue
            ranked = Ranked.of(draws[at][own], weights[own])
            fills.cells[rows[own], at] = ranked.median()
            if interval:
                fills.low[rows[own], at], fills.high[rows[own], at] = ranked.ends(interval)
        return leaders

    blocks = row_blocks(len(gappy), len(joint.schema.variables) * count)
    if found := [each for leaders in thread_map(fill_block, blocks) for each in leaders]:
        leaders = _Leaders(*map(np.concatenate, zip(*found, strict=True)))
        close = leaders.shares[:, 0] - leaders.shares[:, 1] < (np.inf if interval else _CLOSE)
        _sharpen(joint, cells, leaders, np.flatnonzero(close))
        places, best = (leaders.rows, leaders.columns), leaders.shares.argmax(axis=1)
        fills.cells[places] = leaders.labels[np.arange(len(best)), best]
        fills.probability[places] = leaders.shares.max(axis=1).clip(max=1)
    return fills


def _sharpen(joint: Joint, cells: Floats, leaders: _Leaders, chosen: Integers) -> None:
    """Labels that were drawn share their draws' weight by their exact densities."""

    def sharpen_block(block: slice) -> None:
        own = chosen[block]
        gap, rank = np.nonzero(leaders.shares[own] > _DRAWN)
        tried = cells[leaders.rows[own[gap]]]
        tried[np.arange(len(gap)), leaders.columns[own[gap]]] = leaders.labels[own[gap], rank]
        logs = np.full((_LEADERS, len(own)), -np.inf)
        logs[rank, gap] = joint.log_density(tried)
        leaders.shares[own] = (softmax(logs)[1] * leaders.shares[own].sum(axis=1)).T

    thread_map(sharpen_block, row_blocks(len(chosen), 64 * cells.shape[1]))


def is_category(column: Column) -> bool:
    return column.kind == "category"


def label_shares(draws: Floats, weights: Floats, levels: int) -> Floats:
    places = np.arange(len(draws))[:, None] * levels + draws.astype(np.intp)
    shares = np.bincount(places.ravel(), weights.ravel(), len(draws) * levels)
    return np.asarray(shares.reshape(len(draws), levels), dtype=np.float64)


class Ranked(NamedTuple):
    """Each row's draws in order, and the weight up to and including each."""

    draws: Floats
    below: Floats

    @classmethod
    def of(cls, draws: Floats, weights: Floats) -> Ranked:
        order = draws.argsort(axis=1)
        below = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
        return cls(np.take_along_axis(draws, order, axis=1), below)

    def median(self) -> Floats:
        return self._at((self.below < 0.5 - 1e-9).sum(axis=1))

    def ends(self, share: float) -> tuple[Floats, Floats]:
        """A central interval, ends included. Where values repeat, it holds as near that share as
        it can: what one end takes in beyond its due, the other gives up."""
        firsts, under = (
            np.diff(self.draws, prepend=-np.inf) > 0,
            np.pad(self.below, ((0, 0), (1, 0)))[:, :-1],
        )
        lasts, rows = np.diff(self.draws, append=np.inf) > 0, np.arange(len(self.draws))
        low = np.where(firsts, np.abs(under - (1 - share) / 2), np.inf).argmin(axis=1)
        high = np.where(lasts, np.abs(self.below - under[rows, low, None] - share), np.inf).argmin(
            axis=1
        )
        low = np.where(firsts, np.abs(self.below[rows, high, None] - under - share), np.inf).argmin(
            axis=1
        )
        return np.minimum(self._at(low), self.median()), np.maximum(self._at(high), self.median())

    def _at(self, places: Integers) -> Floats:
        return np.asarray(
            self.draws[np.arange(len(places)), places.clip(max=self.draws.shape[1] - 1)]
        )
