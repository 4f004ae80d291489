"""Boosted trees against a plain walk down each tree, and against known log-odds."""

import json

import numpy as np
import pytest

from lcic.trees.boosting import Booster, Boosting, Examples, bins_of, boosted_classifier, cells_of
from lcic.trees.forest import FeatureBins, forest_from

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
    features = rows(60, 3)[0]
    features[1] = features[1, ::20].repeat(20)
    features[:, 4] = features[:, 3]
    alone = [found.forest.predict(row[:, None])[0] for row in features.T]
    np.testing.assert_array_equal(found.forest.predict(features), alone)


def test_weights_count_as_copies_and_leaves_hold_enough_real_rows():
    x = np.repeat([0.0, 1.0, 2.0], [200, 200, 60])
    positive = (np.arange(460) % 2 == 0) & (np.arange(460) < 420)
    bins = bins_of([x], [False])
    weights = np.where(positive & (x == 1), 3.0, 1.0)
    examples = Examples(cells_of(bins, [x]), positive, weights, positive)
    odds = []
    for least in (0, 20):
        booster = Booster(bins, examples, Boosting(leaf_real_rows=least, least_gain=0))
        booster.grow(200)
        odds.append(np.exp(booster.result(200).forest.predict([np.arange(3.0)])))
    np.testing.assert_allclose(odds, [[1, 3, 10 / 50], [1, 310 / 150, 310 / 150]], rtol=1e-3)


def test_a_common_value_gets_a_bin_to_itself():
    values = np.append(np.linspace(-1, 1, 500), np.zeros(300))
    edges = FeatureBins.of(values, False, 16).edges
    assert np.count_nonzero(np.searchsorted(edges, values) == np.searchsorted(edges, 0)) == 300


def test_a_bin_with_most_of_many_rows_shows_no_false_gain():
    """Real rows come first and samples after them, so a running sum strays far from 0."""
    rng, is_real = np.random.default_rng(0), np.arange(200_000) < 40_000
    features = np.array([rng.random(200_000), rng.random(200_000) < 0.001])
    bins = bins_of(features, [False, False])
    examples = Examples(cells_of(bins, features), is_real, np.where(is_real, 1, 0.2613), is_real)
    booster = Booster(bins, examples, Boosting(least_gain=25))
    booster.grow(5)
    assert (booster.result(5).forest.features < 0).all()
