"""The best guess for each empty cell, and how sure it is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask, softmax
from lcic.columns.column import Column
from lcic.system.threads import thread_map
from lcic.whole.density.joint import Joint
from lcic.whole.inference.completion import evidence_for_fills
from lcic.whole.inference.weighted import Weighted, weighted_completions

DRAWS = 256  # the median of as many has a standard error of about 0.04 conditional deviations
SURE_DRAWS = 1024  # for an interval or a probability, which rest on fewer of them
_LEADERS, _CLOSE = 3, 0.1  # labels whose densities are worked out, if the best two are so close
_DRAWN = 1e-9  # a label with less weight was out of bounds, or broke a relation
_LOWEST_TILT = -500.0  # nats; the exponential of any more would overflow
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


class Holed(NamedTuple):
    """Rows to be filled. The arrays are (rows, columns)."""

    cells: Floats  # NaN where unknown
    gaps: Mask  # the NaN that are gaps in the table; the others were hidden, to be predicted
    empty: Mask  # those that rules and correction are to see as empty

    def take(self, rows: Integers | slice) -> Holed:
        return Holed(self.cells[rows], self.gaps[rows], self.empty[rows])

    def evidence(self, joint: Joint) -> Mask | None:
        """The gaps, if the model takes them as evidence."""
        return None if joint.has_legacy_fills else self.gaps

    def completions(self, joint: Joint, draws: int) -> Weighted:
        return weighted_completions(joint, self.cells, draws, self.empty, self.evidence(joint))


class _Leaders(NamedTuple):
    """For some gaps in categories: where they are, and their likeliest labels. The last three
    arrays are (gaps, labels)."""

    rows: Integers
    columns: Integers
    labels: Integers
    shares: Floats
    untilted: Floats  # the shares by the base density alone

    @classmethod
    def of(cls, rows: Integers, at: int, shares: Floats, untilted: Floats) -> _Leaders:
        padding = (0, 0), (0, max(_LEADERS - shares.shape[1], 0))
        both = np.pad(shares, padding), np.pad(untilted, padding)
        labels = np.argsort(-both[0], axis=1, kind="stable")[:, :_LEADERS]
        taken = (np.take_along_axis(each, labels, axis=1) for each in both)
        return cls(rows, np.full(len(rows), at), labels, *taken)


def fill(joint: Joint, holed: Holed, interval: float | None = None) -> Fills:
    """Each gap's own best guess: a number's conditional median, a category's likeliest label."""
    cells = holed.cells
    fills = Fills(cells.copy(), *np.full((3, *cells.shape), np.nan))
    gaps, count = np.isnan(cells), SURE_DRAWS if interval else DRAWS
    gappy = np.flatnonzero(gaps.any(axis=1))
    gappy = gappy[np.lexsort(gaps[gappy].T)]  # rows with the same gaps share their factors

    def fill_block(block: slice) -> list[_Leaders]:
        rows, leaders = gappy[block], []
        draws, weights, log_tilts = holed.take(rows).completions(joint, count)
        plain = weights * np.exp(-log_tilts.clip(_LOWEST_TILT)) if joint.is_tilted else weights
        for at in np.flatnonzero(gaps[rows].any(axis=0)).tolist():
            column, own = joint.schema.columns[at], np.flatnonzero(gaps[rows, at])
            if is_category(column):
                labels = draws[at][own]
                both = (label_shares(labels, each[own], column.levels) for each in (weights, plain))
                leaders.append(_Leaders.of(rows[own], at, *both))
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
        _sharpen(joint, holed, leaders, np.flatnonzero(close & (leaders.shares[:, 1] > _DRAWN)))
        places, best = (leaders.rows, leaders.columns), leaders.shares.argmax(axis=1)
        fills.cells[places] = leaders.labels[np.arange(len(best)), best]
        fills.probability[places] = leaders.shares.max(axis=1).clip(max=1)
    return fills


def _sharpen(joint: Joint, holed: Holed, leaders: _Leaders, chosen: Integers) -> None:
    """Labels that were drawn share their draws' weight anew: by their exact base densities, each
    times the mean tilt of its draws."""

    def sharpen_block(block: slice) -> None:
        own = chosen[block]
        gap, rank = np.nonzero(leaders.shares[own] > _DRAWN)
        asked, places = holed.take(leaders.rows[own[gap]]), (own[gap], rank)
        tried = asked.cells.copy()
        tried[np.arange(len(gap)), leaders.columns[own[gap]]] = leaders.labels[places]
        rows = evidence_for_fills(joint, asked.cells, asked.evidence(joint), tried)
        logs = np.full((_LEADERS, len(own)), -np.inf)
        logs[rank, gap] = softmax(joint.log_joint(rows))[0] + rows.log_factor
        logs[rank, gap] += np.log(leaders.shares[places] / leaders.untilted[places])
        leaders.shares[own] = (softmax(logs)[1] * leaders.shares[own].sum(axis=1)).T

    thread_map(sharpen_block, row_blocks(len(chosen), 64 * holed.cells.shape[1]))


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
        firsts = np.diff(self.draws, prepend=-np.inf) > 0
        under = np.pad(self.below, ((0, 0), (1, 0)))[:, :-1]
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
