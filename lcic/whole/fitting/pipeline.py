"""From a surveyed table to a whole-table model. `fit_whole` runs the stages in order."""

from __future__ import annotations

import math
from collections.abc import Mapping, Set
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.columns.census import FEW_VALUES, Settled
from lcic.columns.column import Column
from lcic.columns.grids import with_roundings
from lcic.columns.values import bounded, in_words
from lcic.errors import DataError, warn
from lcic.names import shown
from lcic.rows import Rows, Source
from lcic.settings import WholeSettings
from lcic.system.progress import report
from lcic.system.threads import thread_map
from lcic.whole.density.joint import Joint
from lcic.whole.density.ranges import Ranges
from lcic.whole.density.schema import UNSEEN_ROWS, Schema
from lcic.whole.fitted import WholeFit
from lcic.whole.fitting.dependencies.codes import with_codes
from lcic.whole.fitting.dependencies.search import find_dependencies
from lcic.whole.fitting.disclosure import warn_of_disclosure
from lcic.whole.fitting.learners.base import AllRows, Fitted
from lcic.whole.fitting.learners.ica import GREATEST_GAIN
from lcic.whole.fitting.preparation.evidence import as_evidence, worth_of_a_row
from lcic.whole.fitting.preparation.folds import folds
from lcic.whole.fitting.preparation.pooling import with_inner_range, within_ranges
from lcic.whole.fitting.preparation.recoding import Recoded
from lcic.whole.fitting.reference.anomaly import fit_anomaly_score
from lcic.whole.fitting.reference.timeline import fit_timeline
from lcic.whole.fitting.rules.declared import declared_rules, dropped_rules
from lcic.whole.fitting.rules.selection import Known
from lcic.whole.fitting.rules.verification import with_every_key
from lcic.whole.fitting.stacking.ensemble import Trial, fit_members, refit_on_all_rows, try_learners
from lcic.whole.fitting.tilt.stages import FoldBase, with_tilt
from lcic.whole.fitting.transforms.encodings import MinCount, TrainingData
from lcic.whole.fitting.uncertainty import fit_uncertainty
from lcic.whole.reference.correlations import PairSums
from lcic.whole.reference.margins import Margin

_MOST_OUT_OF_RANGE = 0.5  # cells of a sample, on average, that would have it drawn again
_FEWEST_WITHIN_BOUNDS = 0.1  # of the rows; with fewer, samples would take too many tries


class Surveyed(NamedTuple):
    settled: list[Settled]
    rows: int
    weight: float
    drawn: Rows  # a sample of the rows, or all of them


def fit_whole(
    source: Source, surveyed: Surveyed, bounds: Mapping[int, Any], settings: WholeSettings
) -> WholeFit:
    """`bounds` are the user's, by the column's position."""
    source, surveyed, rows = _prepared(source, surveyed, bounds, settings)
    columns, seed = tuple(outcome.column for outcome in surveyed.settled), settings.seed
    worth = worth_of_a_row(surveyed.drawn, rows)
    limited = _within_bounds(columns, rows, bounds)
    gappy = tuple(at for at, census in enumerate(surveyed.settled) if census.known < surveyed.rows)
    least = MinCount.of(settings.min_count, surveyed.drawn, rows)
    free = TrainingData.of(
        Schema(columns, gappy, (), UNSEEN_ROWS / surveyed.rows), rows, least, settings.smooth
    )
    shares = _shares(free, surveyed)
    declared = declared_rules(settings.rules, free, shares)
    dropped = dropped_rules(settings.drop_rules, settings.rules, free)

    report("finding dependencies")
    dependencies, exact = find_dependencies(free, shares, declared.dependencies, seed, dropped)
    if len(surveyed.drawn) < surveyed.rows:
        dependencies = with_every_key(dependencies, columns, source)
    data = (
        TrainingData.of(
            replace(free.schema, dependencies=dependencies), rows, least, settings.smooth
        )
        if dependencies
        else free
    )

    warn_of_disclosure(data.schema)

    is_sampled = len(surveyed.drawn) < surveyed.rows
    if settings.components is None:
        data, trial = _best_trial(data, None if declared.dependencies else free, seed)
        fitted = fit_members(replace(data, is_start=is_sampled), trial, seed)
        record = trial.as_record()
        by_fold = trial.averages()
    else:
        from lcic.whole.fitting.learners.clusters import fit_clusters

        fitted, record = fit_clusters(data, settings)
        by_fold = [fitted]  # a few components remember no one row
    if is_sampled:
        fitted = refit_on_all_rows(
            fitted, AllRows(source, data.schema, surveyed.rows, surveyed.weight / worth)
        )
    shares = _shares(data, surveyed)
    schema = replace(
        data.schema,
        columns=limited,
        scores_gaps=True,
        ranges=_ranges(data.schema, bounds.keys(), settings.smooth, len(rows)),
        value_shares={
            at: shares[at]
            for at, column in enumerate(columns)
            if column.values is not None and column.levels <= FEW_VALUES
        },
    )
    base = _base(schema, fitted, shares, 1.0)
    bases = [_base(schema, fold_fit, shares, 1 / len(by_fold)) for fold_fit in by_fold]
    splits = [FoldBase(*fold, joint) for fold, joint in zip(folds(len(rows)), bases, strict=False)]

    relations = exact if settings.find_rules else None
    known = Known(declared.rules, relations, free.is_continuous, least.rows, dropped)
    joint, gain = with_tilt(base, splits, rows, known, source, surveyed.rows, seed)
    timeline = fit_timeline(columns, within_ranges(columns, surveyed.drawn.values))
    soft = _soft_bounds(joint, timeline.moving, bounds.keys())
    counts = [math.ceil(worth * census.known) for census in surveyed.settled]
    uncertainty = fit_uncertainty(columns, rows, counts, bounds, least.rows)
    joint = replace(joint, schema=replace(joint.schema, soft_bounds=soft), uncertainty=uncertainty)

    report("calibrating")
    novelty = np.array(
        [(len(census.singletons) + census.withheld) / census.known for census in surveyed.settled]
    )
    anomaly = fit_anomaly_score(
        joint, data, rows, surveyed.settled, novelty, timeline, surveyed.drawn.values, seed
    )
    record |= {
        "settings": settings.as_record(),
        "total_weight": float(surveyed.weight),
        "correction_gain": gain,
    }
    pairs = zip(columns, rows.values.T, strict=True)
    margins = tuple(Margin.of(*pair, rows.counts(), least.rows) for pair in pairs)
    # A correlation of two labels could tell of fewer rows than --min-count allows.
    sums = PairSums(columns, () if settings.min_count else margins, timeline.moving)
    correlations = sums.add(rows.values, rows.counts()).stored()
    return WholeFit(joint, anomaly, timeline, margins, correlations, novelty, surveyed.rows, record)


