"""Rows as the variables of a mixture, and completions of them while they are being drawn."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import Column
from lcic.columns.rounding import Rounding

FORBIDDEN = -30.0  # a log-weight that counts only if every draw has it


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
        if isinstance(rows, slice):
            return Variables(*(field[..., rows] for field in self))  # type: ignore[arg-type]
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        # Unlike an index, `take` leaves each variable's values side by side in memory.
        return Variables(*(field.take(rows, axis=-1) for field in self))  # type: ignore[arg-type]


def log_widths(rounding: Rounding, values: Floats) -> Floats | float:
    """Of the cells that round to these values; 0 if there is no step."""
    if not rounding.step:
        return 0.0
    below, above = rounding.edges(rounding.snap(values))
    return np.asarray(np.log(np.maximum(above - below, rounding.step / 2)))


def nearest_labels(column: Column, cells: Floats) -> Floats:
    """The cells of a few-valued number, with the nearest label in place of any new value."""
    assert column.values is not None
    borders = (column.values[1:] + column.values[:-1]) / 2
    numbers = column.quantities(cells)
    return np.where(np.isnan(numbers), np.nan, np.searchsorted(borders, numbers))


class Scope(NamedTuple):
    """What a dependency needs to know of its schema."""

    variables: Sequence[Column]
    auxiliary: Mapping[int, int]  # for a dependent column, the variable that stands in for it
    gap_flag: Mapping[int, int]  # for a column with gaps, the variable that says where
    unseen: float  # the probability of a label that was never seen


class Picked(dict[int, Floats]):
    """Some draws of each variable, copied only when they are asked for."""

    def __init__(self, values: Floats, chosen: Integers | slice) -> None:
        self._values, self._chosen = values, chosen

    def __missing__(self, at: int) -> Floats:
        return self.setdefault(at, self._values[at, self._chosen])


# The use that uniform numbers are for, and which draws take them -> a number for each of those.
# Uses 2v and 2v + 1 belong to variable v, and the next after all of these picks a component.
Uniform = Callable[[int, Integers | slice], Floats]


class Draws(NamedTuple):
    """Completions of some rows, while they are being drawn. The arrays are (draws,), or else
    (variables, draws)."""

    owners: Integers  # the row of each draw. A row's draws stand together
    strata: NDArray[np.int32]  # each draw's, in its member
    uniform: Uniform
    values: Floats  # NaN where there is none
    evidence: Mask  # the values that the member draws the others from
    drawn: Mask  # those that it draws
    late: Mask  # those that it draws last and alone, since another proposal may replace them
    passive: Mask  # those that a dependency scores in its place
    log_weights: Floats
    log_late: dict[int, Floats]  # by late variable

    def part(self, chosen: slice) -> Draws:
        """A view of a run of the draws."""

        def uniform(use: int, among: Integers | slice) -> Floats:
            return self.uniform(use, chosen if isinstance(among, slice) else among + chosen.start)

        masks = (mask[:, chosen] for mask in (self.evidence, self.drawn, self.late, self.passive))
        log_late = {at: logs[chosen] for at, logs in self.log_late.items()}
        return Draws(
            self.owners[chosen],
            self.strata[chosen],
            uniform,
            self.values[:, chosen],
            *masks,  # type: ignore[arg-type]
            self.log_weights[chosen],  # type: ignore[call-arg]
            log_late,
        )
