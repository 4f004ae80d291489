"""Models saved in format 3 must open for ever. Never regenerate the files in format_3/."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import lcic

FROZEN = Path(__file__).parent / "format_3"
# The rows of ruled.csv that lack a cell of a full column, whose stored scores are not their sums.
CORRECTED = [4, 5]


@pytest.mark.parametrize("file", ["ruled.json", "ruled.npz", "pooled.npz"])
def test_a_frozen_model_gives_its_scores(file):
    model, path = lcic.load(FROZEN / file), (FROZEN / file).with_suffix(".csv")
    rows = pd.read_csv(path)
    kept = np.delete(np.arange(len(rows)), CORRECTED if file.startswith("ruled") else [])
    scores = model.logpdf(path)
    np.testing.assert_allclose(scores[kept], rows.log_density[kept], rtol=1e-6, atol=1e-4)
    np.testing.assert_allclose(model.anomaly(path), rows.anomaly, atol=1e-4)
    assert [each or "" for each in model.broken_rules(path)] == list(rows.broken_rule.fillna(""))
    assert not any(model.broken_rules(model.sample(50, seed=0)))


@pytest.mark.parametrize("row", CORRECTED)
def test_a_corrected_score_is_the_sum_that_the_stored_one_was_not(row):
    model, rows = lcic.load(FROZEN / "ruled.npz"), pd.read_csv(FROZEN / "ruled.csv")
    if row == 4:  # its price can only be a third of its total
        shops = model.sample(5000, seed=0).shop.unique()
        values = {"shop": shops, "price": np.full(len(shops), 4.18)}
    else:
        values = {"u": np.arange(-100, 200) / 100}
    every = rows.iloc[[row] * len(next(iter(values.values())))].assign(**values)
    summed = logsumexp(model.logpdf(every)) + np.log(0.01)
    assert model.logpdf(rows[row : row + 1])[0] == pytest.approx(summed, abs=0.06)
    assert rows.log_density[row] != pytest.approx(summed, abs=0.1)


def test_a_frozen_model_keeps_its_ids_and_fills():
    model = lcic.load(FROZEN / "ruled.npz")
    assert model.sample(20, seed=0, ids=True).receipt.str.fullmatch(r"R\d{5}").all()
    filled = model.impute(FROZEN / "ruled.csv", draws=2, seed=0)
    assert filled[list(model.columns)].notna().all(axis=None)
