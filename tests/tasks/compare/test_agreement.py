import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from lcic.tasks.compare.agreement import Agreement


def test_accuracy_takes_the_best_matching_and_skips_gaps():
    agreement = Agreement()
    agreement.add([0, 0, 0, 1, 1, -1, 1], ["b", "b", "a", "a", "a", "a", None])
    assert agreement.accuracy() == 4 / 5


def test_adjusted_rand_matches_scikit_learn():
    rng = np.random.default_rng(0)
    clusters = rng.integers(4, size=300)
    labels = ((clusters + (rng.random(300) < 0.3)) % 3).astype(str)
    agreement = Agreement()
    agreement.add(clusters.tolist(), labels.tolist())
    assert agreement.adjusted_rand() == pytest.approx(adjusted_rand_score(labels, clusters))
