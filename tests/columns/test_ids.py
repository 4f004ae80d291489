"""Ids are never stored, and samples can have fresh ones of the same shape."""

import json
import sqlite3
import uuid

import numpy as np
import pandas as pd
import pytest

import lcic
from lcic.columns.kinds.identifier import Identifier

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
SHAPES = {
    "row": r"\d+",
    "order": r"A\d{5}",
    "token": r"[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}",
    "account": r"[1-8]\d{18}",
    "email": r"user\d+@example\.com",
    "customer": r"C-\d{4}",
}


@pytest.fixture(scope="module")
def orders(tmp_path_factory):
    """The rows, and the path of their model."""
    rng, n, folder = np.random.default_rng(0), 200, tmp_path_factory.mktemp("orders")
    rows = pd.DataFrame(
        {
            "row": np.arange(1, n + 1),
            "order": [f"A{k}" for k in rng.permutation(80_000)[:n] + 10_000],
            "amount": rng.gamma(3, 9, n).round(2),
            "token": [str(uuid.UUID(bytes=rng.bytes(16), version=4)) for _ in range(n)],
            "account": rng.integers(10**18, 9 * 10**18, n),
            "email": [f"real.{k}@firm.org" for k in range(n)],
            "note": [f"{'very ' * (k % 7)}late, see mail {k * 37}" for k in range(n)],
            "kind": rng.choice(["a", "b"], n),
            "unused": "",
            "customer": [f"C-{k:04}" for k in rng.integers(40, size=n) * 211],
        }
    )
    rows.to_csv(folder / "rows.csv", index=False)
    model = lcic.fit(folder / "rows.csv", best=True, components=1, types={"customer": "id"})
    model.save(folder / "model.json")
    return rows, folder / "model.json"


def test_samples_load_into_the_original_schema(orders, run):
    rows, path = orders
    drawn = run("sample", path, "-n", 3000, "--seed", 1, "--ids")
    assert list(drawn) == [name for name in rows if name != "note"]
    for name, shape in SHAPES.items():
        assert drawn[name].str.fullmatch(shape).all(), name
    database = sqlite3.connect(":memory:")
    database.execute(
        'create table t (row integer primary key, "order" text unique, amount real, token text '
        "unique, account integer unique, email text unique, kind text, unused, customer unique)"
    )
    database.executemany(f"insert into t values ({', '.join('?' * 9)})", drawn.to_numpy())
    assert database.execute("select count(*) from t").fetchone() == (3000,)
    database.close()


def test_no_real_id_is_stored(orders):
    rows, path = orders
    saved = path.read_text()
    assert not any(str(cell) in saved for name in [*SHAPES][1:] for cell in rows[name])


def test_ids_are_seeded_and_change_no_other_cell(orders):
    model = lcic.load(orders[1])
    few, more, other = (model.sample(n, seed, ids=True) for n, seed in ((9, 1), (99, 1), (9, 2)))
    pd.testing.assert_frame_equal(few, more[:9])
    pd.testing.assert_frame_equal(few[list(model.columns)], model.sample(9, 1))
    assert not set(few.token) & set(other.token)


@pytest.mark.parametrize("type_", ["string", "int64"])
def test_a_shape_that_is_used_up_gains_digits(type_):
    short = Identifier("id", 0, type_, ("123456789", "0123456789"))
    ids = [
        each for first in range(0, 20_000, 777) for each in short.fresh(first, 777, 5).to_pylist()
    ]
    assert len(set(ids)) == len(ids) and ids == short.fresh(0, len(ids), 5).to_pylist()
    assert sorted(map(int, ids[:90])) == list(range(10, 100))


@pytest.mark.parametrize(
    "damage",
    [{"place": 99}, {"alphabets": [""]}, {"type": "int64"}, {"type": "bool"}, {"start": 9}],
)
def test_a_damaged_shape_is_refused(orders, tmp_path, damage):
    document = json.loads(orders[1].read_text())
    document["fit"]["ids"][1] |= damage
    (tmp_path / "m.json").write_text(json.dumps(document))
    with pytest.raises(lcic.ModelError):
        lcic.load(tmp_path / "m.json")


@pytest.mark.parametrize("dtype", ["int8", "int16", "uint16", "int32", "uint32"])
def test_fresh_ids_keep_their_type_of_integer(dtype):
    rng, largest = np.random.default_rng(0), np.iinfo(dtype).max
    rows = pd.DataFrame({"order_id": largest - rng.permutation(27), "x": rng.normal(size=27)})
    model = lcic.fit(rows.astype({"order_id": dtype}), best=True, components=1)
    drawn = model.sample(100, seed=1, ids=True)["order_id"]
    assert drawn.dtype == dtype and drawn.is_unique
    assert model.sample(70_000, seed=1, ids=True)["order_id"].is_unique


def test_a_short_code_with_gaps_is_no_id():
    codes = [first + second for first in "ABCDE" for second in "QRSTU"]
    rows = pd.DataFrame({"region": codes + [None] * 25, "x": np.arange(50) ** 0.5})
    assert "region" in lcic.fit(rows, best=True, components=1).columns
