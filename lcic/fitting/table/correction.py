"""Fitting the correction: boosted trees learn the log-ratio of the rows to the model's samples."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.columns.dependencies.formula import Formula
from lcic.columns.expressions import Cell, Expression
from lcic.columns.rules import Evidence
from lcic.columns.rules.clause import Clause
from lcic.columns.rules.facts import Comparison
from lcic.fitting.boosting import Boosting, Examples, bins_of, boost, cells_of, continued
from lcic.fitting.rows import Rows
from lcic.model.correction import Correction, feature_values
from lcic.model.joint import Joint

FEWEST_ROWS = 100  # with fewer, held-out rows can show no clear gain
_MOST_CELLS = 2**20  # of the training rows; the time to grow a tree is in proportion
_HELD_OUT = 5  # one row in so many
# Real rows weigh more than samples, so no split's gain is a chi-square, and none is asked for.
_BOOSTING = Boosting(rate=0.2, rounds=200, patience=25, leaf_rows=30, least_gain=0.0)
# The base density has seen the held-out rows, so they stop the trees early: on rows that it has
# not seen, the gain lasts for about so many more rounds, and as many again as were kept.
_FURTHER_ROUNDS, _MOST_FURTHER_ROUNDS = 60, 200
_SHRINKAGES = (1.0, 0.75, 0.5)  # of the trees' sum
_CEILINGS = (0.5, 1.0, 1.5, 2.0)  # nats; a ceiling of c costs about exp(c) draws for each sample
_FLOORS = (-1.0, -2.0, -4.0)
_WORTH_A_NAT = 0.01  # nats a row that a ceiling must gain, for each nat that it is higher
_CHANCE = 2.0  # standard errors, by which the held-out rows must gain
_LEAST_GAIN = 0.005  # nats a row; less is not worth slower samples
_MOST_DIFFERENCES = 20  # of ordered pairs, as features
_RHYTHMS = ("weekday", "month", "day", "time", "minute")


class Corrected(NamedTuple):
    correction: Correction | None
    gain: float  # nats a held-out row


def fit_correction(
    joint: Joint, rows: Rows, samples: Floats, held_samples: Floats, leaf_rows: int
) -> Corrected:
    """Both sets of samples are (rows, columns), from `joint` with its rules. Each leaf of a tree
    holds at least `leaf_rows` real rows."""
    columns = joint.schema.columns
    rows = rows.take(slice(max(_MOST_CELLS // len(columns), 4000)))
    if min(len(rows), len(samples), len(held_samples)) < FEWEST_ROWS:
        return Corrected(None, 0.0)
    features, is_held = _features(joint), np.arange(len(rows)) % _HELD_OUT == 0
    real, held_real, made, held_made = (
        feature_values(features, Evidence.of_rows(columns, cells))
        for cells in (rows.values[~is_held], rows.values[is_held], samples, held_samples)
    )
    is_text = [
        (at := each.bare_column) is not None and not columns[at].is_numeric for each in features
    ]
    # Edges between the samples' values give no real row away.
    bins = bins_of(made, is_text)

    def examples(real: Sequence[Floats], weights: Floats, made: Sequence[Floats]) -> Examples:
        """Both classes weigh the same, so the log-odds are the log-ratio of their densities."""
        is_real = np.arange(len(weights) + len(made[0])) < len(weights)
        weights = np.append(weights, np.full(len(made[0]), weights.sum() / len(made[0])))
        return Examples(
            np.vstack([cells_of(bins, real), cells_of(bins, made)]),
            is_real.astype(np.intp),
            weights,
            is_real,
        )

    train, held = (
        examples(real, rows.counts()[~is_held], made),
        examples(held_real, rows.counts()[is_held], held_made),
    )
    settings = _BOOSTING._replace(leaf_real_rows=leaf_rows)
    forest = boost(bins, train, held, 2, settings).forest
    bound = _best_bound(
        forest.predict(held_real), rows.counts()[is_held], forest.predict(held_made)
    )
    if bound.gain < max(_CHANCE * bound.error, _LEAST_GAIN):
        return Corrected(None, 0.0)
    every = [np.append(*pair) for pair in zip(real, held_real, strict=True)]
    weights = np.append(rows.counts()[~is_held], rows.counts()[is_held])
    rounds = min(_FURTHER_ROUNDS + len(forest.values), _MOST_FURTHER_ROUNDS)
    forest = continued(forest, examples(every, weights, made), settings._replace(rounds=rounds))
    values = bound.shrinkage * forest.values
    values[0] -= bound.ceiling
    forest, used = replace(forest, values=values.round(5)).on_used_features()
    return Corrected(
        Correction(tuple(features[at] for at in used), forest, bound.floor - bound.ceiling),
        bound.gain,
    )


class _Bound(NamedTuple):
    gain: float
    error: float
    shrinkage: float
    floor: float
    ceiling: float


def _best_bound(real: Floats, weights: Floats, made: Floats) -> _Bound:
    """The held-out rows gain the mean of f, less the log of the samples' mean of exp(f)."""

    def bound(shrinkage: float, floor: float, ceiling: float) -> _Bound:
        logs, odds = (
            (shrinkage * real).clip(floor, ceiling),
            np.exp((shrinkage * made).clip(floor, ceiling)),
        )
        gain = np.average(logs, weights=weights) - np.log(odds.mean())
        variance = logs.var() * (
            weights @ weights
        ) / weights.sum() ** 2 + odds.var() / odds.mean() ** 2 / len(odds)
        return _Bound(float(gain), float(variance**0.5), shrinkage, floor, ceiling)

    options = itertools.starmap(bound, itertools.product(_SHRINKAGES, _FLOORS, _CEILINGS))
    return max(options, key=lambda each: each.gain - _WORTH_A_NAT * each.ceiling)


def _features(joint: Joint) -> list[Expression]:
    """The columns and their dates' rhythms; and the differences that formulas and orders point
    to, which no split on one column could follow."""
    columns = joint.schema.columns
    by_name = sorted(range(len(columns)), key=lambda at: columns[at].name)
    cells = [
        Cell(at, part)
        for at in by_name
        for part in ("", *_RHYTHMS)
        if not part or part in columns[at].calendar_parts
    ]
    remainders = [
        Expression.of(Cell(each.column), *each.expression().tokens, "-")
        for each in joint.schema.dependencies
        if isinstance(each, Formula) and each.by is None and each.remainder.levels != 1
    ]
    facts = (rule.conclusion for rule in joint.rulebook.rules if isinstance(rule, Clause))
    orders = [
        each
        for each in facts
        if isinstance(each, Comparison) and "<" in each.relation and each.right.cells
    ]
    differences = [each.right.then(*each.left.tokens, "-") for each in orders[:_MOST_DIFFERENCES]]
    return [*map(Expression.of, cells), *remainders, *differences]
