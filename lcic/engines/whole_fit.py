"""Fitting a whole table: a census of its columns, then its rows as cells, by any engine."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from lcic.arrays import Floats
from lcic.columns.census import Count, is_numeric_id, most_values, settle
from lcic.columns.column import Column
from lcic.columns.detection import Draft, detect, words_for_gaps
from lcic.columns.reading import CellReader
from lcic.engines.cleaning import Cleaner, Incidents, Tally, Weights, with_weights
from lcic.engines.memory import default_memory_limit
from lcic.engines.stream import Runner, StreamSource
from lcic.engines.table_fit import Engine
from lcic.errors import DataError, OptionError, warn
from lcic.fitting.rows import MemorySource, Rows, Source, Summary, stack
from lcic.fitting.rows.survey import draw_sample
from lcic.fitting.table.pipeline import Surveyed, fit_whole
from lcic.limits import MAX_WHOLE_COLUMNS
from lcic.model.whole import WholeModel
from lcic.names import listed, shown
from lcic.settings import WholeSettings
from lcic.system.blas import serial_blas
from lcic.system.progress import advance, report
from lcic.tables import Chunk, Kind, Part, Table
from lcic.tables.table import ColumnSpec

_PEAK_BYTES_A_CELL = 2 * 8  # the chunks, and the one array that they are joined into


class CellCleaner(NamedTuple):
    """Chunks to weighted rows of cells. Only a row with no weight or no cell is left out."""

    reader: CellReader
    weight_name: str | None

    def no_rows(self) -> Rows:
        return Rows(np.empty((0, len(self.reader.columns))))

    def weights(self, chunk: Chunk, tally: Tally) -> Floats:
        """0 for a row that is to be left out."""
        weights = np.ones(len(chunk.values))
        if self.weight_name is None:
            tally.read, tally.used = tally.read + len(weights), tally.used + len(weights)
            return weights
        places = np.arange(len(weights), dtype=np.float64)
        beside = chunk._replace(values=np.column_stack([places, chunk.values[:, -1]]))
        kept = Cleaner(("", self.weight_name), True, "drop").rows(beside, tally)
        return np.bincount(kept.values[:, 0].astype(np.intp), kept.weights, len(weights)).astype(
            np.float64
        )

    def rows(self, chunk: Chunk, tally: Tally) -> Rows:
        weights, cells = self.weights(chunk, tally), self.reader.cells(chunk)
        cells = np.where(np.isinf(cells), np.nan, cells)
        rows = Rows(cells, None if self.weight_name is None else weights)
        return rows if weights.all() else rows.take(weights > 0)


class Census(NamedTuple):
    counts: list[Count]
    tally: Tally
    infinite: Incidents
    weight: float

    def merge(self, later: Census) -> Census:
        self.tally.merge(later.tally)
        self.infinite.merge(later.infinite)
        counts = [own.merge(more) for own, more in zip(self.counts, later.counts, strict=True)]
        return self._replace(counts=counts, weight=self.weight + later.weight)


def _census_of(cleaner: CellCleaner, limits: list[int], part: Part) -> Census:
    reader, found = cleaner.reader, None
    for chunk in part.chunks():
        tally, infinite = Tally(), Incidents()
        weights = cleaner.weights(chunk, tally)
        kept, counts = np.flatnonzero(weights), {}
        numbers = chunk.values[:, : len(reader.numeric)]
        infinite.note_cells(
            np.isinf(numbers), chunk, [reader.columns[at].name for at in reader.as_numbers]
        )
        for at, values in zip(reader.as_numbers, numbers.T, strict=True):
            counts[at] = Count.of_numbers(values[kept], weights[kept], limits[at])
        for at, array in zip(reader.as_carried, chunk.carried, strict=True):
            if reader.columns[at].kind == "date":
                seconds = reader.column_cells(at, array, chunk.place)
                counts[at] = Count.of_numbers(seconds[kept], weights[kept], limits[at])
            else:
                counts[at] = Count.of_texts(array, weights)
        census = Census([counts[at] for at in range(len(limits))], tally, infinite, weights.sum())
        found = census if found is None else found.merge(census)
    assert found is not None
    return found


class _WeightedPart(NamedTuple):
    """A table whose weights were given beside it."""

    table: Table
    reader: CellReader
    weights: Floats
    portable: bool = False

    def chunks(self) -> Iterator[Chunk]:
        return with_weights(
            self.table.chunks(self.reader.numeric, self.reader.carried), self.weights
        )

    def check_unchanged(self) -> None:
        """It is never sent elsewhere, and its own reader checks."""


class _Narrowed(NamedTuple):
    """A source without the columns that turned out to be ids."""

    source: Source
    kept: list[int]

    def scan(
        self,
        summarise: Callable[[Rows, int], Summary],
        merge: Callable[[Summary, Summary], Summary],
    ) -> Summary:
        return self.source.scan(functools.partial(_on_columns, summarise, self.kept), merge)


def _on_columns(
    summarise: Callable[[Rows, int], Summary], kept: list[int], rows: Rows, start: int
) -> Summary:
    return summarise(rows.of_columns(kept), start)


class _Fit(NamedTuple):
    table: Table
    weights: Weights

    def cleaner(self, drafts: dict[int, Draft], columns: Sequence[Column]) -> CellCleaner:
        reader = CellReader.of(columns, self.table, list(drafts))
        reader.orders = {each.column.name: each.order for each in drafts.values() if each.order}
        name = self.table.names[self.weights] if isinstance(self.weights, int) else "weights"
        return CellCleaner(reader, None if self.weights is None else name)

    def parts(self, reader: CellReader) -> list[Part]:
        if isinstance(self.weights, np.ndarray):
            return [_WeightedPart(self.table, reader, self.weights)]
        weights = [] if self.weights is None else [self.weights]
        return self.table.parts([*reader.numeric, *weights], reader.carried)


def fit_whole_table(
    table: Table,
    chosen: tuple[ColumnSpec | None, ColumnSpec | None],
    reserved: Sequence[int],
    weights: Weights,
    settings: WholeSettings,
    engine: Engine,
) -> tuple[WholeModel, str]:
    """The model, and the engine's name. `chosen` are the columns to fit, and those to exclude."""
    wanted, meant, fit = (
        _wanted(table, *chosen, reserved),
        chosen[0] is not None,
        _Fit(table, weights),
    )
    asked = _by_position(table, settings.types, wanted, "--types")
    drafts, left_out, gap_words = detect(table, wanted, asked, meant)
    _check_any_left(table, drafts, left_out)
    cleaner = fit.cleaner(drafts, [draft.column for draft in drafts.values()])
    parts = fit.parts(cleaner.reader)
    with _runner(engine, parts) as runner, serial_blas:
        limits = [most_values(draft) for draft in drafts.values()]
        census, sizes = _take_census(runner, functools.partial(_census_of, cleaner, limits), parts)
        settled = {}
        for (at, draft), count in zip(drafts.items(), census.counts, strict=True):
            labels = set() if draft.column.is_numeric else set(map(str, count.seen or ()))
            gaps = words_for_gaps(draft.column.name, labels, table, gap_words)
            found = settle(draft, count, gaps, meant)
            if isinstance(found, str):
                left_out[at] = found
            else:
                settled[at] = found
        _check_any_left(table, settled, left_out)
        cleaner = fit.cleaner(
            {at: drafts[at] for at in settled}, [each.column for each in settled.values()]
        )
        source, used = _source(
            StreamSource(fit.parts(cleaner.reader), cleaner, runner, sizes), census, engine, table
        )
        report("drawing a sample")
        drawn = draw_sample(source, census.tally.used, census.weight, len(settled), settings.seed)[
            0
        ]
        for (at, found), cells in zip(settled.items(), drawn.values.T, strict=True):
            if (
                not meant
                and at not in asked
                and len(settled) > 1
                and is_numeric_id(found.column, cells, census.tally.used)
            ):
                left_out[at] = "id"
        kept = [index for index, at in enumerate(settled) if at not in left_out]
        settled = {at: found for at, found in settled.items() if at not in left_out}
        _check_any_left(table, settled, left_out)
        if left_out:
            keepable = set(left_out.values()) - {Kind.NESTED.value, Kind.EMPTY.value}
            advice = " --types keeps a column." * bool(keepable)
            warn(f"Columns left out: {_reasons(table, left_out)}.{advice}")
        bounds = _by_position(table, settings.bounds, list(settled), "--bounds")
        surveyed = Surveyed(
            list(settled.values()), census.tally.used, census.weight, drawn.of_columns(kept)
        )
        by_column = {index: bounds[at] for index, at in enumerate(settled) if at in bounds}
        model = fit_whole(_Narrowed(source, kept), surveyed, by_column, settings)
    record = model.record | {
        "left_out": [{"name": table.names[at], "why": why} for at, why in sorted(left_out.items())]
    }
    if list(settled) != list(range(len(table.names))):
        record["table"] = {"width": len(table.names), "positions": list(settled)}
    return replace(model, record=record), used


