"""Wherever the quick parser answers, it gives what the careful one does."""

from contextlib import ExitStack

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from lcic.tables import ReadOptions
from lcic.tables.chunks import Selection
from lcic.tables.sources.source import ByteSource
from lcic.tables.text.blocks import cut_blocks
from lcic.tables.text.careful_parse import careful_parse, data_rows
from lcic.tables.text.layout import detect_layout
from lcic.tables.text.quick_parse import quick_parse

SCRAPS = [
    *'0179.,-+eE \t"#_()x\x7f\0\x1a\xa0\ufeff\u3000\n`b',
    "nan",
    "NaN",
    "inf",
    "inity",
    "NA",
    "1e999",
    "a",
]
NUMBERS = st.sampled_from(["1", "2.5", "3,5", "", '"4"', "nan(1)", "-nan(ind)", "+1", " 1 ", "+-1"])
CELLS = NUMBERS | st.lists(st.sampled_from(SCRAPS), max_size=3).map("".join)
SELECTIONS = st.sampled_from([((0, 1), ()), ((0,), (1,)), ((1,), (0, 1)), ((), (0, 1))])


@pytest.fixture(scope="module")
def layouts(tmp_path_factory):
    path, found = tmp_path_factory.mktemp("layouts") / "data.csv", []
    for text in "a,b\n1.5,2\n", "a;b\n1,5;2\n", "a\tb\n1\t2\n", "a b\n1.5 2\n", "a,b\nx,1.5\n":
        path.write_text(text)
        found.append(detect_layout(ByteSource(str(path), ExitStack()), ReadOptions(), print))
    return found


@settings(max_examples=1000)
@given(st.integers(0, 4), st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=2), SELECTIONS)
@example(0, [("nan(1)", "1")], ((0, 1), ()))
def test_they_agree(layouts, which, rows, columns):
    layout, selection = layouts[which], Selection(*columns)
    text = "".join(layout.delimiter.join(row) + "\n" for row in rows)
    (block,) = cut_blocks([text.encode()], layout.delimiter, 2**20, 2, "data.csv")
    if (quick := quick_parse(block, layout, selection)) is not None:
        values, carried = careful_parse(data_rows(block, layout), layout, selection)
        np.testing.assert_array_equal(quick[0], values, strict=True)
        assert quick[1] == carried


@pytest.mark.parametrize(
    ("which", "text"), [(0, "1.5,NA\n-2,1e3\n"), (1, '1,5;"2"\n'), (2, "1\t2\n"), (3, "1.5  2\n")]
)
@pytest.mark.parametrize("columns", [((0, 1), ()), ((0,), (1,)), ((), (0, 1))])
def test_the_quick_one_takes_ordinary_rows(layouts, which, text, columns):
    layout = layouts[which]
    (block,) = cut_blocks([text.encode()], layout.delimiter, 2**20, 2, "data.csv")
    assert quick_parse(block, layout, Selection(*columns)) is not None
