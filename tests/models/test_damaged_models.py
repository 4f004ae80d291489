"""A model file with one value changed is refused with a ModelError, or is a model that works."""

import functools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mechanisms import CASES, fitted, staff

import lcic

WRONG = [None, -1, 0, 1, 7, 0.5, 1e300, 2**70, True, "x", "^", "month", [], [[]], {}, {"column": 0}]


@functools.cache
def saved(name):
    """With one member of each kind, since this is about the other parts."""
    document = fitted(name)[1]._document()
    document |= {"members": document["members"][-1:], "weights": [1.0]}
    document["gauge"]["distances"] = document["gauge"]["distances"][:1]
    return json.dumps(document, default=np.ndarray.tolist)


def loaded(document, folder):
    (folder / "edited.json").write_text(json.dumps(document))
    return lcic.load(folder / "edited.json")


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
@settings(max_examples=100)
@given(st.sampled_from(list(CASES)), st.data())
def test_an_edited_mechanism_is_refused_or_works(tmp_path_factory, name, data):
    document = node = json.loads(saved(name))
    key = data.draw(st.sampled_from([k for k in ("relations", "rules", "correction") if node[k]]))
    while node[key] and isinstance(node[key], dict | list) and data.draw(st.integers(0, 7)) < 7:
        node = node[key]
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
    node[key] = data.draw(st.sampled_from(WRONG))
    try:
        model = loaded(document, tmp_path_factory.getbasetemp())
    except lcic.ModelError as error:
        assert len(str(error).splitlines()) == 1
        return
    rows = fitted(name)[0].table[:3]
    with np.errstate(all="ignore"):
        assert len(model.logpdf(rows)) == len(model.anomaly(rows)) == len(model.broken_rules(rows))
        try:
            assert len(model.sample(3, seed=0)) == 3
        except lcic.DataError as error:
            assert "draws met the model's bounds and rules" in str(error)


def test_a_rule_that_no_row_can_keep_ends_sampling(tmp_path):
    document = json.loads(saved("difference"))
    assert len(loaded(document, tmp_path).sample(3, seed=0)) == 3
    fact = document["rules"][0]["then"]
    fact["right"] = fact["left"]
    with pytest.raises(lcic.DataError, match="draws met the model's bounds and rules"):
        loaded(document, tmp_path).sample(3, seed=0)


def test_a_gap_flag_cannot_have_a_proxy(tmp_path):
    table = staff(300)[["office", "cigarettes"]].dropna()
    table.loc[table.office < "o3", "cigarettes"] = np.nan
    lcic.fit(table, best=True, components=1).save(tmp_path / "model.json")
    document = json.loads((tmp_path / "model.json").read_text())
    counts = {"key": [{"column": 0}], "entries": [[0], [1]], "counts": [9], "prior": 1}
    document["relations"] = [{"kind": "key", "column": 2, "shares": [0.5, 0.5], **counts}]
    document["relations"][0]["proxy"] = False
    assert len(loaded(document, tmp_path).sample(3, seed=0)) == 3
    document["relations"][0]["proxy"] = True
    with pytest.raises(lcic.ModelError, match="a table by key is malformed"):
        loaded(document, tmp_path)
