"""`impute`: the input's own cells, with the model's answers in its gaps."""

from __future__ import annotations

import math
import numbers
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.reading import CellReader
from lcic.columns.writing import for_format, spelled
from lcic.errors import DataError, OptionError, warn
from lcic.models.base import AnyModel
from lcic.names import NameIndex, listed
from lcic.system.blas import serial_blas
from lcic.tables import Chunk, Table, TableWriter, from_numpy
from lcic.tables.table import ColumnSpec
from lcic.tasks.impute.fill_writing import FillWriter, keep_types_if_needed
from lcic.tasks.impute.imputer import Answers, Imputer
from lcic.tasks.score.intake import Intake, model_columns
from lcic.tasks.score.scoring import output_names
from lcic.whole.density.joint import Joint
from lcic.whole.inference.fills import is_category

_TYPED_FORMATS = ("parquet", "jsonl")
_PIECE_ROWS = 2**15  # of the output, held at once


class FillRequest(NamedTuple):
    """The arguments of `impute`."""

    predict: ColumnSpec | None = None
    interval: float | None = None
    draws: int | None = None
    seed: Any = None
    columns: ColumnSpec | None = None
    where_applicable: bool = False


@dataclass
class FillTally:
    """Counts of cells in the output."""

    filled: int = 0
    inapplicable: Counter[int] = field(default_factory=Counter)  # of those, by the model's column
    # Rows that get an interval though a number of theirs is out of range, and its column.
    extrapolated: int = 0
    out_of_range: frozenset[int] = frozenset()

    def __add__(self, other: FillTally) -> FillTally:
        return FillTally(
            self.filled + other.filled,
            self.inapplicable + other.inapplicable,
            self.extrapolated + other.extrapolated,
            self.out_of_range | other.out_of_range,
        )


