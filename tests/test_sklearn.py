import numpy as np
import pandas as pd
import pytest
from helpers import SKEWED, groups, orders, two_groups
from sklearn.compose import make_column_transformer
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import lcic
from lcic.sklearn import LCICClassifier, LCICDensity, LCICDetector, LCICImputer, LCICMixture


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning", "ignore:Skipping check")
@pytest.mark.parametrize(
    "estimator",
    [LCICDensity(), LCICMixture(), LCICMixture(2), LCICImputer(), LCICClassifier(), LCICDetector()],
    ids=repr,
)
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


def test_an_imputer_feeds_a_pipeline_from_text_with_gaps():
    table = orders(400)
    X = table[["product", "price", "kg", "age"]].mask(
        np.random.default_rng(0).random((400, 4)) < 0.1
    )
    encode = make_column_transformer((OneHotEncoder(), ["product"]), remainder="passthrough")
    pipeline = make_pipeline(LCICImputer(), encode, LinearRegression()).fit(X, table.total)
    assert pipeline.score(X, table.total) > 0.8


def test_the_classifier_gives_the_true_posterior():
    train, test = two_groups(1500), two_groups(500, 1)
    classifier = make_pipeline(LCICClassifier()).fit(train[["x"]], train.group)
    truth = 1 / (1 + 0.7 / 0.3 * np.exp(4.5 - 3 * test.x))
    assert list(classifier.classes_) == ["a", "b"]
    assert np.abs(classifier.predict_proba(test[["x"]])[:, 1] - truth).mean() < 0.02


def test_the_detector_flags_a_slip_and_about_one_new_row_in_forty():
    detector, new = LCICDetector().fit(two_groups(1500)), two_groups(2000, 1)
    new.loc[0] = ["b", -2, -1.6]
    flagged = detector.predict(new) == -1
    assert flagged[0] and 0.01 < flagged.mean() < 0.05


def test_reordered_integer_labels_are_refused():
    frame = pd.DataFrame(SKEWED.sample(99, 0))
    density = LCICDensity().fit(frame)
    assert density.score(frame) == density.score(frame.to_numpy())
    with pytest.raises(ValueError, match="another order"):
        density.score(frame[[2, 0, 1]])


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
def test_the_imputer_leaves_no_gap_among_numbers():
    X = pd.DataFrame({"id": np.arange(40.0), "void": np.nan, "x": two_groups(40).x})
    new = X.mask(np.eye(40, 3, dtype=bool))
    assert LCICImputer().fit(X).transform(new).notna().all(axis=None)
