import bz2
import csv
import gzip
import json
import os
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lcic.errors import OptionError
from lcic.tables import open_writer

TEXTS = ["007", "a,b", 'say "hi"', "two\r\nlines\n", "", " é ", "#1", "x\ty"]


@pytest.fixture
def write(tmp_path):
    def write(name, columns, **options):
        with open_writer(str(tmp_path / name), **options) as writer:
            for rows in slice(0), slice(1), slice(1, None):
                writer.write(list(columns), [column[rows] for column in columns.values()])
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", ["o.csv", "o.tsv", "o.parquet", "o.csv.zst", "o.parquet.gz"])
def test_floats_round_trip(write, load, name):
    values = np.random.default_rng(0).normal(size=50) * 10.0 ** np.arange(-300, 300, 12)
    values[:5] = np.nan, np.nan, -np.inf, 5e-324, np.nan
    read_back = load(str(write(name, {"a": values}))).rows
    assert read_back == [[None if np.isnan(value) else value] for value in values]


@pytest.mark.parametrize(("name", "delimiter"), [("o.csv", ","), ("o.TSV", "\t")])
def test_text_survives(write, name, delimiter):
    path = write(name, {'a,\t"': pa.array(TEXTS), "n": np.arange(8)})
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file, delimiter=delimiter))
    assert rows == [['a,\t"', "n"], *([text, str(n)] for n, text in enumerate(TEXTS))]


def test_only_what_needs_quotes_gets_them(write):
    columns = {
        "id": pa.array(["#1", "b", None]),
        "t": pa.array(["x,y", "#2", "z"]),
        "k": np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        "day": pa.array([date(2024, 1, 31), None, None]),
        "list": pa.array([[1], None, []]),
    }
    expected = 'id,t,k,day,list\n"#1","x,y",1,2024-01-31,[1]\nb,#2,,,\n,z,3,,[]\n'
    assert write("o.csv", columns).read_text() == expected
    alone = {"t": pa.array(["", None, "", "a,b"])}
    assert write("o.csv", alone).read_text() == 't\n""\n""\n""\n"a,b"\n'


def test_excel_guards_formulas_but_not_numbers(write):
    columns = {"=h": pa.array(["=1+1", "-1.5", "@x", "-a"]), "v": np.full(4, -2.5)}
    expected = "\ufeff'=h,v\n'=1+1,-2.5\n-1.5,-2.5\n'@x,-2.5\n'-a,-2.5\n"
    assert write("o.csv", columns, excel=True).read_bytes() == expected.encode()
    with pytest.raises(OptionError, match="--excel"):
        write("o.parquet", columns, excel=True)


def test_json_lines_are_strict(write):
    columns = {
        'v"': np.array([0.1, np.nan, -np.inf]),
        "t": pa.array(["007", None, "\n"]),
        "list": pa.array([[np.nan], None, [1.5]]),
    }
    lines = write("o.txt", columns, format="jsonl").read_text().splitlines()
    assert [json.loads(line, parse_constant=pytest.fail) for line in lines] == [
        {'v"': 0.1, "t": "007", "list": [None]},
        {'v"': None, "t": None, "list": None},
        {'v"': -np.inf, "t": "\n", "list": [1.5]},
    ]


def test_parquet_keeps_types_and_nulls(write):
    columns = {"k": np.ma.array([1, 2], mask=[0, 1]), "day": pa.array([date(2024, 1, 31), None])}
    expected = {"k": [1, None], "day": [date(2024, 1, 31), None]}
    assert pq.read_table(write("o.parquet", columns)).to_pydict() == expected


@pytest.mark.parametrize(("name", "module"), [("o.tsv.gz", gzip), ("o.tsv.bz2", bz2)])
def test_compression(write, name, module):
    path = write(name, {"a": np.array([1.5, 2]), "b": np.array([3, 4])})
    assert module.decompress(path.read_bytes()) == b"a\tb\n1.5\t3\n2\t4\n"


def test_each_chunk_is_flushed_and_a_closed_pipe_passes_through():
    reading, writing = os.pipe()
    with pytest.raises(BrokenPipeError), open_writer(f"/dev/fd/{writing}") as writer:
        writer.write(["a", "a"], [np.ones(1), np.zeros(1)])
        assert os.read(reading, 99) == b"a,a_2\n1,0\n"
        os.close(reading)
        writer.write(["a", "a"], [np.ones(1), np.zeros(1)])
    os.close(writing)


def test_no_parquet_to_a_terminal():
    ends = os.openpty()
    with pytest.raises(OptionError, match="terminal"), open_writer(f"/dev/fd/{ends[1]}", "parquet"):
        pass
    for end in ends:
        os.close(end)


def test_the_unit_of_a_duration_is_named(tmp_path):
    with pytest.warns(match="'wait'.* milliseconds"), open_writer(tmp_path / "out.csv") as writer:
        writer.write(["wait"], [pa.array([1500], pa.duration("ms"))])
    assert (tmp_path / "out.csv").read_text() == "wait\n1500\n"