def _wanted(
    table: Table, columns: ColumnSpec | None, exclude: ColumnSpec | None, reserved: Sequence[int]
) -> list[int]:
    wanted = table.features(list(table.names) if columns is None else columns, exclude, reserved)
    if len(wanted) > MAX_WHOLE_COLUMNS:
        raise DataError(
            f"{table.name} has {len(wanted)} columns to fit, and the limit with --best is "
            f"{MAX_WHOLE_COLUMNS}. Choose some with --columns."
        )
    return wanted


Given = TypeVar("Given")


def _by_position(
    table: Table, given: Mapping[str, Given], fitted: list[int], flag: str
) -> dict[int, Given]:
    found = {at: value for name, value in given.items() for at in table.find(name, flag)}
    if others := [table.names[at] for at in found if at not in fitted]:
        raise OptionError(f"{flag} names {shown(others[0])}, which is not fitted.")
    return found


def _check_any_left(table: Table, kept: Sized, left_out: dict[int, str]) -> None:
    if not len(kept):
        raise DataError(
            f"No column of {table.name} is left to fit: {_reasons(table, left_out)}.\n"
            "--types NAME=category keeps a column."
        )


def _reasons(table: Table, left_out: dict[int, str]) -> str:
    return "; ".join(
        f"{listed(table.names[at] for at in sorted(left_out) if left_out[at] == why)} ({why})"
        for why in sorted(set(left_out.values()))
    )


