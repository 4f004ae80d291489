"""Fitting a whole table: a census of its columns, then its rows as cells, by any engine."""

from __future__ import annotations

import operator
from collections.abc import Container, Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lcic.columns.column import Column
from lcic.columns.detection import ColumnCensus, detect, needs_census, requests_for
from lcic.columns.kinds.contents import Contents
from lcic.columns.kinds.identifier import Identifier
from lcic.columns.reading import CellReader
from lcic.engines.census import row_weights, take_census
from lcic.engines.cleaning import Incidents, Tally, Weights, with_weights
from lcic.engines.engine import Engine
from lcic.engines.stream import StreamSource
from lcic.errors import CellError, DataError, OptionError, warn
from lcic.limits import MAX_WHOLE_COLUMNS
from lcic.models.whole import WholeModel
from lcic.names import listed, shown
from lcic.rows import MemorySource, Rows, Source, stack
from lcic.rows.survey import draw_sample
from lcic.settings import WholeSettings
from lcic.system.blas import serial_blas
from lcic.system.progress import report
from lcic.system.threads import limit_jobs
from lcic.tables import Chunk, Kind, Part, Table
from lcic.tables.table import ColumnSpec
from lcic.tasks.fit.subjects import by_subject, hashed, subject_columns
from lcic.whole.fitting.pipeline import Surveyed, fit_whole
from lcic.whole.fitting.preparation.pooling import pooled

_PEAK_BYTES_A_CELL = 2 * 8  # the chunks, and the one array that they are joined into
_THREADED_CELLS = 4000  # a smaller fit is mostly Python, on which threads only take turns
_TOO_RARE = "too few rows share its values"


class CellCleaner(NamedTuple):
    """Chunks to weighted rows of cells. Only a row with no weight or no cell is left out."""

    reader: CellReader
    weight_name: str | None
    ids: int = 0  # so many last carried columns follow the cells, as hashes

    def no_rows(self) -> Rows:
        return Rows(np.empty((0, len(self.reader.columns) + self.ids)))

    def rows(self, chunk: Chunk, tally: Tally) -> Rows:
        weights, cells = row_weights(chunk, self.weight_name, tally), self.reader.cells(chunk)
        cells = np.where(np.isinf(cells), np.nan, cells)
        if self.ids:
            cells = np.column_stack([cells, *map(hashed, chunk.carried[-self.ids :])])
        rows = Rows(cells, None if self.weight_name is None else weights)
        return rows if weights.all() else rows.take(weights > 0)


def _parts(table: Table, weights: Weights, numeric: list[int], carried: list[int]) -> list[Part]:
    """Their numbers end with the weights, if there are any."""
    if isinstance(weights, np.ndarray):
        return [Part(lambda: with_weights(table.chunks(numeric, carried), weights))]
    return table.parts(numeric if weights is None else [*numeric, weights], carried)


def fit_whole_table(
    table: Table,
    chosen: tuple[ColumnSpec | None, ColumnSpec | None],
    reserved: Sequence[int],
    weights: Weights,
    settings: WholeSettings,
    engine: Engine,
) -> tuple[WholeModel, str]:
    """The model, and the engine's name. `chosen` are the columns to fit, and those to exclude."""
    wanted = _wanted(table, *chosen, reserved)
    unfitted = sorted({*range(len(table.names))} - {*wanted, *reserved})
    typable = wanted + unfitted if settings.min_count else wanted
    asked = _by_position(table, settings.types, typable, "--types")
    requests = requests_for(table, wanted, asked, listed=chosen[0] is not None)
    counted = {at: request for at, request in requests.items() if needs_census(request)}
    if not len(next(table.chunks(())).values):
        raise DataError(f"{table.name} has a header but no rows.")
    _check_any_left(table, counted, {at: request.sampled.value for at, request in requests.items()})
    table.decimal_mark(wanted[0])  # found once here, and not again by each worker
    weight_name = table.names[weights] if isinstance(weights, int) else "weights"
    named = None if weights is None else weight_name
    # Excluded columns get stand-ins, and any that is not fitted may say whose rows these are.
    excluded = unfitted if chosen[0] is None else []
    outlined = requests_for(table, unfitted if settings.min_count else excluded, {}, listed=False)
    counted |= {at: replace(r, asked="id") for at, r in outlined.items() if needs_census(r)}
    parts = _parts(table, weights, [], list(counted))
    with engine.runner(parts) as runner, serial_blas:
        census, sizes = take_census(runner, parts, counted, named)
        counts = {at: count for at, count in census.columns.items() if at in requests}
        settled, left_out, notes = detect(table, requests, counts)
        _check_any_left(table, settled, left_out)
        bounds = _by_position(table, settings.bounds, list(settled), "--bounds")
        columns = [outcome.column for outcome in settled.values()]
        reader = CellReader.of(columns, table, list(settled), fitting=True)
        others = {at: count for at, count in census.columns.items() if at not in settled}
        subjects = subject_columns(others, asked, left_out, settings.min_count or 0)
        parts = _parts(table, weights, reader.numeric, [*reader.carried, *subjects])
        stream = StreamSource(parts, CellCleaner(reader, named, len(subjects)), runner, sizes)
        rows, weight = census.tally.used, census.weight
        try:
            source, used = _source(stream, rows * (len(settled) + 1), engine, table)
            report("drawing a sample")
            drawn = draw_sample(source, rows, weight, len(settled), settings.seed)[0]
        except CellError as error:
            raise CellError(f"{error} --types NAME=category keeps it as a label.") from None
        infinite = {at: settled[at].column for at in settled if census.columns[at].has_infinity}
        _warn_of_infinity(
            table, {at: column for at, column in infinite.items() if column.is_numeric}
        )
        if least := settings.min_count:
            drawn = by_subject(drawn, [table.names[at] for at in subjects], least, settings.seed)
            kept, drawn = pooled(list(settled.values()), drawn, least)
            lost = {index: at for index, at in enumerate(settled) if index not in kept}
            settled = {at: kept[index] for index, at in enumerate(settled) if index in kept}
            left_out |= dict.fromkeys(lost.values(), _TOO_RARE)
            _check_any_left(table, settled, left_out)
            source, rows, weight = MemorySource(drawn), len(drawn), drawn.counts().sum()
        _warn_of_left_out(table, {at: why for at, why in left_out.items() if asked.get(at) != "id"})
        notes.issue()
        by_column = {index: bounds[at] for index, at in enumerate(settled) if at in bounds}
        surveyed = Surveyed(list(settled.values()), rows, weight, drawn)
        with limit_jobs(1 if drawn.values.size < _THREADED_CELLS else None):
            fit = fit_whole(source, surveyed, by_column, settings)
    record = fit.record | {
        "left_out": [{"name": table.names[at], "why": why} for at, why in sorted(left_out.items())],
    }
    order = sorted(wanted + excluded) if excluded else wanted
    record |= _stand_ins(table, order, settled, left_out, census.columns)
    if unread := [name for at, name in enumerate(table.names) if at not in requests]:
        record["unread"] = unread
    if list(settled) != list(range(len(table.names))):
        record["table"] = {"width": len(table.names), "positions": list(settled)}
    return WholeModel(**vars(replace(fit, record=record))), used


