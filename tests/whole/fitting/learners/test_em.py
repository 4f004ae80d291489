"""EM's steps against the textbook's formulas."""

import numpy as np
import pytest
from scipy import stats

from lcic.whole.density.members.components import NO_CODE, SCORED, UNKNOWN, Components, Latent
from lcic.whole.fitting.learners import em

LOWER = np.tril_indices(3)
WEIGHTS = np.array([0.6, 0.4])
MEANS = np.array([[0.0, 0.3, -0.2], [0.4, -0.2, 0.1]])
COVARIANCES = np.array(
    [
        [[1, 0.5, 0.2], [0.5, 1.2, -0.3], [0.2, -0.3, 0.9]],
        [[1.3, 0.2, 0], [0.2, 1, 0.1], [0, 0.1, 1]],
    ]
)
TABLES = np.array([[0.5, 0.3, 0.2], [0.2, 0.3, 0.5]])
NO_PRIOR = em.Prior(covariance=1e-9, tables=1e-9, neighbours=0)


def mixture(means=MEANS):
    packed = np.ascontiguousarray(COVARIANCES[:, *LOWER])
    return Components(WEIGHTS, means, packed, np.zeros(3, np.intp), np.array([3]), TABLES)


def batch(points, labels, weights):
    """NaN is an unknown number, and NO_CODE an unknown label."""
    roles = np.where(np.isnan(points), UNKNOWN, SCORED).astype(np.int8)
    points, codes = np.nan_to_num(points), labels[:, None].astype(np.int32)
    return em.Batch.of(Latent(points, points, points, roles, codes), weights)


def drawn(count, means=MEANS, gaps=0.0):
    rng = np.random.default_rng(0)
    own = rng.choice(2, count, p=WEIGHTS)
    noise = np.linalg.cholesky(COVARIANCES)[own] @ rng.normal(size=(count, 3, 1))
    points = means[own] + noise[:, :, 0]
    labels = (rng.random((count, 1)) > TABLES.cumsum(axis=1)[own]).sum(axis=1)
    points[:, 1:][rng.random((count, 2)) < gaps] = np.nan
    labels[rng.random(count) < gaps] = NO_CODE
    return points, labels, rng.uniform(0.5, 1.5, count)


def textbook_sums(points, labels, weights):
    likelihood, totals, counts = 0.0, np.zeros(2), np.zeros((2, 3))
    offsets, products = np.zeros((2, 3)), np.zeros((2, 3, 3))
    for point, label, weight in zip(points, labels, weights, strict=True):
        known = ~np.isnan(point)
        joint = WEIGHTS * (1 if label == NO_CODE else TABLES[:, label])
        for k, (mean, covariance) in enumerate(zip(MEANS, COVARIANCES, strict=True)):
            own = covariance[np.ix_(known, known)]
            joint[k] *= stats.multivariate_normal.pdf(point[known], mean[known], own)
        likelihood += weight * np.log(joint.sum())
        for k, share in enumerate(weight * joint / joint.sum()):
            covariance = COVARIANCES[k]
            slopes = covariance[:, known] @ np.linalg.inv(covariance[np.ix_(known, known)])
            offset = slopes @ (point - MEANS[k])[known]
            totals[k] += share
            offsets[k] += share * offset
            products[k] += share * (np.outer(offset, offset) + covariance)
            products[k] -= share * slopes @ covariance[known]
            if label != NO_CODE:
                counts[k, label] += share
    return em.Sums(likelihood, totals, offsets, products[:, *LOWER], counts)


@pytest.mark.parametrize("gaps", [0.0, 0.3])
def test_the_e_steps_sums_are_the_textbooks(gaps):
    rows = drawn(150, gaps=gaps)
    found, expected = em.e_step(mixture(), batch(*rows)), textbook_sums(*rows)
    # The kernel gives a component none of a row in which it has under 1%.
    for name, own, truth in zip(em.Sums._fields, found, expected, strict=True):
        np.testing.assert_allclose(own, truth, rtol=1e-3, atol=0.05, err_msg=name)


def test_the_sums_of_two_chunks_add_up_to_those_of_all_the_rows():
    rows = drawn(200, gaps=0.2)
    first, second = (
        em.e_step(mixture(), batch(*(each[part] for each in rows)))
        for part in (slice(70), slice(70, None))
    )
    for own, whole in zip(first.merge(second), em.e_step(mixture(), batch(*rows)), strict=True):
        np.testing.assert_allclose(own, whole, rtol=1e-9, atol=1e-9)


def test_with_no_prior_the_m_step_gives_each_groups_own_moments():
    apart = MEANS + np.array([[0], [40]])
    points, labels, weights = drawn(2000, apart)
    start = mixture(apart + 0.5)
    found = em.m_step(start, em.e_step(start, batch(points, labels, weights)), NO_PRIOR)
    for k, own in enumerate([points[:, 0] < 20, points[:, 0] > 20]):
        assert found.weights[k] == pytest.approx(weights[own].sum() / weights.sum())
        np.testing.assert_allclose(found.means[k], np.average(points[own], 0, weights[own]))
        covariance = np.cov(points[own].T, aweights=weights[own], bias=True)
        np.testing.assert_allclose(found.covariances[k], covariance[LOWER], atol=1e-6)
        shares = np.bincount(labels[own], weights[own]) / weights[own].sum()
        np.testing.assert_allclose(found.tables[k], shares, atol=1e-3)


def test_a_strong_prior_gives_the_pooled_covariance_and_keeps_each_labels_share():
    points, labels, weights = drawn(2000)
    sums = em.e_step(mixture(), batch(points, labels, weights))
    free = em.m_step(mixture(), sums, NO_PRIOR)
    shrunk = em.m_step(mixture(), sums, em.Prior(covariance=1e9, tables=300, neighbours=0))
    np.testing.assert_allclose(shrunk.covariances, [free.weights @ free.covariances] * 2, atol=3e-3)
    assert np.ptp(shrunk.tables[:, 0]) < 0.9 * np.ptp(free.tables[:, 0])
    shares = np.bincount(labels, weights) / weights.sum()
    np.testing.assert_allclose(shrunk.weights @ shrunk.tables, shares, atol=1e-3)


def test_em_recovers_a_mixture_from_rows_with_gaps():
    truth = MEANS + np.array([[0], [3]])
    rows = batch(*drawn(8000, truth, gaps=0.2))
    found = em.run_em(mixture(truth + np.array([[0.8], [-0.5]])), rows, NO_PRIOR, 50)
    np.testing.assert_allclose(found.weights, WEIGHTS, atol=0.02)
    np.testing.assert_allclose(found.means, truth, atol=0.08)
    np.testing.assert_allclose(found.covariances, COVARIANCES[:, *LOWER], atol=0.12)
    np.testing.assert_allclose(found.tables, TABLES, atol=0.03)