@contextmanager
def _runner(engine: Engine, parts: list[Part]) -> Iterator[Runner]:
    if engine.name != "dask":
        yield itertools.starmap
        return
    from lcic.engines.dask_cluster import dask_runner

    with dask_runner(engine.scheduler, parts) as runner:
        yield runner


def _take_census(
    runner: Runner, task: Callable[[Part], Census], parts: list[Part]
) -> tuple[Census, list[int]]:
    """Also each part's count of rows."""
    report("reading")
    census, sizes = None, []
    try:
        for found in runner(task, ((part,) for part in parts)):
            sizes.append(found.tally.used)
            census = found if census is None else census.merge(found)
            advance(len(sizes) / len(parts))
    except DataError as error:
        advice = " --types NAME=category keeps it as a label." * (" is not a " in str(error))
        raise DataError(f"{error}{advice}") from None
    assert census is not None
    census.tally.report()
    if census.tally.used < 2:
        raise DataError(f"too few rows: {census.tally.used} usable, and a density needs 2 or more")
    if census.infinite.count:
        warn(
            f"{census.infinite.count} of {census.tally.read} rows have an infinite value, which is "
            f"taken as a gap; the first is at {census.infinite.first}"
        )
    return census, sizes


def _source(
    stream: StreamSource, census: Census, engine: Engine, table: Table
) -> tuple[Source, str]:
    size = _PEAK_BYTES_A_CELL * census.tally.used * (len(census.counts) + 1)
    fits = table.in_memory or size <= (engine.memory_limit or default_memory_limit())
    if engine.name == "memory" or (engine.name == "auto" and fits):
        pieces: list[Rows] = stream.scan(lambda rows, _: [rows], operator.iadd)
        return MemorySource(stack([piece for piece in pieces if len(piece)])), "memory"
    return stream, "dask" if engine.name == "dask" else "stream"
