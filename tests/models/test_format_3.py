"""Models saved in format 3 must open for ever. Never regenerate the files in format_3/."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lcic

FROZEN = Path(__file__).parent / "format_3"


@pytest.mark.parametrize("file", ["ruled.json", "ruled.npz", "pooled.npz"])
def test_a_frozen_model_gives_its_scores(file):
    model, path = lcic.load(FROZEN / file), (FROZEN / file).with_suffix(".csv")
    rows = pd.read_csv(path)
    np.testing.assert_allclose(model.logpdf(path), rows.log_density, rtol=1e-6, atol=1e-4)
    np.testing.assert_allclose(model.anomaly(path), rows.anomaly, atol=1e-4)
    assert [each or "" for each in model.broken_rules(path)] == list(rows.broken_rule.fillna(""))
    assert not any(model.broken_rules(model.sample(50, seed=0)))


def test_a_frozen_model_keeps_its_ids_and_fills():
    model = lcic.load(FROZEN / "ruled.npz")
    assert model.sample(20, seed=0, ids=True).receipt.str.fullmatch(r"R\d{5}").all()
    filled = model.impute(FROZEN / "ruled.csv", draws=2, seed=0)
    assert filled[list(model.columns)].notna().all(axis=None)
