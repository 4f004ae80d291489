"""Models saved in format 1 must open for ever. Never regenerate the files in format_1/."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, run

import lcic

FOLDER = Path(__file__).with_name("format_1")
SCORES = pd.read_csv(FOLDER / "scores.csv")
NAMES = ["single", "mixture", "hard_edges"]


@pytest.mark.parametrize("container", ["npz", "json"])
@pytest.mark.parametrize("name", NAMES)
def test_a_saved_model_opens_whole_and_gives_its_scores(name, container):
    model = lcic.load(FOLDER / f"{name}.{container}")
    np.testing.assert_allclose(model.logpdf(SCORES), SCORES[name], rtol=1e-10)
    document = json.loads((FOLDER / f"{name}.json").read_text())
    assert (list(model.columns), model.rows) == (document["columns"], document["rows"])
    assert model.record == document["fit"]


def test_a_derived_column_and_the_record_still_work():
    a, size, total = lcic.load(FOLDER / "single.npz").sample(9, seed=0).T
    np.testing.assert_allclose(total, a + 2 * size)
    assert "k = 3" in run("inspect", FOLDER / "mixture.npz").stdout


@pytest.mark.parametrize("name", NAMES)
def test_the_manuals_evaluator_gives_the_same_scores(name):
    page, manual = (ROOT / "docs" / "model-format.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], manual)
    document = json.loads((FOLDER / f"{name}.json").read_text())
    rows = SCORES[["a", "größe"]].to_numpy()
    scores = [manual["log_density"](document, row, np.linalg.det) for row in rows]
    np.testing.assert_allclose(scores, SCORES[name], rtol=1e-10)
