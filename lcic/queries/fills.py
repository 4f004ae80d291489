"""The best guess for each empty cell, and how sure it is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, softmax
from lcic.columns.column import Column
from lcic.model.joint import Joint
from lcic.queries.conditional import weighted_completions
from lcic.system.threads import thread_map

DRAWS = 256  # the median of as many has a standard error of about 0.04 conditional deviations
SURE_DRAWS = 1024  # for an interval or a probability, which rest on fewer of them
_LEADERS, _CLOSE = 3, 0.1
_CELLS = 2**21  # of draws, held at once


class Fills(NamedTuple):
    """By row and column. The last three are NaN where the cell was present."""

    cells: Floats
    low: Floats
    high: Floats
    probability: Floats


def row_blocks(rows: int, cells_a_row: int) -> list[slice]:
    size = max(1, _CELLS // cells_a_row)
    return [slice(start, start + size) for start in range(0, rows, size)]


def fill(joint: Joint, cells: Floats, interval: float | None = None) -> Fills:
    """A number gets its conditional median, and a category its likeliest label."""
    fills = Fills(cells.copy(), *np.full((3, *cells.shape), np.nan))
    gaps = np.isnan(cells)
    gappy = np.flatnonzero(gaps.any(axis=1))
    gappy = gappy[np.lexsort(gaps[gappy].T)]  # rows with the same gaps share their factors

    def fill_block(block: slice) -> None:
        rows = gappy[block]
        draws, weights = weighted_completions(joint, cells[rows], SURE_DRAWS if interval else DRAWS)
        for at, column in enumerate(joint.schema.columns):
            if len(own := np.flatnonzero(gaps[rows, at])):
                if is_category(column):
                    shares = label_shares(draws[at][own], weights[own], column.levels)
                    shares = _sharpened(joint, cells[rows[own]], at, shares, every=bool(interval))
                    fills.cells[rows[own], at] = shares.argmax(axis=1)
                    fills.probability[rows[own], at] = shares.max(axis=1).clip(max=1)
                else:
                    ranked = Ranked.of(draws[at][own], weights[own])
                    fills.cells[rows[own], at] = ranked.median()
                    if interval:
                        fills.low[rows[own], at], fills.high[rows[own], at] = ranked.ends(interval)

    width = len(joint.schema.variables) * (SURE_DRAWS if interval else DRAWS)
    thread_map(fill_block, row_blocks(len(gappy), width))
    return fills


def _sharpened(joint: Joint, cells: Floats, at: int, shares: Floats, *, every: bool) -> Floats:
    """The likeliest labels share their draws' weight by their exact densities. Unless `every`
    row needs that, only those do whose best two are close."""
    count = min(_LEADERS, shares.shape[1])
    leaders = np.argsort(-shares, axis=1, kind="stable")[:, :count]
    own = np.take_along_axis(shares, leaders, axis=1)
    rows = np.flatnonzero(every | (own[:, 0] - own[:, min(1, count - 1)] < _CLOSE))
    if count > 1 and len(rows):
        tried = cells[rows].repeat(count, axis=0)
        tried[:, at] = leaders[rows].ravel()
        logs = joint.log_density(tried).reshape(-1, count)
        logs[:, 1:][
            ~joint.schema.columns[at].allows(leaders[rows, 1:].astype(np.float64))
        ] = -np.inf
        shares[rows[:, None], leaders[rows]] = (softmax(logs.T)[1] * own[rows].sum(axis=1)).T
    return shares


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
