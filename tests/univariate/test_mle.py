"""reference.json holds MLEs from R's cnmlcd 1.2-0, and log-likelihoods from logcondens."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lcic
from lcic.univariate import mle
from lcic.univariate.points import Points

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "uniform": lambda rng, n: rng.random(n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "ties": lambda rng, n: np.append(rng.poisson(4, n - 1), -1.0),
    "near ties": lambda rng, n: np.append(rng.poisson(4, n - 1), -1) + 1e-14 * rng.normal(size=n),
    "two lumps": lambda rng, n: rng.normal(size=n) + 8 * rng.integers(2, size=n),
}


@st.composite
def samples(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    x = SHAPES[draw(st.sampled_from(sorted(SHAPES)))](rng, draw(st.integers(2, 300)))
    return x, rng


def fit(x, weights=None):
    return lcic.fit_univariate(x, weights, "mle")


def quadrature(f, breaks):
    """Gauss-Legendre nodes and masses, on cells over which the log-density moves little."""
    cuts = [f.knots, breaks]
    for a, b, rise in zip(f.knots, f.knots[1:], np.diff(f.log_density), strict=False):
        shares = np.minimum(np.arange(45) / max(abs(rise), 1), 1)
        cuts.append(b - (b - a) * shares if rise > 0 else a + (b - a) * shares)
    cuts = np.unique(np.concatenate(cuts))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(cuts)[:, None] / 2
    t = (cuts[:-1, None] + half * (nodes + 1)).ravel()
    return t, (half * weights).ravel() * f.pdf(t)


def assert_optimal(f, x, weights):
    """No concave change helps: each hinge has no more mean under f than under the data."""
    t, mass = quadrature(f, x)
    weights = weights / weights.sum()
    mean = weights @ x
    scale = max(weights @ np.abs(x - mean), 1e-6 * np.ptp(x))
    assert mass.sum() == pytest.approx(1, abs=1e-8)
    assert mass @ (t - mean) == pytest.approx(0, abs=1e-8 * scale)

    def excess(at):
        return np.maximum(at[:, None] - t, 0) @ mass - np.maximum(at[:, None] - x, 0) @ weights

    assert excess(x).max() < 1e-8 * np.ptp(x)
    assert np.abs(excess(f.knots)).max() < 1e-8 * np.ptp(x)
    assert (np.diff(np.diff(f.log_density) / np.diff(f.knots)) < 0).all()
    assert np.isin(f.knots, x).all()


@pytest.mark.parametrize("name", REFERENCE)
def test_matches_r(name):
    case = REFERENCE[name]
    phi = fit(case["x"], case["weights"]).logpdf(case["x"])
    likelihood = np.average(phi, weights=case["weights"])
    assert likelihood == pytest.approx(case["mean_log_likelihood"], abs=1e-8)
    assert likelihood >= case["mean_log_likelihood_logcondens"] - 1e-10
    assert phi == pytest.approx(np.interp(case["x"], case["knots"], case["log_density"]), abs=1e-5)


@given(samples(), st.sampled_from([0, 1, 12, 300]))
@pytest.mark.filterwarnings("error")
def test_is_optimal_whatever_the_weights(sample, decades):
    x, rng = sample
    weights = 10 ** -(decades * rng.random(len(x)))
    weights[[0, -1]] = 1
    f = fit(x, weights if decades else None)
    assert_optimal(f, x, weights)
    assert np.isfinite(f.logpdf(x)).all()


@given(samples(), st.sampled_from([1e-100, -1e-7, -1, 3, 1e100]))
def test_follows_a_change_of_scale(sample, scale):
    x, _ = sample
    assert fit(scale * x).logpdf(scale * x) + np.log(abs(scale)) == pytest.approx(
        fit(x).logpdf(x), abs=1e-6
    )


@given(samples())
def test_follows_a_large_offset(sample):
    moved = sample[0] + 1e9
    x = moved - 1e9
    assert fit(moved).logpdf(moved) == pytest.approx(fit(x).logpdf(x), abs=1e-7)


@given(samples(), st.sampled_from(["mle", "tailed"]))
def test_weights_count_rows(sample, marginal):
    x, rng = sample
    counts = rng.integers(0, 4, len(x))
    counts[[0, -1]] = 2
    rows = np.repeat(x, counts)
    assert lcic.fit_univariate(x, counts, marginal).logpdf(x) == pytest.approx(
        lcic.fit_univariate(rows, None, marginal).logpdf(x), rel=1e-6, abs=1e-6
    )


def test_weights_that_sum_to_one_are_not_one_row():
    x = np.random.default_rng(0).random(500)
    shares = lcic.fit_univariate(x, np.full(500, 1 / 500))
    assert shares.logpdf([-0.1, 0.5]) == pytest.approx(lcic.fit_univariate(x).logpdf([-0.1, 0.5]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", SHAPES)
def test_a_large_sample_has_mass_one_and_its_mean(shape):
    x = SHAPES[shape](np.random.default_rng(1), 300_000)
    f = fit(x)
    t, mass = quadrature(f, x[:1])
    assert mass.sum() == pytest.approx(1, abs=1e-8)
    assert mass @ t == pytest.approx(x.mean(), abs=1e-8 * x.std())


def test_says_when_it_did_not_converge(monkeypatch):
    monkeypatch.setattr(mle, "MAX_ROUNDS", 1)
    with pytest.warns(lcic.LcicWarning, match="did not converge"):
        f = fit(np.random.default_rng(0).normal(size=1000))
    assert f.mass() == pytest.approx(1)


@pytest.mark.parametrize(
    ("x", "weights", "message"),
    [
        ([0, np.nan, 1], None, "nan at index 1"),
        ([0, 1, -np.inf], None, "inf at index 2"),
        ([0, 1, np.inf], [1, 1, 0], "inf at index 2"),
        ([], None, "two distinct"),
        ([2, 2], None, "two distinct"),
        ([1, 2], [1, 0], "two distinct"),
        ([1, 2], [1, -1], "negative"),
        ([1, 2], [0, 0], "zero"),
        ([1, 2], [1, np.nan], "not finite"),
        ([1, 2], [1], "2 weights"),
        ([[1, 2]], None, "one-dimensional"),
        ([-1e308, 1e308], None, "rescale"),
        (["a", "b"], None, "numbers"),
    ],
)
def test_refuses(x, weights, message):
    with pytest.raises(lcic.DataError, match=message):
        fit(x, weights)


def test_profile_scores_are_the_derivative_of_the_maximum():
    rng = np.random.default_rng(2)
    x, direction = rng.gamma(2, size=80), rng.normal(size=80)

    def likelihood(step):
        return fit(x + step * direction).logpdf(x + step * direction).mean()

    scores = x.copy()
    [value] = mle.profile_likelihoods(Points.sort(x, None).as_axes(), scores[None])
    assert value == pytest.approx(likelihood(0))
    slope = (likelihood(1e-7) - likelihood(-1e-7)) / 2e-7
    assert scores @ direction / 80 == pytest.approx(slope, rel=1e-4)
