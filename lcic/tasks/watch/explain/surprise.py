"""How surprising each cell is, given the rest of its row, on one scale for all columns.

A cell's density given the rest is held against a reference, so that units cancel: its column's own
density over its tail probability. Both densities then share any heap or point mass. A label's tail
is the share of the labels that are no commoner, so being one of thousands is no surprise.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.whole.density.joint import Joint
from lcic.whole.inference.blocks import map_rows

FEWEST_IN_A_TAIL = 4  # draws; with fewer, a tail is read from the density instead
_USUAL_ROWS, _USUAL_CELLS, _FEWEST_USUAL_ROWS = 200, 4000, 24
_HELD_CELLS = 2**22
_VALLEY = 0.02  # of the rows have a reference under the floor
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
    of_labels: dict[int, Floats]  # by column, each label's reference, and last a new label's
    floors: Floats  # of the numbers' references, so that a value in an empty valley is odd too
    usual: Floats  # the surprise of an expected cell

    @classmethod
    def of(cls, joint: Joint, drawn: Floats, novelty: Floats) -> Surprise:
        """`drawn` is complete samples, and `novelty` each column's share of new labels."""
        columns = joint.schema.columns
        labels = {
            at: np.append(np.arange(column.levels), -1.0)
            for at, column in enumerate(columns)
            if column.levels
        }
        of_labels = {
            at: _label_references(joint, logs, float(novelty[at]))
            for at, logs in _alone(joint, labels).items()
        }
        width = len(columns)
        bare = cls(
            joint, np.sort(drawn, axis=0), of_labels, np.full(width, -np.inf), np.zeros(width)
        )
        drawn = drawn[: min(_USUAL_ROWS, max(_USUAL_CELLS // width, _FEWEST_USUAL_ROWS))]
        every = np.ones(drawn.shape, bool)
        references = bare._references(drawn, every)
        floors = np.quantile(references, _VALLEY, axis=0)
        floors[list(of_labels)] = -np.inf
        surprises = np.maximum(references, floors) - _given_the_rest(joint, drawn, every)
        # An expected cell lies under the mean, unless its column never surprises.
        usual = surprises.mean(axis=0) - surprises.std(axis=0).clip(max=_PEAK)
        return replace(bare, floors=floors, usual=usual)

    def of_cells(self, cells: Floats, asked: Mask) -> Surprises:
        """For the known cells of (rows, columns) that are `asked` about."""
        logs = _given_the_rest(self.joint, cells, asked)
        with np.errstate(invalid="ignore"):
            surprises = np.nan_to_num(self._references(cells, asked) - logs)
        return Surprises(
            *(np.where(asked, figure, -np.inf) for figure in (surprises - self.usual, -surprises))
        )

    def is_most_rows_value(self, cells: Floats) -> Mask:
        """(rows, columns): the cells that hold the same as over half of the samples."""
        middle = self.ranked[len(self.ranked) // 2]
        return np.asarray((cells == middle) & ((self.ranked == middle).mean(axis=0) > 0.5))

    def _references(self, cells: Floats, asked: Mask) -> Floats:
        references, numbers = np.zeros(cells.shape), {}
        for at in np.flatnonzero(asked.any(axis=0)).tolist():
            seen, ranked = cells[asked[:, at], at], self.ranked[:, at]
            if at in self.of_labels:
                references[asked[:, at], at] = self.of_labels[at][
                    np.where(seen < 0, -1, seen).astype(np.intp)
                ]
            else:
                inner = seen.clip(ranked[FEWEST_IN_A_TAIL], ranked[-1 - FEWEST_IN_A_TAIL])
                numbers[at] = np.unique(inner, return_inverse=True)
        heights = _alone(self.joint, {at: values for at, (values, _) in numbers.items()})
        for at, (values, places) in numbers.items():
            ranked = self.ranked[:, at]
            below = np.searchsorted(ranked, values, "right")
            above = len(ranked) - np.searchsorted(ranked, values)
            tails = np.minimum(below, above).clip(1, len(ranked) / 2) / len(ranked)
            references[asked[:, at], at] = np.maximum(heights[at] - np.log(tails), self.floors[at])[
                places
            ]
        return references


def _alone(joint: Joint, values: dict[int, Floats]) -> dict[int, Floats]:
    """By column, the log-density of its values with no other cell known."""
    counts = [len(tried) for tried in values.values()]
    cells = np.full((sum(counts), len(joint.schema.columns)), np.nan)
    cells[np.arange(len(cells)), np.repeat(list(values), counts).astype(np.intp)] = np.concatenate(
        [[], *values.values()]
    )
    return dict(
        zip(values, np.split(map_rows(joint.log_density, cells), np.cumsum(counts)), strict=False)
    )


def _label_references(joint: Joint, logs: Floats, novelty: float) -> Floats:
    """`logs` are each label's log-density alone, and last a new label's."""
    shares = np.exp(logs[:-1] - np.logaddexp.reduce(logs[:-1]))
    ranked = np.sort(shares)
    # Labels that are about as common count as ties, since their order is chance.
    tails = ranked.cumsum()[np.searchsorted(ranked, _AS_COMMON * shares, "right") - 1] + novelty
    tails = np.append(tails, max(novelty, joint.schema.unseen)).clip(joint.schema.unseen, 1)
    return np.asarray(logs - np.log(tails))


def _given_the_rest(joint: Joint, cells: Floats, asked: Mask) -> Floats:
    """(rows, columns): the rough log-density of each cell that is asked about, given the others."""
    logs, (columns, rows) = np.zeros(cells.shape), np.nonzero(asked.T)
    whole, size = np.nan_to_num(map_rows(joint.log_density, cells)), _HELD_CELLS // cells.shape[1]
    for start in range(0, len(rows), size):
        places = rows[start : start + size], columns[start : start + size]
        rest = cells[places[0]]
        rest[np.arange(len(rest)), places[1]] = np.nan
        logs[places] = whole[places[0]] - np.nan_to_num(map_rows(joint.log_density, rest))
    return logs
