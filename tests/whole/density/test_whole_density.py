"""A whole-table model is one normalised density, and its samples come from it."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import orders, two_groups
from scipy import stats

import lcic

OPEN = (None, None)


def every_row(**values):
    return pd.DataFrame(itertools.product(*values.values()), columns=list(values))


@pytest.fixture(scope="module")
def counted():
    """A label, its follower, a count, and a heaped number with a point mass: all on a grid."""
    rng = np.random.default_rng(0)
    kind = rng.choice(["a", "b", "c"], 900, p=[0.6, 0.3, 0.1])
    visits = rng.poisson(np.where(kind == "a", 1, 2)).clip(max=4)
    minutes = rng.gamma(3, 2 + visits)
    minutes = np.where(rng.random(900) < 0.5, 5 * np.ceil(minutes / 5), np.ceil(minutes)) * (
        visits > 0
    )
    table = pd.DataFrame({"kind": kind, "is_a": kind == "a", "visits": visits, "minutes": minutes})
    model = lcic.fit(table, best=True, bounds={"minutes": OPEN})
    grid = every_row(kind="abc", is_a=[False, True], visits=range(5), minutes=range(-150, 600))
    return model, grid, model.pdf(grid)


def test_probabilities_on_a_grid_add_up_to_one(counted):
    assert counted[2].sum() == pytest.approx(1, abs=2e-3)


def test_samples_on_a_grid_come_as_often_as_their_probability(counted):
    model, grid, chances = counted
    seen = model.sample(60_000, seed=0).value_counts()
    seen = seen.reindex(pd.MultiIndex.from_frame(grid), fill_value=0).to_numpy()
    expected, common = 60_000 * chances, 60_000 * chances > 20
    assert common.sum() > 100
    statistic = ((seen - expected)[common] ** 2 / expected[common]).sum()
    assert stats.chi2.sf(statistic, common.sum()) > 0.001


def test_a_row_with_gaps_scores_near_the_sum_over_them(counted):
    model, grid, chances = counted
    summed = pd.Series(chances).groupby([grid.kind, grid.is_a, grid.minutes]).sum()
    summed = summed[summed > 0.002]
    scores = model.logpdf(summed.index.to_frame(index=False).assign(visits=np.nan))
    assert np.abs(scores - np.log(summed)).mean() < 0.1


def test_a_continuous_density_with_an_atom_integrates_to_one():
    table = two_groups(600)[["group", "x"]]
    table.loc[::5, "x"] = np.pi
    model = lcic.fit(table, best=True, bounds={"x": OPEN})
    x = np.sinh(np.linspace(-6, 6, 6001))
    smooth = sum(np.trapezoid(model.pdf(every_row(group=g, x=x)), x) for g in "ab")
    atom = model.pdf(every_row(group="ab", x=[np.pi])).sum()
    assert smooth + atom == pytest.approx(1, abs=3e-3)
    assert atom == pytest.approx(0.2, abs=0.02)
    assert (model.sample(20_000, seed=0).x == np.pi).mean() == pytest.approx(atom, abs=0.01)


def test_it_comes_near_the_true_density():
    model, new = lcic.fit(two_groups(2000), best=True), two_groups(4000, 1)
    is_b = new.group == "b"
    truth = np.log(np.where(is_b, 0.3, 0.7)) + stats.norm.logpdf(new.x, 3 * is_b)
    truth += stats.norm.logpdf(new.y, np.where(is_b, -0.8, 0.8) * new.x, 0.6)
    assert 0 < (truth - model.logpdf(new)).mean() < 0.05


def test_units_change_scores_by_their_logarithm_and_anomalies_not_at_all():
    table, new = two_groups(300), two_groups(100, 1)
    models = [lcic.fit(table.assign(x=table.x * unit), best=True) for unit in (1, 1024)]
    scaled = new.assign(x=new.x * 1024)
    np.testing.assert_allclose(
        models[0].logpdf(new), models[1].logpdf(scaled) + np.log(1024), atol=1e-3
    )
    np.testing.assert_allclose(models[0].anomaly(new), models[1].anomaly(scaled), atol=1e-3)


def test_neither_order_nor_threads_change_the_model(shop):
    table, model = shop
    other = lcic.fit(table.iloc[::-1, ::-1], best=True, jobs=1)
    new = orders(200, 1)
    np.testing.assert_allclose(other.logpdf(new), model.logpdf(new), atol=1e-4)


def test_far_values_and_new_labels_score_low_but_finite(shop):
    table, model = shop
    row = table.dropna()[:1]
    odd = pd.concat([row.assign(kg=1e300), row.assign(kg=-5), row.assign(city="Atlantis")])
    scores = model.logpdf(odd)
    assert np.isfinite(scores).all() and (scores < model.logpdf(row) - 5).all()
    assert (model.p_values(odd[::2]) < 0.01).all()
    assert np.isnan(model.logpdf(row.astype(object).map(lambda _: None)))


def test_weights_count_as_rows():
    table = two_groups(500).assign(w=lambda t: np.where(t.group == "b", 7, 1))
    model = lcic.fit(table, "w", best=True)
    share = np.average(table.group == "b", weights=table.w)
    assert (model.sample(5000, seed=0).group == "b").mean() == pytest.approx(share, abs=0.03)
