"""Boosted trees against a plain walk down each tree, and against known log-odds."""

import json

import numpy as np
import pytest

from lcic.fitting.boosting import Boosting, Examples, bins_of, boost, boosted_classifier, cells_of
from lcic.trees.forest import Bins, forest_from

CATEGORICAL = np.array([False, False, True, False])


def rows(count, seed):
    """A number, a number with gaps, a label and noise; and the true log-odds."""
    rng = np.random.default_rng(seed)
    x, y, noise = rng.normal(size=(3, count))
    label = rng.integers(12, size=count).astype(float)
    y[rng.random(count) < 0.2] = np.nan
    odds = np.where(np.isnan(y), 1.5, np.sign(x) * (y > 0)) - (label % 3 == 0)
    return np.array([x, y, label, noise]), odds, rng.random(count) < 1 / (1 + np.exp(-odds))


@pytest.fixture(scope="module")
def found():
    features, _, positive = rows(20_000, 0)
    return boosted_classifier(features, positive, CATEGORICAL, np.arange(20_000) % 5 == 0)


def walked(entry, row):
    bins = []
    for own, value in zip(entry["bins"], row, strict=True):
        edges = own["edges"]
        place = edges.index(value) + 1 if value in edges else 0
        place = place if own["categorical"] else sum(edge < value for edge in edges)
        bins.append(len(edges) + 1 if np.isnan(value) else place)
    words, total = iter(entry["right"]), 0
    for features, leaves, values in zip(
        *map(entry.get, ("features", "leaves", "values")), strict=True
    ):
        leaf = 0
        for split, feature in enumerate(each for each in features if each >= 0):
            own = [next(words) for _ in range(0, len(entry["bins"][feature]["edges"]) + 2, 16)]
            if leaf == leaves[split] and own[bins[feature] // 16] >> bins[feature] % 16 & 1:
                leaf = split + 1
        total += values[leaf]
    return total


def test_the_log_odds_are_learned(found):
    features, odds, _ = rows(5000, 1)
    assert np.abs(found.forest.predict(features) - odds).mean() < 0.15
    assert found.importances[3] < 0.1 < found.importances[:3].min()


def test_the_kernel_agrees_with_a_walk_down_the_saved_trees(found):
    entry = json.loads(json.dumps(found.forest.entry(), default=np.ndarray.tolist))
    features = rows(60, 2)[0]
    features[2, :5] = [99, np.nan, -1, 0.5, 11]
    expected = [walked(entry, row) for row in features.T]
    np.testing.assert_allclose(forest_from(entry).predict(features), expected, atol=1e-5)


def test_draws_that_share_features_score_as_single_rows_do(found):
    features = rows(60, 3)[0].reshape(4, 6, 10)
    features[1] = features[1, :, :1]
    features[:, :, 4] = features[:, :, 3]
    alone = found.forest.predict(features.reshape(4, -1))
    np.testing.assert_array_equal(found.forest.predict(features).ravel(), alone)


def test_several_classes_get_their_probabilities():
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=9000).astype(float)
    truth = np.array([[0.7, 0.2, 0.1], [0.1, 0.3, 0.6]])
    classes = (rng.random((9000, 1)) > truth.cumsum(axis=1)[x.astype(int)]).sum(axis=1)
    bins = bins_of([x], [False])
    every = Examples(cells_of(bins, [x]), classes, np.ones(9000), np.ones(9000, bool))
    held = np.arange(9000) % 4 == 0
    forest = boost(bins, every.take(~held), every.take(held), 3, Boosting()).forest
    odds = np.exp(forest.predict([np.array([0.0, 1.0])]))
    np.testing.assert_allclose(odds / odds.sum(axis=1, keepdims=True), truth, atol=0.03)


def test_a_common_value_gets_a_bin_to_itself():
    values = np.append(np.linspace(-1, 1, 500), np.zeros(300))
    edges = Bins.of(values, False, 16).edges
    assert np.count_nonzero(np.searchsorted(edges, values) == np.searchsorted(edges, 0)) == 300
