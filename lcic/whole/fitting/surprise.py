"""When a pattern that no row breaks is more than luck."""

import math

# Rows that chance would have made break it. Chance gives none once in 22,000 tries.
FEWEST_EXPECTED = 10.0
_SAFETY = 4.0  # nats beyond the count of patterns tried: one table in fifty gets a false one
_MOST_EXCEPTIONS = 5  # rows; more are a kind of row, and no slips
_ROWS_AN_EXCEPTION, _EXPECTED_AN_EXCEPTION = 1000, 200  # so that they stay next to none


def least_expected(tried: int) -> float:
    """How many breaches chance must have been expected to make, if so many patterns were tried."""
    return max(FEWEST_EXPECTED, math.log(max(tried, 1)) + _SAFETY)


def next_to_none(rows: float, expected: float) -> int:
    """How many rows may break a rule, where chance would have made `expected` break it."""
    return int(
        min(_MOST_EXCEPTIONS, rows // _ROWS_AN_EXCEPTION, expected // _EXPECTED_AN_EXCEPTION)
    )


def typos_allowed(rows: float, expected: float) -> int:
    """As `next_to_none`, for an equation. Luck cannot explain one, so even a short table may hold
    one typo."""
    return next_to_none(max(rows, _ROWS_AN_EXCEPTION), expected)
