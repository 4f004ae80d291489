import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import SKEWED
from hypothesis import given
from hypothesis import strategies as st

import lcic
from lcic.settings import CHOICES

ROWS = SKEWED.sample(300, 0)


def test_derived_columns_are_set_aside_filled_in_and_watched():
    free = pd.DataFrame(ROWS, columns=["a", "b", "c"])
    frame = free.assign(total=free.a + 2 * free.b - 1, unit=7.0)
    with pytest.warns(lcic.LcicWarning, match=r"total = a \+ 2\*b - 1.*unit = 7"):
        model = lcic.fit(frame)
    np.testing.assert_allclose(model.logpdf(frame), lcic.fit(free).logpdf(free), atol=1e-9)
    a, b, _, total, unit = model.sample(100, 0).T
    np.testing.assert_allclose(total, a + 2 * b - 1, atol=1e-12)
    assert (unit == 7).all()
    frame.loc[:2, "total"] += 0.01
    with pytest.warns(lcic.LcicWarning, match="3 of 300 rows break"):
        model.logpdf(frame)


def test_a_nearly_collinear_column_keeps_its_density():
    noise = np.random.default_rng(1).normal(0, 1e-3, len(ROWS))
    assert not lcic.fit(np.column_stack([ROWS, ROWS.sum(axis=1) + noise])).derived


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
@pytest.mark.parametrize("form", ["%.6g", "%.6f", "%.15g", "float32"])
def test_a_relation_is_found_through_the_rounding_of_a_file(form):
    exact = np.column_stack([ROWS, ROWS @ [0.3, -1.7, 2.1]]) + 3
    rounded = exact.astype(form) if form == "float32" else np.char.mod(form, exact)
    assert len(lcic.fit(rounded.astype(float), unmixing="pca").derived) == 1


def test_timestamps_seconds_apart_are_not_taken_for_equal():
    rng = np.random.default_rng(0)
    start = rng.integers(1_700_000_000, 1_730_000_000, 1000)
    model = lcic.fit(np.column_stack([start, start + rng.integers(1, 11, 1000)]))
    assert np.diff(model.sample(2000, 0)).std() == pytest.approx(2.87, rel=0.2)


def test_a_row_of_fill_values_makes_no_relation_and_spoils_no_mixture():
    with pytest.warns(lcic.LcicWarning, match="far outlier are left out"):
        model = lcic.fit(np.vstack([ROWS, [9.96921e36] * 3]), components="auto")
    assert not model.derived and model.logpdf(ROWS).mean() > SKEWED.logpdf(ROWS).mean() - 0.2


@pytest.mark.parametrize("count", [12, 100])
def test_heavy_weights_do_not_overfit(count):
    rows, fresh = np.split(np.random.default_rng(0).normal(size=(2000, 3)), [count])
    plain, heavy = lcic.fit(rows), lcic.fit(rows, np.full(count, 1000))
    assert heavy.logpdf(fresh).mean() > plain.logpdf(fresh).mean() - 10 / count


@pytest.mark.parametrize("heavy", [1, 1e9])
def test_rows_of_negligible_weight_change_little(heavy):
    rows, fresh = np.split(np.random.default_rng(0).random((5000, 2)), [1000])
    weights = np.where(np.arange(1000) < 300, heavy, heavy / 1e9)
    assert lcic.fit(rows, weights).logpdf(fresh).mean() > -0.2


@pytest.mark.parametrize("width", [1, 2])
def test_counts_on_a_grid_keep_their_shape(width):
    rows = np.random.default_rng(0).gamma(3, size=(50_000, width)).round()
    exact = lcic.fit(rows, unmixing="none", prior=0)
    assert lcic.fit(rows).logpdf(rows).mean() > exact.logpdf(rows).mean() - 0.02


