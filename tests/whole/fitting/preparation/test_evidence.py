"""Weighted rows count as evidence by their effective number."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lcic
from lcic.columns.column import Column
from lcic.rows import Rows
from lcic.whole.fitting.preparation.evidence import as_evidence

NUMBERS = [Column("a"), Column("b")]
LABELS = [Column(name, "category", ("x", "y", "z")) for name in "ab"]


def importance_sample(count, width):
    """Draws from a wide normal, with the weights that make them a standard one."""
    draws = np.random.default_rng(5).normal(0, width, (count, 2))
    return draws, np.exp(-(draws**2).sum(axis=1) * (1 - width**-2) / 2)


def test_importance_weights_give_the_target_and_no_copies():
    draws, weights = importance_sample(3000, 8)
    assert weights[weights > 0].min() < 1e-100
    model = lcic.fit(pd.DataFrame(draws, columns=["a", "b"]), weights=weights, best=True, jobs=1)
    fresh = pd.DataFrame(np.random.default_rng(6).normal(size=(2000, 2)), columns=["a", "b"])
    assert (stats.norm.logpdf(fresh).sum(axis=1) - model.logpdf(fresh)).mean() < 0.05
    assert not model.rules
    assert not np.isin(model.sample(500, seed=0).a, draws[:, 0]).any()


def test_thinning_keeps_the_effective_count_and_the_moments():
    draws, weights = importance_sample(20_000, 5)
    rows = as_evidence(NUMBERS, Rows(draws, weights), seed=0)
    effective = weights.sum() ** 2 / (weights @ weights)
    assert len(rows) < 3 * effective
    assert rows.counts().sum() == pytest.approx(effective, rel=0.001)
    assert rows.effective_count == pytest.approx(effective, rel=0.02)
    assert rows.moments.covariance == pytest.approx(np.cov(draws.T, aweights=weights), abs=0.02)


def test_a_heavy_stratum_is_not_taken_for_copies():
    cells, weights = (
        np.random.default_rng(0).normal(size=(1000, 2)),
        np.repeat([1.0, 60], [900, 100]),
    )
    rows = as_evidence(NUMBERS, Rows(cells, weights), seed=0)
    assert len(np.unique(rows.values[:, 0])) == len(rows)


def test_a_table_of_counts_is_spelled_out_but_a_survey_is_not():
    generator = np.random.default_rng(0)
    answers = generator.integers(0, 3, (300, 2)).astype(float)
    survey = as_evidence(LABELS, Rows(answers, generator.integers(500, 900, 300) * 1.0), seed=0)
    assert len(survey) == 300 and survey.counts().sum() < 300
    cells, counts = np.unique(answers, axis=0, return_counts=True)
    assert len(as_evidence(LABELS, Rows(cells, 10.0 * counts), seed=0)) == 3000


def test_one_overwhelming_weight_is_a_warning():
    draws, weights = importance_sample(200, 30)
    with pytest.warns(lcic.LcicWarning, match="weights are so uneven"):
        model = lcic.fit(draws, weights=weights, best=True, jobs=1)
    assert np.isfinite(model.logpdf(draws)).all()
