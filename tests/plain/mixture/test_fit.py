import numpy as np
import pandas as pd
import pytest
from helpers import CANCER, groups
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

import lcic
from lcic.settings import CHOICES

ROWS, LABELS = groups(900)
FRESH = groups(3000, seed=1)[0]


@pytest.mark.parametrize(
    "options", [*({"init": init} for init in CHOICES["init"]), {"m_step": "resample"}], ids=str
)
def test_groups_are_recovered_largest_first(options):
    if options.get("init") == "random":  # under a fifth of draws put a centre in each group
        options = options | {"restarts": 12}
    model = lcic.fit(ROWS, components=3, max_iter=10, **options)
    assert (model.predict(ROWS) == LABELS).mean() > 0.99
    np.testing.assert_allclose(model.weights, np.bincount(LABELS) / len(LABELS), atol=0.01)


def test_skewed_groups_score_above_gaussians_on_new_rows():
    gaussians = GaussianMixture(3, n_init=3, random_state=0).fit(ROWS)
    assert lcic.fit(ROWS, components=3).logpdf(FRESH).mean() > gaussians.score(FRESH) + 0.2


@pytest.mark.parametrize(("count", "width", "k"), [(150, 3, 2), (200, 5, 4), (1500, 12, 3)])
@pytest.mark.parametrize("seed", range(2))
def test_groups_that_differ_only_in_proportions_are_found(count, width, k, seed):
    rng = np.random.default_rng(seed)
    labels, sizes = rng.integers(k, size=count), rng.normal(30, 7, (count, 1))
    proportions = rng.uniform(0.4, 1.2, width) + 0.05 * np.eye(k, width)
    rows = sizes * proportions[labels] + rng.normal(0, 0.25, (count, width))
    assert adjusted_rand_score(labels, lcic.fit(rows, components=k).predict(rows)) > 0.9


def test_many_columns_do_not_overfit():
    frame = pd.read_csv(CANCER)
    rows, malignant = frame.iloc[:, 1:-1].to_numpy(), frame.diagnosis == "malignant"
    rows = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    model = lcic.fit(rows[::2], components=2)
    gaussians = GaussianMixture(2, n_init=5, random_state=0).fit(rows[::2])
    assert model.logpdf(rows[1::2]).mean() > gaussians.score(rows[1::2])
    assert ((lcic.fit(rows, components=2).predict(rows) == 1) == malignant).mean() >= 0.93


def test_auto_takes_the_best_held_out_score():
    model = lcic.fit(ROWS, components="auto")
    best = max(model.record["k_scores"], key=lambda each: each["score"])
    assert best["chosen"] and best["k"] == len(model.weights) == 3


@pytest.mark.parametrize("seed", [2, 5, 6])
def test_auto_buys_no_component_with_noise(seed):
    rows = np.random.default_rng(seed).gamma(3, size=2000)
    assert len(lcic.fit(rows, components="auto").weights) == 1


def test_auto_reaches_a_large_count_and_tries_its_neighbours():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(2600, 2)) + 12 * np.array(np.divmod(rng.integers(12, size=2600), 4)).T
    model = lcic.fit(rows, components="auto")
    assert len(model.weights) in (12, 14)
    assert {10, 12, 14, 16, 20} <= {each["k"] for each in model.record["k_scores"]}


def test_integer_weights_equal_repeated_rows():
    weights = np.where(LABELS == 2, 5, 1)
    weighted = lcic.fit(ROWS, weights, components=3)
    repeated = lcic.fit(ROWS.repeat(weights, axis=0), components=3)
    np.testing.assert_allclose(weighted.logpdf(FRESH), repeated.logpdf(FRESH), atol=1e-6)
    assert weighted.weights[0] == pytest.approx(weights[LABELS == 2].sum() / weights.sum(), 0.01)


@pytest.mark.parametrize("far", [150, 1e9])
def test_an_outlier_takes_no_component_and_is_named(far):
    with pytest.warns(lcic.LcicWarning, match="far outlier are left out"):
        model = lcic.fit(np.vstack([ROWS, [far, 0]]), components=3)
    assert (model.predict(ROWS) == LABELS).mean() > 0.99


def test_too_many_components_are_removed_with_a_warning():
    with pytest.warns(lcic.LcicWarning, match="support only . of 20 components"):
        model = lcic.fit(ROWS[:30], components=20)
    assert np.isfinite(model.logpdf(FRESH)).all()


def test_a_component_on_tied_values_does_not_collapse():
    rng = np.random.default_rng(0)
    inflated = rng.gamma(9, size=600).round(1) * (rng.random(600) < 0.5)
    rows = np.column_stack([inflated, rng.normal(size=600)])
    with pytest.warns(lcic.LcicWarning, match="tied values of 'x1'"):
        model = lcic.fit(rows, components=2)
    # No rounding cell, 0.1 wide, may hold more than the whole of a standard normal.
    assert model.pdf(rows).max() < 0.45 / 0.1


@pytest.mark.parametrize("marginal", ["tailed", "mle"])
def test_a_far_row_gets_probabilities_that_sum_to_one(marginal):
    model = lcic.fit(ROWS, components=3, marginal=marginal)
    probabilities = model.predict_proba([[1e6, 0], [-1e300, 1e300], [1.7e308, 1.7e308]])
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)


@pytest.mark.filterwarnings("ignore:a component sits on tied")
@pytest.mark.parametrize(("count", "width"), [(1000, 1), (1000, 3), (100_000, 2)])
def test_a_spike_far_from_the_bulk_gets_its_own_component(count, width):
    rows = np.random.default_rng(0).normal(100, 5, (count, width))
    rows[: count // 5] = 0
    model = lcic.fit(rows, components="auto" if count == 1000 else 2)
    drawn = model.sample(5000, 0)[:, 0]
    assert (np.abs(drawn) < 1).mean() == pytest.approx(0.2, abs=0.02)
    assert drawn[drawn > 50].std() == pytest.approx(5, rel=0.1)


@pytest.mark.filterwarnings("ignore:a far outlier dominates")
def test_five_far_rows_together_are_a_cluster():
    rows = np.random.default_rng(0).normal(size=(1000, 3))
    rows[:5] += 100
    assert lcic.fit(rows, components=2).predict(rows).tolist() == [1] * 5 + [0] * 995


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
def test_a_flag_too_rare_for_the_sample_is_held_at_its_step():
    rows = groups(200_000)[0]
    flagged = np.column_stack([rows, np.arange(len(rows)) == 777])
    scores = [lcic.fit(each, components=3).logpdf(each).mean() for each in (rows, flagged)]
    assert scores[1] == pytest.approx(scores[0], abs=0.3)
