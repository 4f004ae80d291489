"""Tables with more rows than the sample that choices are made on."""

import numpy as np
import pytest
from helpers import SKEWED, groups

import lcic

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")


@pytest.mark.parametrize("components", [1, 2])
def test_threads_do_not_change_the_model(components, tmp_path):
    rows = SKEWED.sample(80_000, 0)
    for jobs in (1, 3):
        lcic.fit(rows, components=components, max_iter=2, jobs=jobs).save(tmp_path / f"{jobs}.npz")
    assert (tmp_path / "1.npz").read_bytes() == (tmp_path / "3.npz").read_bytes()


def test_a_mixture_takes_its_weights_and_means_from_every_row():
    rows, labels = groups(300_000)
    rows += 100 * labels[:, None]
    weights = np.random.default_rng(1).integers(1, 4, len(rows))
    model = lcic.fit(rows, weights, components=3, prior=0)
    # The sample alone would be off by about 0.002 and 0.01.
    np.testing.assert_allclose(model.weights, np.bincount(labels, weights) / weights.sum(), 1e-6)
    for label, part in enumerate(model.components):
        mean = part.centre + part.mixing @ [marginal.mean() for marginal in part.marginals]
        expected = np.average(rows[labels == label], axis=0, weights=weights[labels == label])
        np.testing.assert_allclose(mean, expected, atol=5e-4)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_few_heavy_rows_are_not_missed(seed):
    rows, weights = np.random.default_rng(0).normal(size=(400_000, 2)), np.ones(400_000)
    rows[:20] += 30
    weights[:20] = 20_000
    model = lcic.fit(rows, weights, components=2, seed=seed, max_iter=5)
    np.testing.assert_allclose(model.weights, 0.5, atol=0.001)


def test_wildly_unequal_weights_with_a_split_still_fit():
    rng = np.random.default_rng(0)
    rows, weights = rng.normal(size=(70_000, 2)), np.exp(8 * rng.normal(size=70_000))
    assert np.isfinite(lcic.fit(rows, weights, 3, split=0.5, max_iter=3).logpdf(rows)).all()


@pytest.mark.parametrize("count", [20_000, 200_000])
def test_rare_codes_for_missing_take_no_component(count):
    rows, labels = groups(count)
    rows[: count // 3000, 1] = -9999
    with pytest.warns(lcic.LcicWarning, match="left out of the fit: -9999"):
        model = lcic.fit(rows, components=3)
    assert (model.predict(rows) == labels).mean() > 0.99
