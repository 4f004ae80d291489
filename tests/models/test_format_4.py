"""Models saved in format 4 must open for ever. Never regenerate the files in format_4/."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lcic

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")

FROZEN = Path(__file__).parent / "format_4"
each_file = pytest.mark.parametrize("file", ["shops.json", "shops.npz", "smooth.npz"])


@each_file
def test_a_frozen_model_gives_its_scores(file):
    model, path = lcic.load(FROZEN / file), (FROZEN / file).with_suffix(".csv")
    rows = pd.read_csv(path)
    np.testing.assert_allclose(model.logpdf(path), rows.log_density, rtol=1e-6, atol=1e-4)
    np.testing.assert_allclose(model.anomaly(path), rows.anomaly, atol=1e-4)
    assert [text or "" for text in model.broken_rules(path)] == list(rows.broken_rule.fillna(""))


@each_file
def test_a_frozen_model_gives_its_seeded_samples(file, tmp_path):
    lcic.load(FROZEN / file).sample(5, seed=0).to_csv(tmp_path / "drawn.csv", index=False)
    stored = pd.read_csv(FROZEN / f"{Path(file).stem}_sample.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "drawn.csv"), stored, rtol=1e-6)


def test_a_frozen_model_keeps_its_stand_ins_and_bounds():
    drawn = lcic.load(FROZEN / "shops.npz").sample(200, seed=0, stand_ins=True)
    assert drawn.receipt.str.fullmatch(r"R\d{5}").all() and drawn.note.notna().all()
    assert drawn.rain.between(0, 60).all()


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("log_normaliser", 800, "log_normaliser"),
        ("ranges", {"moves": True, "open_ended": [1], "bounded": []}, "only numbers have ranges"),
        ("value_shares", [], "an entry for each column"),
        ("scores_gaps", "yes", "scores_gaps"),
    ],
)
def test_a_damaged_key_is_refused(tmp_path, key, value, message):
    document = json.loads((FROZEN / "shops.json").read_text()) | {key: value}
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(lcic.ModelError, match=message):
        lcic.load(tmp_path / "model.json")
