"""The rules that the user gives."""

import numpy as np
import pandas as pd
import pytest
from mechanisms import staff

import lcic
from lcic.limits import MAX_RULE_LENGTH, MAX_RULES


def fit(table, rules, **options):
    return lcic.fit(table, best=True, components=1, rules=rules, find_rules=False, **options)


@pytest.fixture(scope="module")
def pairs():
    low, high = np.sort(np.random.default_rng(0).normal(size=(2, 300)), axis=0)
    return pd.DataFrame({"low": low, "high": high})


def test_without_the_search_only_declared_rules_hold():
    table = staff(400)[["hired", "first_choice", "second_choice"]]
    assert fit(table, None).rules == ()
    model = fit(table, "first_choice != second_choice")
    rows = model.sample(2000, seed=0)
    assert model.rules == ("first_choice != second_choice",)
    assert (rows.first_choice != rows.second_choice).all()


def test_rows_that_break_a_rule_are_counted_and_samples_keep_it(pairs):
    table = pairs.copy()
    table.iloc[:17] = table.iloc[:17, ::-1].to_numpy()
    with pytest.warns(lcic.LcicWarning, match="of 300 rows, 17 break 'low <= high'"):
        model = fit(table, ["low <= high"])
    rows = model.sample(3000, seed=0)
    assert (rows.low <= rows.high).all()
    assert model.broken_rules(table) == ["low <= high"] * 17 + [None] * 283
    assert np.isfinite(model.logpdf(table)).all()


def test_a_rule_that_most_rows_break_is_an_error(pairs):
    with pytest.raises(lcic.DataError, match="100% of the rows break the rule 'low > high'"):
        fit(pairs, ["low > high"])


def test_rules_that_leave_no_row_are_an_error(pairs):
    """Under half of the rows break each, but every row breaks one."""
    first, second = pairs.low.quantile([1 / 3, 2 / 3])
    rules = [f"low > {first}", f"low < {second}", f"if low > {first} then low >= {second}"]
    with pytest.raises(lcic.DataError, match="next to no row"), pytest.warns(lcic.LcicWarning):
        fit(pairs, rules)


@pytest.mark.parametrize(
    "rule", ["total = low * high + 1", "total - 1 = high * low", "low * high - total = -1"]
)
def test_an_equation_holds_exactly_however_it_is_written(pairs, rule):
    rows = fit(pairs.assign(total=pairs.low * pairs.high + 1), [rule]).sample(500, seed=0)
    np.testing.assert_allclose(rows.total, rows.low * rows.high + 1, atol=1e-8)


def test_a_declared_key_holds_though_no_key_repeats_often():
    codes = np.random.default_rng(0).integers(150, size=200)
    table = pd.DataFrame({"zip": codes + 1000, "city": [f"c{code % 9}" for code in codes]})
    rows = fit(table, "zip decides city", types={"zip": "category"}).sample(1000, seed=0)
    assert (rows.city.str[1:].astype(int) == (rows.zip - 1000) % 9).all()


def test_a_key_has_a_limit(monkeypatch):
    monkeypatch.setattr("lcic.whole.fitting.rules.declared.MAX_KEY_ENTRIES", 11)
    with pytest.raises(lcic.DataError, match="limit of 11 keys"):
        fit(staff(300)[["office", "town"]], "office decides town")


@pytest.mark.parametrize(
    ("rules", "why"),
    [
        (["low <= hihg + 1"], "at character 8: no fitted column is named 'hihg'"),
        (["low < 9"] * (MAX_RULES // 2 + 1), f"limit of {MAX_RULES // 2}"),
        (["low < 9" + " " * MAX_RULE_LENGTH], f"limit of {MAX_RULE_LENGTH} characters"),
        ([3], "list of texts"),
    ],
)
def test_a_mistake_is_refused(pairs, rules, why):
    with pytest.raises(lcic.OptionError, match=why):
        fit(pairs, rules)


def test_a_plain_fit_takes_no_rules(pairs):
    with pytest.raises(lcic.OptionError, match="best=True"):
        lcic.fit(pairs, rules=["low <= high"])
