"""A number that often equals another in its row: a point mass at a place that moves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.rounding import Rounding
from lcic.storage.fields import Entry, get_index, get_integers, require
from lcic.whole.density.dependencies.base import Dependency, Followed, Inverse, Scored
from lcic.whole.density.expressions import Cells
from lcic.whole.density.variables import Scope, log_widths

_LOG_WIDTH_OF_A_POINT = -200.0  # any will do that is far narrower than the density's features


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

    def matches(self, cells: Cells) -> Floats:
        """The auxiliary category; NaN where the column or a source is unknown."""
        cell = cells[self.column]
        places, unknown = np.zeros(cell.shape), np.isnan(cell)
        for place, source in reversed(list(enumerate(self.sources, 1))):
            places[cell == cells[source]] = place
            unknown |= np.isnan(cells[source])
        return np.where(unknown, np.nan, places)

    def score(self, scope: Scope, cells: Cells) -> Scored:
        matches, rounding = self.matches(cells), scope.variables[self.column].rounding
        log_measure = np.where(matches > 0, -log_widths(rounding, cells[self.column]), 0)
        return Scored(matches > 0, 0.0, log_measure, matches)

    def draw(self, scope: Scope, cells: Cells, uniforms: Floats) -> Followed:
        flags, values = cells[scope.auxiliary[self.column]], cells[self.column]
        for place, source in enumerate(self.sources, 1):
            values = np.where(flags == place, cells[source], values)
        # Each row has one category, so a draw that reaches it by another does not count.
        row = {self.column: values} | {source: cells[source] for source in self.sources}
        is_on_grid = scope.variables[self.column].rounding.snap(values) == values
        return Followed(values, flags > 0, (self.matches(row) == flags) & is_on_grid)

    def inverses(self, scope: Scope, auxiliaries: Floats) -> dict[int, Inverse]:
        return {at: _Copy(self.column, at, scope.variables[at].rounding) for at in self.sources}

    def in_words(self, variables: Sequence[Column]) -> str:
        return f"often equals {' or '.join(variables[at].name for at in self.sources)}"

    def entry(self) -> Entry:
        return {"kind": "equality", "column": self.column, "sources": list(self.sources)}


class _Copy(NamedTuple):
    """An `Inverse`: the source takes the column's value."""

    column: int
    source: int
    rounding: Rounding
    share: float = 0.5

    @property
    def log_measure(self) -> float:
        return 0.0 if self.rounding.step else -_LOG_WIDTH_OF_A_POINT

    def draw(self, cells: Cells, uniforms: Floats) -> Floats:
        return self.rounding.snap(cells[self.column])

    def log_density(self, cells: Cells) -> Floats:
        height = self.log_measure - log_widths(self.rounding, cells[self.source])
        return np.where(
            cells[self.source] == self.rounding.snap(cells[self.column]), height, -np.inf
        )


def equality_from(entry: Any, variables: Sequence[Column], width: int) -> Equality:
    """The dependency that `Equality.entry` gave. Raises ModelError if it is damaged."""
    at, sources = get_index(entry, "column", width), get_integers(entry, "sources", None, 0, width)
    numbers = not any(variables[variable].levels for variable in (at, *sources))
    require(numbers and 0 < len(sources) < width, "an equality must join numbers")
    return Equality(at, tuple(sources.tolist()), variables[at].name)
