"""A table as a fit with --min-count may see it: no label, point or end rests on a few rows.

The later stages keep their own parts as large, by `TrainingData.min_count`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.census import Settled
from lcic.columns.column import Column
from lcic.columns.formats.arrow_types import arrow_type, is_text, value_type
from lcic.rows import Rows

POOL = "other"  # the label that stands for the rare ones
_HEAVIEST = 4.0  # times the mean; an id with more rows would make components its own


def one_row_each(rows: Rows, subjects: Floats, seed: int) -> Rows:
    """One random row for each value of each id, with the weight of all that value's rows. A count
    of rows is then a count of ids. `subjects` is (rows, ids), with NaN where a row has no id."""
    kept, copies = np.random.default_rng([seed, 9]).permutation(len(rows)), np.ones(len(rows))
    for ids in subjects.T:
        _, firsts, at = np.unique(
            ids[kept], return_index=True, return_inverse=True, equal_nan=False
        )
        kept, copies = kept[firsts], np.bincount(at, copies).astype(np.float64)
    if len(kept) == len(rows):
        return rows
    return Rows(rows.values[kept], rows.counts()[kept] * copies.clip(0, _HEAVIEST * copies.mean()))


def pooled(settled: Sequence[Settled], rows: Rows, least: int) -> tuple[dict[int, Settled], Rows]:
    """The columns of which something can be kept, by position, and the rows of those columns.
    A rare label joins the pool. Any other rare cell becomes unknown."""
    cells, kept_columns = rows.values.copy(), {}
    for at, (census, values) in enumerate(zip(settled, cells.T, strict=True)):
        gaps = int(np.count_nonzero(np.isnan(values)))
        without_rare = _with_common_labels if census.column.levels else _with_common_points
        if (column := without_rare(census.column, values, least)) is None:
            continue
        known = ~np.isnan(values)
        codes = values[known].astype(np.intp) if column.levels else np.empty(0, np.intp)
        weights = np.bincount(codes, rows.counts()[known][: len(codes)], column.levels)
        kept_columns[at] = Settled(
            column,
            weights.astype(np.float64),
            len(values) - gaps if gaps >= least else len(values),
            np.empty(0),
            withheld=int(np.count_nonzero(~known)) - gaps if column.levels else 0,
        )
    return kept_columns, Rows(cells[:, list(kept_columns)], rows.weights)


def _with_common_labels(column: Column, cells: Floats, least: int) -> Column | None:
    """Recodes `cells` in place."""
    known = ~np.isnan(cells)
    counts = np.bincount(cells[known].astype(np.intp), minlength=column.levels)
    common: Mask = counts >= least
    labels = {label for label, keeps in zip(column.labels, common, strict=True) if keeps}
    can_pool = not column.is_numeric and is_text(value_type(arrow_type(column.form.type)))
    pools = can_pool and not common.all() and (counts[~common].sum() >= least or POOL in labels)
    if column.values is None:
        kept = tuple(sorted(labels | {POOL} if pools else labels))
    else:
        kept = tuple(label for label in column.labels if label in labels)
    if not kept:
        return None
    code_of = {label: float(at) for at, label in enumerate(kept)}
    rare = code_of[POOL] if pools else np.nan
    codes = np.array([code_of.get(label, rare) for label in column.labels])
    cells[known] = codes[cells[known].astype(np.intp)]
    categories = [category for category in column.form.categories if category in code_of]
    if column.form.categories and pools and POOL not in categories:
        categories.append(POOL)
    column = replace(
        column,
        labels=kept,
        words={word: number for word, number in column.words.items() if word in labels},
        form=replace(column.form, categories=tuple(categories)),
        pool=POOL if pools else "",
    )
    if column.values is None:
        return column
    values = column.values[common]
    return replace(column, values=values, low=float(values[0]), high=float(values[-1]))


def _with_common_points(column: Column, cells: Floats, least: int) -> Column | None:
    """Blanks the rare points in `cells`."""
    points = [
        point for point in column.points.tolist() if np.count_nonzero(cells == point) >= least
    ]
    cells[column.at_points(cells) & ~np.isin(cells, points)] = np.nan
    low, high = _inner_ends(column.quantities(cells), least)
    if not low < high:
        return None
    words = {word: number for word, number in column.words.items() if number in points}
    hides_words = len(words) < len(column.words)
    return replace(column, points=np.array(points, float), words=words, hides_words=hides_words)


def with_inner_range(column: Column, cells: Floats, least: int) -> Column:
    """A column whose grid is known, with ends that `least` of the (rows,) cells reach or pass."""
    if column.levels:
        return column
    rounding = column.rounding
    if rounding.step and not 0 <= rounding.origin < rounding.step:  # it is the least value
        rounding = replace(rounding, origin=rounding.origin % rounding.step)
    low, high = _inner_ends(column.quantities(cells), least)
    column = replace(column, rounding=rounding, low=low, high=high, as_read=np.empty(0))
    low, high = column.grid_bounds()
    return replace(column, low=low, high=high) if low < high else column


def within_ranges(columns: Sequence[Column], cells: Floats) -> Floats:
    """(rows, columns) cells, with NaN for those beyond their column's ends."""
    allowed = [column.allows(values) for column, values in zip(columns, cells.T, strict=True)]
    return np.where(np.transpose(allowed), cells, np.nan)


def _inner_ends(numbers: Floats, least: int) -> tuple[float, float]:
    """An end is a value that `least` rows share, or else lies between two values."""
    values, counts = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    if counts.sum() < 2 * least:
        return np.inf, -np.inf
    ends = []
    for ordered, rows in ((values, counts), (values[::-1], counts[::-1])):
        at = int(np.searchsorted(rows.cumsum(), least))
        ends.append(float(ordered[at] if rows[at] >= least else ordered[at : at + 2].mean()))
    return ends[0], ends[1]
