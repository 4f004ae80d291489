import itertools

import numpy as np
import pytest
from scipy import stats

import lcic

pytestmark = pytest.mark.filterwarnings("error::lcic.LcicWarning")
X = np.random.default_rng(0).normal(size=500)


@pytest.mark.parametrize("truth", [stats.norm(), stats.gamma(3)], ids=["normal", "gamma"])
@pytest.mark.parametrize(("level", "least", "most"), [(0.95, 0.92, 0.98), (0.8, 0.74, 0.87)])
def test_the_band_covers_as_often_as_it_says(truth, level, least, most):
    t = truth.ppf(np.linspace(0.1, 0.9, 9))
    samples = truth.rvs(size=(1000, 500), random_state=1)
    low, high = np.array([lcic.density_band(x, t, level) for x in samples]).transpose(1, 0, 2)
    coverage = ((low <= truth.pdf(t)) & (truth.pdf(t) <= high)).mean(axis=0)
    assert least <= coverage.min() and coverage.max() <= most


def test_the_band_follows_the_shape_and_units_of_its_input():
    t = np.linspace(-2, 2, 6).reshape(2, 3)
    band = np.array(lcic.density_band(X, t))
    assert band.shape == (2, 2, 3)
    assert lcic.density_band(X, -2) == pytest.approx(band[:, 0, 0])
    for scale in (1e-200, 1e200):
        assert np.array(lcic.density_band(X * scale, t * scale)) * scale == pytest.approx(band)
    assert np.array(lcic.density_band(X, t, seed=1)) == pytest.approx(band, rel=0.05)


def test_beyond_the_sample_the_band_starts_at_zero_and_closes():
    t = X.max() + np.array([0.01, 1, 100, np.inf])
    low, high = lcic.density_band(X, t)
    assert not low.any() and (np.diff(high) <= 0).all() and (high >= stats.norm.pdf(t)).all()
    assert high[2] < 1e-4
    assert np.isnan(lcic.density_band(X, np.nan)).all()


def test_the_band_warns_of_coarse_rounding_only():
    assert lcic.density_band(X.round(1), 0) == pytest.approx(lcic.density_band(X, 0), rel=0.1)
    with pytest.warns(lcic.LcicWarning, match="of the 500 values of x are -?0"):
        lcic.density_band(X.round(), 0)


@pytest.mark.parametrize("shift", [0, 0.5, 20])
def test_the_statistic_is_the_largest_gap_between_the_fitted_cdfs(shift):
    x, y = X[:40], 2 * X[40:100] + shift
    t = np.r_[np.linspace(-8, 28, 200_001), x, y]
    gaps = np.subtract(*(lcic.fit_univariate(each, marginal="mle").cdf(t) for each in (x, y)))
    result = lcic.two_sample(x, y, permutations=49)
    assert result.statistic == pytest.approx(np.abs(gaps).max(), abs=1e-8)
    assert lcic.two_sample(y, x[::-1], permutations=49) == pytest.approx(result)


def test_the_p_value_is_the_share_of_all_splits():
    pooled = X[:8]
    gaps = [
        lcic.two_sample(pooled[list(some)], np.delete(pooled, some), permutations=1).statistic
        for some in itertools.combinations(range(8), 4)
    ]
    exact = np.mean(np.array(gaps) > gaps[0] - 1e-9)
    assert lcic.two_sample(pooled[:4], pooled[4:]).pvalue == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("truth", [stats.norm(), stats.cauchy(), stats.bernoulli(0.3)])
def test_the_level_holds_whatever_the_distribution(truth):
    pairs = [pair for pair in truth.rvs(size=(200, 2, 10), random_state=2) if np.ptp(pair, 1).all()]
    p = np.array(
        [lcic.two_sample(*pair, seed, permutations=9)[1] for seed, pair in enumerate(pairs)]
    )
    assert 0.03 < (p <= 0.2).mean() < 0.28


def test_it_tells_different_samples_apart_and_not_equal_ones():
    assert lcic.two_sample(X[:100], X[100:200] + 1).pvalue == 0.001
    assert lcic.two_sample(X[:30], X[:30], permutations=19) == (0, 1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: lcic.density_band(X, 0, level=95), "level must be"),
        (lambda: lcic.density_band(X, 0, level=np.nan), "level must be"),
        (lambda: lcic.density_band(X, "a"), "t must hold numbers"),
        (lambda: lcic.density_band([1, 1], 0), "two distinct values"),
        (lambda: lcic.density_band(X, 0, seed=-1), "seed must be"),
        (lambda: lcic.two_sample(X, [1, np.nan]), "y must be finite.*index 1"),
        (lambda: lcic.two_sample(X, []), "y: .*two distinct values"),
        (lambda: lcic.two_sample(X.reshape(-1, 2), X), "x must be one-dimensional"),
        (lambda: lcic.two_sample(X, X, permutations=0), "permutations must be"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(lcic.LcicError, match=cause):
        call()
