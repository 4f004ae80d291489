"""Tables without a number, where nothing but the words tells the header from the rows."""

import pytest

from lcic.errors import holding_warnings
from lcic.tables import open_table

ROWS = [["red", "New York"], ["blue", "Oslo"], ["red", "Oslo"], ["blue", "New York"]]
TEXT = "".join(f"{colour},{city}\n" for colour, city in ROWS)


@pytest.fixture
def cells(save):
    def cells(text):
        with holding_warnings() as warnings, open_table([save(text)]) as table:
            (chunk,) = table.chunks([], range(len(table.names)))
        rows = zip(*(column.to_pylist() for column in chunk.carried), strict=True)
        return table.names, list(map(list, rows)), warnings

    return cells


@pytest.mark.parametrize("above", ["", "Survey\n", "Survey,\n,\n", "# a, note\n"])
def test_the_header_is_found(cells, above):
    assert cells(f"{above}colour,city\n{TEXT}") == (("colour", "city"), ROWS, [])


def test_joined_files_keep_their_header(cells):
    assert cells(f"colour,city\n{TEXT}" * 2) == (("colour", "city"), ROWS * 2, [])


@pytest.mark.parametrize("text", [TEXT * 2, "red\nblue\nred\n", "a,2024-01-31\nb,2024-02-01\n"])
def test_a_first_row_like_the_others_is_data(cells, text):
    _, rows, (warning,) = cells(text)
    assert rows == [line.split(",") for line in text.splitlines()]
    assert "--header" in warning


@pytest.mark.parametrize(
    "lines",
    [
        ["name", "Ann Lee", "Bo Chan", "Cy Day"],
        ["hex,name", "#ff0000,red", "none,white", "#0000ff,blue"],
        ["size,kind", "S,a", "m,g", "7,c", "L,d", "XL,e", "M,f", "S,g", "L,h"],
    ],
)
def test_no_row_is_taken_for_a_title_or_a_comment(cells, lines):
    header, *rows = (line.split(",") for line in lines)
    assert cells("\n".join(lines)) == (tuple(header), rows, [])


def test_the_decimal_mark_is_found_past_the_sample(save):
    table = open_table([save("a;b\n" + "7;x.y\n" * 60_000 + "2,5;z\n")])
    assert table.decimal_mark(0) == ","
