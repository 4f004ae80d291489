"""Fitting the gauge of odd rows. Each member sees half the rows, and the rest calibrate it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import UNSEEN
from lcic.columns.rounding import Rounding
from lcic.columns.schema import Schema
from lcic.columns.transforms import MarginalTransform
from lcic.fitting.rows import Rows
from lcic.fitting.table.learners import em
from lcic.fitting.table.transforms.encodings import TrainingData
from lcic.model.anomaly import AnomalyScore, log_distance, usual_distance
from lcic.model.members.cholesky import CholeskyMember, Encoding
from lcic.model.members.components import Components, within_groups
from lcic.system.threads import thread_map


class _Kind(NamedTuple):
    rows: int  # a component
    noise: float  # in standard deviations
    own: float  # the share of its own covariance that it keeps


# Round ones measure plain distance, as nearest neighbours do. The others follow local directions.
_KINDS = (_Kind(4, 0.2, 0.0), _Kind(8, 0.15, 0.3))
_PULL, _TABLE_ROWS, _STEPS = 0.2, 1.0, 2
_MOST_TRAINED, _MOST_COMPONENTS = 4000, 320
_ROOM = 125_000  # numbers in the file, for each member
_MOST_HELD = 2_000_000  # entries of its covariances in memory, zeros and all
_DECIMALS = 5  # far finer than the noise, and short in JSON
_A_NAT, _RAREST_BREACH = 0.25, 1e-3  # so a breach that never happened adds 1.7
_STRAIGHT_REACH = 1e3  # standard deviations; a scale turns logarithmic only beyond
_HIDDEN_SHARES = (0.15, 0.35, 0.55, 0.75, 0.9)
_HIDDEN_ROWS, _MOST_PATTERNS, _PATTERN_WORK = 600, 100, 2e7
_MOST_REFERENCE = 20_000
_HIGH = 0.975
_LEAST_SPREAD = 0.1


def fit_anomaly_score(
    data: TrainingData, rows: Rows, lonely: list[Floats], novelty: Floats, seed: int
) -> AnomalyScore:
    """`lonely` lists each column's labels that only one row has: to the others, they are new."""
    generator, schema = np.random.default_rng([seed, 3]), data.schema
    encoding, starts = _view(data)

    def fit_half(half: int) -> list[CholeskyMember]:
        own = np.arange(half * (len(rows) > 1), len(rows), 2)[:_MOST_TRAINED]
        variables = data.rows.take(own)
        variables.passive[:] = False
        batch = em.Batch.of(encoding.encode(variables, training=True)[0], data.weights[own])
        random = np.random.default_rng([seed, 4, half])
        return [
            CholeskyMember(encoding, _blurred(batch, encoding, starts, kind, random))
            for kind in _KINDS
        ]

    members = thread_map(fit_half, range(2))
    cells = rows.values[:_MOST_REFERENCE].copy()
    for own, codes in zip(cells.T, lonely, strict=True):
        own[np.isin(own, codes)] = UNSEEN
    breaches = -_A_NAT * np.log(np.append(novelty, 0).clip(_RAREST_BREACH))
    return _calibrated(
        schema, members, breaches, Rows(cells, data.weights[: len(cells)]), generator
    )


def _view(data: TrainingData) -> tuple[Encoding, Integers]:
    """Whatever is a number is standardised, even if it has few values. Gaps do not count."""
    schema = data.schema
    variables = schema.variables
    seen = [
        at
        for at, each in enumerate(variables)
        if at not in schema.gap_variables and each.levels != 1
    ]
    seen.sort(key=lambda at: variables[at].name)
    axes, starts = data.grouped(
        [at for at in seen if variables[at].is_numeric and variables[at].levels != 2]
    )
    tables = [at for at in seen if at not in axes]
    scales = tuple(_standard(data, at) for at in axes)
    return Encoding(
        tuple(axes), scales, tuple(tables), tuple(schema.variables[at].levels for at in tables)
    ), starts


def _standard(data: TrainingData, at: int) -> MarginalTransform:
    column, cells = data.schema.variables[at], data.rows.values[at]
    if column.values is None:
        values, masses = data.histograms[at].values, data.histograms[at].masses
    else:
        values, known = column.values, cells >= 0
        masses = (
            np.bincount(cells[known].astype(np.intp), data.weights[known], len(values)).astype(
                np.float64
            )
            + 0.1
        )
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


