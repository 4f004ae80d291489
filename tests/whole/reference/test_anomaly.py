"""The anomaly score and its p-values, on rows whose faults are planted."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest, spearmanr

import lcic
from lcic.api.inputs import values_for
from lcic.tasks.watch.p_values import Reference

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")


def jobs(seed, count):
    rng = np.random.default_rng(seed)
    size, low = rng.normal(size=count), rng.normal(0, 10, count)
    return pd.DataFrame(
        {
            "size": np.exp(8 + 1.5 * size).round(2),
            "cost": np.exp(5 + 1.5 * size + rng.normal(0, 0.15, count)).round(2),
            "low": low.round(2),
            "high": (low + rng.exponential(8, count)).round(2),
            "rate": rng.choice([1.5, 2.25, 3.1], count),
        }
    )


NEW = jobs(1, 2000)
CROSSED = NEW[:200].assign(high=NEW.low - 0.01)


@pytest.fixture(scope="module")
def model():
    return lcic.fit(jobs(0, 1200), best=True, components=1, rules=["low <= high"])


def test_fresh_rows_get_uniform_p_values_and_the_stated_scale(model):
    assert kstest(model.p_values(NEW), "uniform").statistic < 0.08
    scores = model.anomaly(NEW)
    assert abs(np.median(scores)) < 0.1 and 0.01 < (scores > 1).mean() < 0.045


def test_gaussian_rows_are_ranked_by_their_mahalanobis_distance():
    normals = np.random.default_rng(2).normal(size=(1500, 3))
    normals[1000:] *= 2
    rows = pd.DataFrame(normals @ [[1, 0.8, 0], [0, 0.6, 30], [0, 0, 90]], columns=list("abc"))
    scores = lcic.fit(rows[:1000], best=True, components=1).anomaly(rows[1000:])
    assert spearmanr(scores, (normals[1000:] ** 2).sum(axis=1)).statistic > 0.9


def test_the_slightest_breach_of_a_listed_rule_is_an_alarm(model):
    assert model.p_values(CROSSED).max() <= 0.002
    assert np.median(model.p_values(CROSSED.assign(high=CROSSED.low))) > 0.1


def test_a_broken_pattern_raises_the_rank_but_makes_no_row_unusual(model):
    whole, cells = model._model, values_for(model, CROSSED)

    def p_values(rulebook):
        changed = replace(whole, joint=replace(whole.joint, rulebook=rulebook))
        return Reference.built_in(changed, 0).p_values(changed.usualness(cells))

    rulebook = whole.joint.rulebook
    with_patterns = p_values(replace(rulebook, pattern_count=len(rulebook)))
    without = p_values(rulebook.take(np.zeros(len(rulebook), bool)))
    assert np.median(with_patterns) < np.median(without) / 4
    np.testing.assert_array_equal(with_patterns < 0.01, without < 0.01)


def test_ten_times_the_cost_of_a_small_job_is_odd(model):
    small = NEW[NEW["size"] < NEW["size"].median()]
    assert (model.p_values(small) < 0.01).mean() < 0.03
    assert (model.p_values(small.assign(cost=10 * small.cost)) < 0.01).mean() > 0.8


def test_a_new_value_is_odd_unless_it_is_next_to_an_old_one(model):
    assert (model.p_values(NEW.assign(rate=NEW.rate + 0.001)) < 0.01).mean() < 0.03
    assert (model.p_values(NEW.assign(rate=9.0)) < 0.01).mean() > 0.9


def test_new_codes_that_are_to_be_expected_are_not_odd():
    rng = np.random.default_rng(3)
    teacher = rng.choice(700, 2400, p=rng.dirichlet(np.ones(700)))
    years, room = rng.integers(0, 40, 700), rng.choice(list("abcde"), 700)
    rows = pd.DataFrame({"teacher": teacher, "years": years[teacher], "room": room[teacher]})
    rows["mark"] = rng.normal(size=len(rows)).round(2)
    model, new = lcic.fit(rows[:1200], best=True, components=1), rows[1200:]
    assert (~new.teacher.isin(teacher[:1200])).mean() > 0.1
    assert (model.p_values(new) < 0.01).mean() < 0.03
