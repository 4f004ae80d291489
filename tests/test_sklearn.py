import numpy as np
import pandas as pd
import pytest
from helpers import SKEWED, groups
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import lcic
from lcic.sklearn import LCICDensity, LCICMixture


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning", "ignore:Skipping check")
@pytest.mark.parametrize("estimator", [LCICDensity(), LCICMixture(), LCICMixture(2)], ids=repr)
def test_scikit_learns_own_checks(estimator):
    results = check_estimator(estimator, on_fail=None)
    failed = {
        each["check_name"]: each["exception"] for each in results if each["status"] == "failed"
    }
    assert len(results) > 30 and not failed


def test_it_is_the_same_fit_with_feature_names():
    frame = pd.DataFrame(SKEWED.sample(300, 0), columns=["a", "b", "c"])
    weights = np.arange(300) % 3
    estimator = LCICDensity().fit(frame, sample_weight=weights)
    assert estimator.model_.columns == tuple(estimator.feature_names_in_) == ("a", "b", "c")
    np.testing.assert_allclose(
        estimator.score_samples(frame), lcic.fit(frame, weights).logpdf(frame)
    )
    assert estimator.sample(7, random_state=0).shape == (7, 3)


def test_a_grid_search_over_a_pipeline_finds_the_groups():
    rows, labels = groups(600)
    pipeline = make_pipeline(StandardScaler(), LCICMixture())
    search = GridSearchCV(pipeline, {"lcicmixture__n_components": [1, 2, 3]}, cv=2).fit(rows)
    assert search.best_params_ == {"lcicmixture__n_components": 3}
    assert (search.predict(rows) == labels).mean() > 0.99


def test_masked_cells_are_missing():
    rows = SKEWED.sample(99, 0)
    masked = np.ma.masked_greater(rows, 3)
    for call in (LCICDensity().fit, LCICDensity().fit(rows).score_samples):
        with pytest.raises(ValueError, match="NaN"):
            call(masked)


def test_stopping_em_early_is_warned_of():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert not LCICMixture(3, max_iter=1).fit(groups(300)[0]).converged_


def test_samples_follow_the_estimators_random_state():
    seeded, free = (LCICDensity(random_state=each).fit(SKEWED.sample(99, 0)) for each in (7, None))
    np.testing.assert_array_equal(seeded.sample(3), seeded.sample(3, random_state=7))
    assert not np.array_equal(seeded.sample(3), seeded.sample(3, random_state=8))
    assert not np.array_equal(free.sample(3), free.sample(3))


def test_a_failed_fit_leaves_the_estimator_unfitted():
    rows = SKEWED.sample(99, 0)
    estimator = LCICDensity().fit(rows).set_params(marginal="smooth")
    with pytest.raises(ValueError, match="marginal"):
        estimator.fit(rows)
    with pytest.raises(NotFittedError):
        estimator.score_samples(rows)
