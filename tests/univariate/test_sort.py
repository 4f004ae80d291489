import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lcic.univariate.axes import Axes
from lcic.univariate.mle import profile_likelihoods
from lcic.univariate.points import Points

rng = np.random.default_rng(0)


def assert_sorted_as_numpy_does(x):
    order = np.argsort(x, kind="stable")
    weights = np.arange(1.0, len(x) + 1)
    np.testing.assert_array_equal(Points.sort(x, None).x, x[order])
    points = Points.sort(x, weights)
    np.testing.assert_array_equal(points.x, x[order])
    np.testing.assert_array_equal(points.weights, weights[order])


@given(st.lists(st.floats(), max_size=120))
def test_any_floats(values):
    assert_sorted_as_numpy_does(np.array(values, dtype=float))


@pytest.mark.parametrize(
    "x",
    [
        rng.normal(size=100_000),
        rng.normal(size=100_000)[::-3],
        rng.standard_cauchy(50_000) ** 3,
        rng.normal(size=50_000).round(),
        np.zeros(50_000),
        rng.permutation(2.0 ** np.arange(-1070, 1020)),
        rng.integers(100, size=500) * 5e-324,
        rng.uniform(-1, 1, 500) * 1.7e308,
    ],
    ids=["normal", "strided", "heavy", "tied", "constant", "geometric", "subnormal", "huge"],
)
def test_long_and_uneven_samples(x):
    assert_sorted_as_numpy_does(x)


THINNED = {
    "normal": rng.normal(size=(2, 30_000)),
    "uniform beside Laplace": np.array([rng.random(30_000), rng.laplace(size=30_000)]),
    "exponential": rng.exponential(size=(1, 30_000)),
    "far on both sides": np.append(rng.gamma(2, size=30_000), [-900, 700])[None],
    "rounded": rng.normal(size=(1, 30_000)).round(1),
}


@pytest.mark.parametrize("name", THINNED)
@pytest.mark.parametrize("weighted", [False, True])
def test_a_thinned_sample_keeps_its_weight_mean_ends_and_mle(name, weighted):
    values = THINNED[name]
    weights = np.random.default_rng(1).exponential(size=values.shape[1]) if weighted else None
    thin, whole = Axes.thinned(values, weights), Axes.sort(values, weights)
    assert (np.diff(thin.x) >= 0).all()
    np.testing.assert_array_equal(thin.x[:, [0, -1]], whole.x[:, [0, -1]])
    np.testing.assert_allclose(thin.totals(), whole.totals())
    np.testing.assert_allclose(*(each.means_and_deviations()[0] for each in (thin, whole)))
    likelihoods = (profile_likelihoods(each, values.copy()) for each in (thin, whole))
    nats = np.subtract(*likelihoods) * values.shape[1]
    assert (np.abs(nats) < 1).all()  # over all the rows: about the gain at which refinement stops


def test_thinning_shortens_a_smooth_sample_and_leaves_a_flat_one():
    assert Axes.thinned(THINNED["normal"], None).x.shape[1] < 2500
    np.testing.assert_array_equal(Axes.thinned(np.ones((1, 5000)), None).x, np.ones((1, 5000)))
