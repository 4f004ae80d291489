import pickle

import numpy as np
import pyarrow as pa
import pytest

from lcic.errors import DataError, LcicWarning, OptionError
from lcic.limits import MAX_COLUMNS
from lcic.tables import cell_texts, open_table


@pytest.fixture
def table_of(save):
    return lambda text: open_table([save(text)], rereadable=True)


def test_find(table_of):
    table = table_of('mass,"a,b",1,2-3,span\n1,5,3,9,2\n')
    assert table.find("span,a,b, MASS", "--keep") == [4, 1, 0]
    assert table.find("1,2-3", "--keep") == [2, 3]
    assert table.find("4-,-2,2", "--keep") == [3, 4, 0, 1]
    with pytest.raises(DataError, match=r"(?s)--keep.*'mas'.*Did you mean 'mass'"):
        table.find("mas", "--keep")
    with pytest.raises(DataError, match=r"last column .* is 5"):
        table.find("3-999999999", "--keep")
    with pytest.raises(OptionError, match="start at 1"):
        table.find("0", "--keep")


def test_features_warn_once_and_not_of_what_was_excluded(table_of):
    table = table_of("a,t,w,u,b\n1,x,2,y,3\n")
    with pytest.warns(LcicWarning) as caught:
        assert table.features(None, "u", [2]) == table.features(None, "u", [2]) == [0, 4]
    assert [str(w.message)[:29] for w in caught] == ["Columns left out: 't' (text)."]
    assert table.features("b,w,a", None, [2]) == [4, 0]


def test_too_many_columns(table_of):
    table = table_of(("1.5," * MAX_COLUMNS + "2\n") * 2)
    with pytest.raises(DataError, match=f"limit is {MAX_COLUMNS}"):
        table.features(None, None)
    assert table.features("1-2", None) == [0, 1]


def test_match_by_name(table_of):
    table = table_of("id,CAFE\u0301 , a,A\n1,5,3,9\n")
    assert table.match(["A", "café", "a"]) == [3, 1, 2]
    with pytest.raises(DataError, match="no column 'ID'"):
        table.match(["id", "ID"])
    with pytest.raises(DataError, match="could be any of"):
        table_of("ab,AB\n1,5\n").match(["Ab"])


def test_match_by_position(table_of):
    table = table_of("1,5,3\n")
    assert table.match(["a", "b"], [2, 0], 3) == [2, 0]
    assert table.match(["a", "b", "c"], [1, 2, 3], 4) == [0, 1, 2]
    assert table.match(["x1", "x3"], [0, 2], 5) == [0, 2]
    with pytest.raises(DataError, match="no header and 3 columns"):
        table.match(["a", "b"], [0, 1], 2)
    with pytest.warns(LcicWarning, match="by position"):
        assert table_of("s,a,b\nM,1,5\n").match(["x2", "x3"], [1, 2], 3) == [1, 2]
    with pytest.raises(DataError, match="no column 'x2'"):
        table_of("x1,y\n1,5\n").match(["x1", "x2"], [0, 1], 2)


def test_several_files_are_matched_by_name(load, save, parquet):
    first = save("id,a,b\n007,1.5,\n", "first.csv")
    second = save("B;extra;a;id\n2,5;x;3;008\n", "second.csv")
    third = parquet({"b": [4], "a": [5.5], "id": [9]})
    result = load(first, second, third, save("010,6,7.5\n"), keep="id")
    assert [row[1:] for row in result.rows] == [[1.5, None], [3, 2.5], [5.5, 4], [6, 7.5]]
    assert result.kept == ["007", "008", "9", "010"]
    with pytest.raises(DataError, match=r"other\.csv has no column 'a'"):
        load(first, save("id,b\n1,5\n", "other.csv"))


def test_a_header_alone_gives_one_empty_chunk(save, parquet):
    empty = parquet({"a": pa.array([], pa.float64()), "b": pa.array([], pa.string())})
    for paths in [save("a,b\n")], [empty], [save("a,b"), empty]:
        (chunk,) = open_table(paths).chunks([0], [1])
        assert (chunk.values.shape, chunk.carried[0].to_pylist()) == ((0, 1), [])


def test_a_column_can_be_both_numeric_and_carried(table_of):
    (chunk,) = table_of("a,b\n007,1.50\nNA,2\n").chunks([1, 0], [0, 1])
    np.testing.assert_array_equal(chunk.values, [[1.5, 7], [2, np.nan]])
    assert chunk.values.flags.f_contiguous and chunk.values.flags.writeable
    assert [cells.to_pylist() for cells in chunk.carried] == [["007", "NA"], ["1.50", "2"]]


def test_parts_of_a_folder_travel_and_keep_their_order(parquet, save, tmp_path):
    values = np.arange(300_010) / 2
    parquet({"a": values[:300_000]}, "part-2.parquet", row_group_size=50_000)
    parquet({"a": values[300_000:]}, "part-10.parquet")
    save("", "_SUCCESS")
    table = open_table([str(tmp_path), save("a\n-1\n")])
    assert (len(table.files), table.estimated_rows()) == (3, 300_011)
    parts = [pickle.loads(pickle.dumps(part)) for part in table.parts([0])]
    assert [part.portable for part in parts] == [True] * 4
    for chunks in [c for part in parts for c in part.chunks()], list(table.chunks([0])):
        np.testing.assert_array_equal(np.vstack([c.values for c in chunks])[:, 0], [*values, -1])
    assert next(parts[1].chunks()).place(4).endswith("part-2.parquet, row 150005")


def test_cell_texts():
    assert cell_texts(pa.array([" a ", "NA", "", None, "none"])) == ["a", None, None, None, "none"]
    assert cell_texts(pa.array([1.0, np.nan, None])) == ["1", None, None]


@pytest.mark.parametrize(
    ("name", "values", "fitted", "warned"),
    [
        ("PassengerId", range(892, 992), False, True),
        ("order_no", range(900, 100, -8), True, True),
        ("serial", range(892, 992), True, True),
        ("year", range(1900, 2000), True, False),
        ("paid", range(100, 900, 8), True, False),
        ("shop_id", [3, 4] * 50, True, False),
    ],
)
def test_identifiers_are_left_out_or_named(load, save, parquet, name, values, fitted, warned):
    text = f"{name},x\n" + "".join(f"{value},0.5\n" for value in values)
    for path in save(text), parquet({name: list(values), "x": [0.5] * 100}):
        result = load(path)
        assert (name in result.names, name in "".join(result.warnings)) == (fitted, warned)
