import subprocess
import sys
from datetime import date
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from lcic.errors import DataError, LcicWarning
from lcic.tables import Kind, table_of, to_text


def numbers(table, columns=None):
    chunks = table.chunks(table.features(columns, None))
    values = np.concatenate([chunk.values for chunk in chunks])
    return np.where(np.isnan(values), None, values).tolist()


@pytest.mark.parametrize(
    ("data", "rows"),
    [
        ([1, 2], [[1], [2]]),
        (["1.5", "2"], [[1.5], [2]]),
        ([[1, None], [True, 4]], [[1, None], [1, 4]]),
        (np.ma.masked_equal([[1, 9], [3, 4]], 9), [[1, None], [3, 4]]),
        (np.c_[0:6, 1:7], np.c_[0:6, 1:7].tolist()),
        (pd.Series([True, False], name="flag"), [[1], [0]]),
        (pd.Series([1, None], dtype="Int8"), [[1], [None]]),
        (pd.DataFrame([[1, 2.5]]), [[1, 2.5]]),
        (pa.chunked_array([[1], [None]]), [[1], [None]]),
    ],
)
def test_data_without_names_keeps_every_column(data, rows):
    table = table_of(data)
    assert (numbers(table), table.has_header, table.names[0]) == (rows, False, "x1")


def test_an_array_of_floats_is_neither_copied_nor_writable():
    X = np.random.default_rng(0).normal(size=(70_000, 2))
    table = table_of(X)
    first, second = table.chunks([0, 1])
    assert np.shares_memory(table.own_array([0, 1]), X) and np.shares_memory(second.values, X)
    assert X.flags.writeable and not first.values.flags.writeable
    assert second.place(0) == "X, row 65537"
    assert table.own_array([1, 0]) is None


def test_a_vector_is_a_row_where_it_fits_the_columns():
    assert numbers(table_of([1, 2], ["a", "b"])) == [[1, 2]]
    assert table_of(pd.Series({"b": 1, "a": 2}), ["a", "b"]).match(["a", "b"]) == [1, 0]


@pytest.mark.parametrize("data", [np.zeros((2, 2, 2)), [1j], [[1], [1, 2]], np.zeros((3, 0)), {}])
def test_what_is_no_table_is_refused(data):
    with pytest.raises(DataError, match="X "):
        table_of(data)


def test_every_way_in_which_pandas_keeps_numbers():
    columns = [
        pd.Series([1, "2.5", None], dtype=object),
        pd.Series([Decimal(1), Decimal("2.5"), pd.NA]),
        pd.Series([Fraction(1), 2.5, np.nan]),
        pd.Series(["1", " 2.5", "NA"], dtype="string"),
        pd.Series([1, 2.5, None], dtype="Float32"),
        pd.Series([1, 2.5, None], dtype="Sparse[float]"),
        pd.Series([1, 2.5, np.nan], dtype=np.longdouble),
        pd.Series([1, 2.5, None], dtype="double[pyarrow]"),
    ]
    frame = pd.concat(columns, axis=1, keys=["a"] * 8)
    table = table_of(frame)
    assert numbers(table) == [[1] * 8, [2.5] * 8, [None] * 8]
    assert (table.names[:2], table.frame_dtypes) == (("a", "a_2"), tuple(frame.dtypes))


def test_other_columns_are_left_out_unless_listed():
    frame = pd.DataFrame({"x": [1.5, 2, 4], "code": pd.Categorical([7, 8, 7]), "z": [1j, 2, 3]})
    with pytest.warns(LcicWarning, match=r"'code', 'z' \(text\)"):
        assert numbers(table_of(frame)) == [[1.5], [2], [4]]
    assert numbers(table_of(frame), ["code"]) == [[7], [8], [7]]
    with pytest.raises(DataError, match="X, row 3, column 'a': 'oops'"):
        numbers(table_of(pd.DataFrame({"a": [1, 2, "oops"]})))


def test_a_frame_a_stream_and_their_files_are_one_table(tmp_path):
    frame = pd.DataFrame(
        {
            "id": range(6),
            "x": [1.5, None, 3, 4, 5, 6],
            "word": list("abcabc"),
            "flag": [True, False] * 3,
            "day": [date(2024, 1, 31)] * 6,
            "void": np.nan,
        }
    )
    frame.to_csv(tmp_path / "t.csv", index=False)
    frame.to_parquet(tmp_path / "t.parquet")
    arrow = pa.Table.from_pandas(frame)
    views = arrow.set_column(2, "word", pa.array(list("abcabc"), pa.string_view()))
    stream = pa.concat_tables([views[:2], views[2:]]).to_reader()
    kinds = [Kind.INDEX, Kind.NUMBER, Kind.TEXT, Kind.BOOLEAN, Kind.DATE, Kind.EMPTY]
    for data in frame, arrow, stream, tmp_path / "t.csv", [str(tmp_path / "t.parquet")]:
        with table_of(data) as table:
            assert list(table.kinds(range(6)).values()) == kinds
            assert numbers(table, ["x"]) == [[1.5], [None], [3], [4], [5], [6]]
            (chunk,) = table.chunks([], [2])
            assert chunk.carried[0].type == table.carried_type(2)
            assert to_text(chunk.carried[0]).to_pylist() == list("abcabc")


def test_arrays_do_not_load_pandas():
    code = (
        "import sys; from lcic.tables import table_of; t = table_of([[1, 2], [3, 5]]);"
        "list(t.chunks(t.features(None, ['x1']), [0])); sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
