"""The design effect: rows that come in clusters tell less than as many independent rows.

The mean of a term with variance 1 gains the variance q x rho. Here q is the chance that two rows
share a cluster, beyond what the model expects, and rho is the term's intraclass correlation.
A cluster is a day, a stretch of a series, or the rows that share a value of a many-valued column,
as a customer's do.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.intraclass import column_correlations
from lcic.models.whole import WholeModel
from lcic.tasks.watch.checks.measures import Noise
from lcic.whole.reference.timeline import STRETCH_SHARES

# Effective counts of values. With fewer in the model, uneven shares are drift and not clusters.
_FEWEST_IN_THE_MODEL, _FEWEST_CLUSTERS = 15, 3
_FEWEST_MATES = 0.5  # a row, in its cluster; fewer may be chance, and matter little
_REPEATS = 1.5  # mates a row; with fewer, rows were just repeated
_DECIDES = 0.98  # the intraclass correlation of a column that a key decides
_MOST_KEYS = 5
_OF_THE_CLUSTER = 0.5  # the intraclass correlation from which a column describes the cluster
_STRETCHES = 4  # of the longest kind, in the training period


class Clustering(NamedTuple):
    """What clusters add to the variance of a standardised mean. The arrays are (2, columns): for
    the checked rows, and for the training rows."""

    of_values: Floats
    of_gaps: Floats
    of_rules: Floats  # a rule holds at any time, so days and stretches are no excuse
    of_anomaly: float
    # The columns that describe clusters which the model has not seen, such as other customers.
    strangers: tuple[int, ...]


def within_clusters(noise: Noise, variances: Floats, columns: list[int]) -> Noise:
    """For what depends on these columns. A cluster shares it only as far as it shares them all."""
    checked, trained = variances[:, columns].min(axis=1).tolist()
    return replace(noise, clustered=checked, clustered_training=trained)


def find_clustering(
    model: WholeModel, cells: Floats, weights: Floats, drawn: Floats, ignored: Sequence[int]
) -> Clustering:
    """From (rows, columns) cells with (rows,) weights, and the model's samples."""
    timeline, of_anomaly = model.timeline, 0.0
    of_values, of_gaps = np.zeros((2, 2, len(model.columns)))
    if timeline.day_column is not None:
        pairs = _excess_pairs(timeline.days(cells), weights, timeline.days(drawn), 0.0)
        same_day = max(pairs.sum(), 0.0)
        of_values[0] = same_day * timeline.day_correlations
        gappy = list(model.joint.schema.gappy)  # in any other column, no gap belongs to a day
        of_gaps[0, gappy] = of_values[0, gappy]
        of_anomaly = same_day * model.anomaly_score.day_correlation
    lasting: set[int] = set()
    if timeline.continues_the_series(timeline.later(cells), ignored).sum() > len(cells) / 2:
        in_series, of_gaps = _in_a_series(model, cells, weights)
        of_values = np.maximum(of_values, in_series)
        of_anomaly = max(
            of_anomaly, np.delete(in_series.sum(axis=0), [*timeline.moving]).max(initial=0)
        )
        # A reading that lasts for some rows is no key, however often it repeats.
        lasting = {
            *np.flatnonzero(timeline.stretch_correlations[:, 0].max(axis=0) > _OF_THE_CLUSTER)
        }
    by_key, strangers = _by_key(model, cells, weights, drawn, lasting - timeline.moving)
    return Clustering(of_values + by_key, of_gaps + by_key, by_key, float(of_anomaly), strangers)


