"""The best guess for each empty cell, and how sure it is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.columns.column import Column
from lcic.system.threads import job_count, thread_map
from lcic.whole.density.joint import Joint
from lcic.whole.inference.question import Question
from lcic.whole.inference.weighted import weighted_blocks

DRAWS = 64  # the median of as many, in mirrored pairs, is good to a tenth of a deviation
SURE_DRAWS = 512  # for an interval or a probability, which rest on fewer of them
_FEWEST_ROWS, _MOST_ROWS = 512, 4096  # for one thread at a time
_NEGLIGIBLE = 1e-10  # of a row's weight; a lighter draw broke a rule, or only fills out its row
_VALLEY = 5.0  # times wider than both its neighbours, the middle fifth of the mass is a valley


class Fills(NamedTuple):
    """By row and column. The last three are NaN where the cell was present."""

    cells: Floats
    low: Floats
    high: Floats
    probability: Floats


def row_blocks(rows: int) -> list[slice]:
    """Of a size that is worth a thread's while."""
    size = min(max(rows // job_count() + 1, _FEWEST_ROWS), _MOST_ROWS)
    return [slice(start, start + size) for start in range(0, rows, size)]


def fill(
    joint: Joint, question: Question, interval: float | None = None, labels: Floats | None = None
) -> Fills:
    """Each asked cell's own best guess: a number's conditional median, a category's likeliest
    label. With (rows, columns) `labels`, a category gets that label's probability instead."""
    asked = question.asked
    fills = Fills(question.cells.copy(), *np.full((3, *asked.shape), np.nan))
    gappy = np.flatnonzero(asked.any(axis=1))
    gappy = gappy[np.lexsort(asked[gappy].T)]

    def fill_block(block: slice) -> None:
        part = question.take(gappy[block])
        for chosen, (draws, weights) in weighted_blocks(
            joint, part, SURE_DRAWS if interval else DRAWS
        ):
            rows = gappy[block][chosen]
            for at in np.flatnonzero(asked[rows].any(axis=0)).tolist():
                column, lacking = joint.schema.columns[at], np.flatnonzero(asked[rows, at])
                places = rows[lacking], at
                if is_category(column):
                    shares = label_shares(draws[at][lacking], weights[lacking], column.levels)
                    best = (
                        shares.argmax(axis=1) if labels is None else labels[places].astype(np.intp)
                    )
                    fills.cells[places] = best
                    fills.probability[places] = shares[np.arange(len(best)), best].clip(max=1)
                    continue
                ranked = Ranked.of(draws[at][lacking], weights[lacking])
                fills.cells[places] = ranked.best_guess()
                if interval:
                    fills.low[places], fills.high[places] = ranked.ends(interval)

    thread_map(fill_block, row_blocks(len(gappy)))
    return fills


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
        # A draw with no weight must not count as a value, so it repeats the heaviest.
        heaviest = np.take_along_axis(draws, weights.argmax(axis=1)[:, None], axis=1)
        draws = np.where(weights > _NEGLIGIBLE, draws, heaviest)
        order = draws.argsort(axis=1)
        below = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
        return cls(np.take_along_axis(draws, order, axis=1), below)

    def quantile(self, level: Floats | float) -> Floats:
        return self._at((self.below < np.reshape(level, (-1, 1)) - 1e-9).sum(axis=1))

    def best_guess(self) -> Floats:
        """The median. Where that would lie in an empty valley, the median of the heavier side."""
        widths = np.diff([self.quantile(level) for level in (0.2, 0.4, 0.6, 0.8)], axis=0)
        levels = np.full(len(self.draws), 0.5)
        if len(rows := np.flatnonzero(widths[1] > _VALLEY * np.maximum(widths[0], widths[2]))):
            below = self.below[rows, :-1]
            gaps = np.where(np.abs(below - 0.5) <= 0.1, np.diff(self.draws[rows]), 0)
            left = below[np.arange(len(rows)), gaps.argmax(axis=1)]
            levels[rows] = np.where(left >= 0.5, left / 2, (1 + left) / 2)
        return self.quantile(levels)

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
        guess = self.best_guess()
        return np.minimum(self._at(low), guess), np.maximum(self._at(high), guess)

    def _at(self, places: Integers) -> Floats:
        return np.asarray(
            self.draws[np.arange(len(places)), places.clip(max=self.draws.shape[1] - 1)]
        )
