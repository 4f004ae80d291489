"""Models saved in format 2 must open for ever. Never regenerate the files in format_2/."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

import lcic

FROZEN = Path(__file__).parent / "format_2"

# The rows of mixed.csv that lack a parent of a known cell, whose stored scores are not their sums.
CORRECTED = {1: "city", 2: "price"}


def rows_of(name):
    return pd.read_csv(FROZEN / f"{name}.csv", float_precision="round_trip")


@pytest.mark.parametrize("file", ["mixed.json", "mixed.npz", "smooth.npz"])
def test_a_frozen_model_gives_its_scores(file):
    model, rows = lcic.load(FROZEN / file), rows_of(Path(file).stem)
    kept = np.delete(np.arange(len(rows)), list(CORRECTED) if file.startswith("mixed") else [])
    scores = model.logpdf(rows)
    np.testing.assert_allclose(scores[kept], rows.log_density[kept], rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(model.anomaly(rows), rows.anomaly, atol=1e-4)
    assert model.sample(5, complete=True).notna().all(axis=None)


@pytest.mark.parametrize(("row", "name"), CORRECTED.items())
def test_a_corrected_score_is_the_sum_that_the_stored_one_was_not(row, name):
    model, rows = lcic.load(FROZEN / "mixed.npz"), rows_of("mixed")
    cities = model.sample(5000, seed=0).city.unique()
    values = cities if name == "city" else np.arange(0.99, 200, 1)
    every = rows.iloc[[row] * len(values)].assign(**{name: values})
    summed = logsumexp(model.logpdf(every))
    assert model.logpdf(rows[row : row + 1])[0] == pytest.approx(summed, abs=0.01)
    assert rows.log_density[row] != pytest.approx(summed, abs=0.02)


def test_both_containers_and_a_pickle_answer_as_the_fit_did(shop, tmp_path):
    table, model = shop
    for name in ("m.json", "m.npz"):
        model.save(tmp_path / name)
    for other in (*map(lcic.load, tmp_path.iterdir()), pickle.loads(pickle.dumps(model))):
        assert isinstance(other, lcic.TableModel)
        np.testing.assert_array_equal(other.logpdf(table), model.logpdf(table))
        np.testing.assert_array_equal(other.p_values(table), model.p_values(table))
        pd.testing.assert_frame_equal(other.sample(50, 1), model.sample(50, 1))
        other.save(tmp_path / "m.npz")
        assert (tmp_path / "m.npz").read_bytes() == model.__getstate__()


@settings(max_examples=80)
@given(st.data())
def test_an_edited_model_is_refused_or_works(tmp_path_factory, data):
    document = node = json.loads((FROZEN / "mixed.json").read_text())
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (node[key] and isinstance(node[key], dict | list) and data.draw(st.integers(0, 5))):
            break
        node = node[key]
    node[key] = data.draw(
        st.sampled_from([None, -1, 0, 1, 7, 0.5, 1e308, 2**70, "x", [], [[]], {}])
    )
    path = tmp_path_factory.getbasetemp() / "edited.json"
    path.write_text(json.dumps(document))
    try:
        model = lcic.load(path)
        with np.errstate(all="ignore"):
            assert len(model.logpdf(model.sample(3, 0))) == 3
    except lcic.LcicError as error:
        assert len(str(error).splitlines()) <= 2
