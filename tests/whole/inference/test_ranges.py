"""Samples and scores at the ends of a column: the training range, --bounds and --smooth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lcic
from lcic.whole.density.ranges import Ranges
from lcic.whole.inference import sampling

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")


def normal_rows(count, width):
    return pd.DataFrame(np.random.default_rng(3).normal(size=(count, width)).round(3)).add_prefix(
        "m"
    )


def mass(model, name, low, high):
    values = np.linspace(low, high, 400)
    rows = pd.DataFrame(np.nan, range(400), list(model.columns)).assign(**{name: values})
    return np.trapezoid(model.pdf(rows), values)


def test_an_end_of_the_range_has_the_mass_that_lies_beyond_it():
    rows = normal_rows(25, 2)
    model = lcic.fit(rows, best=True)
    drawn, top = model.sample(20_000, seed=0).m0, rows.m0.max()
    assert drawn.max() == top
    assert (drawn == top).mean() == pytest.approx(mass(model, "m0", top, top + 20), abs=0.01)


def test_a_rare_range_at_the_end_is_like_filtering(monkeypatch):
    model = lcic.fit(normal_rows(200, 2), best=True)
    many = model.sample(100_000, seed=0).m0
    edge = many.quantile(0.98)
    monkeypatch.setattr(sampling, "_COST_OF_A_WEIGHT", 0)
    drawn = model.sample(2000, seed=1, given={"m0": (edge, None)}).m0
    assert stats.ks_2samp(drawn, many[many >= edge]).pvalue > 1e-4


def test_samples_in_a_rare_range_of_the_only_column_do_not_repeat():
    model = lcic.fit(
        pd.DataFrame({"x": np.random.default_rng(0).normal(size=300)}), best=True, smooth=True
    )
    assert model.sample(500, seed=0, given={"x": (3, None)}).x.nunique() > 490


def test_smooth_samples_follow_the_density_past_the_range():
    rows = normal_rows(25, 2)
    model, top = lcic.fit(rows, best=True, smooth=True), rows.m0.max()
    beyond = (model.sample(20_000, seed=0).m0 > top).mean()
    assert beyond > 0.005 and beyond == pytest.approx(mass(model, "m0", top, top + 20), abs=0.01)


def test_bounds_cut_the_density_which_is_normalised_within_them():
    model = lcic.fit(normal_rows(500, 1) + 1, best=True, bounds={"m0": (0, None)})
    assert mass(model, "m0", 0, 8) == pytest.approx(1, abs=0.02)
    assert mass(model, "m0", -5, -0.01) < 1e-3


def test_a_short_wide_table_is_sampled_even_by_an_older_models_rules():
    rows = np.exp(normal_rows(10, 30)).round(2)
    joint = lcic.fit(rows, best=True).joint
    older = replace(joint, schema=replace(joint.schema, ranges=Ranges()))
    for each in (joint, older):
        drawn = sampling.samples(each, 500, 0, gaps=True)
        assert len(drawn) == 500
        inside = (drawn >= rows.min().to_numpy()) & (drawn <= rows.max().to_numpy())
        assert inside.mean() > 0.99


@pytest.fixture(scope="module")
def rates():
    rng = np.random.default_rng(6)
    rate = rng.choice([1.5, 3.2, 5.0, 7.9], 600)
    return lcic.fit(
        pd.DataFrame({"rate": rate, "cost": 3 * rate + rng.normal(size=600)}), best=True
    )


def test_a_new_value_of_a_few_valued_number_is_evidence_as_its_nearest(rates):
    filled = rates.impute(pd.DataFrame({"rate": [1.501, 7.901, 8.3], "cost": np.nan}))
    np.testing.assert_allclose(filled.cost, [4.5, 23.7, 23.7], atol=0.6)


def test_a_new_value_is_the_less_likely_the_farther_it_lies(rates):
    scores = rates.logpdf(pd.DataFrame({"rate": [7.9, 7.901, 10.0, 30.0, 1000.0], "cost": np.nan}))
    assert scores[0] == pytest.approx(scores[1]) and (np.diff(scores[1:]) < -2).all()
