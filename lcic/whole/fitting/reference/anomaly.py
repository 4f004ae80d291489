"""Fitting the anomaly score. Each member sees half the rows, and the rest calibrate it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import UNSEEN, by_name
from lcic.columns.intraclass import intraclass_correlation, middle_ranks
from lcic.columns.rounding import Rounding
from lcic.rows import Rows
from lcic.system.threads import thread_map
from lcic.whole.density.joint import Joint
from lcic.whole.density.members.cholesky import CholeskyMember
from lcic.whole.density.members.components import Components, within_groups
from lcic.whole.density.members.encoding import Encoding
from lcic.whole.density.schema import Schema
from lcic.whole.density.transforms import MarginalTransform
from lcic.whole.fitting.learners import em
from lcic.whole.fitting.transforms.encodings import MinCount, TrainingData
from lcic.whole.reference.anomaly import AnomalyScore, log_distance, usual_distance


class _Smoothing(NamedTuple):
    rows_a_component: int
    noise: float  # in standard deviations
    own_share: float  # of its own covariance, which a component keeps


# Round ones measure plain distance, as nearest neighbours do. The others follow local directions.
_SMOOTHINGS = (
    _Smoothing(rows_a_component=4, noise=0.2, own_share=0.0),
    _Smoothing(rows_a_component=8, noise=0.15, own_share=0.3),
)
_PRIOR_STRENGTH, _TABLE_PRIOR = 0.2, 1.0  # pseudo-rows for each axis, and for each table
_STEPS = 2  # of EM; the components need only move to their neighbours' middle
_MOST_TRAINED, _MOST_COMPONENTS = 4000, 320  # for each member, which bounds the time
_BUDGET = 125_000  # numbers in the file, for each member
_MOST_HELD = 2_000_000  # entries of its covariances in memory, zeros and all
_DECIMALS = 5  # far finer than the noise, and short in JSON
_A_NAT, _RAREST_BREACH = 0.25, 1e-3  # so a breach that never happened adds 1.7
_A_NAT_OF_SIGNS = 0.35  # so a sign that 1,000 rows lacked adds 2.4
_STRAIGHT_REACH = 1e3  # standard deviations; a transform turns logarithmic only beyond
_HIDDEN_SHARES = (0.15, 0.35, 0.55, 0.75, 0.9)  # of the cells, hidden to learn what gaps do
_HIDDEN_ROWS = 600  # for each share: enough for a median and a spread
_MOST_PATTERNS, _PATTERN_WORK = 100, 2e7  # of gaps, and the multiplications to factor them
_MOST_REFERENCE = 20_000  # rows; the smallest p-value is one in so many
_HIGH = 0.975  # the quantile whose anomaly is 1
_LEAST_SPREAD = 0.1  # of the log-distance, so that a table of like rows makes no small change huge
_RIDGE = 0.01  # for each row, which draws the columns' parts of a distance together
_LEAST_PART = 0.02  # of an even part, so that every known cell counts


def fit_anomaly_score(
    joint: Joint,
    data: TrainingData,
    rows: Rows,
    lonely: list[Floats],
    novelty: Floats,
    left_out_log_weights: Floats,
    day_column: int | None,
    seed: int,
) -> AnomalyScore:
    """`lonely` lists each column's labels that only one row has: to the others, they are new.
    `left_out_log_weights` are of the rules that each row would break, were it unseen."""
    generator, schema = np.random.default_rng([seed, 3]), data.schema
    encoding, starts = _encoding(data)

    def fit_half(half: int) -> list[CholeskyMember]:
        own = np.arange(half if len(rows) > 1 else 0, len(rows), 2)[:_MOST_TRAINED]
        variables = data.rows.take(own)
        variables.passive[:] = False
        for column, own_values in zip(schema.columns, variables.values, strict=False):
            own_values[column.at_points(own_values)] = np.nan
        batch = em.Batch.of(encoding.encode(variables, training=True)[0], data.weights[own])
        random = np.random.default_rng([seed, 4, half])
        return [
            CholeskyMember(
                encoding, _smoothed(batch, encoding, starts, smoothing, random, data.min_count)
            )
            for smoothing in _SMOOTHINGS
        ]

    members = thread_map(fit_half, range(2))
    cells = rows.values[:_MOST_REFERENCE].copy()
    for own, codes in zip(cells.T, lonely, strict=True):
        own[np.isin(own, codes)] = UNSEEN
    breaches = -_A_NAT * np.log(np.append(novelty, 0).clip(_RAREST_BREACH))
    log_weights = joint.rulebook.log_weight(joint.breaches(cells, empty=True))
    log_weights = np.minimum(log_weights, left_out_log_weights[: len(cells)])
    score, distances = _calibrated(schema, members, cells, generator)
    score = replace(score, breaches=breaches, signs=_signs(schema, rows))
    anomalies = score.standardised(schema, cells, distances)
    anomalies = score.with_breaches(schema, cells, anomalies, log_weights)
    if day_column is not None:
        days = schema.columns[day_column].days(cells[:, day_column])
        score = replace(
            score, day_correlation=round(intraclass_correlation(middle_ranks(anomalies), days), 4)
        )
    order, weights = anomalies.argsort(), data.weights[: len(cells)]
    # Even steps of weight, so that a row counts as often as it was seen.
    steps = (np.arange(len(order)) + 0.5) * weights.mean()
    return replace(
        score, reference=anomalies[order[np.searchsorted(weights[order].cumsum()[:-1], steps)]]
    )


def _signs(schema: Schema, rows: Rows) -> Floats:
    """A sign that no row has is as odd as the rows are many. A date's sign means nothing."""
    signs = np.zeros(len(schema.columns))
    for at, column in enumerate(schema.columns):
        if (
            column.is_numeric
            and (column.kind != "date" or column.is_span)
            and not column.low < 0 < column.high
        ):
            strength = _A_NAT_OF_SIGNS * np.log(np.count_nonzero(~np.isnan(rows.values[:, at])) + 1)
            signs[at] = -strength if column.low >= 0 else strength
    return signs


