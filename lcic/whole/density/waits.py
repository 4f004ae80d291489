"""Speaking of the time between two dates in days, hours or minutes, although cells are seconds."""

from __future__ import annotations

from collections.abc import Sequence

from lcic.columns.column import Column
from lcic.whole.density.expressions import TIME_UNITS, Cell, Expression, weighted_sum

_DIGITS = 12  # that a coefficient keeps when it changes its unit; the rest are float error


def in_time_unit(wait: Expression, seconds: Sequence[float]) -> tuple[Expression, list[float]]:
    """The wait and some amounts of seconds, all in the largest unit that leaves the amounts whole.
    Amounts that no unit suits are in days if one of them is so long."""
    for name, size in TIME_UNITS.items():
        amounts = [float(f"{amount / size:.{_DIGITS}g}") for amount in seconds]
        if all(amount.is_integer() for amount in amounts):
            return wait.then(name), amounts
    if max(map(abs, seconds)) < TIME_UNITS["days"]:
        return wait, list(seconds)
    return wait.then("days"), [amount / TIME_UNITS["days"] for amount in seconds]


def as_wait(
    columns: Sequence[Column], column: int, terms: Sequence[tuple[float, Expression]], shift: float
) -> tuple[Expression, Expression] | None:
    """`column = terms + shift` with two dates' difference as its left side, as in
    `days(due - billed) = 14`. None if the equation holds no such difference."""
    dates, others = [], []
    for factor, term in [(-1.0, Expression.of(Cell(column))), *terms]:
        if (at := term.bare_column) is not None and columns[at].kind == "date":
            dates.append((factor, at))
        else:
            others.append((factor, term))
    if len(dates) != 2 or abs(dates[0][0] + dates[1][0]) > 10**-_DIGITS * abs(dates[0][0]):
        return None
    # The later date is the one that leaves the right side positive.
    (_, earlier), (scale, later) = sorted(dates, reverse=(others[0][0] if others else shift) >= 0)
    amounts = [-amount / scale for amount in (shift, *(factor for factor, _ in others))]
    wait, (shift, *factors) = in_time_unit(Expression.of(Cell(later), Cell(earlier), "-"), amounts)
    parts = [(factor, term) for factor, (_, term) in zip(factors, others, strict=True)]
    return wait, weighted_sum(parts, shift)
