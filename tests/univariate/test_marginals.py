"""reference_smooth.json holds values from R's logcondens and KernSmooth::dpik."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import lcic
from lcic.settings import CHOICES
from lcic.univariate.bins import Bins, grid_for
from lcic.univariate.kde import plug_in_bandwidth
from lcic.univariate.marginal import squared_hellinger
from lcic.univariate.mle import fit_mle
from lcic.univariate.points import Points

SAMPLES = json.loads(Path(__file__).with_name("reference.json").read_text())
SMOOTH = json.loads(Path(__file__).with_name("reference_smooth.json").read_text())
LAPLACE = lcic.Marginal(np.array([1.0, 2, 4]), np.log(0.5) - np.array([1.0, 0, 2]), 1, -1)


def test_closed_forms_match_a_laplace_density():
    truth, t = stats.laplace(2), np.array([-np.inf, -40, 0, 1, 1.5, 2, 3, 4, 9, np.inf])
    q = np.array([0, 1e-200, 0.01, 0.3, 0.5, 0.9, 1 - 1e-9, 1])
    assert LAPLACE.logpdf(t) == pytest.approx(truth.logpdf(t))
    assert LAPLACE.cdf(t) == pytest.approx(truth.cdf(t), rel=1e-12, abs=0)
    assert LAPLACE.ppf(q) == pytest.approx(truth.ppf(q))
    assert (LAPLACE.mean(), LAPLACE.var()) == pytest.approx((2, 2))
    assert LAPLACE.entropy() == pytest.approx(truth.entropy())
    assert stats.kstest(LAPLACE.sample(20_000, seed=0), truth.cdf).pvalue > 0.01
    assert np.isnan([LAPLACE.logpdf(np.nan), LAPLACE.cdf(np.nan), LAPLACE.ppf(2)]).all()


def test_hard_edges_are_closed():
    f = lcic.fit_univariate([0, 2], marginal="mle")
    assert f.pdf([[-1e-9, 0], [2, 2.000001]]).tolist() == [[0, 0.5], [0.5, 0]]
    assert f.cdf([-1, 0, 0.5, 2, 3]).tolist() == [0, 0, 0.25, 1, 1]
    assert f.ppf([0, 0.25, 1]).tolist() == [0, 0.5, 2]


@pytest.mark.parametrize("marginal", CHOICES["marginal"])
@pytest.mark.parametrize("name", ["gamma", "mostly_zero", "one_far_point", "two_points"])
def test_closed_forms_match_quadrature(marginal, name):
    f = lcic.fit_univariate(SAMPLES[name]["x"], marginal=marginal)
    cuts = np.unique([f.ppf(1e-14), *f.knots, f.ppf(1 - 1e-14)])

    def expect(function):
        return sum(
            integrate.fixed_quad(lambda t: f.pdf(t) * function(t), a, b, n=40)[0]
            for a, b in pairwise(cuts)
        )

    assert expect(np.ones_like) == pytest.approx(1, abs=1e-7)
    assert expect(lambda t: t) == pytest.approx(f.mean(), abs=1e-6)
    assert expect(lambda t: (t - f.mean()) ** 2) == pytest.approx(f.var(), rel=1e-6)
    assert -expect(f.logpdf) == pytest.approx(f.entropy(), abs=1e-6)
    levels = np.linspace(0.001, 0.999, 50)
    assert f.cdf(f.ppf(levels)) == pytest.approx(levels, abs=1e-12)


@pytest.mark.parametrize("marginal", CHOICES["marginal"])
@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_every_estimator_survives_heavy_tails_at_any_scale(marginal, scale):
    x = np.random.default_rng(0).standard_cauchy(5000)
    scaled = lcic.fit_univariate(scale * x, marginal=marginal)
    assert scaled.mass() == pytest.approx(1)
    expected = lcic.fit_univariate(x, marginal=marginal).logpdf(0.3) - np.log(scale)
    assert scaled.logpdf(0.3 * scale) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ["normal", "uniform", "exponential"])
def test_tails_are_light_and_keep_concavity(name):
    x = SAMPLES[name]["x"]
    f = lcic.fit_univariate(x)
    assert 0 < f.cdf(min(x)) <= 1 / (len(x) + 1)
    assert 0 < 1 - f.cdf(max(x)) <= 1 / (len(x) + 1)
    slopes = [f.left_slope, *np.diff(f.log_density) / np.diff(f.knots), f.right_slope]
    assert (np.diff(slopes) <= 1e-12).all()


@pytest.mark.parametrize("name", ["normal", "exponential", "uniform"])
def test_smoothed_matches_logcondens(name):
    """Not on ties, where logcondens corrects the variance by the count of distinct values."""
    f = lcic.fit_univariate(SAMPLES[name]["x"], marginal="smoothed")
    assert f.pdf(SMOOTH[name]["t"]) == pytest.approx(SMOOTH[name]["density"], abs=1e-4)


@pytest.mark.parametrize("name", ["normal", "exponential", "rounded_ties", "one_far_point"])
def test_smoothed_is_tabulated_as_finely_as_stated(name):
    x = np.array(SAMPLES[name]["x"], dtype=float)
    mle = lcic.fit_univariate(x, marginal="mle")
    bandwidth = np.sqrt(x.var(ddof=1) - mle.var())
    t = np.quantile(x, np.linspace(0, 0.99, 12))
    exact = sum(
        integrate.quad_vec(lambda y: mle.pdf(y) * stats.norm.pdf(t, y, bandwidth), a, b)[0]
        for a, b in pairwise(mle.knots)
    )
    assert lcic.fit_univariate(x, marginal="smoothed").pdf(t) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("name", SMOOTH)
def test_kde_matches_the_unbinned_sum_at_the_bandwidth_of_r(name):
    x = np.array(SAMPLES[name]["x"], dtype=float)
    bandwidth = plug_in_bandwidth(Points.sort(x, None))
    assert bandwidth == pytest.approx(SMOOTH[name]["dpik"], rel=0.02)
    exact = stats.norm.pdf(x[:, None], x, bandwidth).mean(axis=1)
    assert lcic.fit_univariate(x, marginal="kde").pdf(x) == pytest.approx(exact, rel=0.005)


def test_boosting_passes_over_the_batch_with_the_outlier():
    x = np.append(np.random.default_rng(0).normal(size=1000), 1e4)
    f = lcic.fit_univariate(x, marginal="boosted")
    assert f.var() == pytest.approx(1, abs=0.3)
    assert np.isin(f.knots, x).all()


def test_hellinger_of_uniform_densities():
    p, q, far = (lcic.fit_univariate(x, marginal="mle") for x in ([0, 2], [1, 5], [7, 8]))
    assert squared_hellinger(p, q) == pytest.approx(1 - 8**-0.5)
    assert squared_hellinger(p, far) == 1


def test_bins_lose_almost_nothing_and_add_up():
    x = np.random.default_rng(0).gamma(3, size=100_000)
    grid = grid_for(Points.sort(x[:2000], None), "mle")
    bins = Bins.of(grid, x[:30_000], None).merge(Bins.of(grid, x[30_000:], np.ones(70_000)))
    binned = fit_mle(bins.points(grid))
    assert binned.mean() == pytest.approx(x.mean(), rel=1e-10)
    loss = lcic.fit_univariate(x, marginal="mle").logpdf(x).mean() - binned.logpdf(x).mean()
    assert 0 <= loss < 1e-4
