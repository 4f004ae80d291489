"""The rules that a fit finds: those that were planted, and none by luck."""

import numpy as np
import pandas as pd
import pytest
from helpers import OBLIQUE, SKEWED
from mechanisms import CASES, fitted, staff

import lcic
from lcic.whole.density.rules import Evidence
from lcic.whole.density.rules.parsing import Decision, parse_rule

KEPT = {
    "order": lambda t: t.hired <= t.reviewed,
    "calendar": lambda t: t.hired.dt.day_of_week < 5,
    "difference": lambda t: t.first_choice != t.second_choice,
    "key": lambda t: t.town.str[1:].astype(int) == t.office.str[1:].astype(int) % 4,
    "sum": lambda t: t.pay == t.base + t.bonus,
    "gap": lambda t: t.cigarettes.isna() | (t.smoker == "yes"),
}


@pytest.fixture(scope="module", params=[None, 2], ids=["average", "one mixture"])
def model(request):
    return lcic.fit(staff(800), best=True, components=request.param, jobs=1)


def broken_kinds(rows):
    return [kind for kind, keeps in KEPT.items() if not keeps(rows).all()]


def test_samples_keep_every_planted_rule(model):
    assert broken_kinds(model.sample(4000, seed=0)) == []
    assert broken_kinds(model.sample(300, seed=0, given={"smoker": "no", "town": "t1"})) == []


@pytest.mark.parametrize("column", ["reviewed", "hired", "second_choice", "town", "bonus"])
def test_drawn_fills_keep_every_planted_rule(model, column):
    rows = staff(40, seed=1).assign(**{column: None})
    filled = model.impute(rows, draws=3, seed=0, where_applicable=True).astype(
        {column: staff(1)[column].dtype}
    )
    assert broken_kinds(filled) == []


def test_a_breach_is_named_and_scores_low_but_finite(model):
    rows = staff(20, seed=1)
    odd = rows.assign(second_choice=rows.first_choice)
    assert all("first_choice" in text for text in model.broken_rules(odd))
    drops = model.logpdf(rows) - model.logpdf(odd)
    assert np.isfinite(drops).all() and drops.min() > 2


def test_the_list_is_short_and_new_rows_keep_it(model):
    assert len(KEPT) <= len(model.rules) <= 3 * len(KEPT)
    assert pd.notna(model.broken_rules(staff(2000, seed=2))).mean() < 0.01


def check_rules_read_back(model, cells):
    columns = model.joint.schema.columns
    rng = np.random.default_rng(0)
    rows = Evidence.of_rows(columns, rng.permuted(cells, axis=0))
    for rule in model.joint.rulebook.rules:
        again = parse_rule(text := rule.text(columns), columns)
        if isinstance(again, Decision):
            assert again == (rule.table.key, rule.column)
        else:
            assert again.text(columns) == text
            np.testing.assert_array_equal(again.broken_by(rows), rule.broken_by(rows), text)


def test_each_listed_rule_parses_back_to_itself(model, shop):
    pairs = [(model, staff(800)), shop[::-1], *((fitted(n)[1], fitted(n)[0].table) for n in CASES)]
    for own, table in pairs:
        check_rules_read_back(own, own._values(table))


def independent_columns(seed):
    rng, count = np.random.default_rng(seed), 1000
    table = pd.DataFrame(
        {f"label{size}": rng.zipf(1.6, count) % size for size in (2, 5, 12, 40)}
    ).map("v{}".format)
    return table.assign(
        small=rng.poisson(2, count),
        alike=rng.poisson(2, count),
        amount=rng.lognormal(3, 1, count).round(2),
        gappy=np.where(rng.random(count) < 0.3, np.nan, rng.normal(size=count)),
        day=pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(400, size=count), "D"),
    )


@pytest.mark.parametrize(
    "table",
    [
        independent_columns(0),
        independent_columns(1),
        SKEWED.sample(1500, 0),
        OBLIQUE.sample(1500, 1),
    ],
    ids=["independent", "independent again", "the paper's", "the paper's, oblique"],
)
def test_luck_gives_no_rule_and_no_correction(table):
    model = lcic.fit(table, best=True, jobs=1)
    assert model.rules == () and model.joint.correction is None
