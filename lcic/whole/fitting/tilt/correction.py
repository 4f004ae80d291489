"""Fitting the correction: boosted trees learn the log-ratio of the rows to the model's samples.

Its size is chosen by cross-validation, against base densities that have not seen the held-out
rows either. Against one that has, those rows would seem to lose, and it would stop too early.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats
from lcic.columns.column import Column, by_name
from lcic.rows import Rows
from lcic.system.threads import thread_map
from lcic.trees.boosting import Booster, Boosting, Examples, bins_of, cells_of
from lcic.whole.density.correction import Correction, feature_values
from lcic.whole.density.expressions import Cell, Expression
from lcic.whole.density.joint import Joint
from lcic.whole.density.rules import Evidence

# Real rows weigh more than samples, so no split's gain is a chi-square, and none is asked for.
_BOOSTING = Boosting(rate=0.22, rounds=200, patience=30, leaf_rows=30, least_gain=0.0)
_STRIDE = 10  # rounds between two looks at the held-out rows
_GROWTH_POWER, _MOST_ROUNDS = 0.8, 900  # all the rows bear more trees than a fold's do
_CEILINGS = (0.5, 1.0, 1.5, 2.0)  # nats; a ceiling of c costs about exp(c) draws for each sample
_FLOORS = (-1.0, -2.0, -4.0)  # nats; with no floor, one odd leaf could rule a real row out
_WORTH_A_NAT = 0.025  # nats a row that a ceiling must gain, for each nat that it is higher
LEAST_ACCEPTED = 0.2  # of the draws. Fewer would make samples slow, and weights uneven
_SIGNIFICANCE = 2.0  # standard errors, by which the held-out rows must gain
_LEAST_GAIN = 0.005  # nats a row; luck gives less on the paper's kind of data, and it slows samples
_MOST_DIFFERENCES = 20  # of ordered pairs, as features
_RHYTHMS = ("weekday", "month", "day", "time", "minute")


class Contrast(NamedTuple):
    """Real rows, and (rows, columns) samples of a base density with its rules."""

    rows: Rows
    samples: Floats


class Size(NamedTuple):
    """How much of the correction to keep, and what that gains."""

    gain: float  # nats a held-out row
    error: float
    rounds: int
    floor: float
    ceiling: float
    accepted: float = 1.0  # the share of the samples that it would keep


def chosen_size(
    joint: Joint, folds: Sequence[tuple[Contrast, Contrast]], leaf_rows: int
) -> Size | None:
    """From each fold's training and held-out part. None, unless the held-out rows clearly gain."""
    features, columns = _features(joint), joint.schema.columns
    boosters = [_booster(features, columns, *fold, leaf_rows=leaf_rows) for fold in folds]
    weights = [held.rows.counts() for _, held in folds]
    best = Size(0.0, 0.0, 0, _FLOORS[-1], _CEILINGS[-1])
    best_scores = [booster.held_scores.copy() for booster in boosters]
    for rounds in range(_STRIDE, _BOOSTING.rounds + 1, _STRIDE):
        thread_map(lambda booster: booster.grow(_STRIDE), boosters)
        scores = [booster.held_scores.copy() for booster in boosters]
        if (size := _judged(best._replace(rounds=rounds), scores, weights)).gain > best.gain:
            best, best_scores = size, scores
        if rounds - best.rounds >= _BOOSTING.patience:
            break
    options = (
        _judged(best._replace(floor=floor, ceiling=ceiling), best_scores, weights)
        for floor, ceiling in itertools.product(_FLOORS, _CEILINGS)
    )
    affordable = (
        size for size in options if size.ceiling == _CEILINGS[0] or size.accepted >= LEAST_ACCEPTED
    )
    best = max(affordable, key=lambda option: option.gain - _WORTH_A_NAT * option.ceiling)
    return best if best.gain > max(_SIGNIFICANCE * best.error, _LEAST_GAIN) else None


def _judged(size: Size, scores: list[NDArray[np.float32]], weights: list[Floats]) -> Size:
    """A row gains its f, less the log of the samples' mean of exp(f). Each fold's `scores` are
    those of its rows, which have these `weights`, and then those of its samples."""
    gains, variance, accepted = [], 0.0, 0.0
    for raw, counts in zip(scores, weights, strict=True):
        logs = raw.astype(np.float64).clip(size.floor, size.ceiling)
        odds = np.exp(logs[len(counts) :])
        gains.append(logs[: len(counts)] - np.log(odds.mean()))
        accepted += odds.mean() / np.exp(size.ceiling) / len(scores)
        variance += odds.var() / odds.mean() ** 2 / len(odds) / len(scores) ** 2
    every, shares = np.concatenate(gains), np.concatenate(weights) / sum(map(np.sum, weights))
    variance += every.var() * (shares @ shares)
    return size._replace(gain=float(every @ shares), error=float(variance**0.5), accepted=accepted)


def fit_correction(
    joint: Joint, train: Contrast, size: Size, growth: float, leaf_rows: int
) -> Correction:
    """`train` has `growth` times the rows of a fold. Each leaf holds `leaf_rows` real rows."""
    features = _features(joint)
    booster = _booster(features, joint.schema.columns, train, leaf_rows=leaf_rows)
    booster.grow(rounds := min(round(size.rounds * growth**_GROWTH_POWER), _MOST_ROUNDS))
    forest = booster.result(rounds).forest
    values = forest.values.copy()
    values[0] -= size.ceiling
    forest, used = replace(forest, values=values.round(5)).on_used_features()
    return Correction(tuple(features[at] for at in used), forest, size.floor - size.ceiling)


def _booster(
    features: Sequence[Expression],
    columns: Sequence[Column],
    train: Contrast,
    held: Contrast | None = None,
    *,
    leaf_rows: int,
) -> Booster:
    def values(cells: Floats) -> list[Floats]:
        return feature_values(features, Evidence.of_rows(columns, cells))

    made, weights = values(train.samples), train.rows.counts()
    is_text = [
        (at := feature.bare_column) is not None and not columns[at].is_numeric
        for feature in features
    ]
    # Edges between the samples' values give no real row away.
    bins = bins_of(made, is_text)
    cells = np.vstack([cells_of(bins, values(train.rows.values)), cells_of(bins, made)])
    is_real = np.arange(len(cells)) < len(weights)
    # Both classes weigh the same, so the log-odds are the log-ratio of their densities.
    weights = np.append(weights, np.full(len(train.samples), weights.sum() / len(train.samples)))
    return Booster(
        bins,
        Examples(cells, is_real, weights, is_real),
        _BOOSTING._replace(leaf_real_rows=leaf_rows),
        held and cells_of(bins, values(np.vstack([held.rows.values, held.samples]))),
    )


def _features(joint: Joint) -> list[Expression]:
    """The columns and their dates' rhythms; and the differences that formulas and orders point
    to, which no split on one column could follow."""
    columns = joint.schema.columns
    cells = [
        Cell(at, part)
        for at in by_name(columns)
        for part in ("", *_RHYTHMS)
        if not part or part in columns[at].calendar_parts
    ]
    residuals = filter(None, (dependency.residual for dependency in joint.schema.dependencies))
    slacks = [*filter(None, (rule.slack for rule in joint.rulebook.rules))]
    return [*map(Expression.of, cells), *residuals, *slacks[:_MOST_DIFFERENCES]]