def _prepared(
    source: Source, surveyed: Surveyed, bounds: Mapping[int, Any], settings: WholeSettings
) -> tuple[Source, Surveyed, Rows]:
    """With each number's grid found, and codes as labels. Also the rows to learn from."""
    columns = with_roundings([census.column for census in surveyed.settled], surveyed.drawn.values)
    source = Recoded(
        source, {at: column for at, column in enumerate(columns) if column.is_rounded_number}
    )
    surveyed = surveyed._replace(drawn=source.rows(surveyed.drawn))
    if least := settings.min_count:
        pairs = zip(columns, surveyed.drawn.values.T, strict=True)
        columns = [with_inner_range(column, cells, least) for column, cells in pairs]
    settled = [
        census._replace(column=column)
        for census, column in zip(surveyed.settled, columns, strict=True)
    ]
    rows = as_evidence(columns, surveyed.drawn, settings.seed)
    typed = {at for at, column in enumerate(columns) if column.name in map(str, settings.types)}
    # A code would be a label that was never pooled.
    kept = set(range(len(columns))) if least else typed | bounds.keys()
    settled, recoded = with_codes(settled, kept, rows.values, source)
    surveyed = surveyed._replace(settled=settled, drawn=recoded.rows(surveyed.drawn))
    return recoded, surveyed, recoded.rows(rows)


def _base(schema: Schema, fitted: list[Fitted], shares: Mapping[int, Floats], part: float) -> Joint:
    """`part` is this density's among several that are judged together."""
    members = thread_map(lambda fit: fit.member.with_shares(shares, part * fit.weight), fitted)
    weights = np.array([fit.weight for fit in fitted])
    return Joint(schema, tuple(members), weights / weights.sum())


def _best_trial(
    data: TrainingData, free: TrainingData | None, seed: int
) -> tuple[TrainingData, Trial]:
    """`free` is the same rows with no dependencies, if they may be dropped."""
    trial = try_learners(data, seed)
    near_gaussian = trial.scores[0] > trial.score - GREATEST_GAIN * len(data.schema.columns)
    # A plain fit can hold linear formulas too, but only if no column follows another.
    if free not in (None, data) and near_gaussian and data.is_continuous:
        assert free is not None
        if (other := try_learners(free, seed)).score > trial.score:
            data, trial = free, other
    return data, trial


def _shares(data: TrainingData, surveyed: Surveyed) -> dict[int, Floats]:
    """Of the labels of each category and gap flag, in all the rows. Those of a category that a
    dependency adds are known only in the training rows."""
    schema, settled = data.schema, surveyed.settled
    weights = {
        at: census.label_weights for at, census in enumerate(settled) if census.column.levels
    }
    for at, flag in schema.scope.gap_flag.items():
        weights[flag] = np.array([settled[at].known, surveyed.rows - settled[at].known], np.float64)
    for at in schema.scope.auxiliary.values():
        codes, levels = data.rows.values[at], schema.variables[at].levels
        if levels and (known := codes >= 0).any():
            totals = np.bincount(codes[known].astype(np.intp), data.weights[known], levels)
            weights[at] = totals.astype(np.float64)
    return {at: counts / counts.sum() for at, counts in weights.items()}


def _ranges(schema: Schema, bounded: Set[int], smooth: bool, rows: int) -> Ranges:
    """A sum or a product cannot be moved into its range, so such a sample is drawn again. That
    befalls about 2 / (rows + 1) of them for each, which is too many on a short, wide table."""
    numbers = [
        at for at, column in enumerate(schema.columns) if not column.levels and at not in bounded
    ]
    computed = [dependency.column for dependency in schema.dependencies if dependency.is_equation]
    if smooth:
        open_ended = [at for at in numbers if schema.columns[at].kind == "number"]
    elif 2 * len(computed) / (rows + 1) > _MOST_OUT_OF_RANGE:
        open_ended = [at for at in numbers if at in computed]
    else:
        open_ended = []
    return Ranges(True, tuple(open_ended), tuple(sorted(bounded)))


def _soft_bounds(joint: Joint, moving: Set[int], bounded: Set[int]) -> tuple[int, ...]:
    """The numbers whose fills may leave their range: to keep a rule or an exact formula, or
    because time has moved on. The user's bounds never yield."""
    soft = {*joint.rulebook.columns, *moving}
    for dependency in joint.schema.dependencies:
        if dependency.is_equation:
            soft |= {dependency.column, *dependency.parents}
    return tuple(sorted(at for at in soft - bounded if not joint.schema.columns[at].levels))


def _within_bounds(
    columns: tuple[Column, ...], rows: Rows, bounds: Mapping[int, Any]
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
