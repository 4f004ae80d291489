import struct
import uuid
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import ROOT, run

from lcic.errors import DataError
from lcic.tables import to_text


def test_parquet_types(load, parquet):
    path = parquet(
        {
            "nest": [{"p": 1, "q": [2]}, None],
            "small": pa.array([None, -3], pa.int8()),
            "nest.p": pa.array([2**63, 1], pa.uint64()),
            "half": np.array([0.5, np.nan], np.float16),
            "money": [Decimal("1234.57"), None],
            "day": [date(2024, 1, 31), None],
            "flag": [True, False],
            "void": pa.array([None, None], pa.float64()),
            "word": pa.array(["1.5", "x"]).dictionary_encode(),
        }
    )
    result = load(path, keep="nest")
    assert result.rows == [[None, 2**63, 0.5, 1234.57], [-3, 1, None, None]]
    assert result.kept == [{"p": 1, "q": [2]}, None]
    kinds = "'word' (text); 'day' (date); 'flag' (boolean); 'nest' (nested); 'void' (empty)"
    assert kinds in result.warnings[0]
    assert load(path, columns="flag").rows == [[1], [0]]
    with pytest.raises(DataError, match="row 2, column 'word': 'x'"):
        load(path, columns="word")


@pytest.mark.parametrize("name", [None, "key"])
def test_the_stored_index_of_pandas_is_no_feature(load, tmp_path, name):
    pd.DataFrame({"a": [1.5, 2.5]}, pd.Index([9, 4], name=name)).to_parquet(tmp_path / "p")
    assert load(str(tmp_path / "p")).names == ["a"]


def test_a_damaged_page_is_caught_by_its_checksum(load, parquet):
    plain = {"compression": None, "use_dictionary": False, "write_statistics": False}
    path = Path(parquet({"a": [1.5, 2.5]}, write_page_checksum=True, **plain))
    path.write_bytes(path.read_bytes().replace(struct.pack("<d", 2.5), struct.pack("<d", 9.5)))
    with pytest.raises(DataError, match="damaged"):
        load(str(path))


def test_files_with_other_units_of_time_agree(load, parquet):
    first = parquet({"wait": pa.array([2], pa.duration("ms"))}, "first")
    second = parquet({"wait": pa.array([2000], pa.duration("us"))}, "second")
    result = load(first, second, columns="wait")
    assert result.rows == [[2000], [2000]] and "microseconds" in result.warnings[0]
    assert load(first, second, columns="wait", keep="wait").kept == [timedelta(milliseconds=2)] * 2


def test_no_advice_to_choose_what_cannot_be_chosen(load, parquet):
    (warning,) = load(parquet({"when": pa.array([5], pa.timestamp("ms")), "x": [1.5]})).warnings
    assert "--best" in warning and "--columns" not in warning


def test_each_binary_cell_has_its_own_spelling():
    cells = pa.array([b"AB", b"\xff\0", b"\0\1", "é".encode(), None])
    assert to_text(cells).to_pylist() == ["AB", "ff00", "0001", "é", None]


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="this pyarrow has no UUID type")
def test_a_uuid_is_spelled_as_one():
    key = uuid.UUID(int=1)
    assert to_text(pa.array([key.bytes, None], pa.uuid())).to_pylist() == [str(key), None]


def test_a_period_stays_a_period_in_a_process_without_pandas_types(tmp_path):
    months = pd.PeriodIndex(["2024-01", None], freq="M")
    pd.DataFrame({"a": 1.0, "größe": 2.0, "month": months}).to_parquet(tmp_path / "in")
    (model,) = ROOT.glob("tests/*/format_1/mixture.npz")
    command = ["evaluate", model, tmp_path / "in", "--keep", "month"]
    assert [line.split(",")[0] for line in run(*command).stdout.split()] == ["month", "2024-01", ""]
    run(*command, "-o", tmp_path / "out.parquet")
    assert pd.PeriodIndex(pd.read_parquet(tmp_path / "out.parquet").month).equals(months)
