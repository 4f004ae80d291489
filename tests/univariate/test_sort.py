import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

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
