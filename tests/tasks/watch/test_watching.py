"""A model that is left to cron: time moves on, and only true faults make it speak."""

import numpy as np
import pandas as pd
import pytest
from helpers import error_of, run, table_of

import lcic
from lcic.api.inputs import values_for
from lcic.tasks.watch import checks

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")


def year_of_orders():
    """Working days and office hours, with larger orders on Fridays."""
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2023-01-02", "2023-12-29")
    days = days.repeat(rng.poisson(20, len(days)))
    count, kind = len(days), rng.choice(3, len(days), p=[0.5, 0.3, 0.2])
    seconds = (3600 * rng.uniform(9, 17, count)).round()
    items = 1 + rng.poisson(1 + (days.day_of_week == 4), count)
    price = rng.lognormal(2 + kind / 2, 0.3).round(2)
    return pd.DataFrame(
        {
            "placed": (days + pd.to_timedelta(seconds, unit="s")).sort_values(),
            "delivered": days + pd.to_timedelta(1 + rng.poisson(3, count), unit="D"),
            "order": [f"A{each}" for each in np.cumsum(rng.random(count) < 0.3)],
            "meter": 50_000 + np.cumsum(rng.integers(1, 20, count)),
            "kind": np.array(list("abc"))[kind],
            "items": items,
            "price": price,
            "total": (price * items).round(2),
        }
    )


YEAR = year_of_orders()
LATER = YEAR[YEAR.placed >= "2023-04-01"]
AUTUMN = YEAR[YEAR.placed.between("2023-10-02", "2023-10-14")]


@pytest.fixture(scope="module")
def spring():
    return lcic.fit(YEAR[YEAR.placed < "2023-04-01"], best=True)


@pytest.fixture(scope="module")
def check(spring):
    """As `spring.check`, with one set of samples for all calls."""
    drawn = values_for(spring, spring.sample(5000, seed=0))
    return lambda rows: checks.check(spring, [values_for(spring, rows)], 0, drawn=drawn)


def test_the_check_is_silent_for_the_rest_of_the_year(check):
    days = [rows for _, rows in LATER.groupby(LATER.placed.dt.date)][::6]
    assert [report["verdict"] for report in map(check, days) if not report["fits"]] == []
    assert check(AUTUMN)["moved_on"] == ["placed", "delivered", "order", "meter"]


def test_later_rows_get_ordinary_p_values(spring):
    for ignore in (None, ["kind"], ["placed", "price"]):
        p_values = spring.p_values(LATER.drop(columns=ignore or []), ignore=ignore)
        assert 0.002 < (p_values < 0.01).mean() < 0.025
        assert p_values.mean() == pytest.approx(0.5, abs=0.08)


def moved(days):
    shift = pd.Timedelta(days=days)
    return AUTUMN.assign(placed=AUTUMN.placed + shift, delivered=AUTUMN.delivered + shift)


@pytest.mark.parametrize(
    ("rows", "kind", "where"),
    [
        (AUTUMN.assign(price=2 * AUTUMN.price, total=2 * AUTUMN.total), "shift", "price|total"),
        (AUTUMN.assign(total=AUTUMN.total + (AUTUMN.index % 25 == 0)), "rule", "total"),
        (AUTUMN.assign(delivered=AUTUMN.delivered + pd.Timedelta(days=3)), "shift", "delivered"),
        (AUTUMN.assign(kind=None), "gaps", "kind"),
        (AUTUMN[:15].assign(placed=AUTUMN.placed[:6]), "gaps", "placed"),
        (AUTUMN.assign(meter=0), "period", "meter"),
        (moved(7 * 1000), "period", "placed|delivered"),
        (moved(-7 * 100), "period", "placed|delivered"),
    ],
)
def test_a_fault_in_later_rows_is_named(check, rows, kind, where):
    (measure,) = (each for each in check(rows)["measures"] if each["kind"] == kind)
    assert not measure["ok"] and any(name in measure["where"] for name in where.split("|"))


@pytest.mark.parametrize(
    ("rows", "column"),
    [
        (AUTUMN.assign(placed=AUTUMN.placed.dt.normalize() + pd.Timedelta(hours=3)), "placed"),
        (AUTUMN.assign(delivered=AUTUMN.delivered + pd.Timedelta(days=90)), "delivered"),
        (AUTUMN.assign(placed=AUTUMN.placed - pd.Timedelta(weeks=1000)), "placed"),
        (AUTUMN.assign(meter=100 * AUTUMN.meter), "meter"),
        (AUTUMN.assign(total=-AUTUMN.total), "total"),
    ],
)
def test_a_wrong_cell_in_a_later_row_is_odd_and_blamed(spring, rows, column):
    assert (spring.p_values(rows[:30]) < 0.02).mean() > 0.9
    assert (spring.explain(rows[:30]).odd_column == column).mean() > 0.8


