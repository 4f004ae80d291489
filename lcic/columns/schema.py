"""A table's columns and their relations, and the variables that stand for them in a mixture.

The variables are the columns, then whether each gappy column is empty, then the remainder of each
line. A column that follows others stays among them as a *shadow*: the density ignores it, unless
a gap in a parent leaves it as the only evidence.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import UNSEEN, Column
from lcic.columns.relations import Line, Lookup


class Variables(NamedTuple):
    """One variable a row of each array, and one row of the table a column."""

    values: Floats  # NaN where unknown
    passive: Mask  # known, but not to be scored by the mixture
    # The parts of each row's log-density that lie outside the mixture:
    log_chance: Floats  # of lookups and of labels that were never seen
    log_measure: Floats  # what turns the probability of a few-valued remainder into a density

    @property
    def log_factor(self) -> Floats:
        return self.log_chance + self.log_measure

    def take(self, rows: slice | Integers) -> Variables:
        return Variables(*(each[..., rows] for each in self))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Schema:
    columns: tuple[Column, ...]
    gappy: tuple[int, ...] = ()
    relations: tuple[Line | Lookup, ...] = ()  # parents first
    unseen: float = 1e-6  # the probability of a label that was never seen

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @functools.cached_property
    def lines(self) -> list[Line]:
        return [each for each in self.relations if isinstance(each, Line)]

    @functools.cached_property
    def variables(self) -> tuple[Column, ...]:
        gaps = (
            Column(f"{self.columns[at].name} is empty", "category", ("no", "yes"))
            for at in self.gappy
        )
        return (*self.columns, *gaps, *(line.remainder for line in self.lines))

    @property
    def gap_variables(self) -> range:
        return range(len(self.columns), len(self.columns) + len(self.gappy))

    @functools.cached_property
    def proxies(self) -> frozenset[int]:
        return frozenset(relation.column for relation in self.relations)

    def remainder_of(self, line: Line) -> int:
        return self.gap_variables.stop + self.lines.index(line)

    def derive(self, cells: Floats, *, empty: float | None = None) -> Variables:
        """From rows of cells. Scores do not count which cells are empty. If `empty` is given, a
        gap variable is that for a gap (1 in a fit, NaN if still to be drawn), and else 0."""
        values = np.full((len(self.variables), len(cells)), np.nan)
        values[: len(self.columns)] = cells.T
        if empty is not None:
            values[self.gap_variables] = np.where(np.isnan(values[list(self.gappy)]), empty, 0)
        passive, (log_chance, log_measure) = np.zeros(values.shape, bool), np.zeros((2, len(cells)))
        for line in self.lines:
            remainders = values[self.remainder_of(line)] = line.remainders(self.columns, values)
            resolved = passive[line.column] = ~np.isnan(remainders)
            if line.remainder.levels and (step := self.columns[line.column].rounding.step):
                log_measure[resolved] -= np.log(step)
        for at, variable in enumerate(self.variables):
            if variable.levels:
                unseen = values[at] == UNSEEN
                values[at, unseen] = np.nan
                log_chance[unseen] += np.log(self.unseen)
        for lookup in self.relations:
            if isinstance(lookup, Lookup):
                nodes, labels = lookup.nodes(values), values[lookup.column]
                resolved = passive[lookup.column] = (nodes >= 0) & ~np.isnan(labels)
                log_chance[resolved] += lookup.log_probability(nodes[resolved], labels[resolved])
        return Variables(values, passive, log_chance, log_measure)

    def suspects(self, cells: Floats) -> Mask:
        """The cells that take part in an exact relation which their row breaks."""
        found = np.zeros(cells.shape, bool)
        for relation in self.relations:
            if relation.column < len(self.columns):
                broken = relation.broken_by(self.columns, cells.T)
                found[:, [relation.column, *relation.parents]] |= broken[:, None]
        return found
