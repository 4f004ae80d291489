"""From a surveyed table to a whole-table model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.columns.census import Settled
from lcic.columns.column import Column
from lcic.columns.grids import with_roundings
from lcic.columns.schema import Schema
from lcic.columns.values import bounded, in_words
from lcic.errors import DataError, warn
from lcic.fitting.rows import Rows, Source
from lcic.fitting.table.anomaly import fit_anomaly_score
from lcic.fitting.table.dependencies.search import find_relations
from lcic.fitting.table.evidence import as_evidence
from lcic.fitting.table.learners.ordinal import with_true_shares
from lcic.fitting.table.learners.passes import on_all_rows
from lcic.fitting.table.stacking.ensemble import Fitted, fit_members, is_continuous, try_recipes
from lcic.fitting.table.transforms.encodings import TrainingData
from lcic.model.joint import Joint
from lcic.model.members.cholesky import CholeskyMember
from lcic.model.whole import WholeModel
from lcic.names import shown
from lcic.settings import WholeSettings
from lcic.system.progress import report
from lcic.system.threads import thread_map

_UNSEEN_ROWS = 0.01  # what a label that was never seen is worth
_FEWEST_WITHIN_BOUNDS = 0.1  # of the rows; with fewer, samples would take too many tries
_GAUSSIAN_ENOUGH = 0.5  # nats a column


class Surveyed(NamedTuple):
    settled: list[Settled]
    rows: int
    weight: float
    drawn: Rows


def fit_whole(
    source: Source, surveyed: Surveyed, bounds: Mapping[int, Any], settings: WholeSettings
) -> WholeModel:
    settled, seed = surveyed.settled, settings.seed
    columns = with_roundings([each.column for each in settled], surveyed.drawn.values)
    rows = as_evidence(columns, surveyed.drawn, seed)
    limited = _within_bounds(columns, rows, bounds)
    gappy = tuple(at for at, each in enumerate(settled) if each.known < surveyed.rows)
    loose = Schema(tuple(columns), gappy, (), _UNSEEN_ROWS / surveyed.rows)
    report("finding relations")
    shares = _shares(loose, surveyed)
    relations = find_relations(TrainingData.of(loose, rows), shares, seed)
    data = TrainingData.of(replace(loose, relations=relations), rows)
    if settings.components is None:
        data, fitted, record = _fit_average(data, rows, seed)
    else:
        from lcic.fitting.table.learners.clusters import fit_clusters

        fitted, record = fit_clusters(data, settings)
    if len(surveyed.drawn) < surveyed.rows:
        fitted = on_all_rows(source, data.schema, fitted, surveyed.rows, surveyed.weight)
    report("calibrating")
    novelty = np.array([len(each.lonely) / each.known for each in settled])
    gauge = fit_anomaly_score(data, rows, [each.lonely for each in settled], novelty, seed)
    weights = np.array([each.weight for each in fitted])
    schema = replace(data.schema, columns=limited)
    members = thread_map(
        lambda each: with_true_shares(each, shares) if isinstance(each, CholeskyMember) else each,
        (each.member for each in fitted),
    )
    joint = Joint(schema, tuple(members), weights / weights.sum())
    record |= {"settings": settings.as_record(), "total_weight": float(surveyed.weight)}
    return WholeModel(joint, gauge, novelty, surveyed.rows, record)


def _fit_average(
    data: TrainingData, rows: Rows, seed: int
) -> tuple[TrainingData, list[Fitted], dict[str, Any]]:
    trial = try_recipes(data, seed)
    schema = data.schema
    near_gaussian = trial.scores[0] > trial.score - _GAUSSIAN_ENOUGH * len(schema.columns)
    if schema.relations and near_gaussian and is_continuous(data):
        # A plain fit can hold such lines too, but only if no column follows another.
        free = TrainingData.of(replace(schema, relations=()), rows)
        if (other := try_recipes(free, seed)).score > trial.score:
            data, trial = free, other
    return data, fit_members(data, trial, seed), trial.as_record()


def _shares(schema: Schema, surveyed: Surveyed) -> dict[int, Floats]:
    """Of the levels of each category and of each gap variable, in all the rows."""
    weights = {
        at: each.label_weights for at, each in enumerate(surveyed.settled) if each.column.levels
    }
    for variable, at in zip(schema.gap_variables, schema.gappy, strict=True):
        known = surveyed.settled[at].known
        weights[variable] = np.array([known, surveyed.rows - known], np.float64)
    return {at: each / each.sum() for at, each in weights.items()}


def _within_bounds(
    columns: list[Column], rows: Rows, bounds: Mapping[int, Any]
) -> tuple[Column, ...]:
    limited = {at: bounded(columns[at], given) for at, given in bounds.items()}
    for at, column in limited.items():
        cells = rows.values[:, at]
        inside = column.allows(cells[~np.isnan(cells)])
        if len(inside) and inside.mean() < _FEWEST_WITHIN_BOUNDS:
            low, high = (in_words(column, end) for end in (columns[at].low, columns[at].high))
            raise DataError(
                f"--bounds: only {inside.mean():.0%} of the rows of {shown(column.name)}, which "
                f"run from {low} to {high}, lie within them.\nFor a rare range, use sample --given."
            )
        if not inside.all():
            warn(
                f"--bounds: {1 - inside.mean():.1%} of the rows of {shown(column.name)} lie "
                "outside them. They are fitted, but samples and fills stay inside."
            )
    return tuple(limited.get(at, column) for at, column in enumerate(columns))