def _stand_ins(
    table: Table,
    order: list[int],
    fitted: Container[int],
    left_out: Mapping[int, str],
    counts: Mapping[int, ColumnCensus],
) -> dict[str, list[dict[str, Any]]]:
    """The record of the columns of `order` that are not `fitted`. An id's place is among the fitted
    columns and the ids, and any other's is among them all."""
    ids: list[dict[str, Any]] = []
    others: list[dict[str, Any]] = []
    for place, at in enumerate(order):
        if at in fitted:
            continue
        why = left_out.get(at)
        if at in counts and why != Kind.EMPTY.value:
            column = counts[at].stand_in()
        else:
            column = Identifier(table.names[at], 0, "string", contents=Contents(gaps=1.0))
        is_shaped = bool(column.alphabets) or column.start >= 0
        if why == Kind.EMPTY.value or (is_shaped and why not in (None, _TOO_RARE)):
            ids.append(replace(column, place=place - len(others)).entry())
        else:
            others.append(replace(column, place=place).entry())
    return {"ids": ids, "stand_ins": others}


def _warn_of_infinity(table: Table, columns: dict[int, Column]) -> None:
    if not columns:
        return
    reader = CellReader.of(list(columns.values()), table, list(columns), fitting=True)
    names = [column.name for column in columns.values()]
    incidents, rows = Incidents(), 0
    for chunk in table.chunks(reader.numeric, reader.carried):
        incidents.note_cells(np.isinf(reader.cells(chunk)), chunk, names)
        rows += len(chunk.values)
    warn(
        f"{incidents.count} of {rows} rows have an infinite value, which is taken as a gap; "
        f"the first is at {incidents.first}"
    )


def _warn_of_left_out(table: Table, left_out: dict[int, str]) -> None:
    if left_out:
        keepable = set(left_out.values()) - {Kind.NESTED.value, Kind.EMPTY.value, _TOO_RARE}
        advice = " --types keeps a column." if keepable else ""
        warn(f"Columns left out: {_reasons(table, left_out)}.{advice}")


def _wanted(
    table: Table, columns: ColumnSpec | None, exclude: ColumnSpec | None, reserved: Sequence[int]
) -> list[int]:
    wanted = table.chosen(columns, exclude, reserved)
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
    positions = {
        at: value
        for name, value in given.items()
        for at in table.find(name if isinstance(name, str) else [name], flag)
    }
    if others := [table.names[at] for at in positions if at not in fitted]:
        raise OptionError(f"{flag} names {shown(others[0])}, which is not fitted.")
    return positions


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


def _source(stream: StreamSource, cells: int, engine: Engine, table: Table) -> tuple[Source, str]:
    if _PEAK_BYTES_A_CELL * cells <= engine.memory_for(table):
        pieces: list[Rows] = stream.scan(lambda rows, _: [rows], operator.iadd)
        return MemorySource(stack([piece for piece in pieces if len(piece)])), "memory"
    return stream, engine.streaming_name
