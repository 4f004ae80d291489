"""The ends of a column's range, and the far codes that may stand there, such as -200 or 9999."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.columns.column import bare

_NEIGHBOURS = 16  # the ordinary values beside a code, by which its distance is judged
_FEWEST_ORDINARY = 8
_MOST_CODES = 4  # at one end, as in -9, -8, -7, -1
_KEPT = _NEIGHBOURS + _MOST_CODES
_FEWEST_ROWS = 3  # fewer are outliers
_HEAP_ROWS = 10
_HEAP_RATIO = 5  # to the rows of a usual neighbour
_NINES = re.compile(r"-?(?:9{2,}[5-9]?|7{3,}|8{3,})(?:\.9+)?")


class Extremes:
    """The lowest and the highest different values, ascending, with exact counts of their rows."""

    def __init__(self) -> None:
        self.values: Floats = np.empty(0)
        self.rows: Integers = np.empty(0, np.intp)
        self.known = 0  # the rows of all values, kept or not

    def add(self, values: Floats, rows: Integers) -> None:
        """Count finite `values`, which `rows` have."""
        self.known += int(rows.sum())
        self._keep(values, rows)

    def merge(self, later: Extremes) -> None:
        """Take in the count of other rows."""
        self.known += later.known
        self._keep(later.values, later.rows)

    def _keep(self, values: Floats, rows: Integers) -> None:
        if len(self.values) == 2 * _KEPT:
            outer = (values <= self.values[_KEPT - 1]) | (values >= self.values[_KEPT])
            values, rows = values[outer], rows[outer]
        values, at = np.unique(np.append(self.values, values + 0.0), return_inverse=True)
        rows = np.bincount(at, np.append(self.rows, rows), len(values)).astype(np.intp)
        middle = slice(_KEPT, max(_KEPT, len(values) - _KEPT))
        self.values, self.rows = np.delete(values, middle), np.delete(rows, middle)

    def split(self, is_code: Callable[[float], bool | None]) -> tuple[float, float, list[float]]:
        """The ends of the ordinary values, and the far codes beyond them.

        `is_code` says of a value that it looks like a code (True), is never one (False), or
        neither (None).
        """
        values, rows, codes = self.values, self.rows, []
        # The low end is tried twice, since a code at the high end hides how far it is.
        for side in (1, -1, 1):
            if count := _leading_codes(values[::side], rows[::side], is_code):
                codes += values[::side][:count].tolist()
                values, rows = values[::side][count:][::side], rows[::side][count:][::side]
        return float(values[0]), float(values[-1]), sorted(codes)


def looks_like_code(number: float) -> bool | None:
    """For `Extremes.split` of amounts. A zero is always a real one."""
    if number == 0:
        return False
    return True if _NINES.fullmatch(bare(number)) else None


def _leading_codes(values: Floats, rows: Integers, is_code: Callable[[float], bool | None]) -> int:
    """How many of the first values, which run inwards from one end, are codes."""
    for count in range(min(_MOST_CODES, len(values) - _FEWEST_ORDINARY), 0, -1):
        codes, rest = values[:count], values[count:]
        looks = [is_code(code) for code in codes.tolist()]
        lone_sign = bool((codes < 0).all() and (codes % 1 == 0).all() and (rest >= 0).all())
        if False in looks or (count > 1 and not (all(looks) or lone_sign)):
            continue
        gap, width = abs(rest[0] - codes[-1]), abs(rest[-1] - rest[0])
        near = np.abs(rest[:_NEIGHBOURS] - rest[0])
        fewest = rows[:count].min()
        is_heap = fewest >= max(_HEAP_ROWS, _HEAP_RATIO * np.median(rows[count:][:_NEIGHBOURS]))
        if (
            (all(looks) and rows[:count].sum() > 1 and gap > width / 2)
            or (fewest >= _FEWEST_ROWS and gap > 2 * width)
            or (fewest >= _FEWEST_ROWS and lone_sign and gap > near[_FEWEST_ORDINARY - 1])
            or (is_heap and gap > max(3 * near[-1], width / 10))
        ):
            return count
    return 0
