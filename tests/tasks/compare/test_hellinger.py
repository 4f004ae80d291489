import numpy as np
import pandas as pd
import pytest
from helpers import SKEWED
from scipy import stats

import lcic
from lcic.tasks.compare.hellinger import kl_divergence


def test_gaussians_match_the_closed_form():
    gap, first, second = np.array([0.5, -1]), np.array([[1, 0.3], [0.3, 2]]), np.diag([2.0, 1])
    mean, det = (first + second) / 2, np.linalg.det
    overlap = (det(first) * det(second)) ** 0.25 / det(mean) ** 0.5
    expected = 1 - overlap * np.exp(-gap @ np.linalg.solve(mean, gap) / 8)
    p, q = stats.multivariate_normal(gap, first), stats.multivariate_normal(cov=second)
    estimates = [lcic.hellinger2(p, q, n=4000, seed=seed) for seed in range(60)]
    std_error = estimates[0].std_error
    assert np.mean(estimates) == pytest.approx(expected, abs=4 * std_error / 60**0.5)
    assert np.std(estimates) == pytest.approx(std_error, rel=0.3)


@pytest.mark.parametrize(
    ("start", "width", "expected"), [(0, 1, 0), (0, 4, 0.5), (0.25, 1, 0.25), (2, 1, 1)]
)
def test_mass_outside_either_support_counts(start, width, expected):
    p, q = stats.uniform(), stats.uniform(start, width)
    assert lcic.hellinger2(p, q) == pytest.approx(expected, abs=0.005)
    assert lcic.hellinger2(q, p) == pytest.approx(expected, abs=0.005)


def test_models_are_matched_by_their_columns_names():
    frame = pd.DataFrame(SKEWED.sample(500, 0), columns=["a", "b", "c"])
    model = lcic.fit(frame, unmixing="pca", prior=0)
    reordered = lcic.fit(frame[["b", "c", "a"]], unmixing="pca", prior=0)
    assert lcic.hellinger2(model, reordered) < 1e-9
    with pytest.raises(lcic.DataError, match="different columns"):
        lcic.hellinger2(model, lcic.fit(frame.rename(columns={"a": "z"})))


def test_relations_that_differ_are_warned_of():
    rows = SKEWED.sample(99, 0)
    with pytest.warns(lcic.LcicWarning, match="derived"):
        models = [lcic.fit(np.column_stack([rows, np.full(99, value)])) for value in (1, 2)]
    with pytest.warns(lcic.LcicWarning, match="'x4 = 1', 'x4 = 2'"):
        lcic.hellinger2(*models, n=10)


def test_the_kl_divergence_of_two_gaussians_differs_each_way():
    rows = np.random.default_rng(0).normal(size=(20_000, 1))
    narrow, wide = lcic.fit(rows), lcic.fit(1.3 * rows)
    for p, q, ratio in (narrow, wide, 1 / 1.3), (wide, narrow, 1.3):
        truth = (ratio**2 - 1) / 2 - np.log(ratio)
        assert kl_divergence(p, q, 50_000, 0) == pytest.approx(truth, abs=0.012)


def test_the_kl_divergence_is_infinite_where_the_second_model_rules_rows_out():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(600, 2))
    plain = lcic.fit(rows)
    rows[:300, 0] = np.nan
    with_gaps = lcic.fit(rows, best=True)
    assert kl_divergence(plain, with_gaps, 5000, 0) == pytest.approx(np.log(2), abs=0.12)
    assert kl_divergence(with_gaps, plain, 5000, 0) == np.inf
