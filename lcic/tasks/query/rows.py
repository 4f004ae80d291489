"""`lcic query --rows`: an answer for each row of a table, given its other cells."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.errors import DataError, warn
from lcic.models.base import AnyModel
from lcic.names import NameIndex, listed, shown
from lcic.system.blas import serial_blas
from lcic.system.progress import Steps
from lcic.system.threads import thread_map
from lcic.tables import Chunk, Table
from lcic.tasks.query.answers import (
    Output,
    answer_outputs,
    standard_error,
    warn_of_imprecision,
    warn_of_points,
)
from lcic.tasks.query.probability import LARGEST_ERROR
from lcic.tasks.query.questions import Query, parse_questions
from lcic.tasks.query.statistics import statistic
from lcic.tasks.query.urn import evidence_of, require_seed, warn_if_beyond
from lcic.tasks.score.intake import Intake
from lcic.whole.inference.conditions import Condition
from lcic.whole.inference.events import holds
from lcic.whole.inference.question import Question
from lcic.whole.inference.weighted import weighted_blocks

_DRAWS = 1024  # completions of each row
_REPLICATES = 16  # independent sets of completions, whose spread gives a standard error
_STAGES = (128, 1024, 4096)  # completions in a set, for a probability that is not yet precise
_BLOCK_ROWS = 512  # for one thread


class RowQuestions:
    """A row's cells in the columns that are asked about, or that `given` names, are not read."""

    def __init__(
        self, model: AnyModel, texts: Sequence[str] | str, given: Any, *, errors: bool, seed: int
    ) -> None:
        self._model, self._errors, self._seed = model, errors, seed
        self._queries = parse_questions(texts, model.typed_columns)
        self._condition = Condition.of(model.joint, given, past_range=True)
        self._worst_errors = np.zeros(len(self._queries))
        self._imprecise, self._unanswered = np.zeros((2, len(self._queries)), int)
        require_seed(seed)
        warn_if_beyond(model.joint, self._condition)

    def answers(self, table: Table, carried: Sequence[int]) -> Iterator[tuple[Chunk, list[Output]]]:
        """For each chunk of the table. Warnings come after the last."""
        model, unread, count = self._model, self._unread(table), 0
        intake = Intake.of(model, table, carried, empty_rows=True, ignored=unread)
        may_be_empty = np.isin(
            np.arange(len(model.columns)), [*{*model.joint.schema.gappy} - {*unread}]
        )
        for chunk in intake._replace(conditional=True).chunks(table):
            empty = np.isnan(chunk.values) & may_be_empty | self._condition.empty
            cells = np.where(np.isfinite(chunk.values), chunk.values, self._condition.cells)
            count += len(cells)
            with serial_blas:
                outputs = self._outputs(cells, empty)
            yield chunk, outputs
        for at, query in enumerate(self._queries):
            if self._imprecise[at]:
                where = f" for {self._imprecise[at]:,} of {count:,} rows"
                warn_of_imprecision(query, where, self._worst_errors[at])
            if self._unanswered[at]:
                warn(
                    f"{shown(query.heading)} has no answer for {self._unanswered[at]:,} of "
                    f"{count:,} rows: its value is always empty, or no draw met what is given"
                )
        warn_of_points(
            model.typed_columns, [q for query in self._queries for q in query.quantities]
        )

    def _unread(self, table: Table) -> list[int]:
        """The table may lack any column, which is then unknown."""
        model, index = self._model, NameIndex(table.names, "the table")
        hidden = {
            *self._condition.columns,
            *(at for query in self._queries for at in query.columns),
        }
        lacking = [at for at, name in enumerate(model.columns) if index.get(name) is None]
        if not table.has_header or len(lacking) == len(model.columns):
            if table.has_header and len(hidden) == len(model.columns):
                raise DataError("--rows has none of the model's columns.")
            return sorted(hidden)  # the intake matches the rest by position, or says why it cannot
        unknown = [model.columns[at] for at in lacking if at not in hidden]
        if unknown and len(table.names) > len(model.columns) - len(lacking):  # a misspelled name?
            warn(f"--rows lacks {listed(unknown)}, so the answers do not use them")
        return sorted({*hidden, *lacking})

    def _outputs(self, cells: Floats, empty: Mask) -> list[Output]:
        others = [query for query in self._queries if query.event is None]
        seeds = range(1 + _REPLICATES * self._errors)
        estimates = [self._estimates(others, cells, empty, _DRAWS, seed) for seed in seeds]
        outputs = []
        for at, query in enumerate(self._queries):
            if query.event is not None:
                values, errors = self._probabilities(query, cells, empty)
                self._imprecise[at] += np.count_nonzero(errors > LARGEST_ERROR)
                self._worst_errors[at] = np.nanmax(errors, initial=self._worst_errors[at])
            else:
                place = sum(query.event is None for query in self._queries[:at])
                values, *replicates = (estimate[place] for estimate in estimates)
                errors = np.full(len(cells), np.nan)
                if replicates and query.function != "hdr":
                    # Two estimates differ by more than either misses the truth.
                    misses = np.diff([values, *replicates], axis=0) / np.sqrt(2)
                    errors = standard_error(query, misses)
            self._unanswered[at] += np.count_nonzero(values != values)
            outputs += answer_outputs(query, values, errors if self._errors else None)
        return outputs

    def _probabilities(self, query: Query, cells: Floats, empty: Mask) -> tuple[Floats, Floats]:
        values, errors = np.full((2, len(cells)), np.nan)
        rows = np.arange(len(cells))
        for draws in _STAGES:
            sums = np.array(
                [
                    self._estimates([query], cells[rows], empty[rows], draws, draws + seed)[0]
                    for seed in range(_REPLICATES)
                ]
            )
            with np.errstate(invalid="ignore"):
                upper, lower = (sums / sums[:, :, 1:].sum(axis=0)).transpose(2, 0, 1)
            values[rows] = upper.sum(axis=0).clip(0, 1)
            squares = np.square(upper - values[rows] * lower).sum(axis=0)
            errors[rows] = np.sqrt(squares * _REPLICATES / (_REPLICATES - 1))
            if not len(rows := rows[~(errors[rows] <= LARGEST_ERROR)]):
                break
        return values, errors

    def _estimates(
        self, queries: Sequence[Query], cells: Floats, empty: Mask, draws: int, seed: int
    ) -> list[np.ndarray]:
        """(rows,) for each query. A probability has (rows, 2): the weight that meets the event and
        the condition, and the weight that meets the condition."""
        joint, condition, columns = self._model.joint, self._condition, self._model.typed_columns
        question = Question.of(joint.schema, cells, empty, draws_gaps=True)
        estimates = [
            np.empty(
                (len(cells), 2) if query.event else len(cells),
                object if query.function == "hdr" else float,
            )
            for query in queries
        ]

        def fill(start: int) -> None:
            part = question.take(slice(start, start + _BLOCK_ROWS))
            for rows, drawn in weighted_blocks(joint, part, draws, self._seed * 2**16 + seed):
                evidence = evidence_of(columns, drawn.cells)
                weights = drawn.weights * condition.met_by(evidence)
                for query, out in zip(queries, estimates, strict=True):
                    if query.event is None:
                        out[start + rows] = statistic(query, columns, drawn.cells, weights)
                    else:
                        hits = weights * holds(query.event, evidence)
                        out[start + rows] = np.transpose([hits.sum(axis=1), weights.sum(axis=1)])

            steps.done()

        starts = range(0, len(cells) if queries else 0, _BLOCK_ROWS)
        steps = Steps("answering", len(starts))
        thread_map(fill, starts)
        return estimates
