"""`impute`: the input's own cells, with the model's answers in its gaps."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.reading import CellReader
from lcic.columns.writing import for_format, spelled
from lcic.engines.fill_writing import FillWriter, keep_types_if_needed
from lcic.engines.intake import AnyModel, Intake, model_columns
from lcic.engines.scoring import output_names
from lcic.errors import DataError, OptionError
from lcic.model.conditional.drawn import imputed_completions
from lcic.model.joint import Joint
from lcic.model.uniforms import keys_of, next_keys
from lcic.names import NameIndex, name_for
from lcic.queries.fills import fill, is_category, row_blocks
from lcic.system.blas import serial_blas
from lcic.system.threads import thread_map
from lcic.tables import Chunk, Table, TableWriter, from_numpy
from lcic.tables.table import ColumnSpec

_TYPED_FORMATS = ("parquet", "jsonl")
_PIECE_ROWS = 2**15  # of the output, held at once
_DRAWN_CELLS = 2**4  # what a cell costs while it is drawn, in cells of `row_blocks`


@dataclass(frozen=True)
class Imputation:
    """The output has the input's columns, then absent ones, then inputs that were set aside,
    then intervals. With `draws`, the number of the draw comes first."""

    intake: Intake
    names: list[str]
    positions: list[int | None]  # of the model's columns in the input
    predicted: list[int]
    described: list[int]  # the columns that get an interval or a probability
    writers: list[FillWriter | None]  # None for a column that is written as a sample's is
    mark: str  # the decimal mark of such a column
    format: str
    interval: float | None
    draws: int | None
    seed: int

    @classmethod
    def of(
        cls,
        model: AnyModel,
        table: Table,
        predict: ColumnSpec | None,
        interval: float | None,
        draws: int | None,
        seed: Any,
        format: str,
    ) -> Imputation:
        _check(interval, draws)
        joint, predicted = model.joint, _predicted(model.columns, predict)
        columns, positions = joint.schema.columns, _positions(model, table, predicted)
        used = [None if at in predicted else place for at, place in enumerate(positions)]
        every = range(len(table.names))
        described = (predicted or list(range(len(columns)))) * (interval is not None)
        results = [columns[at].name for at in predicted if positions[at] is None]
        results += [
            f"{table.names[p]}_input" for at in predicted if (p := positions[at]) is not None
        ]
        for at in described:
            endings = ["probability"] if is_category(columns[at]) else ["low", "high"]
            results += [f"{columns[at].name}_{ending}" for ending in endings]
        names = output_names(table, every, results + ["draw"] * bool(draws))
        names = [names[-1], *names[:-1]] if draws else names
        usual = min(map(table.decimal_mark, every))  # a comma, if any column has one
        parses = table.is_text and format in _TYPED_FORMATS
        reader = CellReader.of(columns, table, used)
        intake = Intake(
            model, reader, tuple(every), conditional=True, empty_rows=True, parses_carried=parses
        )
        writers: list[FillWriter | None] = []
        for at, place in enumerate(positions):
            if place is None or (parses and at in predicted):
                writers.append(None)
            else:
                is_parsed = parses and at in reader.as_numbers
                stored = pa.float64() if is_parsed else table.carried_type(place)
                writers.append(FillWriter(reader.kinds[at], stored, table.decimal_mark(place)))
        keep_types_if_needed(writers, reader, table)
        own_seed = int(np.random.default_rng(seed).integers(2**63))
        return cls(
            intake,
            names,
            positions,
            predicted,
            described,
            writers,
            usual,
            format,
            interval,
            draws,
            own_seed,
        )

    @property
    def joint(self) -> Joint:
        return self.intake.model.joint

    @property
    def numbers_rows(self) -> bool:
        return self.draws is not None

    def run(self, chunks: Iterable[Chunk], writer: TableWriter | None, first_row: int = 0) -> int:
        """Returns the count of cells that were filled."""
        assert writer is not None
        count = 0
        for chunk in chunks:
            for piece in self.pieces(chunk, first_row):
                writer.write(self.names, piece)
            first_row += len(chunk.values)
            count += int(np.isnan(chunk.values).sum())
        return count

    def pieces(self, chunk: Chunk, first_row: int) -> Iterator[list[pa.Array]]:
        """The output for one chunk of the intake. `first_row` counts the table's earlier rows."""
        count, copies = len(chunk.values), self.draws or 1
        for at, (writer, place) in enumerate(zip(self.writers, self.positions, strict=True)):
            if writer is not None and place is not None:
                # A column to predict is not read, so any of its cells may serve.
                cells = np.zeros(count) if at in self.predicted else chunk.values[:, at]
                writer.learn(chunk.carried[place], cells)
        for start in range(0, max(count * copies, 1), _PIECE_ROWS):
            rows, draw = np.divmod(
                np.arange(start, min(start + _PIECE_ROWS, count * copies)), copies
            )
            given = chunk.values[rows]
            # An infinite cell is copied, but is no evidence.
            cells = np.where(np.isinf(given), np.nan, given)
            with serial_blas:
                if self.draws:
                    answers = [self._drawn(cells, rows + first_row, draw)]
                else:
                    answers = list(fill(self.joint, cells, self.interval))
            inputs = [
                each.take(from_numpy(rows)) if self.draws else each.slice(start, len(rows))
                for each in chunk.carried
            ]
            yield [from_numpy(draw + 1)] * bool(self.draws) + self._columns(
                inputs, np.isnan(given), answers
            )

    def _drawn(self, cells: Floats, rows: Integers, draws: Integers) -> Floats:
        keys = next_keys(next_keys(keys_of(self.seed, rows)) + draws.astype(np.uint64))
        gappy = np.flatnonzero(np.isnan(cells).any(axis=1))

        def draw_block(block: slice) -> None:
            own = gappy[block]
            cells[own] = imputed_completions(self.joint, cells[own], keys[own])

        thread_map(draw_block, row_blocks(len(gappy), _DRAWN_CELLS * cells.shape[1]))
        return cells

    def _columns(self, inputs: list[pa.Array], gaps: Mask, answers: list[Floats]) -> list[pa.Array]:
        output, absent, set_aside = list(inputs), {}, {}

        def written(at: int, cells: Floats) -> pa.Array:
            column, writer = self.joint.schema.columns[at], self.writers[at]
            if writer is not None:
                return writer.written(cells)
            if self.mark == "," and self.format not in _TYPED_FORMATS:
                return spelled(column, cells, ",")
            return for_format(column, cells, self.format)

        for at, (writer, place) in enumerate(zip(self.writers, self.positions, strict=True)):
            cells = answers[0][gaps[:, at], at]
            if place is None:
                absent[at] = written(at, cells)
            elif writer is None or at in self.predicted:
                set_aside[at], output[place] = inputs[place], written(at, cells)
            else:
                output[place] = writer.filled(inputs[place], gaps[:, at], cells)
        output += [absent[at] for at in self.predicted if at in absent]
        output += [set_aside[at] for at in self.predicted if at in set_aside]
        for at in self.described:
            _, low, high, probability = (
                np.where(gaps[:, at], each[:, at], np.nan) for each in answers
            )
            if is_category(self.joint.schema.columns[at]):
                output.append(from_numpy(probability))
            else:
                output += [written(at, low), written(at, high)]
        self.intake.reader.notes.issue()
        return output


