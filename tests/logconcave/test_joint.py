import json
import math
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats
from scipy.spatial import ConvexHull

import lcic
from lcic.logconcave import _tent, heights
from lcic.logconcave.tent import Ground

pytestmark = pytest.mark.filterwarnings("error::lcic.LcicWarning")
CASES = json.loads(Path(__file__).with_name("joint.json").read_text())["cases"]
ROWS = np.random.default_rng(0).gamma(2, size=(60, 2)) @ [[1, 0.5], [0, 2]]


@pytest.fixture(scope="module")
def density():
    return lcic.fit_joint(ROWS)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['shape']}-{len(case['rows'])}")
def test_it_is_as_likely_as_logconcdeads_fit(case):
    fit = lcic.fit_joint(case["rows"], case["weights"])
    likelihood = np.average(fit.logpdf(case["rows"]), weights=case["weights"])
    assert likelihood == pytest.approx(case["mean_log_likelihood"], abs=5e-4)
    assert fit.mean() == pytest.approx(np.average(case["rows"], 0, case["weights"]), abs=1e-6)


@given(
    st.lists(
        st.sampled_from([0, 1e-9, -1, -4.9, -5.1, -40]) | st.floats(-60, 3), min_size=3, max_size=5
    )
)
def test_a_simplexs_integrals_are_divided_differences(poles):
    def divided_difference(nodes):  # Opitz's formula
        return linalg.expm(np.diag(np.round(nodes, 12)) + np.eye(len(nodes), k=1) + 1e-300)[0, -1]

    count = len(poles)
    tips = np.column_stack([np.eye(count, count - 1), poles])
    masses, pulls, volume = _tent.integrate(tips, np.arange(count, dtype=np.intc)[None])
    assert volume == pytest.approx(1 / math.factorial(count - 1))
    assert masses[0] == pytest.approx(divided_difference(poles), rel=1e-8)
    assert pulls == pytest.approx([divided_difference([*poles, each]) for each in poles], rel=1e-8)


@given(st.integers(2, 4), st.integers(0, 999), st.sampled_from([0, 1e-13, 1e-12, 1e-11, 1]))
def test_the_tent_is_qhulls_upper_hull_even_on_a_lattice(width, seed, noise):
    rng = np.random.default_rng(seed)
    tips = np.unique(rng.integers(-2, 3, size=(60, width + 1)), axis=0)
    points = tips[:, :-1] + noise * rng.normal(size=(len(tips), width))
    tent = Ground(points).pitch(tips[:, -1].astype(float))
    planes = ConvexHull(np.column_stack([points, tips[:, -1]]) if noise == 1 else tips).equations
    roof = planes[planes[:, width] > 1e-9]
    inside = rng.dirichlet(np.full(len(points), 0.1), 50) @ points
    expected = (-(inside @ roof[:, :width].T + roof[:, -1]) / roof[:, width]).min(axis=1)
    assert tent.at(inside) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("width", [2, 3, 4])
def test_the_corners_of_a_simplex_give_the_uniform_density(width):
    fit = lcic.fit_joint(np.eye(width + 1, width))
    inside, outside = np.full(width, 0.2), np.full(width, 0.51)
    assert fit.pdf([inside, outside]) == pytest.approx([math.factorial(width), 0])


def test_its_mass_mean_and_draws_agree_with_quadrature(density):
    edges = np.linspace(ROWS.min(axis=0), ROWS.max(axis=0), 601).T
    middles = (edges[:, 1:] + edges[:, :-1]) / 2
    grid = np.stack(np.meshgrid(*middles, indexing="ij"), axis=-1).reshape(-1, 2)
    masses = density.pdf(grid) * np.diff(edges)[:, 0].prod()
    assert masses.sum() == pytest.approx(1, abs=3e-4)
    assert masses @ grid == pytest.approx(density.mean(), rel=1e-3)
    expected = 50_000 * masses.reshape(12, 50, 12, 50).sum(axis=(1, 3))
    seen = np.histogram2d(*density.sample(50_000, seed=0).T, bins=edges[:, ::50])[0]
    busy = expected > 20
    assert stats.chi2.sf(((seen - expected)[busy] ** 2 / expected[busy]).sum(), busy.sum()) > 0.001


@pytest.mark.parametrize("width", [3, 4])
def test_in_more_columns_its_mass_and_draws_agree_with_quadrature(width):
    fit = lcic.fit_joint(np.random.default_rng(2).beta(1, 2, size=(20, width)))
    points = stats.qmc.Sobol(width, seed=0).random_base2(17)
    masses = fit.pdf(points) / len(points)
    assert masses.sum() == pytest.approx(1, abs=0.01)
    expected = np.cov(points.T, aweights=masses)
    assert np.cov(fit.sample(50_000, seed=0).T) == pytest.approx(expected, abs=5e-4)


def test_draws_from_a_steep_simplex_are_exponential():
    fit = lcic.fit_joint(np.eye(5, 4), [1, 2, 3, 4, 1e5])
    for column, mean in zip(fit.sample(5000, seed=1).T, np.arange(1, 5) / 100_010, strict=True):
        assert stats.kstest(column, stats.expon(0, mean).cdf).pvalue > 0.001


def test_on_a_lattice_it_is_the_product_of_the_univariate_fits():
    levels, first, second = np.arange(5.0), np.array([1, 6, 4, 5, 1]), np.array([9, 3, 4, 1, 1])
    rows = np.stack(np.meshgrid(levels, levels, indexing="ij"), axis=-1).reshape(-1, 2)
    weights = np.outer(first, second).ravel()
    product = sum(
        lcic.fit_univariate(levels, counts, "mle").logpdf(column)
        for counts, column in zip((first, second), rows.T, strict=True)
    )
    found = lcic.fit_joint(rows, weights).logpdf(rows)
    assert np.average(found, weights=weights) >= np.average(product, weights=weights) - 1e-4
    assert np.average(np.abs(found - product), weights=weights) < 0.02