def test_a_rotation_forced_on_unlike_units_is_warned_of():
    with pytest.warns(lcic.LcicWarning, match="Add whiten=True"):
        lcic.fit(ROWS @ [[1, 900, 0], [0, 300, 0.1], [1, 0, 0.1]], unmixing="ica")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (ROWS[:1], {}, "too few rows"),
        (ROWS[:3], {}, "too few rows"),
        (ROWS[:6], {"split": 0.5}, "too few rows to split"),
        (np.ones((9, 2)), {}, "every column is constant"),
        (ROWS, {"weights": -np.ones(300)}, "negative"),
        (ROWS, {"weights": np.zeros(300)}, "all the weights are zero"),
        (ROWS, {"unmixing": np.ones((3, 3))}, "singular"),
        (ROWS, {"unmixing": np.eye(2)}, "3 by 3"),
        (ROWS * 1e200, {}, "Rescale"),
        (np.zeros((5, 2049)), {}, "limit is 2048"),
        (np.vstack([ROWS, [0, np.inf, 0]]), {"missing": "error"}, "row 301, column 'x2'.*infinite"),
    ],
)
def test_what_cannot_be_fitted_is_named(rows, options, message):
    with pytest.raises(lcic.DataError, match=message):
        lcic.fit(rows, **options)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (np.vstack([ROWS, [0, -99999, 0]]), "far outlier dominates the fit: -99999 in 'x2'"),
        (np.column_stack([ROWS, np.arange(300) % 3]), "few distinct values in 'x4'"),
        (np.vstack([ROWS, [0, np.nan, 0]]), "dropped 1 of 301 rows"),
    ],
)
def test_what_harms_a_fit_is_warned_of(rows, message):
    with pytest.warns(lcic.LcicWarning, match=message):
        lcic.fit(rows)


COLUMN_KINDS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "offset": lambda rng, n: 1e9 + rng.normal(size=n),
    "tiny": lambda rng, n: 1e-60 * rng.gamma(2, size=n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "binary": lambda rng, n: rng.permutation(n) % 2,
    "rounded": lambda rng, n: rng.normal(size=n).round(),
    "zero-inflated": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.3),
    "one spike": lambda rng, n: np.arange(n) == rng.integers(n),
    "outlier": lambda rng, n: np.append(rng.normal(size=n - 1), 1e12),
}


@given(
    kinds=st.lists(st.sampled_from(list(COLUMN_KINDS)), min_size=1, max_size=4),
    count=st.sampled_from([8, 20, 60, 250]),
    weighted=st.booleans(),
    options=st.fixed_dictionaries(
        {"components": st.sampled_from([1, 1, 2, 5]), "seed": st.integers(0, 99)},
        optional={
            **{name: st.sampled_from(CHOICES[name]) for name in ("unmixing", "marginal", "init")},
            "m_step": st.sampled_from(CHOICES["m_step"]),
            "whiten": st.booleans(),
            "refine": st.booleans(),
            "split": st.just(0.5),
            "prior": st.sampled_from([0, 10]),
        },
    ),
)
def test_awkward_tables_give_a_valid_model_or_a_clear_error(
    kinds, count, weighted, options, tmp_path
):
    rng = np.random.default_rng(options["seed"])
    rows = np.column_stack([COLUMN_KINDS[kind](rng, count) for kind in kinds]).astype(float)
    weights = rng.lognormal(0, 2, count) if weighted else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lcic.LcicWarning)
        try:
            model = lcic.fit(rows, weights, max_iter=4, restarts=2, **options)
        except lcic.DataError:
            # Only a request to fit part of the rows, or to rotate unlike units, may be refused.
            assert count == 8 or options.keys() & {"split", "unmixing", "whiten"}
            return
        model.save(tmp_path / "model.npz")
        scores = lcic.load(tmp_path / "model.npz").logpdf(rows)
    hard_edges = options.get("marginal") in ("mle", "boosted")
    assert (np.isfinite(scores) | (hard_edges & np.isneginf(scores))).all()
    np.testing.assert_allclose(model.predict_proba(rows).sum(axis=1), 1)
    assert np.isfinite(model.sample(20, 0)).all()
