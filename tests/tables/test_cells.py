import math

import pytest

from lcic.tables.cells import parse_number


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        (" +1.5 ", ".", 1.5),
        ("1,5e3", ",", 1500),
        ("1,234,567.25", ".", 1234567.25),
        ("1.234.567,25", ",", 1234567.25),
        ("1\u202f234,5", ",", 1234.5),
        ("1’234.5", ".", 1234.5),
        ("12,34,567", ".", 1234567),
        ("−2.5e−1", ".", -0.25),
        ("12.5 %", ".", 12.5),
        ("-$1,200", ".", -1200),
        ("$-.5", ".", -0.5),
        ("($3.50)", ".", -3.5),
        ("3,50\xa0€", ",", 3.5),
        ("EUR 7", ".", 7),
        ("2.25-", ".", -2.25),
        ("R$ 7,5", ",", 7.5),
        ("１２．５", ".", 12.5),
        ("1.5D+02", ".", 150),
        ("-∞", ".", -math.inf),
    ],
)
def test_spellings_of_numbers(cell, mark, value):
    assert parse_number(cell, mark) == value


@pytest.mark.parametrize(
    "cell",
    "1,5|0,123|1,2345|1,234 567|1_000|10²|0x10|1-2|--1|-(1)|(1|5 kg|<0.1|1.2.3|1 2|$|$$1|EUR01"
    "|2024-01-31|31.01.2024|12:30|1.5,000|1. 5|#5".split("|"),  # noqa: SIM905
)
def test_near_misses_are_no_numbers(cell):
    assert parse_number(cell, ".") is None