def _encoding(data: TrainingData) -> tuple[Encoding, Integers]:
    """Whatever is a number is standardised, even if it has few values. Gaps do not count."""
    schema = data.schema
    variables = schema.variables
    unseen = {*schema.gap_variables, *schema.hidden}
    seen = [at for at in by_name(variables) if at not in unseen and variables[at].levels != 1]
    axes, starts = data.grouped(
        [at for at in seen if variables[at].is_numeric and variables[at].levels != 2]
    )
    tables = [at for at in seen if at not in axes]
    transforms = tuple(_standard(data, at) for at in axes)
    return Encoding(
        tuple(axes), transforms, tuple(tables), tuple(schema.variables[at].levels for at in tables)
    ), starts


def _standard(data: TrainingData, at: int) -> MarginalTransform:
    column, cells = data.schema.variables[at], data.rows.values[at]
    if column.values is None:
        values, masses = data.histograms[at].values, data.histograms[at].masses
    else:
        values, known = column.values, cells >= 0
        counts = np.bincount(cells[known].astype(np.intp), data.weights[known], len(values))
        masses = counts.astype(np.float64) + 0.1
    mean, span = np.average(values, weights=masses), np.ptp(values)
    spread = span * np.average(((values - mean) / span) ** 2, weights=masses) ** 0.5
    if column.levels:
        codes = np.arange(len(values), dtype=np.float64)
        return MarginalTransform(
            codes, (values - mean) / spread, np.ones(2), np.empty(0), Rounding()
        )
    latent = np.array([-_STRAIGHT_REACH, _STRAIGHT_REACH])
    return MarginalTransform(
        mean + spread * latent, latent, np.full(2, 1 / spread), np.empty(0), Rounding()
    )


