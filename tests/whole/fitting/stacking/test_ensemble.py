import numpy as np
import pandas as pd
import pytest
from helpers import SKEWED, groups, two_groups
from scipy import stats

import lcic
from lcic.tasks.compare.agreement import Agreement
from lcic.whole.fitting.stacking.weights import stacked


def test_stacking_finds_a_mixtures_weights_and_ignores_a_useless_member():
    rng = np.random.default_rng(0)
    x = rng.normal(np.where(rng.random(5000) < 0.25, 4, 0))
    scores = -((x - np.array([[0], [4], [30]])) ** 2) / 2
    np.testing.assert_allclose(stacked(scores, np.ones(5000))[0], [0.75, 0.25, 0], atol=0.02)


def test_it_loses_little_where_the_papers_assumptions_hold():
    rows = SKEWED.sample(1000, 0)
    best, plain = (
        lcic.hellinger2(SKEWED, lcic.fit(rows, best=each), n=5000) for each in (True, False)
    )
    assert best < 1.25 * plain


def test_a_curve_is_learned_far_better_than_by_the_plain_fit():
    rng = np.random.default_rng(0)
    angle = rng.uniform(0, 2 * np.pi, 2000)
    ring = (1 + 0.05 * rng.normal(size=(2000, 1))) * np.column_stack([np.cos(angle), np.sin(angle)])
    truth = -np.log(2 * np.pi * 0.05 * (2 * np.pi * np.e) ** 0.5)
    assert lcic.fit(ring[:1000], best=True).logpdf(ring[1000:]).mean() > truth - 0.2


def agreement(clusters, labels):
    found = Agreement()
    found.add(clusters.tolist(), map(str, labels))
    return found.accuracy()


def test_an_unrelated_column_does_not_take_the_clusters_over():
    rows, labels = groups(400)
    table = pd.DataFrame(rows, columns=["a", "b"]).assign(coin=np.arange(400) % 2 == 0)
    table.loc[::10, "a"] = np.nan
    model = lcic.fit(table, best=True, components=3)
    assert agreement(model.predict(table), labels) > 0.95
    levels = model.transform(table, uniform=True)
    assert levels.shape == (400, 2) and np.nanmean(levels) == pytest.approx(0.5, abs=0.03)


def test_categories_alone_give_their_latent_classes():
    rng = np.random.default_rng(0)
    labels = rng.integers(2, size=500)
    answers = np.where(rng.random((500, 6)) < 0.85, labels[:, None], 1 - labels[:, None])
    table = pd.DataFrame(np.array(["no", "yes"])[answers]).add_prefix("q")
    model = lcic.fit(table, best=True, components="auto")
    assert len(model.weights) == 2 and agreement(model.predict(table), labels) > 0.95


def test_an_average_has_no_clusters(shop):
    with pytest.raises(lcic.ModelError, match="best=True, components=N"):
        shop[1].predict(shop[0])


@pytest.mark.parametrize(("rows", "columns"), [(8, 30), (40, 300)])
def test_a_wide_table_gets_a_model(rows, columns):
    rng = np.random.default_rng(0)
    table = rng.normal(size=(rows, columns)) + 2 * rng.normal(size=(rows, 1))
    table[rng.random(table.shape) < 0.02] = np.nan
    model = lcic.fit(table, best=True)
    assert np.isfinite(model.logpdf(table)).all() and np.isfinite(model.impute(table[:3])).all()


def test_thousands_of_labels_keep_their_shares():
    codes = np.random.default_rng(0).zipf(1.3, 6000) % 2000
    table = two_groups(6000)[["x"]].assign(code=[f"c{each}" for each in codes])
    drawn = lcic.fit(table, best=True, components=2).sample(6000, seed=0)
    assert drawn.code.isin(table.code).all() and drawn.code.nunique() > 400
    assert (drawn.code == "c1").mean() == pytest.approx(np.mean(codes == 1), abs=0.02)


@pytest.mark.parametrize(
    "options",
    [
        {"best": True, "marginal": "kde"},
        {"types": {"x": "number"}},
        {"best": True, "types": {"x": "real"}},
    ],
)
def test_an_option_that_means_nothing_is_refused(options):
    with pytest.raises(lcic.OptionError):
        lcic.fit(two_groups(20), **options)


def test_a_small_far_group_keeps_its_share_and_the_valley_stays_empty():
    generator = np.random.default_rng(1)
    speed = np.append(generator.normal(10, 0.5, 8), generator.normal(21, 2, 82))
    drawn = lcic.fit(pd.DataFrame({"speed": speed}), best=True, jobs=1).sample(8000, seed=0).speed
    assert (drawn < 12).mean() == pytest.approx(8 / 90, rel=0.15)
    assert drawn.between(12, 15).mean() < 0.02


def test_a_crash_scores_as_under_students_t():
    truth = stats.t(4)
    change = pd.DataFrame({"change": truth.rvs(2783, random_state=np.random.default_rng(0))})
    [score] = lcic.fit(change, best=True, jobs=1).logpdf(pd.DataFrame({"change": [-30.0]}))
    assert score == pytest.approx(truth.logpdf(-30), abs=4)