@dataclass(frozen=True)
class Imputation:
    """The output has the input's columns, then absent ones, then inputs that were set aside,
    then intervals. With `draws`, the number of the draw comes first."""

    intake: Intake
    imputer: Imputer
    names: list[str]
    positions: list[int | None]  # of the model's columns in the input
    predicted: list[int]
    described: list[int]  # the columns that get an interval or a probability
    writers: list[FillWriter | None]  # None for a column that is written as a sample's is
    mark: str  # the decimal mark of such a column
    format: str
    interval: float | None
    draws: int | None

    @classmethod
    def of(cls, model: AnyModel, table: Table, request: FillRequest, format: str) -> Imputation:
        interval, draws = request.interval, request.draws
        _check(interval, draws)
        predicted = _selected(model.columns, request.predict, "--predict")
        asked = list(range(len(model.columns)))
        if request.columns is not None:
            asked = sorted({*predicted, *_selected(model.columns, request.columns, "--columns")})
        imputer = Imputer.of(model, asked, predicted, request.where_applicable)
        if draws:
            imputer = imputer.for_draws(int(np.random.default_rng(request.seed).integers(2**63)))
            if imputer.joint.uncertainty is None:
                warn(
                    "this model's --draws leave out the uncertainty of its own parameters, so "
                    "intervals pooled from them are too narrow. A new fit with --best includes it."
                )
        columns, positions = imputer.joint.schema.columns, _positions(model, table, predicted)
        used = [None if at in predicted else place for at, place in enumerate(positions)]
        every = range(len(table.names))
        described = [] if interval is None else predicted or asked
        results = [columns[at].name for at in predicted if positions[at] is None]
        results += [
            f"{table.names[p]}_input" for at in predicted if (p := positions[at]) is not None
        ]
        for at in described:
            endings = ["probability"] if is_category(columns[at]) else ["low", "high"]
            results += [f"{columns[at].name}_{ending}" for ending in endings]
        names = output_names(table, every, [*results, "draw"] if draws else results)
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
        keep_types_if_needed(
            [writer if at in asked else None for at, writer in enumerate(writers)], reader, table
        )
        return cls(
            intake,
            imputer,
            names,
            positions,
            predicted,
            described,
            writers,
            usual,
            format,
            interval,
            draws,
        )

    @property
    def joint(self) -> Joint:
        return self.intake.model.joint

    @property
    def numbers_rows(self) -> bool:
        return self.draws is not None

    def run(
        self, chunks: Iterable[Chunk], writer: TableWriter | None, first_row: int = 0
    ) -> FillTally:
        """Writes the output for these chunks of the intake."""
        assert writer is not None
        tally = FillTally()
        for chunk in chunks:
            for piece in self.pieces(chunk, first_row, tally):
                writer.write(self.names, piece)
            first_row += len(chunk.values)
        return tally

    def report(self, tally: FillTally) -> int:
        """Warns of fills that do not apply. Returns the count of fills in one completed table."""
        copies, names = self.draws or 1, self.joint.schema.names
        if count := math.ceil(tally.inapplicable.total() / copies):
            warn(
                f"{count} of the filled cells did not apply to their rows, or were unticked boxes, "
                f"in {listed(names[at] for at in sorted(tally.inapplicable))}. "
                "--where-applicable leaves them empty."
            )
        if tally.extrapolated:
            warn(
                f"{tally.extrapolated} of the rows to fill have a number past the training rows, "
                f"in {listed(names[at] for at in sorted(tally.out_of_range))}. Their intervals may "
                "be too narrow."
            )
        return math.ceil(tally.filled / copies)

    def pieces(self, chunk: Chunk, first_row: int, tally: FillTally) -> Iterator[list[pa.Array]]:
        """The output for one chunk of the intake, whose fills are added to the `tally`.
        `first_row` counts the table's earlier rows."""
        count, copies = len(chunk.values), self.draws or 1
        for at, (writer, place) in enumerate(zip(self.writers, self.positions, strict=True)):
            if writer is not None and place is not None:
                # A column to predict is not read, so any of its cells may serve.
                cells = np.zeros(count) if at in self.predicted else chunk.values[:, at]
                writer.learn(chunk.carried[place], cells)
        if self.interval:
            beyond = self.imputer.out_of_range(chunk.values)
            tally.extrapolated += int(beyond.any(axis=1).sum())
            tally.out_of_range |= set(np.nonzero(beyond)[1].tolist())
        for start in range(0, max(count * copies, 1), _PIECE_ROWS):
            rows, draw = np.divmod(
                np.arange(start, min(start + _PIECE_ROWS, count * copies)), copies
            )
            with serial_blas:
                if self.draws:
                    answers = self.imputer.draw(chunk.values[rows], rows + first_row, draw)
                else:
                    answers = self.imputer.guess(chunk.values[rows], self.interval)
            tally.filled += int(answers.filled.sum())
            tally.inapplicable.update(np.nonzero(answers.inapplicable)[1].tolist())
            inputs = [
                array.take(from_numpy(rows)) if self.draws else array.slice(start, len(rows))
                for array in chunk.carried
            ]
            columns = self._columns(inputs, answers)
            yield [from_numpy(draw + 1), *columns] if self.draws else columns

    def _columns(self, inputs: list[pa.Array], answers: Answers) -> list[pa.Array]:
        fills, filled = answers.fills, answers.filled
        output, absent, set_aside = list(inputs), {}, {}

        def written(at: int, cells: Floats) -> pa.Array:
            column, writer = self.joint.schema.columns[at], self.writers[at]
            if writer is not None:
                return writer.written(cells)
            if self.mark == "," and self.format not in _TYPED_FORMATS:
                return spelled(column, cells, ",")
            return for_format(column, cells, self.format)

        for at, (writer, place) in enumerate(zip(self.writers, self.positions, strict=True)):
            if not self.imputer.asked[at]:
                continue
            cells = np.where(filled[:, at], fills.cells[:, at], np.nan)
            if place is None:
                absent[at] = written(at, cells)
            elif writer is None or at in self.predicted:
                set_aside[at], output[place] = inputs[place], written(at, cells)
            else:
                output[place] = writer.filled(inputs[place], filled[:, at], cells[filled[:, at]])
        output += [absent[at] for at in self.predicted if at in absent]
        output += [set_aside[at] for at in self.predicted if at in set_aside]
        for at in self.described:
            _, low, high, probability = (
                np.where(filled[:, at], fill[:, at], np.nan) for fill in fills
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


def _selected(names: Sequence[str], spec: ColumnSpec | None, option: str) -> list[int]:
    """The positions among the model's `names` that this option's value picks."""
    selected = [] if spec is None else NameIndex(names, "the model").find(spec, option)
    return list(dict.fromkeys(selected))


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
    position_of = dict(
        zip(present, table.match([model.columns[at] for at in present]), strict=True)
    )
    return [position_of.get(at) for at in range(len(model.columns))]
