"""Fills, intervals, conditional samples and explanations, against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from helpers import SKEWED, orders, two_groups
from scipy import stats

import lcic


@pytest.fixture(scope="module")
def grouped():
    return lcic.fit(two_groups(3000), best=True)


@pytest.fixture(scope="module")
def skewed():
    return lcic.fit(SKEWED.sample(1500, 0))


def test_fills_and_intervals_are_the_true_conditionals(grouped):
    asked = pd.DataFrame({"group": list("aaabb"), "x": [-1, 0, 1, 2.5, 3.5]})
    answers = grouped.impute(asked, predict="y", interval=0.9)
    middle = np.where(asked.group == "b", -0.8, 0.8) * asked.x
    for name, z in (("y_low", -1.645), ("y", 0), ("y_high", 1.645)):
        np.testing.assert_allclose(answers[name], middle + 0.6 * z, atol=0.15)


def test_a_labels_probability_is_the_ratio_of_densities(grouped):
    asked = pd.DataFrame({"x": np.linspace(0.5, 2.5, 9), "y": np.nan})
    answers = grouped.impute(asked, predict=["group"], interval=0.9)
    a, b = (grouped.pdf(asked.assign(group=each)) for each in "ab")
    np.testing.assert_allclose(answers.group_probability, np.maximum(a, b) / (a + b), atol=0.02)
    assert answers.group.iloc[[0, -1]].tolist() == ["a", "b"]


@pytest.mark.parametrize("hidden", [[2], [1, 2]])
def test_a_plain_models_quantiles_match_quadrature(skewed, hidden):
    t = np.linspace(-9, 9, 361)
    for row in SKEWED.sample(4, 1):
        grid = np.tile(row, (len(t) ** len(hidden), 1))
        grid[:, hidden] = np.stack(np.meshgrid(*[t] * len(hidden), indexing="ij"), -1).reshape(
            -1, len(hidden)
        )
        masses = skewed.pdf(grid).reshape(-1, len(t)).sum(axis=0)
        row[hidden] = np.nan
        answers = skewed.impute(row[None], interval=0.8).iloc[0]
        levels = np.interp(
            answers[["x3_low", "x3", "x3_high"]], t, (masses.cumsum() - masses / 2) / masses.sum()
        )
        np.testing.assert_allclose(levels, [0.1, 0.5, 0.9], atol=0.03)


def test_draws_have_the_conditionals_spread_and_repeat_with_a_seed(grouped):
    asked = pd.DataFrame({"group": ["a"], "x": [1.0], "y": [np.nan]})
    draws = grouped.impute(asked, draws=3000, seed=0)
    assert draws.draw.tolist() == list(range(1, 3001)) and (draws.x == 1).all()
    assert draws.y.mean() == pytest.approx(0.8, abs=0.08) and draws.y.std() == pytest.approx(
        0.6, abs=0.06
    )
    assert draws.equals(grouped.impute(asked, draws=3000, seed=0))


@pytest.mark.parametrize(
    ("given", "query"),
    [
        ({"product": "audio"}, "product == 'audio'"),
        ({"region": "west", "age": (None, 45)}, "region == 'west' and age <= 45"),
        ({"kg": (7, None)}, "kg >= 7"),
        ({"total": (100, 150)}, "100 <= total <= 150"),
        ({"age": "50:", "price": (40, 90)}, "age >= 50 and 40 <= price <= 90"),
    ],
)
def test_a_condition_is_like_filtering_a_large_sample(shop, given, query):
    filtered = shop[1].sample(40_000, seed=0).query(query)
    drawn = shop[1].sample(3000, seed=1, given=given)
    assert len(drawn.query(query)) == 3000
    np.testing.assert_allclose(
        drawn.total, drawn["items"] * drawn.price + drawn.shipping, atol=0.006
    )
    for name in ("age", "price", "kg", "days", "total"):
        assert (
            stats.ks_2samp(*(each[name].dropna().astype(float) for each in (filtered, drawn)))[0]
            < 0.08
        )
    assert (drawn.channel == "app").mean() == pytest.approx(
        (filtered.channel == "app").mean(), abs=0.05
    )


@pytest.mark.parametrize("share", [0.5, 0.02])
def test_a_plain_models_condition_is_like_filtering(skewed, share):
    drawn = skewed.sample(200_000, seed=0)
    edge = np.quantile(drawn[:, 0], share)
    given = skewed.sample(3000, seed=1, given={"x1": (None, edge)})
    for own, filtered in zip(given.T, drawn[drawn[:, 0] <= edge].T, strict=True):
        assert stats.ks_2samp(own, filtered)[0] < 0.05


def test_a_range_that_no_sample_would_reach_is_drawn_from(skewed):
    drawn = skewed.sample(100, seed=0, given={"x1": (60, None)})
    assert (drawn[:, 0] >= 60).all() and len(np.unique(drawn[:, 0])) == 100


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"citty": "York"}, "Did you mean 'city'"),
        ({"city": "Yrok"}, "Did you mean 'York'"),
        ({"age": 300}, "rules out 300"),
        ({"age": 30.5}, "rounded"),
        ({"age": (30.2, 30.8)}, "no value in it"),
        ({"items": 99}, "its values are"),
        ({"city": "York", "region": "south"}, "rules out"),
        ({"price": (300, None), "total": (None, 20)}, "rules out"),
        ({"city": (1, 2)}, "no range"),
        ({"placed": "soon"}, "takes a date"),
    ],
)
def test_an_impossible_condition_is_named(shop, given, message):
    with pytest.raises(lcic.LcicError, match=message):
        shop[1].sample(5, given=given)


def test_a_sum_fills_its_missing_term_and_a_code_its_label(shop):
    new = orders(60, 1)
    for name in ("total", "price", "region"):
        filled = shop[1].impute(new.assign(**{name: None}))[name]
        assert (filled == new[name]).mean() > 0.95


def test_a_rows_answers_do_not_depend_on_its_neighbours(shop):
    model = shop[1]
    new = orders(40, 1).mask(np.random.default_rng(0).random((40, 13)) < 0.2)
    for ask in (model.impute, model.explain, lambda X: pd.Series(model.anomaly(X), X.index)):
        assert ask(new[::-3]).astype(str).equals(ask(new)[::-3].astype(str))


def test_the_odd_cell_is_named_with_its_true_tail(grouped):
    rows = pd.DataFrame({"group": list("aab"), "x": [0, 0, -1.0], "y": [1.3, -3, -0.8]})
    found = grouped.explain(rows)
    assert found.odd_column.tolist() == ["y", "y", "group"] and found.expected[2] == "a"
    assert found.expected[0] == pytest.approx(0, abs=0.1)
    assert found.cell_p_value[0] == pytest.approx(2 * stats.norm.sf(1.3 / 0.6), abs=0.02)
    assert (found.cell_p_value[1:] < 0.01).all()


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
def test_a_plain_model_fills_and_explains_through_a_derived_column():
    rows = SKEWED.sample(400, 0)
    rows = np.column_stack([rows, rows[:, 0] + rows[:, 1]])
    model, holed, broken = lcic.fit(rows), rows[:5].copy(), rows[:5].copy()
    holed[:, 0], broken[:, 3] = np.nan, 40
    np.testing.assert_allclose(model.impute(holed), rows[:5], atol=1e-6)
    assert (model.anomaly(broken) > 5).all() and set(model.explain(broken).odd_column) == {"x4"}


def test_p_values_hold_their_level_with_gaps_or_without(shop):
    new = orders(3000, 1)
    for share in (0, 0.4):
        p_values = shop[1].p_values(new.mask(np.random.default_rng(0).random(new.shape) < share))
        assert 0.003 < (p_values < 0.01).mean() < 0.025
        assert np.nanmedian(p_values) == pytest.approx(0.5, abs=0.08)