def _blurred(
    rows: em.Batch,
    encoding: Encoding,
    starts: Integers,
    kind: _Kind,
    generator: np.random.Generator,
) -> Components:
    width, sizes = len(starts), np.array(encoding.sizes, np.intp)
    starts, prior = (
        starts if kind.own else np.arange(width),
        em.Prior(_PULL * (width + 2), _TABLE_ROWS, 0),
    )
    noise = kind.noise**2 * np.equal(*np.tril_indices(width))
    room = _ROOM // (int(within_groups(starts).sum()) + width + int(sizes.sum()) + 1)
    count = min(
        len(rows.weights) // kind.rows, _MOST_COMPONENTS, room, _MOST_HELD // (len(noise) + 1)
    )
    components = em.seeded(
        em.one_component(rows, starts, sizes, prior), rows, max(count, 1), generator
    )
    components = replace(components, covariances=np.tile(noise, (len(components.weights), 1)))
    for _ in range(_STEPS):
        components = em.m_step(components, em.e_step(components, rows), prior)
        covariances = (kind.own * components.covariances + noise).round(_DECIMALS)
        components = replace(
            components, means=components.means.round(_DECIMALS), covariances=covariances
        )
    return components


def _calibrated(
    schema: Schema,
    members: list[list[CholeskyMember]],
    breaches: Floats,
    rows: Rows,
    generator: np.random.Generator,
) -> AnomalyScore:
    """Cells are hidden at several rates, to learn how gaps move the distance."""

    def held_out(own: Floats) -> Floats:
        found = np.empty(len(own))
        for half in range(2):
            found[1 - half :: 2] = log_distance(members[half], schema, own[1 - half :: 2])
        return found

    components, cells, weights = members[0][0].components, rows.values, rows.counts()
    work = len(components.weights) * min(components.width, 256) ** 2 * components.width / 6
    patterns = int(np.clip(_PATTERN_WORK / max(work, 1), 4, _MOST_PATTERNS))
    by_name = np.argsort(np.argsort(schema.names))
    sets = [cells]
    for share in _HIDDEN_SHARES:
        hidden = generator.random((patterns, cells.shape[1]))[:, by_name] < share
        own = cells[:_HIDDEN_ROWS]
        sets.append(np.where(hidden[np.arange(len(own)) // 2 % patterns], np.nan, own))
    distances, knowns = thread_map(held_out, sets), [~np.isnan(each) for each in sets]
    parts = _parts(
        np.concatenate([each[:_HIDDEN_ROWS] for each in distances]),
        np.concatenate([each[:_HIDDEN_ROWS] for each in knowns]),
    )
    levels = []
    for found, known in zip(distances, knowns, strict=True):
        if (kept := known.any(axis=1)).any():
            usual = usual_distance(parts, known[kept])
            median, high = np.quantile(found[kept] - np.log(usual), [0.5, _HIGH])
            levels.append([usual.mean() / parts.sum(), median, max(high - median, _LEAST_SPREAD)])
    gauge = AnomalyScore(
        (*members[0], *members[1]), parts, np.array(sorted(levels)), breaches, np.empty(0)
    )
    anomalies = gauge.judged(schema, cells, distances[0])
    order = anomalies.argsort()
    # Even steps of weight, so that a row counts as often as it was seen.
    steps = (np.arange(len(order)) + 0.5) * weights.mean()
    return replace(
        gauge, reference=anomalies[order[np.searchsorted(weights[order].cumsum()[:-1], steps)]]
    )


def _parts(log_distances: Floats, known: Mask) -> Floats:
    """Each column's part of a squared distance, by least squares drawn towards equal parts."""
    target = np.exp(np.minimum(log_distances, np.quantile(log_distances, _HIGH)))
    design = np.column_stack([known, np.ones(len(known))])
    even = target.sum() / design.sum()
    normal = design.T @ design + 0.01 * len(design) * np.eye(design.shape[1])
    parts: Floats = even + np.linalg.solve(normal, design.T @ (target - even * design.sum(axis=1)))
    return parts.clip(0.02 * even)
