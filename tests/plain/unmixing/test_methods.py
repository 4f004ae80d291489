import numpy as np
import pytest
from helpers import OBLIQUE, SKEWED, leakage, rotation
from scipy import stats
from sklearn.decomposition import FastICA
from truths import Truth

import lcic

CUBE = Truth([stats.uniform(-1, 2)] * 4, rotation(4))


def directions(rows, **options):
    return lcic.fit(rows, prior=0, **options).components[0].unmixing


def test_pca_gives_the_singular_vectors_largest_first_with_fixed_signs():
    rows = Truth([stats.norm(0, s) for s in (1, 3, 2)], rotation(3)).sample(500, 0)
    found = directions(rows, unmixing="pca")
    expected = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)[2]
    np.testing.assert_allclose(np.abs(found @ expected.T), np.eye(3), atol=1e-9)
    assert (found.max(axis=1) == np.abs(found).max(axis=1)).all()


@pytest.mark.parametrize("method", ["ica", "fourier"])
def test_equal_variances_are_unmixed_where_pca_fails(method):
    rows = CUBE.sample(4000, 0)
    found = directions(rows, unmixing=method)
    np.testing.assert_allclose(found @ found.T, np.eye(4), atol=1e-9)
    assert leakage(found, CUBE.mixing) < 0.05
    assert leakage(directions(rows, unmixing="pca"), CUBE.mixing) > 0.3


def test_ica_recovers_as_well_as_fastica():
    own, other = [], []
    for seed in range(6):
        rows = OBLIQUE.sample(3000, seed)
        own.append(leakage(directions(rows, unmixing="ica", whiten=True), OBLIQUE.mixing))
        other.append(leakage(FastICA(random_state=0).fit(rows).components_, OBLIQUE.mixing))
    assert np.mean(own) < np.mean(other) < 0.15


def test_ica_finds_the_same_directions_from_any_seed():
    rows = SKEWED.sample(3000, 0)
    found = [directions(rows, unmixing="ica", whiten=True, seed=seed) for seed in range(8)]
    assert np.ptp(found, axis=0).max() < 0.01


def test_fourier_separates_sources_with_no_skew_and_no_excess_kurtosis():
    rng = np.random.default_rng(0)
    # These three atoms have a Gaussian's first five moments, and added Gaussian noise keeps them.
    atoms = rng.choice([-(3**0.5), 0, 3**0.5], (6000, 3), p=[1 / 6, 2 / 3, 1 / 6])
    sources = atoms + rng.normal(0, 0.2, atoms.shape)
    assert np.abs([stats.skew(sources), stats.kurtosis(sources)]).max() < 0.15
    assert leakage(directions(sources @ rotation(3).T, unmixing="fourier"), rotation(3)) < 0.06


@pytest.mark.parametrize("method", ["pca", "ica", "fourier", "none"])
def test_whitening_gives_uncorrelated_axes_of_unit_variance(method):
    rows = OBLIQUE.sample(1000, 0)
    axes = lcic.fit(rows, unmixing=method, whiten=True, prior=0).transform(rows)
    np.testing.assert_allclose(np.cov(axes.T, bias=True), np.eye(3), atol=1e-8)


@pytest.mark.parametrize("whiten", [False, True])
@pytest.mark.parametrize("marginal", ["tailed", "mle", "smoothed", "kde"])
def test_refinement_never_lowers_the_training_likelihood(whiten, marginal):
    gaussian = np.random.default_rng(0).normal(size=(200, 3))
    for rows in (SKEWED.sample(400, 1), gaussian):
        options = {"unmixing": "pca", "whiten": whiten, "marginal": marginal}
        plain, refined = (lcic.fit(rows, refine=refine, **options) for refine in (False, True))
        assert refined.logpdf(rows).mean() >= plain.logpdf(rows).mean() - 1e-12


def test_refinement_sharpens_ica_on_a_cube():
    rows = CUBE.sample(2000, 0)
    plain, refined = (directions(rows, unmixing="ica", refine=refine) for refine in (False, True))
    assert leakage(refined, CUBE.mixing) < leakage(plain, CUBE.mixing) / 2


def test_refinement_helps_on_new_rows_at_thirty_columns():
    truth = Truth([stats.expon()] * 30, rotation(30))
    rows, fresh = np.split(truth.sample(12_000, 0), 2)
    plain, refined = (lcic.fit(rows, unmixing="ica", refine=refine) for refine in (False, True))
    assert refined.logpdf(fresh).mean() > plain.logpdf(fresh).mean() + 0.2
