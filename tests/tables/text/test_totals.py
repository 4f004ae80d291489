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


@pytest.mark.parametrize(
    "footer",
    [
        "Total,{sums}\nAverage,{means}\nMax,6.5,4\n",
        "Mean,{means}\nTotal,{sums}\n",
        "Mean,{means}\n",
        "Total,{sums}\n\nSource: the till,,\n# end\n",
    ],
)
def test_a_footer_goes_whole_wherever_the_blocks_end(read, small_blocks, footer):
    means = ",".join(f"{sum(column) / 200:.3f}" for column in zip(*ROWS, strict=True))
    for shift in range(0, 600, 40):
        result = read(sheet(footer.format(sums=SUMS, means=means)).replace("name", "n" * shift))
        assert result.rows == ROWS and "is left out" in result.warnings[-1]


def test_a_class_that_is_called_average_stays(read):
    result = read(sheet(f"Total,{SUMS}", first=lambda row: ["Good", "Average"][row % 2]))
    assert result.rows == ROWS


def test_totals_on_top_are_pointed_out(read):
    result = read(sheet("").replace("\n", f"\nTotal,{SUMS}\n", 1))
    assert "line 2 looks like totals" in result.warnings[0]
