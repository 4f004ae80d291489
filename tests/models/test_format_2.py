"""Models saved in format 2 must open for ever. Never regenerate the files in format_2/."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lcic

FROZEN = Path(__file__).parent / "format_2"


def rows_of(name):
    return pd.read_csv(FROZEN / f"{name}.csv", float_precision="round_trip")


@pytest.mark.parametrize("file", ["mixed.json", "mixed.npz", "smooth.npz"])
def test_a_frozen_model_gives_its_scores(file):
    model, rows = lcic.load(FROZEN / file), rows_of(Path(file).stem)
    np.testing.assert_allclose(model.logpdf(rows), rows.log_density, rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(model.anomaly(rows), rows.anomaly, atol=1e-4)
    assert model.sample(5, complete=True).notna().all(axis=None)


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
