import json
import os

import pandas as pd
import pytest

from lcic.errors import DataError, LcicWarning
from lcic.tables import open_table


@pytest.fixture
def part(tmp_path):
    def part(name, value):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame({"a": [value]}).to_parquet(tmp_path / name)

    return part


@pytest.fixture
def commit(tmp_path):
    def commit(number, *actions):
        (tmp_path / "_delta_log").mkdir(exist_ok=True)
        (tmp_path / f"_delta_log/{number:020}.json").write_text("\n".join(map(json.dumps, actions)))

    return commit


def test_links_add_no_rows(load, part, tmp_path):
    part("may/p.parquet", 5.5)
    part("sep/p.parquet", 9.5)
    os.symlink("sep", tmp_path / "latest")
    os.symlink("..", tmp_path / "may/up")
    os.symlink("p.parquet", tmp_path / "may/copy.parquet")
    assert load(str(tmp_path)).rows == [[5.5], [9.5]]
    with pytest.warns(LcicWarning, match="same file"):
        open_table([str(tmp_path / "latest"), str(tmp_path / "sep")])


def test_partition_keys_are_carried_and_not_fitted(load, tmp_path):
    frame = pd.DataFrame({"a": [1.5, 2.5, 3.5], "year": [9, 10, 10], "zip": ["007", "a/b c", None]})
    frame.to_parquet(tmp_path, partition_cols=["year", "zip"])
    result = load(str(tmp_path), keep="zip")
    assert result.names == ["a"] and "'year', 'zip'" in result.warnings[0]
    assert dict(zip(result.kept, result.rows, strict=True)) == {
        "007": [1.5],
        "a/b c": [2.5],
        None: [3.5],
    }
    numbered = load(str(tmp_path), columns="year", keep="year")
    assert (numbered.rows, numbered.kept) == ([[9], [10], [10]], [9, 10, 10])


def test_a_delta_table_has_only_its_live_parts(load, part, commit, tmp_path):
    for name, value in ("dead", 1.5), ("live one", 2.5), ("uncommitted", 3.5):
        part(f"k=1/{name}.parquet", value)
    commit(0, {"add": {"path": "k=1/dead.parquet"}})
    live = {"path": "k=1/live%20one.parquet"}
    commit(1, {"remove": {"path": "k=1/dead.parquet"}}, {"add": live})
    assert load(str(tmp_path)).rows == load(str(tmp_path / "k=1")).rows == [[2.5]]
    commit(2, {"add": live | {"deletionVector": {"cardinality": 1}}}, {"remove": live})
    with pytest.raises(DataError, match="Delta"):
        load(str(tmp_path))


@pytest.mark.parametrize(
    ("marker", "name"),
    [
        ("_delta_log/9.checkpoint", "Delta"),
        ("metadata/v1.metadata.json", "Iceberg"),
        (".hoodie/x", "Hudi"),
    ],
)
def test_logs_that_cannot_be_followed_are_refused(load, part, tmp_path, marker, name):
    part("data/p.parquet", 1.5)
    part(marker, 0)
    with pytest.raises(DataError, match=name):
        load(str(tmp_path))
