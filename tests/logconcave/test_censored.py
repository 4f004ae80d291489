import numpy as np
import pytest
from scipy import optimize, stats

import lcic
from lcic.logconcave import censored

pytestmark = pytest.mark.filterwarnings("error::lcic.LcicWarning")
INF = np.inf
SCHEMES = ["right", "cut off", "bins", "inspected once", "both ends"]


def censor(x, scheme, rng):
    times = rng.exponential(4, len(x))
    return {
        "right": (np.minimum(x, times), np.where(x < times, x, INF)),
        "cut off": (np.minimum(x, 5), np.where(x < 5, x, INF)),
        "bins": (np.floor(x), np.floor(x) + 1),
        "inspected once": (np.where(x < times, 0, times), np.where(x < times, times, INF)),
        "both ends": (np.where(x < 1, -INF, x.clip(max=5)), np.where(x > 5, INF, x.clip(min=1))),
    }[scheme]


def likelihood(fit, low, high):
    exact = low == high
    between = fit.cdf(high[~exact]) - fit.cdf(low[~exact])
    return (fit.logpdf(low[exact]).sum() + np.log(between).sum()) / len(low)


def test_exact_values_give_the_univariate_mle():
    rng = np.random.default_rng(0)
    x, weights = rng.gamma(3, size=300).round(1), rng.integers(4, size=300)
    fit, expected = lcic.fit_censored(x, x, weights), lcic.fit_univariate(x, weights, "mle")
    assert fit.knots == pytest.approx(expected.knots)
    assert fit.log_density == pytest.approx(expected.log_density)
    narrow = lcic.fit_censored(x, x + 1e-12, weights)
    assert narrow.cdf(x) == pytest.approx(expected.cdf(x), abs=1e-6)


def test_one_exact_and_one_censored_value_give_an_exponential():
    fit = lcic.fit_censored([1, 3], [1, INF])
    assert fit.logpdf([1, 2, 500]) == pytest.approx(stats.expon(1, 2).logpdf([1, 2, 500]), rel=1e-4)
    assert fit.pdf(0.99) == 0


@pytest.mark.parametrize("scheme", SCHEMES)
def test_it_recovers_a_known_density(scheme):
    rng, truth = np.random.default_rng(1), stats.gamma(3)
    low, high = censor(truth.rvs(2000, random_state=rng), scheme, rng)
    fit, t = lcic.fit_censored(low, high), np.linspace(1, 5, 50)
    assert np.abs(fit.cdf(t) - truth.cdf(t)).max() < 0.04
    assert likelihood(fit, low, high) > likelihood(truth, low, high)
    slopes = [fit.left_slope, *np.diff(fit.log_density) / np.diff(fit.knots), fit.right_slope]
    assert fit.mass() == pytest.approx(1) and np.diff(slopes).max() < 1e-6


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_general_optimiser_does_no_better(scheme):
    rng = np.random.default_rng(4)
    low, high = censor(rng.gamma(3, size=14), scheme, rng)
    ends = np.unique(np.r_[low, high])
    ends = ends[np.isfinite(ends)]
    knots = np.sort(np.r_[ends, (ends[1:] + ends[:-1]) / 2])
    hinges = np.column_stack([knots, -np.maximum(knots[:, None] - knots[1:-1], 0)])

    def loss(parameters):
        phi = hinges @ parameters[2:]
        tails = np.exp(parameters[:2]) + np.maximum(
            np.diff(phi)[[0, -1]] / np.diff(knots)[[0, -1]] * [1, -1], 0
        )
        left, right = np.where([np.isinf(low).any(), np.isinf(high).any()], tails, INF)
        fit = lcic.Marginal(knots, phi - phi.max(), left, -right).normalised()
        with np.errstate(divide="ignore"):
            return min(-likelihood(fit, low, high), 1e3)

    bounds = [(-20, 20)] * 2 + [(None, None)] + [(0, None)] * (len(knots) - 2)
    rival = optimize.minimize(
        loss,
        np.zeros(len(bounds)),
        bounds=bounds,
        method="SLSQP",
        tol=1e-9,
        options={"maxiter": 300},
    )
    assert -1e-5 < likelihood(lcic.fit_censored(low, high), low, high) + rival.fun < 0.02


@pytest.mark.parametrize("scale", [1e-200, -1, 1e200])
def test_units_direction_and_repeats_do_not_matter(scale):
    rng = np.random.default_rng(3)
    low, high = censor(rng.gamma(3, size=80), "right", rng)
    counts = rng.integers(4, size=80)
    expected = lcic.fit_censored(low.repeat(counts), high.repeat(counts))
    fit = lcic.fit_censored(*np.sort([low * scale, high * scale], axis=0), counts * 1e-30)
    t = np.linspace(1, 5, 9)
    assert fit.pdf(t * scale) * abs(scale) == pytest.approx(expected.pdf(t), rel=1e-3)


def test_an_interval_whose_probability_underflows_still_counts():
    fit = lcic.fit_censored([0, 1, 1e9], [1, 2, 1e9 + 1], [1e4, 1e4, 1])
    assert fit.mean() == pytest.approx(1e9 / 20_001, rel=1e-3)
    assert -INF < fit.logpdf(1e9) < -1000


@pytest.mark.parametrize("never", [100, 1e9, 1e30, 1.7e308])
def test_a_huge_end_is_as_good_as_an_open_one(never):
    rng = np.random.default_rng(5)
    low, high = censor(rng.gamma(3, size=80), "both ends", rng)
    fit, t = lcic.fit_censored(low.clip(min=-never), high.clip(max=never)), np.linspace(1, 5, 9)
    assert fit.cdf(t) == pytest.approx(lcic.fit_censored(low, high).cdf(t), abs=1e-4)


def test_a_few_failures_among_many_survivors_fix_the_tail_or_warn():
    low, high = [1, 2, 3], [1, 2, INF]
    time_on_test = 1 + 2 * 1e6
    mean = lcic.fit_censored(low, high, [1, 1, 1e6]).mean()
    assert mean == pytest.approx(1 + time_on_test / 2, rel=1e-3)
    with pytest.warns(lcic.LcicWarning, match="only 2e-10 of the weight"):
        lcic.fit_censored(low, high, [1, 1, 1e10])


def test_em_that_is_cut_short_warns(monkeypatch):
    monkeypatch.setattr(censored, "_MAX_CYCLES", 1)
    with pytest.warns(lcic.LcicWarning, match="did not converge"):
        lcic.fit_censored([0, 1, 2], [1.5, 3, 4])


@pytest.mark.parametrize(
    ("low", "high", "cause"),
    [
        ([0, 3], [1, 2], "low is above high at index 1"),
        ([0, 1], [INF, INF], "no exact or bounded value"),
        ([], [], "no exact or bounded value"),
        ([0, 1], [1, np.nan], "high is NaN.*index 1"),
        ([0, INF], [1, INF], "infinite at index 1"),
        ([0, 1], [1], "one length"),
        ([[0, 1]], [[1, 2]], "one-dimensional"),
        (["a"], [1], "low must hold numbers"),
        ([2, 1], [2, INF], "every interval holds 2"),
        ([0, 1], [2, 3], "every interval holds 1"),
        ([1, 1], [1, 1], "two distinct values"),
        ([-1e308, 1], [0, 1e308], "rescale"),
    ],
)
def test_bad_input_names_its_cause(low, high, cause):
    with pytest.raises(lcic.DataError, match=cause):
        lcic.fit_censored(low, high)
