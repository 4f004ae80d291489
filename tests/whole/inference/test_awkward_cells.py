"""Formulas beside cells that they cannot take: a divisor of 0, and absurdly large numbers."""

import numpy as np
import pandas as pd
import pytest

import lcic

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")


def amounts():
    rng = np.random.default_rng(0)
    return pd.DataFrame({"a": rng.normal(10, 2, 300), "b": rng.lognormal(1, 0.5, 300)}).round(2)


@pytest.mark.parametrize("mean", [1.5, 3])
def test_rows_whose_ratio_is_empty_stay_in_the_samples(mean):
    table = amounts().assign(b=np.random.default_rng(1).poisson(mean, 300))
    table["ratio"] = (table.a / table.b.where(table.b > 0)).round(3)
    drawn = lcic.fit(table, best=True).sample(3000, seed=0)
    assert (drawn.b == 0).mean() == pytest.approx((table.b == 0).mean(), rel=0.4)


def test_a_ratio_is_filled_though_its_divisor_is_zero():
    model = lcic.fit(amounts().assign(ratio=lambda t: (t.a / t.b).round(3)), best=True)
    assert model.impute(pd.DataFrame({"a": [10], "b": 0, "ratio": np.nan})).notna().all(axis=None)


def test_a_factor_is_filled_though_the_other_is_zero():
    table = amounts().assign(b=np.random.default_rng(1).poisson(2, 300))
    model = lcic.fit(table.assign(product=(table.a * table.b).round(2)), best=True)
    rows = pd.DataFrame({"a": np.nan, "b": [0, 0, np.nan], "product": [0, 20, 20]})
    assert model.impute(rows).a.between(0, 30).all() and np.isfinite(model.logpdf(rows)).all()


def test_a_huge_cell_beside_a_gap_scores_low_and_gets_a_sane_fill():
    model = lcic.fit(amounts().assign(total=lambda t: (t.a + t.b).round(2)), best=True)
    rows = pd.DataFrame({"a": 10, "b": np.nan, "total": [13, 1e9, 1e13, 1e100, 1e300]})
    scores, filled = model.logpdf(rows), model.impute(rows).b
    assert (scores[1:] < scores[0] - 8).all()
    assert filled[:2].tolist() == [3, 1e9 - 10] and filled[2:].between(0, 20).all()
