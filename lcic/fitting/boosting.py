"""Gradient boosting for classes, stopped on held-out rows."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers, Mask
from lcic.trees import _trees
from lcic.trees.forest import MOST_EDGES, SPLITS, Bins, Forest, binned

Singles = NDArray[np.float32]

_BINNED_ROWS = 8192  # enough to place 254 quantiles
_ROWS_A_BIN = 8


class Boosting(NamedTuple):
    """The settings of a run."""

    rate: float = 0.15  # the share of each tree's Newton step that is taken
    rounds: int = 300  # at most; a round grows one tree for each output
    patience: int = 12  # rounds without a new best on the held-out rows
    leaf_rows: float = 40  # at least
    leaf_real_rows: float = 0  # at least, of the rows that are not simulated
    penalty: float = 5.0  # added to each leaf's hessian, which draws its value towards 0
    least_gain: float = 2.0  # of a split, as a chi-square; chance gives about 1 to any one split


class Boosted(NamedTuple):
    forest: Forest
    importances: Floats  # each feature's share of the gain
    held_out_logs: Floats  # the log-probability of each held-out row's class


class Examples(NamedTuple):
    """Binned rows. `cells` is (rows, features), and the other arrays have a value for each row."""

    cells: NDArray[np.uint8]
    classes: Integers
    weights: Floats
    is_real: Mask

    def take(self, rows: Mask | Integers) -> Examples:
        return Examples(*(each[rows] for each in self))  # type: ignore[arg-type]


def bins_of(features: Sequence[Floats] | Floats, categorical: Sequence[bool] | Mask) -> list[Bins]:
    """Each feature's bins, from evenly spaced rows of it."""
    count = len(features[0])
    most, step = int(np.clip(count // _ROWS_A_BIN, 8, MOST_EDGES)), -(-count // _BINNED_ROWS)
    pairs = zip(features, categorical, strict=True)
    return [Bins.of(values[::step], bool(is_label), most) for values, is_label in pairs]


def cells_of(bins: Sequence[Bins], features: Sequence[Floats] | Floats) -> NDArray[np.uint8]:
    """The features' bins, as (rows, features)."""
    return np.ascontiguousarray(binned(bins, features)[:, :, 0].T)


def boosted_classifier(
    features: Floats, is_positive: Mask, categorical: Mask, held_out: Mask
) -> Boosted:
    """Trees whose sum is the log-odds of `is_positive`. `features` is (features, rows), with NaN
    for a gap. The rows that are `held_out` only say when to stop."""
    bins = bins_of(features, categorical)
    ones = np.ones(len(is_positive))
    rows = Examples(cells_of(bins, features), is_positive.astype(np.intp), ones, ones > 0)
    return boost(bins, rows.take(~held_out), rows.take(held_out), 2, Boosting())


def boost(
    bins: Sequence[Bins], train: Examples, held: Examples, classes: int, settings: Boosting
) -> Boosted:
    """Minimises the cross-entropy. Two classes have one output, the log-odds of the second. More
    have a logit each. The first round holds no split, and only gives each class its share."""
    outputs = 1 if classes == 2 else classes
    start = np.log(np.bincount(train.classes, train.weights, classes) + 0.5)
    start = (start[1:] - start[0] if outputs == 1 else start - start.mean()).astype(np.float32)
    scores, held_scores = (start[:, None].repeat(len(each.classes), 1) for each in (train, held))
    trees = [_constant(float(each)) for each in start]
    best, best_logs = 0, _log_probabilities(held_scores, held.classes)
    rounds = itertools.islice(_rounds(bins, train, scores, settings), settings.rounds)
    for turn, grown in enumerate(rounds, 1):
        for tree, own in zip(grown, held_scores, strict=True):
            _trees.add_tree(held.cells, *tree[:3], tree.values, own)
        trees += grown
        logs = _log_probabilities(held_scores, held.classes)
        if (logs - best_logs) @ held.weights > 0:
            best, best_logs = turn, logs
        if turn - best >= settings.patience:
            break
    kept = _stacked(trees[: (best + 1) * outputs])
    gains = np.bincount(kept.features.ravel() + 1, kept.gains.ravel(), len(bins) + 1)[1:]
    forest = Forest(tuple(bins), kept.features, kept.leaves, kept.right, kept.values, outputs)
    return Boosted(forest, gains / (gains.sum() or 1), best_logs)


def continued(forest: Forest, train: Examples, settings: Boosting) -> Forest:
    """The forest after `settings.rounds` more rounds on these rows, with none held out."""
    so_far = forest.predict_binned(np.ascontiguousarray(train.cells.T)[:, :, None])[:, 0]
    scores = np.ascontiguousarray(so_far.T, np.float32)
    rounds = itertools.islice(_rounds(forest.bins, train, scores, settings), settings.rounds)
    if not (trees := [tree for grown in rounds for tree in grown]):
        return forest
    more = _stacked(trees)
    names = ("features", "leaves", "right", "values")
    joined = (np.concatenate([getattr(forest, name), getattr(more, name)]) for name in names)
    return Forest(forest.bins, *joined, forest.outputs)  # type: ignore[call-arg, arg-type]


def _rounds(
    bins: Sequence[Bins], train: Examples, scores: Singles, settings: Boosting
) -> Iterator[list[_Tree]]:
    """Each round's trees, without end. They are added to `scores`, which is (outputs, rows)."""
    grower = _trees.Grower(
        train.cells,
        np.array([each.size for each in bins]),
        np.array([each.categorical for each in bins], np.uint8),
        settings.penalty,
        settings.leaf_rows,
        settings.leaf_real_rows,
    )
    classes = np.arange(max(len(scores), 2))[-len(scores) :]
    targets = (train.classes == classes[:, None]).astype(np.float32)
    weights, terms = train.weights.astype(np.float32), np.ones((len(train.classes), 4), np.float32)
    terms[:, 3] = train.is_real
    while True:
        trees = []
        for chances, target, own in zip(_probabilities(scores), targets, scores, strict=True):
            terms[:, 0] = weights * (chances - target)
            terms[:, 1] = weights * chances * (1 - chances)
            trees.append(_Tree(*grower.grow(terms, settings.rate, settings.least_gain, own)))
        yield trees


def _stacked(trees: Sequence[_Tree]) -> Any:
    """As one `_Tree`, whose arrays have a first axis of trees."""
    every = _Tree(*map(np.array, zip(*trees, strict=True)))
    return every._replace(
        features=every.features.astype(np.intp), leaves=every.leaves.astype(np.intp)
    )


class _Tree(NamedTuple):
    features: NDArray[np.int32]
    leaves: NDArray[np.int32]
    right: NDArray[np.uint8]
    gains: Floats
    values: Floats


def _constant(value: float) -> _Tree:
    none, right = np.zeros(SPLITS, np.int32), np.zeros((SPLITS, _trees.MOST_BINS), np.uint8)
    return _Tree(none - 1, none, right, np.zeros(SPLITS), np.append(value, np.zeros(SPLITS)))


def _probabilities(scores: Singles) -> Singles:
    """Of each output's class, as (outputs, rows)."""
    if len(scores) == 1:
        return np.asarray(1 / (1 + np.exp(-scores.clip(-30, 30))))
    odds = np.exp(scores - scores.max(axis=0))
    return np.asarray(odds / odds.sum(axis=0))


def _log_probabilities(scores: Singles, classes: Integers) -> Floats:
    chances = _probabilities(scores)
    if len(scores) == 1:
        own = np.where(classes == 1, chances[0], 1 - chances[0])
    else:
        own = chances[classes, np.arange(len(classes))]
    return np.asarray(np.log(own.clip(1e-12)), np.float64)
