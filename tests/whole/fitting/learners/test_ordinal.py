"""The corrections for labels that lie along a line, against probit models in closed form."""

import numpy as np
import pytest
from scipy import stats

from lcic.columns.rounding import Rounding
from lcic.whole.density.members.cholesky import CholeskyMember
from lcic.whole.density.members.components import Components
from lcic.whole.density.members.encoding import Encoding
from lcic.whole.density.transforms import MarginalTransform
from lcic.whole.fitting.learners import em
from lcic.whole.fitting.learners.ordinal import with_true_slopes
from lcic.whole.fitting.transforms.marginal import fit_probit

ENDS = np.array([-9.0, 9.0])
IDENTITY = MarginalTransform(ENDS, ENDS, np.ones(2), np.empty(0), Rounding())


def number_and_label(shares, covariance, mean=0.0):
    """One component over a standard number and an ordered label, in that order."""
    probit = fit_probit(np.array(shares), np.arange(len(shares)))
    components = Components(
        np.ones(1),
        np.array([[0.0, mean]]),
        np.array([[1.0, covariance, 1.0]]),
        np.zeros(2, np.intp),
        np.empty(0, np.intp),
        np.empty((1, 0)),
    )
    return Encoding((0, 1), (IDENTITY, probit), (), ()), components


@pytest.mark.parametrize("shares", [(0.5, 0.5), (0.2, 0.5, 0.3)])
def test_the_labels_of_samples_keep_the_slope_that_em_found(shares):
    encoding, components = number_and_label(shares, covariance=0.3)
    probit, steeper = encoding.transforms[1], with_true_slopes(encoding, components)
    first, covariance, second = steeper.covariances[0]
    x, latent = (
        np.random.default_rng(0)
        .multivariate_normal([0, 0], [[first, covariance], [covariance, second]], 200_000)
        .T
    )
    centres = probit.centres[probit.decode(latent).astype(int)]
    assert np.mean(x * centres) == pytest.approx(0.3, abs=0.006)
    assert (first, second) == pytest.approx((1, 1)) and covariance > 0.35


def test_a_steepened_covariance_stays_positive_definite():
    encoding, components = number_and_label((0.03, 0.97), covariance=0.95)
    first, covariance, second = with_true_slopes(encoding, components).covariances[0]
    assert 0.95 < covariance < np.sqrt(first * second)


def test_the_cuts_move_until_each_label_has_its_share():
    shares = np.array([0.2, 0.5, 0.3])
    encoding, components = number_and_label(shares, covariance=0.4, mean=0.3)
    member = CholeskyMember(encoding, em.with_gaussian_shapes(components, guarded=False))
    cuts = member.with_shares({1: shares}).encoding.transforms[1].cuts
    np.testing.assert_allclose(stats.norm.cdf(cuts, 0.3), [0.2, 0.7], atol=0.01)
