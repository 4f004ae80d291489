"""How surprising each cell is, given the rest of its row, on one scale for all columns.

A cell's density given the rest is held against a yardstick, so that units cancel: its column's own
density over its tail probability. Both densities then share any heap or point mass. A label's tail
is the share of the labels that are no commoner, so being one of thousands is no surprise.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.system.threads import thread_map
from lcic.whole.density.joint import Joint
from lcic.whole.inference.blocks import map_rows

FEWEST_IN_A_TAIL = 4  # draws; with fewer, a tail is read from the density instead
_USUAL_ROWS, _USUAL_CELLS, _FEWEST_USUAL_ROWS = 400, 20_000, 24
_VALLEY = 0.02  # of the rows have a yardstick under the floor
_PEAK = 0.7  # nats
_AS_COMMON = 1.5  # the ratio of two labels' shares


class Surprises(NamedTuple):
    """Both are (rows, columns), and -inf for a cell that was not asked about."""

    nats: Floats  # beyond what the column's cells usually bring
    log_tails: Floats  # a rough p-value: the column's own tail, scaled by what the row tells


@dataclass(frozen=True, eq=False)
class Surprise:
    joint: Joint
    ranked: Floats  # (rows, columns): samples, with each column sorted
    of_labels: dict[int, Floats]  # by column, each label's yardstick, and last a new label's
    floors: Floats  # of the numbers' yardsticks, so that a value in an empty valley is odd too
    usual: Floats  # the surprise of an expected cell

    @classmethod
    def of(cls, joint: Joint, drawn: Floats, novelty: Floats) -> Surprise:
        """`drawn` is complete samples, and `novelty` each column's share of new labels."""
        columns = joint.schema.columns
        of_labels = {
            at: _label_yardsticks(joint, at, float(novelty[at]))
            for at, column in enumerate(columns)
            if column.levels
        }
        width = len(columns)
        bare = cls(
            joint, np.sort(drawn, axis=0), of_labels, np.full(width, -np.inf), np.zeros(width)
        )
        drawn = drawn[: min(_USUAL_ROWS, max(_USUAL_CELLS // width, _FEWEST_USUAL_ROWS))]
        every = np.ones(drawn.shape, bool)
        yardsticks = bare._yardsticks(drawn, every)
        floors = np.quantile(yardsticks, _VALLEY, axis=0)
        floors[list(of_labels)] = -np.inf
        surprises = np.maximum(yardsticks, floors) - _given_the_rest(joint, drawn, every)
        # An expected cell lies under the mean, unless its column never surprises.
        usual = surprises.mean(axis=0) - surprises.std(axis=0).clip(max=_PEAK)
        return replace(bare, floors=floors, usual=usual)

    def of_cells(self, cells: Floats, asked: Mask) -> Surprises:
        """For the known cells of (rows, columns) that are `asked` about."""
        logs = _given_the_rest(self.joint, cells, asked)
        with np.errstate(invalid="ignore"):
            surprises = np.nan_to_num(self._yardsticks(cells, asked) - logs)
        return Surprises(
            *(np.where(asked, each, -np.inf) for each in (surprises - self.usual, -surprises))
        )

    def is_most_rows_value(self, cells: Floats) -> Mask:
        """(rows, columns): the cells that hold the same as over half of the samples."""
        middle = self.ranked[len(self.ranked) // 2]
        return np.asarray((cells == middle) & ((self.ranked == middle).mean(axis=0) > 0.5))

    def _yardsticks(self, cells: Floats, asked: Mask) -> Floats:
        found = np.zeros(cells.shape)

        def set_column(at: int) -> None:
            own, ranked = cells[asked[:, at], at], self.ranked[:, at]
            if at in self.of_labels:
                found[asked[:, at], at] = self.of_labels[at][
                    np.where(own < 0, -1, own).astype(np.intp)
                ]
                return
            inner = own.clip(ranked[FEWEST_IN_A_TAIL], ranked[-1 - FEWEST_IN_A_TAIL])
            values, where = np.unique(inner, return_inverse=True)
            below = np.searchsorted(ranked, values, "right")
            above = len(ranked) - np.searchsorted(ranked, values)
            tails = np.minimum(below, above).clip(1, len(ranked) / 2) / len(ranked)
            logs = _alone(self.joint, at, values) - np.log(tails)
            found[asked[:, at], at] = np.maximum(logs, self.floors[at])[where]

        thread_map(set_column, _asked_columns(asked))
        return found


def _asked_columns(asked: Mask) -> Sequence[int]:
    return list(np.flatnonzero(asked.any(axis=0)).tolist())


def _alone(joint: Joint, at: int, values: Floats) -> Floats:
    """The log-density of one column's values, with no other cell known."""
    is_own = np.arange(len(joint.schema.columns)) == at
    return map_rows(joint.log_density, np.where(is_own, values[:, None], np.nan))


def _label_yardsticks(joint: Joint, at: int, novelty: float) -> Floats:
    *logs, new = _alone(joint, at, np.append(np.arange(joint.schema.columns[at].levels), -1.0))
    shares = np.exp(logs - np.logaddexp.reduce(logs))
    ranked = np.sort(shares)
    # Labels that are about as common count as ties, since their order is chance.
    tails = ranked.cumsum()[np.searchsorted(ranked, _AS_COMMON * shares, "right") - 1] + novelty
    tails = np.append(tails, max(novelty, joint.schema.unseen)).clip(joint.schema.unseen, 1)
    return np.asarray(np.append(logs, new) - np.log(tails))


def _given_the_rest(joint: Joint, cells: Floats, asked: Mask) -> Floats:
    """(rows, columns): the log-density of each cell that is asked about, given the others."""
    whole, found = np.nan_to_num(map_rows(joint.log_density, cells)), np.zeros(cells.shape)

    def set_column(at: int) -> None:
        rest = cells[asked[:, at]]
        rest[:, at] = np.nan
        without = np.nan_to_num(map_rows(joint.log_density, rest))
        found[asked[:, at], at] = whole[asked[:, at]] - without

    thread_map(set_column, _asked_columns(asked))
    return found
