"""Whole numbers that prove to be codes: they decide other columns, and their order says nothing."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from lcic.arrays import Floats
from lcic.columns.census import CellCounts, Distinct, Settled
from lcic.columns.column import Column
from lcic.columns.kinds.base import as_few_values
from lcic.columns.kinds.number_count import is_code_name
from lcic.limits import MAX_LEVELS
from lcic.rows import Rows, Source
from lcic.tables import from_numpy, to_floats
from lcic.whole.fitting.dependencies.offers import factorised
from lcic.whole.fitting.preparation.recoding import Recoded

_FEWEST_CODES = 17  # fewer values are a category anyway
_DENSE = 0.5  # of the whole numbers in their range are used, if codes were counted up
_JUMPS = 0.5  # as often as between any two codes, what they decide must jump from one to the next


def is_code(column: Column) -> bool:
    """Whether its numbers only name things, by the column's name or by what the fit made of it."""
    if column.kind == "date" or not column.is_numeric:
        return False
    is_whole = column.rounding.step >= 1 if column.values is None else not (column.values % 1).any()
    return bool(is_whole and (column.levels >= _FEWEST_CODES or is_code_name(column.name)))


def with_codes(
    settled: Sequence[Settled], kept: set[int], cells: Floats, source: Source
) -> tuple[list[Settled], Recoded]:
    """The columns, with the codes among them as categories. `cells` are distinct rows of the
    source, and the user has said what the columns in `kept` are."""
    ranks = functools.cache(lambda: np.array([factorised(column) for column in cells.T]))
    codes = [
        at
        for at, outcome in enumerate(settled)
        if at not in kept
        and _looks_like_codes(outcome.column, cells[:, at])
        and _decides_erratically(at, ranks())
    ]
    result, recoded = list(settled), Recoded(source, {})
    counts = source.scan(functools.partial(_counted, codes), _merged) if codes else []
    for at, distinct in zip(codes, counts, strict=True):
        if (tally := distinct.tally()) is not None and len(tally.rows) <= MAX_LEVELS:
            result[at] = as_few_values(settled[at].column, to_floats(tally.cells), tally)
            recoded.columns[at] = result[at].column
    return result, recoded


def _looks_like_codes(column: Column, cells: Floats) -> bool:
    """Either of one length or counted up. Amounts are neither."""
    if column.kind != "number" or column.levels or len(column.points) or column.low < 0:
        return False
    values = np.unique(cells[~np.isnan(cells)])
    if len(values) < _FEWEST_CODES or (values % 1).any():
        return False
    is_counted = values[0] <= 1 and len(values) >= _DENSE * values[-1]
    return is_counted or (values[0] >= 100 and len(f"{values[0]:.0f}") == len(f"{values[-1]:.0f}"))


def _decides_erratically(key: int, ranks: np.ndarray) -> bool:
    """Whether it decides some column whose ranks jump about as the key rises."""
    order = np.argsort(ranks[key], kind="stable")[np.count_nonzero(ranks[key] < 0) :]
    is_new = np.diff(ranks[key, order]) > 0
    for column in np.delete(ranks, key, axis=0)[:, order]:
        steps, known = np.abs(np.diff(column)), (column[1:] >= 0) & (column[:-1] >= 0)
        if 2 * np.count_nonzero(known & ~is_new) > len(column) and not steps[known & ~is_new].any():
            by_key = column[1:][is_new & known]
            usual = (
                np.abs(by_key - np.roll(by_key, len(by_key) // 2 + 1)).sum(),
                np.abs(by_key - by_key.mean()).sum(),
            )
            if np.count_nonzero(np.diff(by_key)) >= _FEWEST_CODES and np.abs(
                np.diff(by_key)
            ).sum() > _JUMPS * max(usual):
                return True
    return False


def _counted(columns: list[int], rows: Rows, start: int) -> list[Distinct]:
    counts = [Distinct() for _ in columns]
    for distinct, cells in zip(counts, rows.values[:, columns].T, strict=True):
        distinct.add(CellCounts.of(from_numpy(cells), rows.counts()))
    return counts


def _merged(earlier: list[Distinct], later: list[Distinct]) -> list[Distinct]:
    for distinct, more in zip(earlier, later, strict=True):
        distinct.merge(more)
    return earlier
