import numpy as np
import pandas as pd
import pytest
from helpers import SKEWED, groups

import lcic
from lcic.tasks.watch import checks


def faults(model, rows):
    report = checks.check(model, np.array_split(rows, 3), seed=0)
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


def test_weights_count():
    x = np.random.default_rng(0).uniform(-4, 4, 4000)
    same, moved = (pd.DataFrame({"x": x, "w": np.exp(-((x - at) ** 2) / 2)}) for at in (0, 1))
    model = lcic.fit(same, "w")
    assert model.check(same, "w")["fits"] and model.check(x, 1e-9 * same.w)["fits"]
    shift = model.check(moved, "w")["measures"][0]
    assert (shift["kind"], shift["value"]) == ("shift", pytest.approx(1, abs=0.05))
    assert "--weights" in model.check(same)["advice"]
    with pytest.raises(lcic.DataError, match=r"row 1, column 'w'.*negative"):
        model.check(same.assign(w=-1), "w")


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
@pytest.mark.parametrize("kind", ["skewed", "outlier"])
def test_the_training_rows_have_never_moved(kind):
    rows = np.random.default_rng(0).normal(size=(5000, 2))
    rows[:, 0] = np.exp(3 * rows[:, 0]) if kind == "skewed" else np.append(rows[1:, 0], 1e6)
    kinds = faults(lcic.fit(rows), rows)[0]
    assert kinds and "shift" not in kinds


def test_a_wild_row_does_not_hide_a_shift(fitted):
    model, rows = fitted[0], fitted[1][:5000]
    assert "shift" in faults(model, np.vstack([rows + 0.3 * rows.std(0), -1e9 + rows[0]]))[0]


@pytest.mark.parametrize(("share", "expected"), [(0.2, set()), (0.7, {"missing"})])
def test_a_verdict_needs_most_of_the_rows(fitted, share, expected):
    rows = fitted[1][:1000].copy()
    rows[: int(1000 * share), 1] = np.nan
    assert faults(fitted[0], rows)[0] == expected


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
def test_a_row_that_breaks_a_relation_has_the_least_p_value():
    rows = np.random.default_rng(0).normal(size=(299, 2)) @ [[1, 0, 1, 0], [0, 1, 1, 0]]
    model, new = lcic.fit(rows), [[0, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 9], [np.nan, 0, 0, 9]]
    for calibrate, least in ((None, 1e-5), (rows, 1 / 300)):
        usual, *others = model.p_values(new, calibrate)
        assert usual > 0.5 and others == pytest.approx([least, least, np.nan], nan_ok=True)
