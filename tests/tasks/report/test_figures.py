import json

import numpy as np
import pandas as pd
import pytest
from helpers import orders
from sklearn.metrics import roc_auc_score

import lcic
from lcic.columns.column import Column
from lcic.rows import survey
from lcic.tables import table_of
from lcic.tasks.report.sections.binning import ChartBins
from lcic.tasks.report.sections.classifier import auc, classifier_figures
from lcic.tasks.report.sections.nearness import nearness_figures
from lcic.tasks.report.verdict import verdict_of


def linked(count, seed):
    """`b` follows `a`, and `c` stands alone."""
    a, noise, c = np.random.default_rng(seed).normal(size=(3, count))
    return pd.DataFrame({"a": a, "b": a + 0.3 * noise, "c": c})


@pytest.fixture(scope="module")
def plain():
    return lcic.fit(linked(2000, 0))


@pytest.fixture(scope="module")
def fresh(plain):
    return plain.report(linked(1500, 1), linked(2000, 0), rows=0).to_dict()


def test_fresh_rows_get_a_good_verdict(fresh):
    assert fresh["verdict"]["grade"] == "good"
    assert fresh["classifier"]["auc"] == pytest.approx(0.5, abs=0.04)
    assert min(column["overlap"] for column in fresh["columns"]) > 0.9
    assert [(pair["x"]["name"], pair["y"]["name"]) for pair in fresh["pairs"]] == [("a", "b")]
    assert not fresh["pairs"][0]["differs"] and not fresh["holds_real_rows"]
    assert fresh["nearness"]["copies"] == 0
    assert fresh["nearness"]["closer_share"] == pytest.approx(0.5, abs=0.07)


def test_a_shift_is_named_and_told_as_well_as_it_can_be(plain):
    rows = linked(3000, 1)
    rows["c"] += 1
    figures = plain.report(rows, rows=0).to_dict()
    assert figures["verdict"]["grade"] == "poor"
    assert figures["drift"]["verdict"] == plain.check(rows)["verdict"]
    assert "Column 'c' runs higher than expected." in str(figures["drift"]["findings"])
    assert [column["name"] for column in figures["columns"] if column["differs"]] == ["c"]
    # Of two unit normals 1 apart: 2 Phi(-1 / 2), and Phi(1 / sqrt 2).
    assert figures["columns"][2]["overlap"] == pytest.approx(0.617, abs=0.04)
    assert figures["classifier"]["auc"] == pytest.approx(0.760, abs=0.04)
    assert figures["classifier"]["columns"][0]["name"] == "c"


def test_a_link_that_the_model_lacks_is_shown_first(plain):
    rows = linked(1500, 1)
    rows["c"] = -rows["a"]
    first = plain.report(rows, rows=0).to_dict()["pairs"][0]
    assert (first["x"]["name"], first["y"]["name"], first["differs"]) == ("a", "c", True)
    assert first["strength"]["data"] > 0.7 and first["strength"]["samples"] < 0.1


def test_the_classifier_is_scored_on_rows_that_it_never_saw():
    real, drawn = np.random.default_rng(0).normal(size=(2, 300, 40))
    found = classifier_figures([Column(f"x{at}") for at in range(40)], real, drawn, range(40))
    assert found["auc"] == pytest.approx(0.5, abs=0.06) and not found["columns"]


def test_auc_counts_ties_as_scikit_learn_does():
    rng = np.random.default_rng(0)
    is_positive = rng.random(500) < 0.3
    scores = rng.integers(4, size=500) + 1.0 * is_positive
    assert auc(scores, is_positive) == pytest.approx(roc_auc_score(is_positive, scores))


def test_copies_are_counted_over_all_of_a_long_training_table(plain, fresh, monkeypatch):
    monkeypatch.setattr(survey, "_RESERVOIR_ROWS", 500)
    train, drawn = linked(2000, 0), linked(1000, 2).to_numpy(copy=True)
    drawn[:250] = train[-250:]
    with table_of(train) as table:
        found = nearness_figures(plain, table, linked(500, 1).to_numpy(), drawn, 0)
    assert (found["copies"], found["repeat_share"], found["compared_rows"]) == (250, 0, 500)
    assert verdict_of(fresh | {"nearness": found})["grade"] == "poor"