def test_weights_are_repeats_in_any_order_and_zero_leaves_a_row_out():
    counts = np.arange(len(ROWS)) % 4
    repeated = lcic.fit_joint(ROWS.repeat(counts, axis=0)[::-1])
    weighted = lcic.fit_joint(np.where(counts[:, None], ROWS, np.nan), counts)
    assert np.array_equal(repeated.logpdf(ROWS), weighted.logpdf(ROWS))


@pytest.mark.parametrize(
    ("matrix", "shift"),
    [([[1e-150, 0], [0, 1e200]], 0), ([[1, 0], [0, 1]], 1e9), ([[1, 1], [0, 1e-5]], 0)],
)
def test_units_do_not_matter(density, matrix, shift):
    rows = ROWS @ matrix + shift
    found = lcic.fit_joint(rows).logpdf(rows) + np.linalg.slogdet(matrix)[1]
    assert found.mean() == pytest.approx(density.logpdf(ROWS).mean(), abs=2e-4)


@pytest.mark.parametrize("kind", ["heavy tails", "outlier", "uneven weights", "zeros", "ring"])
def test_on_awkward_rows_a_far_longer_search_gains_little(kind, monkeypatch):
    rng = np.random.default_rng(1)
    normal = rng.normal(size=(80, 2))
    rows = {
        "heavy tails": rng.standard_cauchy((80, 2)),
        "outlier": np.vstack([normal, [1e5, 3e4]]),
        "zeros": np.maximum(normal, 0),
        "ring": normal / np.linalg.norm(normal, axis=1, keepdims=True),
    }.get(kind, normal)
    weights = np.exp(8 * rng.normal(size=80)) if kind == "uneven weights" else None
    usual = np.average(lcic.fit_joint(rows, weights).logpdf(rows), weights=weights)
    monkeypatch.setattr(heights, "_ROUNDS", [(4000, 0.4, 2e-4)] * 2)
    assert usual > np.average(lcic.fit_joint(rows, weights).logpdf(rows), weights=weights) - 1e-3


def test_a_search_that_is_cut_short_warns(monkeypatch):
    monkeypatch.setattr(heights, "_ROUNDS", [(9, 0.4, 0.1)])
    with pytest.warns(lcic.LcicWarning, match="did not converge"):
        lcic.fit_joint(ROWS)


def test_frames_are_read_by_name(density):
    frame = pd.DataFrame(ROWS, columns=["a", "b"]).assign(w=3, label="text")
    with pytest.warns(lcic.LcicWarning, match="label"):
        fit = lcic.fit_joint(frame, "w")
    expected = density.logpdf(ROWS)
    assert fit.columns == ("a", "b")
    assert fit.logpdf(frame[["label", "b", "a"]]) == pytest.approx(expected)
    assert fit.logpdf(ROWS) == pytest.approx(expected)
    assert fit.logpdf(pd.DataFrame(ROWS)) == pytest.approx(expected)
    assert density.logpdf(pd.DataFrame(ROWS)[[1, 0]]) == pytest.approx(expected)
    with pytest.warns(lcic.LcicWarning, match="by position"):
        assert density.logpdf(frame[["a", "b"]]) == pytest.approx(expected)
    with pytest.raises(lcic.DataError, match="'b'"):
        fit.logpdf(frame[["a", "w"]])


def test_queries_take_odd_rows_and_survive_a_pickle(density):
    scores = density.logpdf([[np.nan, 1], [np.inf, 1], [1e308, -1e308], [-1, -1]])
    assert np.array_equal(scores, [np.nan, np.nan, -np.inf, -np.inf], equal_nan=True)
    assert density.logpdf(ROWS[3]) == pytest.approx(density.logpdf(ROWS)[3:4])
    assert density.logpdf(density.sample(0)).shape == (0,)
    assert np.array_equal(pickle.loads(pickle.dumps(density)).sample(5, 1), density.sample(5, 1))
    with pytest.raises(lcic.DataError, match="3 columns"):
        density.logpdf(np.ones((2, 3)))
    with pytest.raises(lcic.OptionError, match="whole number"):
        density.sample(-1)


@pytest.mark.parametrize(
    ("rows", "weights", "cause"),
    [
        (ROWS[:, 0], None, "2 to 4 columns, not 1"),
        (np.tile(ROWS, 3), None, "2 to 4 columns, not 6"),
        (np.column_stack([ROWS, ROWS @ [2, 3] + 1]), None, "plane.*'x1', 'x2', 'x3'"),
        (np.column_stack([ROWS, ROWS.sum(axis=1)]) + 1e11, None, "plane"),
        (np.column_stack([ROWS, np.ones(60)]), None, "'x3' is constant"),
        (ROWS[[0, 1, 0, 1]], None, "at least 3 distinct rows"),
        (np.vstack([ROWS, [1, np.nan]]), None, "nan at row 60, column 'x2'"),
        (ROWS, -np.ones(60), "negative"),
        (ROWS, np.ones(3), "60 weights"),
        (ROWS[:0], None, "no rows"),
        (np.random.default_rng(0).random((20_000, 4)), None, "too many.*random sample"),
    ],
)
def test_bad_input_names_its_cause(rows, weights, cause):
    with pytest.raises(lcic.DataError, match=cause):
        lcic.fit_joint(rows, weights)


def test_a_plain_fit_loads_none_of_the_package():
    script = "import sys, lcic; lcic.fit([[i % 7, i % 11] for i in range(99)]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "lcic.univariate" in loaded and "lcic.logconcave" not in loaded
