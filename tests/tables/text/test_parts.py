"""A file that is cut among workers reads as it does whole."""

import pickle

import pytest

from lcic.errors import DataError, holding_warnings
from lcic.tables import open_table
from lcic.tables.text import reader


@pytest.fixture(autouse=True)
def small_parts(small_blocks, monkeypatch):
    monkeypatch.setattr(reader, "_PART_BYTES", 1000)


def rows_of(chunks):
    return [
        (value, cell, chunk.place(row))
        for chunk in chunks
        for row, (value, cell) in enumerate(
            zip(chunk.values[:, 0], chunk.carried[0].to_pylist(), strict=True)
        )
    ]


def in_parts(path):
    parts = pickle.loads(pickle.dumps(open_table([path]).parts([0], [1])))
    assert len(parts) > 3
    # Last first, since no part may lean on an earlier one.
    return [row for rows in [rows_of(part.chunks()) for part in parts[::-1]][::-1] for row in rows]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("cell", ["x", '"x\n7,""y""\n"', '5" nail'])
def test_rows_and_lines(save, end, cell):
    lines = ["\ufeffTitle", "a,b", *(f"{row % 9}.5,{cell}" for row in range(900)), "# end", ""]
    path = save(end.join(lines))
    rows = in_parts(path)
    assert [row[0] for row in rows] == [row % 9 + 0.5 for row in range(900)]
    assert rows[-1][2].endswith(f"line {3 + 899 * (1 + cell.count(chr(10)))}")
    assert rows == rows_of(open_table([path]).chunks([0], [1]))


def test_a_mark_that_is_settled_late_holds_for_later_parts(save):
    path = save("a;b\n" + "7;x\n" * 900 + "2,5;x\n" + "7;x\n" * 900 + "1.234;x\n")
    assert in_parts(path)[-1][0] == 1234


def test_totals_span_the_parts(save):
    with holding_warnings() as warnings:
        assert len(in_parts(save("a,b\n" + "0.5,x\n" * 900 + "450,\n"))) == 900 + 1
    assert "looks like totals" in warnings[0]
    path = save("a,b,c\n" + "0.5,x,2\n" * 900 + "450,,1800\n" + "\n" * 3000)
    with holding_warnings():
        assert len(in_parts(path)) == 900


def test_a_fault_has_its_line(save):
    with pytest.raises(DataError, match="line 1802, column 'a'"):
        in_parts(save("a,b\n" + '1.5,"x\ny"\n' * 900 + "oops,x\n"))
