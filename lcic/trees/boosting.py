"""Gradient boosting for two classes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Mask
from lcic.trees import _trees
from lcic.trees.forest import MOST_EDGES, SPLITS, FeatureBins, Forest, binned

_BINNED_ROWS = 8192  # enough to place 254 quantiles
_ROWS_A_BIN = 8
_FIXED_POINT = 2**30  # units in all the rows' weight, so that every sum fits an int32


class Boosting(NamedTuple):
    """The settings of a run."""

    rate: float = 0.15  # the share of each tree's Newton step that is taken
    rounds: int = 300  # at most
    patience: int = 12  # rounds without a new best on the held-out rows
    leaf_rows: float = 40  # at least
    leaf_real_rows: float = 0  # at least, of the rows that are not simulated
    penalty: float = 5.0  # added to each leaf's hessian, which draws its value towards 0
    least_gain: float = 2.0  # of a split, as a chi-square; chance gives about 1 to any one split


class Boosted(NamedTuple):
    forest: Forest
    importances: Floats  # each feature's share of the gain


class Examples(NamedTuple):
    """Binned rows. `cells` is (rows, features), and the other arrays have a value for each row."""

    cells: NDArray[np.uint8]
    is_positive: Mask
    weights: Floats
    is_real: Mask


def bins_of(
    features: Sequence[Floats] | Floats, categorical: Sequence[bool] | Mask
) -> list[FeatureBins]:
    """Each feature's bins, from evenly spaced rows of it."""
    count = len(features[0])
    most, step = int(np.clip(count // _ROWS_A_BIN, 8, MOST_EDGES)), -(-count // _BINNED_ROWS)
    pairs = zip(features, categorical, strict=True)
    return [FeatureBins.of(values[::step], bool(is_label), most) for values, is_label in pairs]


def cells_of(bins: Sequence[FeatureBins], features: Sequence[Floats] | Floats) -> NDArray[np.uint8]:
    """The features' bins, as (rows, features)."""
    return np.ascontiguousarray(binned(bins, features).T)


class _Tree(NamedTuple):
    features: NDArray[np.int32]
    leaves: NDArray[np.int32]
    right: NDArray[np.uint8]
    gains: Floats
    values: Floats


class Booster:
    """Grows trees whose sum is the log-odds of `is_positive`, by Newton steps on the cross-entropy.

    `held_scores` follows that sum for the (rows, features) cells `held`, which teach it nothing.
    """

    def __init__(
        self,
        bins: Sequence[FeatureBins],
        train: Examples,
        settings: Boosting,
        held: NDArray[np.uint8] | None = None,
    ) -> None:
        self._bins, self._settings = tuple(bins), settings
        self._held = train.cells[:0] if held is None else held
        self._unit = _FIXED_POINT / float(train.weights.sum())
        self._grower = _trees.Grower(
            train.cells,
            np.array([binning.size for binning in bins]),
            np.array([binning.categorical for binning in bins], np.uint8),
            settings.penalty * self._unit,
            settings.leaf_rows,
            settings.leaf_real_rows,
        )
        start = np.diff(np.log(np.bincount(train.is_positive, train.weights, 2) + 0.5))[0]
        none, right = np.zeros(SPLITS, np.int32), np.zeros((SPLITS, _trees.MOST_BINS), np.uint8)
        values = np.append(start, np.zeros(SPLITS))
        self._trees = [_Tree(none - 1, none, right, np.zeros(SPLITS), values)]
        self._scores = np.full(len(train.cells), start, np.float32)
        self.held_scores = np.full(len(self._held), start, np.float32)
        self._targets = train.is_positive.astype(np.float32)
        self._weights = (self._unit * train.weights).astype(np.float32)
        self._terms = np.ones((len(train.cells), 4), np.int32)
        self._terms[:, 3] = train.is_real

    def grow(self, rounds: int = 1) -> None:
        """Adds so many trees."""
        rate, least_gain = self._settings.rate, self._settings.least_gain * self._unit
        for _ in range(rounds):
            chances = 1 / (1 + np.exp(-self._scores.clip(-30, 30)))
            self._terms[:, 0] = self._weights * (chances - self._targets)
            self._terms[:, 1] = self._weights * chances * (1 - chances)
            tree = _Tree(*self._grower.grow(self._terms, rate, least_gain, self._scores))
            _trees.add_tree(self._held, *tree[:3], tree.values, self.held_scores)
            self._trees.append(tree)

    def result(self, rounds: int) -> Boosted:
        """The forest of the first `rounds`, after one tree that gives the prior odds."""
        kept = _Tree(*map(np.array, zip(*self._trees[: rounds + 1], strict=True)))
        gains = np.bincount(kept.features.ravel() + 1, kept.gains.ravel(), len(self._bins) + 1)[1:]
        features, leaves = kept.features.astype(np.intp), kept.leaves.astype(np.intp)
        forest = Forest(self._bins, features, leaves, kept.right, kept.values)
        return Boosted(forest, gains / (gains.sum() or 1))


def boosted_classifier(
    features: Floats, is_positive: Mask, categorical: Mask, held_out: Mask
) -> Boosted:
    """Trees whose sum is the log-odds of `is_positive`. `features` is (features, rows), with NaN
    for a gap. The rows that are `held_out` only say when to stop."""
    bins, settings, ones = bins_of(features, categorical), Boosting(), np.ones((~held_out).sum())
    cells, signs = cells_of(bins, features), np.where(is_positive[held_out], -1, 1)
    train = Examples(cells[~held_out], is_positive[~held_out], ones, ones > 0)
    booster, losses = Booster(bins, train, settings, cells[held_out]), []
    for turn in range(settings.rounds + 1):
        losses.append(np.logaddexp(0, signs * booster.held_scores).sum())
        if turn - np.argmin(losses) >= settings.patience:
            break
        booster.grow()
    return booster.result(int(np.argmin(losses)))