def test_the_expected_value_keeps_the_broken_rule(spring):
    rows = AUTUMN[:30].assign(delivered=AUTUMN.delivered - pd.Timedelta(days=15))
    assert all(spring.broken_rules(rows))
    for row, found in spring.explain(rows).iterrows():
        rows.loc[row, found.odd_column] = found.expected
    assert not any(spring.broken_rules(rows)) and rows.placed.min() > pd.Timestamp("2023-09-01")


def test_max_p_writes_the_odd_rows_alone(spring, tmp_path):
    spring.save(model := tmp_path / "model.npz")
    rows = AUTUMN.assign(price=AUTUMN.price.mask(AUTUMN.index == AUTUMN.index[5], 900))
    text, flags = rows.drop(columns="kind").to_csv(), ["--ignore", "kind", "--explain"]
    odd = table_of(run("evaluate", model, "-", "--max-p", 0.02, "--append", *flags, stdin=text))
    p_values = spring.p_values(rows, ignore="kind")
    np.testing.assert_allclose(odd.p_value, p_values[p_values <= 0.02])
    assert odd.odd_column[odd.price == 900].tolist() == ["price"]
    assert "Did you mean 'kind'" in error_of("check", model, "-", "--ignore", "kinds", stdin=text)


def test_other_customers_are_no_drift_but_their_spending_can_be():
    rng = np.random.default_rng(1)

    def purchases(first):
        people = pd.DataFrame({"customer": [f"C{first + at}" for at in range(50)]})
        people = people.assign(age=rng.integers(18, 80, 50), plan=rng.choice(list("abc"), 50))
        rows = people.loc[people.index.repeat(20)].assign(spend=rng.lognormal(3, 1, 1000).round(2))
        return rows.sample(frac=1, random_state=0)

    model = lcic.fit(purchases(0), best=True)
    assert all(model.check(purchases(first))["fits"] for first in (100, 200, 300))
    assert "'spend'" in model.check(purchases(400).eval("spend = 2 * spend"))["verdict"]


def test_one_of_many_labels_is_not_blamed_for_that():
    rng = np.random.default_rng(2)
    shares, size = 1 / np.arange(1, 601), rng.normal(size=3000)
    names = [f"n{each}" for each in rng.choice(600, 3000, p=shares / shares.sum())]
    rows = pd.DataFrame({"name": names, "x": size, "y": size + 0.5 * rng.normal(size=3000)})
    model = lcic.fit(rows[:2700], best=True, types={"name": "category"})
    found = model.explain(rows[2700:].assign(y=rows.x + 1.6))
    assert (found.odd_column == "name").mean() < 0.1
    found = model.explain(new := rows[2700:]).query("odd_column == 'name'")
    assert (found.expected != new.name[found.index]).all()
    assert (found.cell_p_value < 0.01).sum() < 0.03 * len(new)


def test_a_plain_model_integrates_out_what_it_ignores():
    rows = np.random.default_rng(3).normal(size=(4000, 2)) @ [[1, 0.8], [0, 0.6]]
    rows = pd.DataFrame(rows, columns=["a", "b"])
    model, new = lcic.fit(rows[:3000]), rows[3000:]
    truth = -(new.a**2 + np.log(2 * np.pi)) / 2
    assert np.abs(model.logpdf(new[["a"]], ignore="b") - truth).mean() < 0.06
    assert (model.p_values(new, ignore="b") < 0.1).mean() == pytest.approx(0.1, abs=0.03)
    assert model.check(new.assign(b=9), ignore="b")["fits"]
    assert not model.check(new[["a"]] + 0.5, ignore="b")["fits"]
    with pytest.raises(lcic.OptionError, match="ignore leaves no column"):
        model.anomaly(new, ignore=["a", "b"])


def test_an_empty_label_that_a_rule_requires_is_blamed():
    plan = np.random.default_rng(0).choice(["free", "paid"], 200)
    table = pd.DataFrame({"plan": plan, "card": np.where(plan == "paid", "visa", None)})
    table.loc[(plan == "paid") & (table.index % 5 == 0), "card"] = "amex"
    rules = ["card is not empty"]
    model = lcic.fit(table.fillna("cash"), best=True, components=1, rules=rules)
    why = model.explain(pd.DataFrame({"plan": ["paid"], "card": [None]}))
    assert (why.odd_column[0], why.expected[0]) == ("card", "visa")
