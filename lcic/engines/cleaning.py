"""From a table's chunks to usable rows, with a count of what was dropped."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.errors import DataError, warn
from lcic.names import shown
from lcic.rows import Rows
from lcic.tables import Chunk

# Weights are the position of their column, or an array with one for each row, or absent.
Weights = int | Floats | None


def with_weights(chunks: Iterable[Chunk], weights: Floats) -> Iterator[Chunk]:
    """The chunks, with an array of weights appended as their last numeric column."""
    rows = 0
    for chunk in chunks:
        start, rows = rows, rows + len(chunk.values)
        if rows <= len(weights):
            yield chunk._replace(values=np.vstack([chunk.values.T, weights[start:rows]]).T)
    if rows != len(weights):
        raise DataError(f"{rows} rows need {rows} weights, not {len(weights)}")


def refuse_negative_weights(chunk: Chunk, name: str) -> Chunk:
    """Returns the chunk, unless a weight in its last column is negative."""
    if (negative := chunk.values[:, -1] < 0).any():
        row = int(negative.argmax())
        raise DataError(
            f"{chunk.place(row)}, column {shown(name)}: the weight {chunk.values[row, -1]:g} is "
            "negative. A weight counts how often a row was seen."
        )
    return chunk


@dataclass
class Incidents:
    """How often something happened to a row, and where it first did."""

    count: int = 0
    first: str = ""

    def note_cells(self, cells: Mask, chunk: Chunk, names: Sequence[str]) -> None:
        rows = cells.any(axis=1)
        if not self.count and rows.any():
            row = int(rows.argmax())
            self.first = f"{chunk.place(row)}, column {shown(names[int(cells[row].argmax())])}"
        self.count += int(rows.sum())

    def merge(self, later: Incidents) -> None:
        self.count += later.count
        self.first = self.first or later.first


class Tally:
    def __init__(self) -> None:
        self.read = 0
        self.used = 0
        self.weightless = 0
        self.missing = Incidents()
        self.infinite = Incidents()

    def merge(self, later: Tally) -> None:
        self.read += later.read
        self.used += later.used
        self.weightless += later.weightless
        self.missing.merge(later.missing)
        self.infinite.merge(later.infinite)

    def report(self) -> None:
        for incidents, what, advice in (
            (self.missing, "a missing", ". --best handles rows with gaps."),
            (self.infinite, "an infinite", ""),
        ):
            if incidents.count:
                warn(
                    f"dropped {incidents.count} of {self.read} rows for {what} value; "
                    f"the first is at {incidents.first}{advice}"
                )
        if self.weightless and not self.used:
            raise DataError("all the weights are zero, so there is nothing to fit")


class Cleaner(NamedTuple):
    names: tuple[str, ...]  # of the chunk's columns; the weights, if any, come last
    weighted: bool
    missing: str

    @property
    def width(self) -> int:
        return len(self.names) - 1 if self.weighted else len(self.names)

    def no_rows(self) -> Rows:
        return Rows(np.empty((0, self.width)))

    def rows(self, chunk: Chunk, tally: Tally) -> Rows:
        values = chunk.values
        rows = Rows(values[:, :-1], values[:, -1].copy()) if self.weighted else Rows(values)
        usable = np.ones(len(values), dtype=bool)
        if rows.weights is not None:
            refuse_negative_weights(chunk, self.names[-1])
            usable = rows.weights != 0
            tally.weightless += int((~usable).sum())
        finite = np.isfinite(values)
        if not finite.all():
            infinite = np.isinf(values) & usable[:, None]
            tally.infinite.note_cells(infinite, chunk, self.names)
            others = usable & ~infinite.any(axis=1)
            tally.missing.note_cells(np.isnan(values) & others[:, None], chunk, self.names)
            usable &= finite.all(axis=1)
            self._refuse_if_strict(tally)
        tally.read += len(values)
        tally.used += int(usable.sum())
        return rows if usable.all() else rows.take(usable)

    def _refuse_if_strict(self, tally: Tally) -> None:
        for incidents, what in ((tally.missing, "missing"), (tally.infinite, "infinite")):
            if self.missing == "error" and incidents.count:
                raise DataError(
                    f"{incidents.first}: the value is {what}. --missing drop skips such rows."
                )
