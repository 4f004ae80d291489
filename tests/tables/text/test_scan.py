"""The compiled loops, against Python's float() and its csv module."""

import csv
import io
import math
import random
import sys
from decimal import Decimal, localcontext

import numpy as np
import pytest

from lcic.tables import ReadOptions, open_table
from lcic.tables.text import quick_parse
from lcic.tables.text.scanner import _scan

EDGES = """0 -0 0e999 -.0 5. +.5 1e23 9007199254740993 9007199254740992.9999 4.9e-324 2e-324 1e309
    1.7976931348623157e308 2.2250738585072011e-308 9999999999999999999 18446744073709551616
    0.000000000000000000000000018446744073709551616 1e100 1e101 1e-100 1E-0101
    0.99999999999999999"""


def numbers(cells):
    data = "\n".join(cells).encode()
    unusual = _scan.Words({}), _scan.Lookout([], b"")
    parsed = _scan.read_rows(data, len(cells), ord(","), ["."], [0], [], *unusual)
    return parsed and parsed[0][0]


def spellings(rng, count):
    for _ in range(count):
        value = rng.uniform(-1, 1) * 10.0 ** rng.randint(-120, 120)
        with localcontext(prec=400):
            middle = (Decimal(value) + Decimal(math.nextafter(value, 0))) / 2
        yield from (repr(value), f"{middle:.{rng.randint(15, 25)}e}")
        digits = str(rng.getrandbits(rng.randint(1, 70)))
        at = rng.randint(0, len(digits))
        yield f"{digits[:at]}.{'0' * rng.randint(0, 3)}{digits[at:]}"
        yield str((2**53 + 2 * rng.getrandbits(50) + 1) << rng.randint(0, 9))  # An exact tie


def test_every_number_is_the_nearest_double():
    cells = [*EDGES.split(), *spellings(random.Random(0), 10_000)]
    assert numbers(cells).tobytes() == np.array([*map(float, cells)]).tobytes()


@pytest.mark.parametrize("cell", [".", "-", "1e", "1e+", "e5", "1.2.3", "1 2", "0x1", "1" * 61])
def test_anything_else_is_left_to_python(cell):
    assert numbers(["1", cell]) is None


def test_all_whitespace_is_known():
    stripped = {sign for sign in map(chr, range(sys.maxunicode)) if sign.isspace()}
    assert set(quick_parse._WHITESPACE) == stripped


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "cp932"])
@pytest.mark.parametrize("comment", ["", '# a "note\r\n'], ids=["quick", "careful"])
def test_carried_text_is_exact(save, quoting, encoding, comment):
    rng = random.Random(0)
    scraps = [
        *' \t",;#\\\n\r',
        "\r\n",
        "007",
        "NA",
        "1.50",
        "表" if encoding == "cp932" else "€ é ",
    ]
    rows = [
        [f"row {row}", *("".join(rng.choices(scraps, k=rng.randint(0, 4))) for _ in "bc")]
        for row in range(300)
    ]
    text = io.StringIO()
    for row in [["a", "b", "c"], *rows]:
        csv.writer(text, quoting=quoting).writerow(row)
        text.write(comment)
    options = ReadOptions(encoding="cp932" if encoding == "cp932" else None)
    chunks = open_table([save(text.getvalue().encode(encoding))], options).chunks([], [0, 1, 2])
    columns = ([cells.to_pylist() for cells in chunk.carried] for chunk in chunks)
    assert [list(row) for each in columns for row in zip(*each, strict=True)] == rows