def _in_a_series(model: WholeModel, cells: Floats, weights: Floats) -> Floats:
    """(2, 2, columns): the variances of the values, and then those of the gaps."""
    timeline = model.timeline
    times, chances = timeline.times(cells, model.rows), []
    known = ~np.isnan(times)
    for share in STRETCH_SHARES:
        stretches = np.unique(times[known] // (share * timeline.stretch), return_inverse=True)[1]
        shares = np.bincount(stretches, weights[known]) / (weights[known].sum() or 1)
        chances.append([shares @ shares if known.any() else 1.0, share / _STRETCHES])
    # Each stretch adds the correlation that the longer ones around it do not explain.
    added = np.diff(np.maximum.accumulate(timeline.stretch_correlations), axis=0, prepend=0)
    return np.asarray(np.einsum("sr,skc->krc", np.array(chances), added))


def _by_key(
    model: WholeModel, cells: Floats, weights: Floats, drawn: Floats, no_keys: set[int]
) -> tuple[Floats, tuple[int, ...]]:
    """The variances that the values of many-valued columns add, and the strangers."""
    columns, timeline = model.joint.schema.columns, model.timeline
    no_keys = no_keys | {
        track.column for track in timeline.tracks if not columns[track.column].levels
    }
    many = [at for at in range(len(columns)) if at not in no_keys and _is_many_valued(drawn[:, at])]
    chances = {at: _same_cluster(columns[at], cells[:, at], weights, drawn[:, at]) for at in many}
    keys = sorted(
        (at for at in many if chances[at]), key=lambda at: (-chances[at], columns[at].name)
    )
    (of_rows, of_training), strangers = np.zeros((2, len(columns))), set[int]()
    for key in keys[:_MOST_KEYS]:
        correlations, chance = _correlations(columns, cells, cells[:, key]), chances[key]
        decided = set(np.flatnonzero(correlations > _DECIDES).tolist()) - {key}
        if not columns[key].levels:  # a shifted age still decides who is a child
            decided &= chances.keys()
        # One column of unknown values may just be garbled or shifted, and surely is if it decides
        # another whose many values the model knows.
        are_new = key in timeline.moving or (decided and all(chances.get(at, 1) for at in decided))
        for other in () if are_new else (at for at in keys[:_MOST_KEYS] if at != key):
            pairs, least = _pairs(cells[:, [key, other]]), min(chance, chances[other])
            if are_new := _excess_pairs(pairs, weights, np.array([-1.0]), 0.0).sum() > least / 2:
                correlations, chance = _correlations(columns, cells, pairs), least
                break
        correlations[key] = bool(are_new)
        if are_new and chance * len(cells) > _REPEATS:
            strangers |= set(np.flatnonzero(correlations > _OF_THE_CLUSTER).tolist())
        of_rows = np.maximum(of_rows, chance * correlations)
        # The training rows came in such clusters too, unless these are a few repeats.
        of_training = np.maximum(of_training, (chance - _REPEATS / len(cells)) * correlations)
    return np.array([of_rows, of_training]), tuple(sorted(strangers))


def _correlations(columns: Sequence[Column], cells: Floats, groups: Floats) -> Floats:
    pairs = zip(columns, cells.T, strict=True)
    return np.array([column_correlations(*pair, [groups]).max() for pair in pairs])


def _pairs(cells: Floats) -> Floats:
    """(rows,): a number for each distinct row of (rows, 2) cells; NaN beside a gap."""
    first, second = (np.unique(values, return_inverse=True)[1] for values in cells.T)
    return np.where(np.isnan(cells).any(axis=1), np.nan, first * len(cells) + second)


def _is_many_valued(drawn: Floats) -> bool:
    counts = np.unique(drawn[~np.isnan(drawn)], return_counts=True)[1]
    return bool(len(counts) and counts.sum() ** 2 >= _FEWEST_IN_THE_MODEL * (counts @ counts))


def _same_cluster(column: Column, cells: Floats, weights: Floats, drawn: Floats) -> float:
    """q, if the column's values are clusters, and else 0."""
    step = 0.0 if column.levels else column.rounding.step
    if step:
        cells, drawn = (
            np.rint((column.rounding.snap(values) - column.rounding.origin) / step)
            for values in (cells, drawn)
        )
    terms = np.sort(_excess_pairs(cells, weights, drawn, 1.0 if step else 0.0))
    # One value alone, such as that of a stuck sensor, is drift.
    others = terms[:-1].sum()
    if len(terms) < _FEWEST_CLUSTERS or others * len(cells) < _FEWEST_MATES:
        return 0.0
    return float(others + min(terms[-1], terms[-2]))


def _excess_pairs(cells: Floats, weights: Floats, drawn: Floats, step: float) -> Floats:
    """For each value: the chance that two rows both have it, less the chance that a row and a
    sample do. On a grid with this `step`, only what stands out from the next values counts."""
    known, drawn = np.isfinite(cells), np.sort(drawn[~np.isnan(drawn)])
    if not weights[known].sum() or not len(drawn):
        return np.empty(0)
    values, places = np.unique(cells[known], return_inverse=True)
    row_shares = weights[known] / weights[known].sum()
    shares, with_itself = np.bincount(places, row_shares), np.bincount(places, row_shares**2)

    def excess(wanted: Floats) -> Floats:
        at = np.searchsorted(values, wanted).clip(max=len(values) - 1)
        usual = np.searchsorted(drawn, wanted, "right") - np.searchsorted(drawn, wanted)
        return np.asarray(np.where(values[at] == wanted, shares[at], 0) - usual / len(drawn))

    around = (excess(values - step) + excess(values + step)) / 2 if step else 0
    return np.asarray(shares * (excess(values) - around) - with_itself)
