import gzip

import pytest

from lcic.errors import holding_warnings
from lcic.tables import open_table

ROWS = [[row % 7 + 0.5, row % 5] for row in range(200)]
SUMS = ",".join(str(sum(column)) for column in zip(*ROWS, strict=True))


def sheet(last, first=lambda row: f"shop {row}"):
    return "name,a,b\n" + "".join(f"{first(at)},{a},{b}\n" for at, (a, b) in enumerate(ROWS)) + last


@pytest.mark.parametrize(
    "last", ["Total,{}", '"Grand total:",{}\r\n,,\r\n\r\n', ",{}\n", "All,{}\n"]
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_row_of_sums_is_left_out(read, small_blocks, last, pack):
    result = read(pack(sheet(last.format(SUMS)).encode()))
    assert result.rows == ROWS
    assert "line 202 is left out as a row of totals" in result.warnings[-1]


def test_its_label_may_stand_in_a_column_that_counts_the_rows(read):
    assert read(sheet(f"Total,{SUMS}", first=str)).rows == ROWS


@pytest.mark.parametrize(
    ("last", "warnings"), [("Total,9,9", 2), ("giant,900,900", 1), (",1,2", 1)]
)
def test_other_last_rows_stay(read, last, warnings):
    result = read(sheet(last))
    assert (len(result.rows), len(result.warnings)) == (201, warnings)


def test_every_pass_has_the_same_rows(save):
    table = open_table([save(sheet(f"Total,{SUMS}"))])
    with holding_warnings() as warnings:
        counts = [len(next(table.chunks(*columns)).values) for columns in [([], [0]), ([1], [])]]
    assert (counts, len(warnings)) == ([200, 200], 1)
