import numpy as np
import pytest
from helpers import SKEWED
from scipy import stats

import lcic


@pytest.fixture(scope="module")
def cells(model):
    """Grid points, and the model's mass around each."""
    x, y = np.linspace(-60, 80, 1401), np.linspace(-170, 230, 1401)
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    return points, model.pdf(points) * (x[1] - x[0]) * (y[1] - y[0])


def test_the_density_integrates_to_one(cells):
    assert cells[1].sum() == pytest.approx(1, abs=2e-3)


def test_samples_follow_the_density(model, cells):
    points, masses = cells
    drawn = model.sample(100_000, seed=0)
    for normal in np.random.default_rng(0).normal(size=(5, 2)):
        for share in (0.1, 0.5, 0.9):
            edge = np.quantile(drawn @ normal, share)
            assert masses[points @ normal < edge].sum() == pytest.approx(share, abs=0.007)


def test_samples_repeat_with_a_seed_and_are_not_grouped(model):
    drawn = model.sample(4000, seed=1)
    np.testing.assert_array_equal(drawn, model.sample(4000, seed=1))
    assert not np.array_equal(model.sample(5), model.sample(5))
    assert stats.ks_2samp(drawn[:2000, 0], drawn[2000:, 0]).pvalue > 0.001


def test_the_uniform_transform_of_samples_is_uniform_and_independent(model):
    levels = model.transform(model.sample(5000, seed=0), uniform=True)
    assert stats.kstest(levels.ravel(), "uniform").pvalue > 0.001
    assert abs(np.corrcoef(levels.T)[0, 1]) < 0.05


def test_an_incomplete_row_keeps_its_place(model):
    rows = [[0, 0], [np.nan, 0], [0, np.inf]]
    assert np.isnan(model.logpdf(rows)).tolist() == [False, True, True]
    assert model.predict(rows).tolist() == [0, -1, -1]
    assert model.logpdf(np.empty((0, 2))).shape == (0,)


def test_the_wrong_width_is_refused(model):
    with pytest.raises(lcic.DataError, match="3 columns, but the model has 2"):
        model.logpdf(np.zeros((4, 3)))


def test_one_column_is_the_univariate_fit():
    x = SKEWED.sample(500, 0)[:, 0]
    expected = lcic.fit_univariate(x).logpdf(x)
    np.testing.assert_allclose(lcic.fit(x, prior=0).logpdf(x), expected, atol=1e-7)
