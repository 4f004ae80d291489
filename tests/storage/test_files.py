import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from helpers import SKEWED, groups
from hypothesis import given, settings
from hypothesis import strategies as st

import lcic
from lcic.cli.describe import fit_lines

FRESH = groups(50, seed=1)[0]


def saved(model, path):
    model.save(path)
    return path.read_bytes()


def load_bytes(content, folder):
    (folder / "edited").write_bytes(content)
    return lcic.load(folder / "edited")


def test_both_containers_give_back_the_same_bits(model, tmp_path):
    content = saved(model, tmp_path / "model.npz")
    model.save(tmp_path / "model.json")
    for name in ("model.npz", "model.json"):
        loaded = lcic.load(tmp_path / name)
        np.testing.assert_array_equal(loaded.logpdf(FRESH), model.logpdf(FRESH))
        np.testing.assert_array_equal(loaded.sample(50, 0), model.sample(50, 0))
        assert saved(loaded, tmp_path / "again.npz") == content


def test_hard_edges_are_strict_json(tmp_path):
    content = saved(lcic.fit(SKEWED.sample(99, 0), marginal="mle"), tmp_path / "model.json")
    document = json.loads(content, parse_constant=pytest.fail)
    assert document["components"][0]["marginals"][0]["left_slope"] is None
    assert np.isneginf(lcic.load(tmp_path / "model.json").logpdf([99, 0, 0]))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d.update(version=5), "format 5.*Upgrade"),
        (lambda d: d.update(format="other"), "not an lcic model"),
        (lambda d: d.update(columns=["a", "a"]), "names must differ"),
        (lambda d: d.update(components=d["components"] * 300), "256 components"),
        (lambda d: d["components"][0].update(weight=2), "weights"),
        (lambda d: d["components"][0].update(unmixing=[[1, 1], [1, 1]]), "singular"),
        (lambda d: d["components"][0].update(centre=[0, float("nan")]), "finite"),
        (lambda d: d["components"][0]["marginals"][0]["knots"].reverse(), "ascend"),
        (lambda d: d["components"][0]["marginals"][0]["log_density"].pop(), "shape"),
        (lambda d: d["components"][0]["marginals"][0].update(left_slope=1e-9), "mass"),
    ],
)
def test_an_edited_model_is_refused_by_name(model, edit, message, tmp_path):
    document = json.loads(saved(model, tmp_path / "model.json"))
    edit(document)
    with pytest.raises(lcic.ModelError, match=message):
        load_bytes(json.dumps(document).encode(), tmp_path)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was opened",)


def test_pickles_are_never_opened(model, tmp_path):
    with np.load(io.BytesIO(saved(model, tmp_path / "model.npz"))) as arrays:
        np.savez(tmp_path / "trap.npz", **dict(arrays) | {"knots": np.array([Trap()])})
    for content in ((tmp_path / "trap.npz").read_bytes(), pickle.dumps(Trap())):
        with pytest.raises(lcic.ModelError):
            load_bytes(content, tmp_path)


def test_an_archive_past_the_limit_is_refused_before_unpacking(model, tmp_path):
    buffer = io.BytesIO(saved(model, tmp_path / "model.npz"))
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.writestr("padding", b"")
        archive.getinfo("knots.npy").file_size = 2**30 + 1
    with pytest.raises(lcic.ModelError, match="limit of 1 GB"):
        load_bytes(buffer.getvalue(), tmp_path)


def assert_valid_or_refused(content, folder):
    try:
        loaded = load_bytes(content, folder)
    except lcic.ModelError as error:
        assert "\n" not in str(error)
        return
    assert all(isinstance(line, str) for line in fit_lines(loaded))
    assert not np.isnan(loaded.logpdf(FRESH)).any()
    for component in loaded.components:
        assert [each.mass() for each in component.marginals] == pytest.approx([1, 1], abs=1e-5)


@settings(max_examples=150)
@given(name=st.sampled_from(["model.npz", "model.json"]), random=st.randoms(use_true_random=True))
def test_mutated_bytes_load_validly_or_are_refused(model, name, random, tmp_path):
    content = bytearray(saved(model, tmp_path / name))
    for _ in range(random.randint(1, 3)):
        at = random.randrange(len(content))
        content[at : at + random.choice([0, 1, 1, 1, 999])] = [random.choice(b"\0\xff\x01-.e19[]")]
    assert_valid_or_refused(bytes(content), tmp_path)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


@settings(max_examples=150)
@given(value=JSON, random=st.randoms(use_true_random=True))
def test_mutated_values_load_validly_or_are_refused(model, value, random, tmp_path):
    document = inner = json.loads(saved(model, tmp_path / "model.json"))
    while inner and isinstance(inner, dict | list):
        holder, key = (
            inner,
            random.choice(list(inner if type(inner) is dict else range(len(inner)))),
        )
        inner = holder[key] if random.random() < 0.85 else None
    holder[key] = value
    assert_valid_or_refused(json.dumps(document).encode(), tmp_path)
