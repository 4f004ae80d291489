"""Fills that keep rules together, skipped questions, later dates, and proper draws."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import run, table_of

import lcic
from lcic.tasks.impute.imputer import Imputer
from lcic.whole.reference.timeline import Timeline

FROZEN = Path(__file__).parents[2] / "models" / "format_2"
EITHER = pytest.mark.parametrize("how", [{}, {"draws": 2, "seed": 0}], ids=["guesses", "draws"])


def fit(table, components=2, **options):
    return lcic.fit(table, best=True, components=components, **options)


def sales(count, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"price": rng.lognormal(3, 0.6, count).round(2)})
    table["boxes"] = rng.integers(1, 8, count)
    table["total"] = (table.price * table.boxes).round(2)
    ranking = np.argsort(rng.random((count, 4)) * [1, 2, 3, 4], axis=1)
    table[["best", "second"]] = np.array(list("abcd"))[ranking[:, :2]]
    return table


@pytest.fixture(scope="module")
def of_sales():
    return fit(sales(600, 0))


@EITHER
def test_several_fills_keep_a_formula_and_a_rule_together(of_sales, how):
    holed = sales(200, 1).mask(np.random.default_rng(2).random((200, 5)) < 0.5).dropna(how="all")
    filled = of_sales.impute(holed, **how)
    np.testing.assert_allclose(filled.total, filled.price * filled.boxes, atol=0.04)
    assert (filled.best != filled.second).all()


def test_an_interval_holds_a_fill_that_gave_way(of_sales):
    found = of_sales.impute(sales(50, 1), predict=["price", "boxes", "total"], interval=0.05)
    assert found.total.between(found.total_low, found.total_high).all()


def test_a_formula_outranks_the_range_but_not_the_users_bounds(of_sales):
    dear = sales(20, 1).assign(price=5000.0, total=np.nan)
    np.testing.assert_allclose(of_sales.impute(dear).total, 5000 * dear.boxes)
    assert (fit(sales(300, 0), 1, bounds={"total": (0, 900)}).impute(dear).total <= 900).all()


@pytest.fixture(scope="module")
def survey():
    rng, count = np.random.default_rng(0), 600
    smokes = rng.random(count) < 0.6
    table = pd.DataFrame(
        {
            "smoker": np.where(smokes, "yes", "no"),
            "cigarettes": np.where(smokes, rng.integers(1, 40, count), np.nan),
            "brand": np.where(smokes, rng.choice(["red", "blue"], count), None),
            "kale": np.where(rng.random(count) < 0.2, "Kale", None),
            "age": np.where(rng.random(count) < 0.1, np.nan, rng.integers(18, 80, count)),
        }
    )
    return table, fit(table)


@EITHER
def test_skipped_questions_and_boxes_stay_empty_where_asked(survey, how):
    table, model = survey
    holed = table.assign(cigarettes=table.cigarettes.mask(table.index % 5 == 0))
    filled = model.impute(holed, where_applicable=True, **how)
    assert filled.age.notna().all()
    for name in ("cigarettes", "brand", "kale"):
        assert filled[name].isna().equals(table[name].isna()[filled.index])


def test_by_default_they_are_filled_with_one_warning(survey):
    table, model = survey
    names = "'cigarettes', 'brand', 'kale'. where_applicable=True"
    with pytest.warns(lcic.LcicWarning, match=names) as caught:
        assert model.impute(table).notna().all(axis=None)
    assert len(caught) == 1 and caught[0].filename == __file__


@EITHER
@pytest.mark.filterwarnings("ignore:.* rows are empty")
def test_whether_a_follow_up_is_empty_decides_its_gate(survey, how):
    table, model = survey
    filled = model.impute(table.assign(smoker=None), where_applicable=True, **how)
    assert (filled.smoker == table.smoker[filled.index]).mean() > 0.98
    assert filled.cigarettes.isna().equals(filled.smoker == "no")


def test_the_command_fills_only_the_columns_that_it_is_given(survey, tmp_path):
    table, model = survey
    model.save(tmp_path / "m.npz")
    table.to_csv(tmp_path / "t.csv", index=False)
    asked = ["impute", tmp_path / "m.npz", tmp_path / "t.csv", "--interval", 0.9]
    done = run(*asked, "--columns", "age,brand")
    filled = table_of(done)
    assert list(filled.columns[5:]) == ["brand_probability", "age_low", "age_high"]
    assert filled[["age", "brand"]].notna().all(axis=None)
    assert filled[["cigarettes", "kale"]].isna().equals(table[["cigarettes", "kale"]].isna())
    assert "in 'brand'. --where-applicable" in done.stderr


def shipments(first, last, count):
    rng = np.random.default_rng(abs(first))
    placed = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(first, last, count), "D")
    delivered = placed + pd.to_timedelta(rng.integers(1, 12, count), "D")
    return pd.DataFrame({"placed": placed, "delivered": delivered, "day": placed.day_name()})


@pytest.mark.parametrize("days", [60, 700])
def test_a_delivery_has_a_usual_delay_whenever_the_order_was_placed(days):
    table = shipments(0, days, 500)
    model = fit(table.assign(delivered=table.delivered.where(table.delivered < table.placed.max())))
    for first in (-400, days - 4, days + 300, days + 4000):
        asked = shipments(first, first + 4, 40).assign(delivered=pd.NaT, day=None)
        for how in ({}, {"draws": 2, "seed": 0}):
            filled = model.impute(asked, **how)
            delays = (filled.delivered - filled.placed).dt.days
            assert delays.min() >= 1 and delays.mean() == pytest.approx(6, abs=1.5)
            assert (filled.day == filled.placed.dt.day_name()).all()


@pytest.fixture(scope="module")
def mostly_missing():
    """y is missing in 70% of the rows, and most often where it is large."""
    rng = np.random.default_rng(0)
    x, noise, luck = rng.normal(size=(3, 400))
    table = pd.DataFrame({"x": x, "y": np.where(0.6 * x + 0.8 * luck > -0.52, np.nan, x + noise)})
    return table, fit(table, 1)


def test_draws_vary_as_those_of_a_bayesian_regression(mostly_missing):
    table, model = mostly_missing
    drawn = model.impute(table, draws=200, seed=0).y.to_numpy().reshape(-1, 200)
    x, seen = np.column_stack([np.ones(len(table)), table.x]), table.y.notna().to_numpy()
    line, squares = np.linalg.lstsq(x[seen], table.y[seen])[:2]
    covariance = np.linalg.inv(x[seen].T @ x[seen])
    for weights in np.linalg.pinv(x):  # of the intercept, and of the slope
        reach = weights[~seen] @ x[~seen]
        units = reach @ covariance @ reach + weights[~seen] @ weights[~seen]
        spread = np.sqrt(units * squares[0] / (seen.sum() - 2))
        centre = weights @ np.where(seen, table.y, x @ line)
        assert (weights @ drawn).std() == pytest.approx(spread, rel=0.2)
        assert (weights @ drawn).mean() == pytest.approx(centre, abs=0.5 * spread)


def test_a_labels_share_varies_as_its_posterior_does():
    rng = np.random.default_rng(0)
    answers = np.where(rng.random(500) < 0.8, None, rng.choice(["a", "b"], 500, p=[0.7, 0.3]))
    table = pd.DataFrame({"x": rng.normal(size=500), "answer": answers})
    drawn = fit(table, 1).impute(table, draws=150, seed=0)
    seen, share = table.answer.count(), (table.answer.dropna() == "a").mean()
    spread = (1 - seen / 500) * np.sqrt(share * (1 - share) * (1 / seen + 1 / (500 - seen)))
    found = (drawn.answer == "a").groupby(drawn.draw.to_numpy()).mean()
    assert found.std() == pytest.approx(spread, rel=0.2)


@pytest.mark.parametrize(
    ("key", "value"), [("rows", 0), ("margins", [-1, 0]), ("factor", [[1]]), ("gates", [2])]
)
def test_a_damaged_posterior_is_refused(mostly_missing, tmp_path, key, value):
    mostly_missing[1].save(path := tmp_path / "m.json")
    document = json.loads(path.read_text())
    document["uncertainty"]["posteriors"][1][key] = value
    path.write_text(json.dumps(document))
    with pytest.raises(lcic.LcicError, match="damaged"):
        lcic.load(path)


def test_a_model_of_format_2_keeps_its_draws_when_it_is_saved_again(tmp_path):
    model, rows = lcic.load(FROZEN / "smooth.npz"), pd.read_csv(FROZEN / "smooth.csv")
    model.save(tmp_path / "m.npz")
    name = model.columns[0]
    with pytest.warns(lcic.LcicWarning, match="leave out the uncertainty"):
        first, again = (
            each.impute(rows[:1], predict=name, draws=2, seed=0)[name]
            for each in (model, lcic.load(tmp_path / "m.npz"))
        )
    assert first.nunique() == 2
    np.testing.assert_allclose(first, again, rtol=1e-6)


def test_a_fill_does_not_land_in_the_valley_between_two_modes():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"bearing": (np.degrees(rng.vonmises(0, 8, 800)) % 360).round(1)})
    table["speed"] = rng.gamma(4, 2, 800).round(1)
    filled = fit(table).impute(table[:100].assign(bearing=None)).bearing.astype(float)
    assert not filled.between(40, 320).any()


def test_a_rule_is_kept_where_no_draw_would_keep_it():
    """The start lies so far past the rows that only the rule can say where the end may be."""
    start, end = np.sort(np.random.default_rng(0).normal(50, 10, (2, 400)).round(), axis=0)
    model = lcic.fit(pd.DataFrame({"start": start, "end": end}), best=True, rules=["start <= end"])
    for how in ({}, {"draws": 3, "seed": 0}):
        filled = model.impute(pd.DataFrame({"start": [1e6], "end": np.nan}), **how)
        assert (filled.end >= 1e6).all()


def test_each_completed_table_weighs_the_members_anew():
    """Two members that disagree stand for two random starts, between which the rows cannot say."""
    rng = np.random.default_rng(0)
    low, high = (
        fit(pd.DataFrame({"x": rng.normal(size=300), "y": rng.normal(mean, 1, 300)}))
        for mean in (0, 10)
    )
    members = low.joint.members[0], high.joint.members[0]
    joint = replace(low.joint, members=members, weights=np.full(2, 0.5), correction=None)
    imputer = Imputer(joint, Timeline(), np.ones(2, bool), np.zeros(2, bool), False)
    columns = tuple(replace(column, high=20.0) for column in joint.schema.columns)
    imputer = replace(imputer, joint=replace(joint, schema=replace(joint.schema, columns=columns)))
    rows, tables = np.divmod(np.arange(100 * 30), 30)
    drawn = imputer.draw(np.tile([0.0, np.nan], (3000, 1)), rows, tables).fills.cells[:, 1]
    # With fixed weights, a table's share would vary by 0.05. A flat prior on it gives 0.29.
    assert (drawn > 5).reshape(100, 30).mean(axis=0).std() > 0.18


def test_an_interval_past_the_rows_comes_with_a_warning(mostly_missing):
    table, model = mostly_missing
    with pytest.warns(lcic.LcicWarning, match="1 of the rows .* past the training rows, in 'x'"):
        model.impute(pd.DataFrame({"x": [0, table.x.max() + 1]}), predict="y", interval=0.9)
