"""A table's rows as a saved model's cells, with one warning for each kind of odd row."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lcic.columns.reading import CellReader
from lcic.engines.cleaning import Incidents
from lcic.errors import DataError, OptionError, warn
from lcic.models.base import AnyModel
from lcic.names import NameIndex, listed
from lcic.system.progress import report
from lcic.tables import Chunk, Part, Table, from_numpy

if TYPE_CHECKING:
    from lcic.tables.table import ColumnSpec


def model_columns(model: AnyModel, table: Table) -> list[int]:
    # An array as wide as the model is in the model's order, as its samples are.
    as_sampled = table.in_memory and len(table.names) == len(model.columns)
    layout = {} if as_sampled else model.record.get("table", {})
    return table.match(model.columns, layout.get("positions"), layout.get("width"))


def ignored_names(model: AnyModel, table: Table, spec: ColumnSpec | None, option: str) -> set[str]:
    """The columns that `spec` lists: the model's, those that its fit left out, and the table's."""
    if spec is None:
        return set()
    left_out = [entry["name"] for entry in model.record.get("left_out", ())]
    fitted = NameIndex(model.columns, "the model")
    others = [name for name in (*left_out, *table.names) if fitted.get(name) is None]
    names = list(dict.fromkeys([*model.columns, *(others if table.has_header else left_out)]))
    return {names[at] for at in NameIndex(names, "the model").find(spec, option)}


def ignored_columns(
    model: AnyModel, table: Table, spec: ColumnSpec | None, option: str
) -> tuple[int, ...]:
    """The model's columns that `spec` lists. To name one that was never fitted does no harm."""
    names = ignored_names(model, table, spec, option)
    ignored = tuple(at for at, name in enumerate(model.columns) if name in names)
    if len(ignored) == len(model.columns):
        raise OptionError(f"{option} leaves no column to judge.")
    return ignored


def target_columns(
    model: AnyModel, spec: ColumnSpec | None, option: str, ignored: Sequence[int] = ()
) -> tuple[int, ...]:
    """The model's columns that `spec` lists, to be scored given the rest of each row."""
    if spec is None:
        return ()
    target = tuple(sorted(NameIndex(model.columns, "the model").find(spec, option)))
    if not target:
        raise OptionError(f"{option} names no column.")
    if unread := [model.columns[at] for at in target if at in ignored]:
        raise OptionError(f"{option} lists {listed(unread)}, which is also to be ignored.")
    return target


def _places_without(model: AnyModel, table: Table, ignored: Sequence[int]) -> list[int | None]:
    """Where each of the model's columns is. None for an ignored one, which the table may lack."""
    kept = [at for at in range(len(model.columns)) if at not in ignored]
    try:
        places = dict(enumerate(model_columns(model, table)))
    except DataError:
        if not ignored:
            raise
        places = dict(zip(kept, table.match([model.columns[at] for at in kept]), strict=True))
    return [None if at in ignored else places[at] for at in range(len(model.columns))]


class Oddities:
    """Counts the rows that deserve a warning, by what is wrong with them."""

    def __init__(self) -> None:
        self.rows = 0
        self.skipped = ""
        self.faults: dict[str, Incidents] = {}

    def merge(self, later: Oddities) -> None:
        self.rows += later.rows
        self.skipped = self.skipped or later.skipped
        for fault, incidents in later.faults.items():
            self.faults.setdefault(fault, Incidents()).merge(incidents)

    def report(self) -> None:
        if self.skipped:
            warn(f"empty rows are skipped, and get no result; the first is at {self.skipped}")
        for fault, incidents in self.faults.items():
            if incidents.count:
                warn(
                    f"{incidents.count} of {self.rows} rows {fault}; "
                    f"the first is at {incidents.first}"
                )


class Intake(NamedTuple):
    """Reads a table for a model. The values of each chunk are the model's cells and then any
    `extra` numbers. The `carried` columns come along unchanged."""

    model: AnyModel
    reader: CellReader
    carried: tuple[int, ...] = ()
    extra: tuple[tuple[int, str], ...] = ()  # positions and names
    conditional: bool = False  # whether rows with gaps get an answer, even from a plain model
    empty_rows: bool = False  # whether a line of bare delimiters is a row
    parses_carried: bool = False  # whether the model's numbers are carried as numbers, not as text
    ignored: tuple[int, ...] = ()  # the model's columns that are not read, and hold NaN

    @classmethod
    def of(
        cls,
        model: AnyModel,
        table: Table,
        carried: Sequence[int] = (),
        extra: Sequence[int] = (),
        *,
        empty_rows: bool = False,
        ignored: Sequence[int] = (),
    ) -> Intake:
        reader = CellReader.of(model.typed_columns, table, _places_without(model, table, ignored))
        named = tuple((at, table.names[at]) for at in extra)
        return cls(
            model, reader, tuple(carried), named, empty_rows=empty_rows, ignored=tuple(ignored)
        )

    def chunks(self, table: Table, *, warns: bool = True) -> Iterator[Chunk]:
        oddities, expected = Oddities(), table.estimated_rows()
        for chunk in self.watch(table.chunks(*self._selection(), self.empty_rows), oddities):
            report("reading", oddities.rows / expected if oddities.rows <= expected > 0 else None)
            yield chunk
        if warns:
            oddities.report()

    def parts(self, table: Table) -> list[Part]:
        return table.parts(*self._selection(), self.empty_rows)

    def watch(self, chunks: Iterable[Chunk], oddities: Oddities) -> Iterator[Chunk]:
        """Turns the chunks of the table, or of one of its parts, into the intake's."""
        names = [*self.model.columns, *(name for _, name in self.extra)]
        for chunk in map(self._converted, chunks):
            oddities.rows += len(chunk.values)
            oddities.skipped = oddities.skipped or chunk.skipped
            faults = self.model.faults(chunk.values, self.ignored, self.conditional)
            for fault, cells in faults.items():
                oddities.faults.setdefault(fault, Incidents()).note_cells(cells, chunk, names)
            yield chunk

    def _selection(self) -> tuple[list[int], list[int]]:
        numeric = [*self.reader.numeric, *(at for at, _ in self.extra)]
        return numeric, list(dict.fromkeys([*self.reader.carried, *self.carried]))

    def _converted(self, chunk: Chunk) -> Chunk:
        cells = self.reader.cells(chunk)
        arrays = dict(zip(self._selection()[1], chunk.carried, strict=True))
        if self.extra:
            cells = np.vstack([cells.T, chunk.values.T[-len(self.extra) :]]).T
        if self.parses_carried:
            arrays |= zip(self.reader.numeric, map(from_numpy, chunk.values.T), strict=False)
        return chunk._replace(values=cells, carried=[arrays[at] for at in self.carried])


def model_chunks(
    model: AnyModel,
    table: Table,
    carried: Sequence[int] = (),
    extra: Sequence[int] = (),
    ignored: Sequence[int] = (),
) -> Iterator[Chunk]:
    return Intake.of(model, table, carried, extra, ignored=ignored).chunks(table)
