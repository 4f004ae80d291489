"""A number that often equals another in its row: a point mass at a place that moves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.storage.fields import Entry, get_index, get_integers, require
from lcic.whole.density.dependencies.base import Dependency
from lcic.whole.density.expressions import Cells
from lcic.whole.density.variables import Draws, Scope, Variables, log_widths


@dataclass(frozen=True, eq=False)
class Equality(Dependency):
    """A category in the mixture says which of `sources` is the first that the column equals,
    counting from 1. Where it says 0, the mixture scores and draws the column itself."""

    sources: tuple[int, ...]
    name: str  # the column's

    @property
    def parents(self) -> list[int]:
        return list(self.sources)

    @property
    def auxiliary(self) -> Column:
        labels = tuple(map(str, range(len(self.sources) + 1)))
        return Column(f"what {self.name} equals", "category", labels)

    @property
    def keeps_proxy(self) -> bool:
        return True

    def weighs(self, variables: Sequence[Column], guides: Sequence[int]) -> bool:
        return False

    def matches(self, cells: Cells) -> Floats:
        """The auxiliary category; NaN where the column or a source is unknown."""
        own = cells[self.column]
        found, unknown = np.zeros(own.shape), np.isnan(own)
        for place, source in reversed(list(enumerate(self.sources, 1))):
            found[own == cells[source]] = place
            unknown |= np.isnan(cells[source])
        return np.where(unknown, np.nan, found)

    def resolve(self, scope: Scope, rows: Variables) -> None:
        matches = rows.values[scope.auxiliary[self.column]] = self.matches(rows.values)
        equal = rows.passive[self.column] = matches > 0
        rounding = scope.variables[self.column].rounding
        rows.log_measure[equal] -= log_widths(rounding, rows.values[self.column, equal])

    def propose(self, draws: Draws) -> None:
        """Where the category names a source that was drawn, that source takes the known value."""
        unresolved, flag = draws.unresolved(self.column), draws.scope.auxiliary[self.column]
        for place, source in enumerate(self.sources, 1):
            if len(rows := unresolved[draws.from_member[source, unresolved]]):
                cells = draws.picked(rows)
                draws.put(
                    source, rows, np.where(cells[flag] == place, cells[self.column], cells[source])
                )

    def complete(self, draws: Draws) -> None:
        if not len(rows := draws.lacking(self.column)):
            return
        cells = draws.picked(rows)
        flags = cells[draws.scope.auxiliary[self.column]]
        for place, source in enumerate(self.sources, 1):
            cells[self.column] = np.where(flags == place, cells[source], cells[self.column])
        draws.put(self.column, rows, cells[self.column])
        # Each row has one category, so a draw that reaches it by another does not count.
        off_grid = (
            draws.scope.variables[self.column].rounding.snap(cells[self.column])
            != cells[self.column]
        )
        draws.forbid(rows, (self.matches(cells) != flags) | off_grid)

    def in_words(self, variables: Sequence[Column]) -> str:
        return f"often equals {' or '.join(variables[at].name for at in self.sources)}"

    def entry(self) -> Entry:
        return {"kind": "equality", "column": self.column, "sources": list(self.sources)}


def equality_from(entry: Any, variables: Sequence[Column], width: int) -> Equality:
    """The dependency that `Equality.entry` gave. Raises ModelError if it is damaged."""
    at, sources = get_index(entry, "column", width), get_integers(entry, "sources", None, 0, width)
    numbers = not any(variables[each].levels for each in (at, *sources))
    require(numbers and 0 < len(sources) < width, "an equality must join numbers")
    return Equality(at, tuple(sources.tolist()), variables[at].name)
