import numpy as np
import pandas as pd
import pytest
from helpers import CANCER, OBLIQUE, SKEWED, rotation
from scipy import stats
from truths import Truth

import lcic

PAPER = {"unmixing": "pca", "split": 0.5, "marginal": "mle"}


def test_each_axis_is_the_univariate_mle_of_the_projected_rows():
    rows = SKEWED.sample(500, 0)
    model = lcic.fit(rows, unmixing=SKEWED.unmixing, split="none", marginal="mle")
    axes = SKEWED.unmixing @ (rows - rows.mean(axis=0)).T
    expected = sum(lcic.fit_univariate(axis, marginal="mle").logpdf(axis) for axis in axes)
    np.testing.assert_allclose(model.logpdf(rows), expected, atol=1e-6)


@pytest.mark.parametrize("share", [0.2, 0.5, 0.9])
def test_a_split_gives_its_share_to_the_directions_and_the_rest_to_the_marginals(share):
    rows = np.random.default_rng(0).uniform(size=(3000, 1))
    [marginal] = lcic.fit(rows, unmixing="none", split=share, prior=0).components[0].marginals
    # A flat density's tail is n + 1 times as steep as the density is high.
    used = marginal.left_slope / np.exp(marginal.log_density[0])
    assert used == pytest.approx(3000 * (1 - share), rel=0.02)


def test_only_hard_edges_give_minus_infinity():
    rows, far = SKEWED.sample(300, 0), np.array([[50.0, 0, 0], [1e308, -1e308, 1e308]])
    assert np.isfinite(lcic.fit(rows).logpdf(far)).all()
    assert np.isneginf(lcic.fit(rows, **PAPER).logpdf(far)).all()


@pytest.mark.parametrize("truth", [SKEWED, OBLIQUE], ids=["rotated", "oblique"])
def test_the_default_is_close_to_the_truth_and_beats_the_paper(truth):
    rows = truth.sample(2000, 0)
    error = lcic.hellinger2(truth, lcic.fit(rows), n=20_000)
    assert error < 0.006
    assert error < 0.6 * lcic.hellinger2(truth, lcic.fit(rows, **PAPER), n=20_000)


def test_the_default_is_close_on_gaussians_where_ica_is_destructive():
    truth = Truth([stats.norm(0, (15 - i) ** 0.5) for i in range(15)], rotation(15))
    assert lcic.hellinger2(truth, lcic.fit(truth.sample(2000, 0)), n=20_000) < 0.019


def test_real_rows_score_above_a_gaussian_whatever_their_units():
    rows = pd.read_csv(CANCER).iloc[:, 1:-1].to_numpy()
    training, fresh = rows[::2], rows[1::2]
    score = lcic.fit(training).logpdf(fresh).mean()
    mean, scale = training.mean(axis=0), training.std(axis=0)
    gaussian = stats.multivariate_normal(cov=np.corrcoef(training.T))
    assert score > gaussian.logpdf((fresh - mean) / scale).mean() - np.log(scale).sum()
    units = np.append(1000, np.ones(29))
    rescaled = lcic.fit(training * units).logpdf(fresh * units).mean()
    assert rescaled + np.log(1000) == pytest.approx(score, abs=0.01)


@pytest.mark.parametrize("count", [4, 12, 30])
def test_a_few_rows_still_fit(count):
    model, fresh = lcic.fit(SKEWED.sample(count, 0)), SKEWED.sample(500, 1)
    assert np.median(model.logpdf(fresh)) > SKEWED.logpdf(fresh).mean() - 30 / count**0.5


@pytest.mark.parametrize("options", [{}, {"unmixing": "fourier"}, {"marginal": "smoothed"}])
def test_integer_weights_equal_repeated_rows(options):
    rows, fresh = SKEWED.sample(400, 0), SKEWED.sample(100, 1)
    weights = np.random.default_rng(0).integers(4, size=400)
    weighted = lcic.fit(rows, weights, **options)
    repeated = lcic.fit(rows.repeat(weights, axis=0), **options)
    np.testing.assert_allclose(weighted.logpdf(fresh), repeated.logpdf(fresh), atol=1e-6)


def test_given_options_are_obeyed_and_the_rest_is_scored():
    rows = OBLIQUE.sample(600, 0)
    record = lcic.fit(rows, whiten=False, refine=False, prior=5).record
    options = {(each["whiten"], each["refine"], each["prior"]) for each in record["candidates"]}
    assert len(record["candidates"]) > 1 and options == {(False, False, 5)}
    paper = lcic.fit(rows, **PAPER).record["chosen"]
    assert (paper["whiten"], paper["refine"], paper["prior"]) == (False, False, 0)
