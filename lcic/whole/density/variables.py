"""Rows as the variables of a mixture, and completions of them while they are being drawn."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import Column
from lcic.columns.rounding import Rounding

FORBIDDEN = -30.0  # a log-weight that counts only if every draw has it
MOVED = -4.0  # the log-weight of a parent that was moved to suit its child: others count for more
_SCRAMBLE = np.array([1597.0, 2584.0]) * 1.6180339887498949  # keeps only the low digits


class Variables(NamedTuple):
    """Some rows. The first two arrays are (variables, rows), and the others (rows,)."""

    values: Floats  # NaN where unknown
    passive: Mask  # known, and scored by a dependency rather than by the mixture
    log_chance: Floats  # of what the dependencies score, and of labels that were never seen
    log_measure: Floats  # what turns the probability of a rounded number into a density

    @property
    def log_factor(self) -> Floats:
        """The part of each row's log-density that lies outside the mixture."""
        return self.log_chance + self.log_measure

    def take(self, rows: slice | Integers) -> Variables:
        return Variables(*(field[..., rows] for field in self))  # type: ignore[arg-type]

    def are_alike(self) -> bool:
        """Whether there are several rows, and all are the same."""
        bits = np.ascontiguousarray(self.values).view(np.int64)
        return bits.shape[1] > 1 and all(
            (sample == bits[:, :1]).all() for sample in (bits[:, -1:], bits)
        )


def log_widths(rounding: Rounding, values: Floats) -> Floats | float:
    """Of the cells that round to these values; 0 if there is no step."""
    if not rounding.step:
        return 0.0
    below, above = rounding.edges(rounding.snap(values))
    return np.asarray(np.log(above - below))


class Scope(NamedTuple):
    """What a dependency needs to know of its schema."""

    variables: Sequence[Column]
    auxiliary: Mapping[int, int]  # for a dependent column, the variable that stands in for it
    gap_flag: Mapping[int, int]  # for a column with gaps, the variable that says where
    unseen: float  # the probability of a label that was never seen


class Picked(dict[int, Floats]):
    """Some rows' draws of each variable, copied only when they are asked for."""

    def __init__(self, cells: Sequence[Floats], rows: Integers, flat: bool = True) -> None:
        self._cells, self._rows, self._flat = cells, rows, flat

    def __missing__(self, at: int) -> Floats:
        cells = self._cells[at]
        if len(self._rows) < len(cells):
            cells = cells[self._rows]
        return self.setdefault(at, cells.ravel() if self._flat else cells)


@dataclass
class Draws:
    """Weighted completions of `rows`. The dependencies fill them in, parents first."""

    scope: Scope
    rows: Variables
    wanted: Mask  # (variables, rows): still to be decided
    from_member: Mask  # (variables, rows): drawn by the member
    uniforms: Floats  # (rows or 1, draws, uses). Use 2v belongs to variable v
    guides: Collection[int]  # known columns that a formula may overwrite
    cells: list[Floats]  # for each variable, (rows, draws). A known cell is repeated
    log_weights: Floats  # (rows, draws)
    valid: Mask  # (rows, draws): False where the density is zero
    are_fills: bool = False  # if so, they may heed more evidence than the density does

    def lacking(self, variable: int) -> Integers:
        """The rows for which the variable is to be drawn."""
        return np.flatnonzero(self.wanted[variable])

    def unresolved(self, variable: int) -> Integers:
        """The rows that have a dependent variable, but whose dependency did not score it."""
        return np.flatnonzero(~np.isnan(self.rows.values[variable]) & ~self.rows.passive[variable])

    def picked(self, rows: Integers, flat: bool = True) -> Picked:
        """The draws of these ascending rows, flat or as (rows, draws). They are only to be read."""
        return Picked(self.cells, rows, flat)

    def uniforms_of(self, variable: int, rows: Integers) -> Floats:
        """A uniform number for each draw, flat: the one that the member draws an axis with."""
        return np.broadcast_to(self.uniforms[:, :, 2 * variable], self.valid.shape)[rows].ravel()

    def second_uniforms_of(self, variable: int, rows: Integers) -> Floats:
        """As `uniforms_of`, but as good as independent of the member's draw of the variable."""
        first, second = (self.uniforms[:, :, 2 * variable + at] * _SCRAMBLE[at] for at in (0, 1))
        first += second
        return np.broadcast_to(first - np.floor(first), self.valid.shape)[rows].ravel()

    def put(self, variable: int, rows: Integers, cells: Floats) -> None:
        """Sets these rows' draws of the variable, from a flat array."""
        if not self.cells[variable].flags.writeable:
            self.cells[variable] = self.cells[variable].copy()
        self.cells[variable][rows] = cells.reshape(len(rows), -1)

    def weigh(self, rows: Integers, log_weights: Floats) -> None:
        self.log_weights[rows] += log_weights.reshape(len(rows), -1)

    def forbid(self, rows: Integers, impossible: Mask) -> None:
        """Marks the draws to which the model gives no density."""
        if impossible.any():
            self.weigh(rows, np.where(impossible, FORBIDDEN, 0))
            self.valid[rows] &= ~impossible.reshape(len(rows), -1)
