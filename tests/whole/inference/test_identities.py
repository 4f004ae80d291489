"""Two routes to one number agree, where mechanisms meet each other, gaps and ignored columns."""

import functools

import numpy as np
import pandas as pd
import pytest
from mechanisms import CASES
from scipy import stats
from scipy.special import logsumexp

import lcic
from lcic.whole.inference import sampling

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")

NAMES = list(CASES)
each_pair = pytest.mark.parametrize("pair", [*zip(NAMES[:7], NAMES[7:], strict=True)], ids="+".join)
SAMPLES = 20_000


@functools.cache
def paired(pair):
    """A model of two mechanisms' tables side by side, and its samples. The two go together through
    their first columns, and these have gaps."""
    rng, parts, rules = np.random.default_rng(1), [], []
    for name in pair:
        case = CASES[name](rng)
        table = case.table[:1200].rename(
            columns=lambda column, name=name: column if name == pair[1] else f"{column}_1"
        )
        ranks = table.iloc[:, 0].rank() + rng.normal(0, 300, len(table))
        table = table.iloc[ranks.argsort()].reset_index(drop=True).convert_dtypes()
        table.iloc[rng.random(len(table)) < 0.08, 0] = None
        parts.append(table)
        rules += case.options.get("rules", []) if name == pair[1] else []
    table = pd.concat(parts, axis=1).sample(frac=1, random_state=0)
    table["kind"] = np.where(rng.random(len(table)) < table.index / len(table), "late", "early")
    model = lcic.fit(table, best=True, jobs=1, components=3, rules=rules)
    return model, model.sample(SAMPLES, seed=0)


@each_pair
def test_the_sum_rule_holds_whichever_columns_are_ignored(pair):
    model, many = paired(pair)
    rows, rng = many[:5], np.random.default_rng(0)
    for size in (0, 1, 3):
        ignored = rng.permutation(many.columns.drop("kind"))[:size].tolist()
        each = [
            model.logpdf(rows.assign(kind=kind), ignore=ignored or None)
            for kind in ("early", "late")
        ]
        errors = model.logpdf(rows, ignore=[*ignored, "kind"]) - logsumexp(each, axis=0)
        assert np.abs(errors).mean() < 0.05, ignored


@each_pair
def test_a_columns_score_alone_is_its_share_of_the_samples(pair):
    model, many = paired(pair)
    for name in many:
        column, values = model.typed_columns[model.columns.index(name)], many[name].dropna()
        if not column.levels:  # the ends have the mass that lies beyond them too
            values = values[values.between(values.min(), values.max(), "neither")]
        shares = many[name].value_counts()[values.unique()[:3]] / SAMPLES
        rows = many[: len(shares)].assign(**{name: shares.index.to_numpy()})
        chances = np.exp(model.logpdf(rows, ignore=list(many.columns.drop(name))))
        chances *= 1 if column.levels else column.rounding.step
        # The standard errors of a score, and of the shares.
        error = np.hypot(0.04, 1 / np.sqrt(SAMPLES * shares.sum()))
        assert chances.sum() / shares.sum() == pytest.approx(1, abs=3 * error), name


@each_pair
def test_weighted_samples_on_a_condition_are_like_filtered_ones(pair, monkeypatch):
    monkeypatch.setattr(sampling, "_COST_OF_A_WEIGHT", 0)
    model, many = paired(pair)
    gappy = many.columns[0]
    last = many.columns[-2]
    for given, met in (
        ({gappy: None, "kind": "late"}, many[gappy].isna() & (many.kind == "late")),
        ({last: many[last].mode()[0]}, many[last] == many[last].mode()[0]),
    ):
        drawn, filtered = model.sample(2000, seed=1, given=given), many[met.fillna(False)]
        for name in many.columns.drop(list(given)):
            ranks = (
                pd.concat([drawn[name], filtered[name]])
                .rank(method="dense")
                .fillna(0)
                .to_numpy(float)
            )
            assert stats.ks_2samp(ranks[:2000], ranks[2000:]).pvalue > 1e-5, (given, name)


def test_a_gap_and_the_values_share_an_ignored_columns_probability():
    model, many = paired((NAMES[0], NAMES[7]))
    name, rows = many.columns[0], many[:8]
    each = [
        model.logpdf(rows.assign(**{name: value}))
        for value in [*many[name].dropna().unique(), None]
    ]
    np.testing.assert_allclose(model.logpdf(rows, ignore=[name]), logsumexp(each, axis=0), atol=0.1)


def test_a_formula_between_continuous_numbers_has_its_jacobian():
    """y = 3 x, so the density of y alone is a third of that of x."""
    x = np.random.default_rng(0).normal(size=800)
    model = lcic.fit(
        pd.DataFrame({"x": x, "y": 3 * x, "kind": np.where(x > 0.3, "a", "b")}), best=True
    )
    assert any(each.is_equation for each in model.joint.schema.dependencies)
    rows = pd.DataFrame({"x": [-1.0, 0.0, 1.0], "y": [-3.0, 0.0, 3.0], "kind": "a"})
    of_x, of_y = (model.logpdf(rows, ignore=[other, "kind"]) for other in "yx")
    np.testing.assert_allclose(of_x - of_y, np.log(3), atol=0.12)
    np.testing.assert_allclose(of_x, stats.norm.logpdf(rows.x), atol=0.25)