def _check(interval: Any, draws: Any) -> None:
    if interval is not None and not (
        isinstance(interval, numbers.Real) and 0 < float(interval) < 1
    ):
        raise OptionError(
            f"interval must be a share between 0 and 1, such as 0.9, not {interval!r}"
        )
    if draws is not None and not (isinstance(draws, numbers.Integral) and int(draws) > 0):
        raise OptionError(f"draws must be a whole number, 1 or more, not {draws!r}")
    if interval is not None and draws is not None:
        raise OptionError("interval does not go with draws: the draws themselves show the spread")


def _predicted(names: Sequence[str], predict: ColumnSpec | None) -> list[int]:
    index = NameIndex(names, "the model")
    if predict is None or isinstance(predict, str):
        return [] if predict is None else index.select(predict, "--predict")
    return index.require(
        list(dict.fromkeys(name_for(each, names) for each in predict)), "predict lists by name"
    )


def _positions(model: AnyModel, table: Table, predicted: list[int]) -> list[int | None]:
    """Where each of the model's columns is. Only those to predict may be absent."""
    try:
        return list(model_columns(model, table))
    except DataError:
        if not predicted:
            raise
    index = NameIndex(table.names if table.has_header else (), table.name)
    present = [
        at
        for at, name in enumerate(model.columns)
        if at not in predicted or index.get(name) is not None
    ]
    found = dict(zip(present, table.match([model.columns[at] for at in present]), strict=True))
    return [found.get(at) for at in range(len(model.columns))]