def test_near_copies_are_caught(plain, fresh):
    train = linked(2000, 0)
    with table_of(train) as table:
        found = nearness_figures(plain, table, linked(2000, 1).to_numpy(), train.values + 1e-4, 0)
    assert found["copies"] == 0 and found["closer_share"] > 0.95
    assert verdict_of(fresh | {"nearness": found})["grade"] == "poor"


def test_fresh_samples_of_one_short_column_are_not_called_close(fresh):
    train, drawn = (linked(count, count)[["a"]] for count in (100, 1000))
    with table_of(train) as table:
        found = nearness_figures(lcic.fit(train), table, train.values, drawn.values, 0)
    assert verdict_of(fresh | {"nearness": found})["grade"] == "good"
    assert found["closer_share"] is None  # the data is the training table


def test_a_reservoir_is_even_and_takes_no_heed_of_blocks(monkeypatch):
    monkeypatch.setattr(survey, "_RESERVOIR_ROWS", 1000)
    kept = []
    for blocks in (1, 37):
        sample = survey.Reservoir(1, np.random.default_rng(0))
        for block in np.array_split(np.arange(50_000.0)[:, None], blocks):
            sample.add(block)
        kept.append(sample.shuffled())
    np.testing.assert_array_equal(*kept)
    assert len(kept[0]) == 1000 and kept[0][:500].mean() == pytest.approx(25_000, rel=0.08)


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
def test_odd_rows_come_with_their_reasons_and_later_dates_give_no_sample_away(shop):
    rows = orders(300, seed=1)
    rows["placed"] = pd.to_datetime(rows["placed"]) + pd.Timedelta(days=200)
    rows.loc[40, ["kg", "city"]] = 900, "Atlantis"
    figures = shop[1].report(rows, rows=3).to_dict()
    first = figures["odd_rows"][0]
    assert len(figures["odd_rows"]) == 3 and figures["holds_real_rows"]
    assert first["row"] == 41 and {"900", "Atlantis"} <= set(first["cells"])
    assert first["value"] in ("900", "Atlantis") and first["expected"] != first["value"]
    assert [column["name"] for column in figures["columns"] if column["moved_on"]] == ["placed"]
    assert figures["classifier"]["auc"] < 0.75


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
@pytest.mark.parametrize(
    "cells", [[0.5], [0.0, np.nan, np.inf], [1e300, -1e300, 0.0]], ids=["one", "gaps", "huge"]
)
def test_a_few_strange_rows_still_make_a_page(plain, cells, tmp_path):
    report = plain.report(pd.DataFrame({"a": cells, "b": 0.0, "c": 0.0}), rows=0)
    report.save(tmp_path / "report.html")
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["classifier"] is None
    assert "too few rows" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
@pytest.mark.parametrize("best", [False, True])
def test_rows_that_break_a_rule_are_counted_and_shown(best, tmp_path):
    train, rows = (linked(count, count).round(2) for count in (300, 200))
    for each in (train, rows):
        each["total"] = (each["a"] + each["c"]).round(2)
    rows.loc[:5, "total"] += 3
    report = lcic.fit(train, best=best).report(rows, rows=6)
    figures = report.to_dict()
    [broken] = [rule for rule in figures["rules"] if rule["broken"]]
    assert (broken["broken"], broken["share"]) == (6, 0.03) and "total" in broken["rule"]
    assert {row["row"] for row in figures["odd_rows"]} == {1, 2, 3, 4, 5, 6}
    assert all(row["broken_rules"] == [broken["rule"]] for row in figures["odd_rows"])
    assert figures["verdict"]["grade"] != "good" and figures["rows_breaking_rules"] == 6
    report.save(tmp_path / "report.html")
    assert "6 · 3.0%" in (tmp_path / "report.html").read_text("utf-8")


def test_whole_numbers_fill_their_ranges_evenly(shop):
    age = next(column for column in shop[1].typed_columns if column.name == "age")
    cells = age.from_numbers(np.arange(20.0, 70).repeat(20))
    binning = ChartBins.of(age, cells, cells)
    assert len(set(np.bincount(binning.codes(cells))[: binning.ranges - 1])) == 1


def test_a_negative_count_of_rows_is_refused(plain):
    with pytest.raises(lcic.OptionError, match="rows must be"):
        plain.report(linked(50, 1), rows=-1)
