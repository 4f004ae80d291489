import numpy as np
import pytest
from helpers import SKEWED, groups

import lcic
from lcic.queries.check import check_model


def faults(model, rows):
    report = check_model(model, np.array_split(rows, 3), seed=0)
    kinds = {measure["kind"] for measure in report["measures"] if not measure["ok"]}
    assert report["fits"] == (not kinds)
    return kinds, report["advice"]


@pytest.fixture(scope="module", params=[1, 3], ids=["single", "mixture"])
def fitted(request):
    rows = SKEWED.sample(203_000, 0) if request.param == 1 else groups(203_000)[0]
    return lcic.fit(rows[:3000], components=request.param), rows[3000:]


@pytest.mark.parametrize("count", [3, 40, 5000, 200_000])
def test_fresh_rows_fit_however_many(fitted, count):
    model, fresh = fitted
    assert faults(model, fresh[:count]) == (set(), "")


def test_changes_that_matter_are_caught_and_named(fitted):
    model, rows = fitted[0], fitted[1][:5000]
    first, centred = np.eye(rows.shape[1])[0], rows - rows.mean(axis=0)
    assert "shift" in faults(model, rows + 0.2 * rows.std(axis=0) * first)[0]
    assert "spread" in faults(model, rows + 0.2 * centred * first)[0]
    assert "spread" in faults(model, rows - 0.2 * centred * first)[0]
    assert faults(model, np.random.default_rng(0).permuted(rows, axis=0))[0]


def test_dependence_with_no_correlation_is_caught():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(4000, 2)) * rng.choice([0.5, 1.5], (4000, 1))
    kinds, advice = faults(lcic.fit(rows), rows)
    assert "dependence" in kinds and "-k auto" in advice


def test_the_advice_cures_an_axis_with_two_lumps():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(3000, 2)) + rng.choice([0, 7], (3000, 1)) * [1, 0]
    kinds, advice = faults(lcic.fit(rows), rows)
    assert "axis" in kinds and "--marginal kde" in advice
    assert not faults(lcic.fit(rows, marginal="kde"), rows)[0]


def test_clusters_that_have_vanished_are_caught():
    rows, labels = groups(12_000, shares=[0.25] * 4)
    model = lcic.fit(rows[:4000], components=4)
    assert "share" in faults(model, rows[4000:][np.isin(labels[4000:], [0, 3])])[0]