def _smoothed(
    rows: em.Batch,
    encoding: Encoding,
    starts: Integers,
    smoothing: _Smoothing,
    generator: np.random.Generator,
    least: MinCount,
) -> Components:
    width, sizes = len(starts), np.array(encoding.sizes, np.intp)
    starts = starts if smoothing.own_share else np.arange(width)
    prior = em.Prior(_PRIOR_STRENGTH * (width + 2), _TABLE_PRIOR, 0, least.weight)
    noise = smoothing.noise**2 * np.equal(*np.tril_indices(width))
    room = _BUDGET // (int(within_groups(starts).sum()) + width + int(sizes.sum()) + 1)
    count = min(
        len(rows.weights) // smoothing.rows_a_component,
        _MOST_COMPONENTS,
        room,
        _MOST_HELD // (len(noise) + 1),
    )
    components = em.seeded(
        em.one_component(rows, starts, sizes, prior),
        rows,
        least.components(max(count, 1), rows.weights),
        generator,
    )
    components = replace(components, covariances=np.tile(noise, (len(components.weights), 1)))
    for _ in range(_STEPS):
        components = em.m_step(components, em.e_step(components, rows), prior)
        covariances = (smoothing.own_share * components.covariances + noise).round(_DECIMALS)
        components = replace(
            components, means=components.means.round(_DECIMALS), covariances=covariances
        )
    return components


def _calibrated(
    schema: Schema,
    members: list[list[CholeskyMember]],
    cells: Floats,
    generator: np.random.Generator,
) -> tuple[AnomalyScore, Floats]:
    """The distance's part of the score, and each row's distance by the members that had not seen
    it. Cells are hidden at several rates, to learn how gaps move the distance."""

    def held_out(own: Floats) -> Floats:
        found = np.empty(len(own))
        for half in range(2):
            found[1 - half :: 2] = log_distance(members[half], schema, own[1 - half :: 2])
        return found

    components = members[0][0].components
    work = len(components.weights) * min(components.width, 256) ** 2 * components.width / 6
    patterns = int(np.clip(_PATTERN_WORK / max(work, 1), 4, _MOST_PATTERNS))
    ranks = np.argsort(np.argsort(schema.names))
    sets = [cells]
    for share in _HIDDEN_SHARES:
        hidden = generator.random((patterns, cells.shape[1]))[:, ranks] < share
        own = cells[:_HIDDEN_ROWS]
        sets.append(np.where(hidden[np.arange(len(own)) // 2 % patterns], np.nan, own))
    distances, knowns = thread_map(held_out, sets), [~np.isnan(each) for each in sets]
    parts = _parts(
        np.concatenate([each[:_HIDDEN_ROWS] for each in distances]),
        np.concatenate([each[:_HIDDEN_ROWS] for each in knowns]),
    )
    calibration = []
    for found, known in zip(distances, knowns, strict=True):
        if (kept := known.any(axis=1)).any():
            usual = usual_distance(parts, known[kept])
            median, high = np.quantile(found[kept] - np.log(usual), [0.5, _HIGH])
            calibration.append(
                [usual.mean() / parts.sum(), median, max(high - median, _LEAST_SPREAD)]
            )
    both, none = (*members[0], *members[1]), np.empty(0)
    return AnomalyScore(both, parts, np.array(sorted(calibration)), none, none), distances[0]


def _parts(log_distances: Floats, known: Mask) -> Floats:
    """Each column's part of a squared distance, by least squares drawn towards equal parts."""
    target = np.exp(np.minimum(log_distances, np.quantile(log_distances, _HIGH)))
    design = np.column_stack([known, np.ones(len(known))])
    even = target.sum() / design.sum()
    normal = design.T @ design + _RIDGE * len(design) * np.eye(design.shape[1])
    parts: Floats = even + np.linalg.solve(normal, design.T @ (target - even * design.sum(axis=1)))
    return parts.clip(_LEAST_PART * even)
