"""Fitting the anomaly score. Each member sees half the rows, and the rest calibrate it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.census import Settled
from lcic.columns.column import UNSEEN
from lcic.columns.intraclass import intraclass_correlation, middle_ranks
from lcic.rows import Rows
from lcic.system.threads import thread_map
from lcic.whole.density.joint import Joint
from lcic.whole.density.members.cholesky import CholeskyMember
from lcic.whole.density.members.components import Components, within_groups
from lcic.whole.density.members.encoding import Encoding
from lcic.whole.density.schema import Schema
from lcic.whole.fitting.learners import em
from lcic.whole.fitting.reference.standardising import standard_encodings
from lcic.whole.fitting.transforms.encodings import MinCount, TrainingData
from lcic.whole.reference import ALARM
from lcic.whole.reference.anomaly import SHARES, AnomalyScore
from lcic.whole.reference.distance import Distance, Measured, log_distance, usual_distance
from lcic.whole.reference.timeline import Timeline


class _Smoothing(NamedTuple):
    rows_a_component: int
    noise: float  # in standard deviations
    kept_share: float  # of its rows' covariance, which a component keeps
    handicap: float  # taken off its score, so that it decides only where it is sure


# Each makes one distance. Many blurred components find what nearest neighbours would. A few sharp
# ones, among the logarithms of skewed amounts, find one cell that has left a close relation.
_SMOOTHINGS = (
    _Smoothing(rows_a_component=8, noise=0.15, kept_share=0.3, handicap=0.0),
    _Smoothing(rows_a_component=200, noise=0.02, kept_share=1.0, handicap=0.5),
)
_PRIOR_STRENGTH, _TABLE_PRIOR = 0.2, 1.0  # pseudo-rows for each axis, and for each table
_STEPS = 2  # of EM; the components need only move to their neighbours' middle
_MOST_TRAINED, _MOST_COMPONENTS = 4000, 320  # for each member, which bounds the time
_BUDGET = 125_000  # numbers in the file, for each member
_MOST_HELD = 2_000_000  # entries of its covariances in memory, zeros and all
_DECIMALS = 5  # far finer than the noise, and short in JSON
_A_NAT, _RAREST_BREACH = 0.25, 1e-3  # so a breach that never happened adds 1.7
_A_NAT_OF_SIGNS = 0.35  # so a sign that 1,000 rows lacked adds 2.4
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
    settled: Sequence[Settled],
    novelty: Floats,
    timeline: Timeline,
    in_order: Floats,
    seed: int,
) -> AnomalyScore:
    """`rows` are in random order, and `in_order` are their cells as the table had them."""
    schema, generator = data.schema, np.random.default_rng([seed, 3])
    halves = [np.arange(half if len(rows) > 1 else 0, len(rows), 2) for half in range(2)]
    members = _members(data, [rows.take(half[:_MOST_TRAINED]) for half in halves], seed)
    cells = rows.values[:_MOST_REFERENCE].copy()
    # A label that only one row has is new to all the others.
    for codes, census in zip(cells.T, settled, strict=True):
        codes[np.isin(codes, census.singletons)] = UNSEEN
    distances, scores = _calibrated(schema, members, cells, generator)
    breaches = -_A_NAT * np.log(np.append(novelty, 0).clip(_RAREST_BREACH))
    score = AnomalyScore(distances, breaches, np.empty(0), _signs(schema, rows))
    anomalies = score.with_breaches(schema, cells, scores)
    if timeline.day_column is not None:
        by_day = intraclass_correlation(middle_ranks(anomalies), timeline.days(cells))
        score = replace(score, day_correlation=round(by_day, 4))
    if timeline.stretch:
        later = _in_another_period(data, distances, timeline, in_order, seed)
        offsets = np.quantile(later, _HIGH, axis=1) + [kind.handicap for kind in _SMOOTHINGS]
        largest = (later - offsets[:, None]).max(axis=0)
        quantiles = np.array([np.quantile(largest, SHARES), np.quantile(scores, SHARES)])
        score = replace(score, series_offsets=offsets, series_quantiles=quantiles)
    weights = data.weights[: len(cells)]
    level = float(_ranked(anomalies, weights)[-max(int(ALARM * (len(cells) + 1)), 1)])
    # Reference rows that break a rule tie at that level, so that every new breach outranks them.
    is_breach = joint.breaches(cells, empty=True)[joint.rulebook.is_listed].any(axis=0)
    anomalies = np.where(is_breach, anomalies.clip(level), anomalies)
    return replace(score, reference=_ranked(anomalies, weights), alarm_level=level)


def _ranked(anomalies: Floats, weights: Floats) -> Floats:
    """Ascending, at even steps of weight, so that a row counts as often as it was seen."""
    order, steps = anomalies.argsort(), (np.arange(len(weights)) + 0.5) * weights.mean()
    return np.asarray(anomalies[order[np.searchsorted(weights[order].cumsum()[:-1], steps)]])


def _members(data: TrainingData, halves: list[Rows], seed: int) -> list[list[CholeskyMember]]:
    """For each smoothing, one member for each half."""
    *encodings, starts = standard_encodings(data)

    def fit_half(half: int) -> list[CholeskyMember]:
        variables = Measured.of(data.schema, halves[half].values).variables
        generator, members = np.random.default_rng([seed, 4, half]), []
        for encoding, smoothing in zip(encodings, _SMOOTHINGS, strict=True):
            batch = em.Batch.of(encoding.encode(variables, training=True)[0], halves[half].counts())
            components = _smoothed(batch, encoding, starts, smoothing, generator, data.min_count)
            members.append(CholeskyMember(encoding, components))
        return members

    return [list(pair) for pair in zip(*thread_map(fit_half, range(2)), strict=True)]


def _in_another_period(
    data: TrainingData, distances: Sequence[Distance], timeline: Timeline, cells: Floats, seed: int
) -> Floats:
    """(distances, rows): each half of the period, scored by members that saw only the other half.
    The model has seen twice as much, which makes up for how few stretches are behind the tail."""
    by_time = np.argsort(timeline.times(cells, len(cells)), kind="stable")
    generator = np.random.default_rng([seed, 5])
    halves = [
        cells[generator.permutation(half)[:_MOST_TRAINED]] for half in np.array_split(by_time, 2)
    ]
    is_moving = np.isin(np.arange(cells.shape[1]), list(timeline.moving))
    held_out = [
        Measured.of(data.schema, half, is_moving & ~np.isnan(half)) for half in halves[::-1]
    ]

    def scored(distance: Distance, members: list[CholeskyMember]) -> Floats:
        pairs = zip(members, held_out, strict=True)
        return np.concatenate([distance._replace(members=(m,)).score(rows) for m, rows in pairs])

    return np.array([*map(scored, distances, _members(data, [*map(Rows, halves)], seed))])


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


def _smoothed(
    rows: em.Batch,
    encoding: Encoding,
    starts: Integers,
    smoothing: _Smoothing,
    generator: np.random.Generator,
    least: MinCount,
) -> Components:
    width, sizes = len(starts), np.array(encoding.sizes, np.intp)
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
        covariances = (smoothing.kept_share * components.covariances + noise).round(_DECIMALS)
        components = replace(
            components, means=components.means.round(_DECIMALS), covariances=covariances
        )
    return components


def _calibrated(
    schema: Schema,
    members: list[list[CholeskyMember]],
    cells: Floats,
    generator: np.random.Generator,
) -> tuple[tuple[Distance, ...], Floats]:
    """The distances, and each row's score by the members that had not seen it. Cells are hidden at
    several rates, to learn how gaps move a distance."""

    def held_out(cells: Floats) -> Floats:
        """(distances, rows): the logarithms."""
        logs = np.empty((len(members), len(cells)))
        for half in range(2):
            variables = Measured.of(schema, cells[1 - half :: 2]).variables
            logs[:, 1 - half :: 2] = [log_distance([pair[half]], variables) for pair in members]
        return logs

    components = members[0][0].components
    work = len(components.weights) * min(components.width, 256) ** 2 * components.width / 6
    patterns = int(np.clip(_PATTERN_WORK / max(work, 1), 4, _MOST_PATTERNS))
    ranks = np.argsort(np.argsort(schema.names))
    sets = [cells]
    for share in _HIDDEN_SHARES:
        hidden = generator.random((patterns, cells.shape[1]))[:, ranks] < share
        first = cells[:_HIDDEN_ROWS]
        sets.append(np.where(hidden[np.arange(len(first)) // 2 % patterns], np.nan, first))
    logs, knowns = thread_map(held_out, sets), [~np.isnan(rows) for rows in sets]
    distances = [
        _distance(pair, [of_set[at] for of_set in logs], knowns, _SMOOTHINGS[at].handicap)
        for at, pair in enumerate(members)
    ]
    pairs = zip(distances, logs[0], strict=True)
    scores = np.max([distance.standardised(log, knowns[0]) for distance, log in pairs], axis=0)
    # The larger of two scores runs higher than either, so both are set back.
    median, spread = _median_and_spread(scores)
    for _, medians, spreads in (distance.calibration.T for distance in distances):
        medians += median * spreads
        spreads *= spread
    return tuple(distances), (scores - median) / spread


def _distance(
    members: list[CholeskyMember], logs: list[Floats], knowns: list[Mask], handicap: float
) -> Distance:
    """From held-out log-distances and known cells, for each set of rows."""
    first_logs = np.concatenate([log[:_HIDDEN_ROWS] for log in logs])
    parts = _parts(first_logs, np.concatenate([known[:_HIDDEN_ROWS] for known in knowns]))
    calibration = []
    for log, known in zip(logs, knowns, strict=True):
        if (kept := known.any(axis=1)).any():
            usual = usual_distance(parts, known[kept])
            median, spread = _median_and_spread(log[kept] - np.log(usual))
            calibration.append([usual.mean() / parts.sum(), median + handicap * spread, spread])
    return Distance(tuple(members), parts, np.array(sorted(calibration)))


def _median_and_spread(values: Floats) -> tuple[float, float]:
    median, high = np.quantile(values, [0.5, _HIGH])
    return median, max(high - median, _LEAST_SPREAD)


def _parts(log_distances: Floats, known: Mask) -> Floats:
    """Each column's part of a squared distance, by least squares drawn towards equal parts."""
    target = np.exp(np.minimum(log_distances, np.quantile(log_distances, _HIGH)))
    design = np.column_stack([known, np.ones(len(known))])
    even = target.sum() / design.sum()
    normal = design.T @ design + _RIDGE * len(design) * np.eye(design.shape[1])
    parts: Floats = even + np.linalg.solve(normal, design.T @ (target - even * design.sum(axis=1)))
    return parts.clip(_LEAST_PART * even)
