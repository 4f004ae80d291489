"""Which cell of a row is least likely given the rest, what belongs there, and how far off it is."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.model.blocks import map_rows
from lcic.model.conditional.weighted import weighted_completions
from lcic.model.joint import Joint
from lcic.queries.fills import DRAWS, Ranked, is_category, label_shares, row_blocks
from lcic.queries.sampling import Sampler
from lcic.system.threads import thread_map

_USUAL_ROWS, _USUAL_CELLS, _FEWEST_USUAL_ROWS = 400, 20_000, 24
_FEWEST_IN_A_TAIL = 4  # draws; with fewer, the tail is read from the density instead
_RANKED_ROWS = 2000
_VALLEY = 0.02  # of the rows have a yardstick under the floor
_PEAK = 0.7  # nats
_SUSPECT = 1e6  # nats, for the columns of a broken relation


class Explanation(NamedTuple):
    column: Integers  # -1 for an empty row
    expected: Floats  # a cell of that column
    p_value: Floats


@dataclass(frozen=True, eq=False)
class Explainer:
    """A cell's density given the rest is held against a yardstick, so that units cancel.

    A number's is its column's own density over its tail probability. Both densities then share
    any heap or point mass, and what is left is how far out the cell is, given the rest.
    """

    joint: Joint
    ranked: Floats  # samples, with each column sorted
    floors: Floats  # of the yardsticks, so that a value in an empty valley is odd too
    usual: Floats  # the surprise of an expected cell

    @classmethod
    def of(cls, joint: Joint) -> Explainer:
        width = len(joint.schema.columns)
        count = min(_USUAL_ROWS, max(_USUAL_CELLS // width, _FEWEST_USUAL_ROWS))
        drawn = np.concatenate(list(Sampler(joint, None, gaps=False).rows(_RANKED_ROWS, 0)))
        bare = cls(joint, np.sort(drawn, axis=0), np.full(width, -np.inf), np.zeros(width))
        yardsticks = bare._yardsticks(drawn[:count])
        floors = np.quantile(yardsticks, _VALLEY, axis=0)
        surprises = np.maximum(yardsticks, floors) - _given_the_rest(joint, drawn[:count])
        # An expected cell lies under the mean, unless its column never surprises.
        return cls(
            joint,
            bare.ranked,
            floors,
            surprises.mean(axis=0) - surprises.std(axis=0).clip(max=_PEAK),
        )

    def _yardsticks(self, cells: Floats) -> Floats:
        def of_column(at: int) -> Floats:
            if self.joint.schema.columns[at].levels:
                return np.zeros(len(cells))
            ranked = self.ranked[:, at]
            inner = cells[:, at].clip(ranked[_FEWEST_IN_A_TAIL], ranked[-1 - _FEWEST_IN_A_TAIL])
            values, where = np.unique(inner, return_inverse=True)
            alone = np.where(np.arange(cells.shape[1]) == at, values[:, None], np.nan)
            below, above = (
                np.searchsorted(ranked, values, "right"),
                len(ranked) - np.searchsorted(ranked, values),
            )
            tails = np.minimum(below, above).clip(1, len(ranked) / 2) / len(ranked)
            logs = map_rows(self.joint.log_density, alone) - np.log(tails)
            return np.asarray(np.maximum(logs, self.floors[at])[where])

        return np.array(thread_map(of_column, range(cells.shape[1]))).T

    def explain(self, cells: Floats) -> Explanation:
        logs = _given_the_rest(self.joint, cells)
        surprise = self._yardsticks(cells) - logs - self.usual
        surprise += _SUSPECT * self.joint.suspects(cells)
        known = ~np.isnan(cells)
        odd = np.where(known, np.nan_to_num(surprise), -np.inf).argmax(axis=1)
        found = Explanation(np.where(known.any(axis=1), odd, -1), *np.full((2, len(cells)), np.nan))
        width, jobs = len(self.joint.schema.variables) * DRAWS, []
        for at in range(cells.shape[1]):
            rows = np.flatnonzero(found.column == at)
            jobs += [(at, rows[block]) for block in row_blocks(len(rows), width)]

        def judge(job: tuple[int, Integers]) -> None:
            at, rows = job
            found.expected[rows], found.p_value[rows] = _judged(
                self.joint, cells[rows], at, logs[rows, at]
            )

        thread_map(judge, jobs)
        return found


def _given_the_rest(joint: Joint, cells: Floats) -> Floats:
    """The log-density of each cell given the others of its row."""

    def without(at: int) -> Floats:
        rest = np.where(np.arange(cells.shape[1]) == at, np.nan, cells)
        return np.nan_to_num(map_rows(joint.log_density, rest))

    whole, *parts = thread_map(without, range(-1, cells.shape[1]))
    return np.asarray(whole[:, None] - np.array(parts).T)


def _judged(joint: Joint, cells: Floats, at: int, log_density: Floats) -> tuple[Floats, Floats]:
    """For a number, both tails count. For a category, so do all labels that are no likelier."""
    column, seen, rest = joint.schema.columns[at], cells[:, at], cells.copy()
    rest[:, at] = np.nan
    columns, weights, _ = weighted_completions(joint, rest, DRAWS)
    draws = columns[at]
    if is_category(column):
        shares = label_shares(draws, weights, column.levels)
        own = np.where(seen >= 0, shares[np.arange(len(seen)), seen.clip(0).astype(np.intp)], 0)
        rarer = (shares * (shares <= own[:, None])).sum(axis=1)
        return shares.argmax(axis=1).astype(np.float64), np.maximum(
            rarer, np.exp(log_density.clip(max=0))
        ).clip(max=1)
    rest[:, at] = expected = Ranked.of(draws, weights).median()
    tail = np.minimum(
        *((weights * side).sum(axis=1) for side in (draws <= seen[:, None], draws >= seen[:, None]))
    )
    # A Gaussian's tails beyond the point where its density has fallen as far.
    fall = (joint.log_density(rest) - joint.log_density(cells)).clip(0)
    fall[joint.breaks(cells)] = np.inf
    far = np.array([math.erfc(each) for each in np.sqrt(fall)])
    least = _FEWEST_IN_A_TAIL / DRAWS
    return expected, np.where(tail >= least, 2 * tail, far.clip(tail, 2 * least)).clip(max=1)
