"""What `check` must see beyond single columns, and what it must let pass in a series."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.signal import lfilter

import lcic
from lcic.tasks.watch.checks import unfitted

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")


def accounts(seed, count=1000, correlation=0.0, churn=(0.1, 0.5)):
    rng = np.random.default_rng(seed)
    first, second = rng.normal(size=(2, count))
    plan = rng.integers(2, size=count)
    return pd.DataFrame(
        {
            "account": [f"A{n}" for n in 10**6 + rng.choice(9 * 10**6, count, replace=False)],
            "plan": np.array(["pro", "basic"])[plan],
            "churn": np.where(rng.random(count) < np.array(churn)[plan], "yes", "no"),
            "a": first.round(2),
            "b": (correlation * first + (1 - correlation**2) ** 0.5 * second).round(2),
            "remark": "none",
        }
    )


NEW = accounts(1)


@pytest.fixture(scope="module")
def model():
    return lcic.fit(accounts(0), best=True, exclude=["remark"])


def faults(report):
    return {(m["kind"], m["where"]) for m in report["measures"] if not m["ok"]}


@pytest.mark.parametrize(
    ("rows", "kind", "where"),
    [
        (accounts(2, correlation=0.6), "dependence", "columns 'a' and 'b'"),
        (accounts(3, churn=(0.5, 0.1)), "dependence", "columns 'plan' and 'churn'"),
        (pd.concat([NEW[:40], NEW[:40]]), "ids", "column 'account' repeats"),
        (NEW[:40].assign(account=None), "ids", "column 'account' is empty"),
    ],
)
def test_a_fault_that_no_fitted_column_shows_is_named(model, rows, kind, where):
    assert faults(model.check(rows)) == {(kind, where)}


def test_an_id_is_skipped_if_it_is_absent_or_ignored(model):
    twice = pd.concat([NEW[:40], NEW[:40]])
    assert model.check(twice.drop(columns="account"))["fits"]
    assert model.check(twice, ignore="account")["fits"]


def test_only_a_column_that_the_table_lacked_gets_a_note(model):
    report = model.check(NEW.assign(coupon=1))
    (note,) = report["notes"]
    assert report["fits"] and "'coupon'" in note and "remark" not in note


def test_repeats_are_estimated_from_a_bounded_sample_of_the_ids(monkeypatch):
    monkeypatch.setattr(unfitted, "_MOST_KEPT", 2000)
    sums = unfitted._IdSums({"name": "id", "repeats": 0.0})
    for ids in (range(15_000), range(5000)):
        sums.add(pa.array(ids))
    (measure,) = sums.measures(1000)
    assert measure.value == pytest.approx(0.25, abs=0.03) and len(sums._counts) <= 2000


def test_check_evaluate_and_the_report_count_the_same_rows(model):
    rows = pd.concat([NEW[:300].assign(a=NEW.a + 6 * (NEW.index % 3 == 0))] * 3)
    share, report = (model.p_values(rows) < 0.01).mean(), model.report(rows).to_dict()
    assert share > 0.25 and model.check(rows)["unusual_share"] == pytest.approx(share)
    assert report["unusual"]["share"] == report["drift"]["unusual_share"] == pytest.approx(share)
    assert ("ids", "column 'account' repeats") in faults(report["drift"])


def test_a_steady_logger_is_silent_until_a_sensor_fails():
    rng, keep = np.random.default_rng(4), 1 - 1 / 100
    walks = lfilter([(1 - keep**2) ** 0.5], [1, -keep], rng.normal(size=(3, 5000)))[:, 500:]
    rows = pd.DataFrame((50 + 5 * walks.T).round(2), columns=["heat", "damp", "gas"])
    rows["at"] = pd.date_range("2022-05-02", periods=len(rows), freq="5min")
    model, later = lcic.fit(rows[:1500], best=True, components=1), rows[1500:]
    assert (model.p_values(later) <= 0.002).mean() < 0.03
    assert all(model.check(later[start : start + 288])["fits"] for start in (0, 1000, 2000))
    offset = later[:288].assign(gas=later.gas + 60)
    assert (model.p_values(offset) <= 0.002).mean() > 0.9
    assert ("shift", "column 'gas'") in faults(model.check(offset))
    assert "'heat' is stuck" in model.check(later[:288].assign(heat=50.0))["verdict"]
    assert ("gaps", "column 'damp'") in faults(model.check(later[:288].assign(damp=None)))


@pytest.mark.parametrize("days", [150, 500])
def test_next_years_rows_are_filled_with_their_own_year(days):
    rng = np.random.default_rng(5)
    placed = pd.Timestamp("2023-07-01") + pd.to_timedelta(rng.integers(0, days, 400), "D")
    rows = pd.DataFrame({"placed": placed, "year": placed.year, "amount": rng.gamma(2, 20, 400)})
    later = rows[:20].assign(placed=pd.date_range("2025-12-20", periods=20), year=np.nan)
    model = lcic.fit(rows, best=True, components=1)
    for filled in (model.impute(later), model.impute(later, draws=1, seed=0)):
        assert filled.year.tolist() == later.placed.dt.year.tolist()


def test_the_report_sees_a_key_and_is_not_misled_by_copies():
    def table(seed, count):
        rng = np.random.default_rng(seed)
        town, (x, y) = rng.integers(0, 40, count), rng.normal(size=(2, count)).round(2)
        names = {"town": [f"t{n}" for n in town], "region": np.array(list("NSEW"))[town % 4]}
        return pd.DataFrame(names | {"x": x, "y": y})

    model, new = lcic.fit(table(6, 600), best=True, components=1), table(7, 150)
    report = model.report(new.loc[new.index.repeat(8)]).to_dict()
    assert min(report["pairs"][0]["strength"].values()) > 0.9 and len(report["pairs"]) == 1
    assert report["classifier"]["auc"] < 0.62
