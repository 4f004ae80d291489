"""Enumerating a row's unknown cells, where they have few enough values between them."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import Column
from lcic.whole.density.schema import Schema
from lcic.whole.inference.plan import needed_variables
from lcic.whole.inference.question import Question

_LONGEST_GRID = 4096


class Branches(NamedTuple):
    """Copies of rows, with some cells set. A row's branches share out all its completions.

    A grid is enumerated only over its training range. So one more branch, the *rest*, has nothing
    set, and counts just the draws in which some grid's cell lies outside.
    """

    question: Question
    owners: Integers  # the row of each, ascending
    is_rest: Mask


def branches_of(schema: Schema, question: Question, most: int) -> Branches:
    """A row that would have more than `most` stays as it is."""
    width, gappy = len(schema.columns), np.isin(np.arange(len(schema.columns)), schema.gappy)
    options = [_values_of(column) for column in schema.columns]
    needed = needed_variables(schema, question)[:width].T
    may_be_empty = needed & gappy & np.isnan(question.empty) & question.draws_gaps
    counts = np.where(
        needed, np.array([len(values) or np.inf for values in options]) + may_be_empty, 1
    )
    with np.errstate(over="ignore"):
        sizes = counts.prod(axis=1)
    is_listed = sizes <= most
    is_grid = np.array([not column.levels for column in schema.columns])
    has_rest = is_listed & (needed & is_grid).any(axis=1)
    sizes = np.where(is_listed, sizes, 1).astype(np.intp)
    owners = np.arange(len(sizes)).repeat(sizes + has_rest)
    places = np.arange(len(owners)) - np.searchsorted(owners, owners)
    is_rest, branches = places == sizes[owners], question.take(owners)
    for at in np.flatnonzero((needed & is_listed[:, None]).any(axis=0)).tolist():
        chosen = np.flatnonzero((needed[:, at] & is_listed)[owners] & ~is_rest)
        places[chosen], picks = np.divmod(
            places[chosen], counts[owners[chosen], at].astype(np.intp)
        )
        branches.cells[chosen, at] = np.append(options[at], np.nan)[picks]
        if question.draws_gaps:
            undecided = np.isnan(branches.empty[chosen, at])
            chosen, is_empty = chosen[undecided], picks[undecided] == len(options[at])
            branches.empty[chosen, at] = is_empty
            if gappy[at]:
                branches.flags[chosen, schema.gappy.index(at)] = is_empty
    return Branches(branches, owners, is_rest)


@functools.lru_cache(maxsize=1024)
def _values_of(column: Column) -> Floats:
    """The cells that it can hold within its range; none if they are too many."""
    if column.levels:
        return np.arange(float(column.levels))
    step = column.rounding.step
    if not step or not column.high - column.low < _LONGEST_GRID * step:
        return np.empty(0)
    low, high = column.grid_bounds()
    # Half steps miss no value of an uneven grid, such as that of months.
    tried = np.linspace(low, high, 2 * round((high - low) / step) + 1)
    return np.union1d(column.rounding.snap(tried), column.points)
