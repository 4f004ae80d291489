"""How a column follows others: a number by a line, and a category by a lookup."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import UNSEEN, Column

# An array for each column, by its position.
Cells = Floats | Mapping[int, Floats]

_EXACT = 0.99  # of the rows have their leaf's commonest label; a looser tree rules nothing out
_RULED_OUT = np.log(1e-3)  # an exact tree rules out a label that is new to a leaf, and so unlikely


class Term(NamedTuple):
    coefficient: float
    times: tuple[int, ...]  # the columns that are multiplied
    over: tuple[int, ...] = ()

    def at(self, numbers: Cells) -> Floats:
        product = self.coefficient * numbers[self.times[0]]
        with np.errstate(all="ignore"):
            for column in self.times[1:]:
                product = product * numbers[column]
            for column in self.over:
                product = product / numbers[column]
        return product


@dataclass(frozen=True, eq=False)
class Line:
    """column = line + remainder. The remainder takes the column's place in the mixture.

    That is a shear, so it changes no volume, and a line that is rounded to the column's grid
    leaves a remainder on the same grid.
    """

    column: int
    terms: tuple[Term, ...]
    intercepts: Floats  # one, or one for each level of the category `by`
    by: int | None
    remainder: Column

    @functools.cached_property
    def numeric_parents(self) -> list[int]:
        """The weightiest first."""
        return list(dict.fromkeys(at for term in self.terms for at in (*term.times, *term.over)))

    @property
    def parents(self) -> list[int]:
        return self.numeric_parents + ([] if self.by is None else [self.by])

    def at(self, columns: Sequence[Column], cells: Cells) -> Floats:
        """Unrounded; NaN where a parent is unknown."""
        numbers = {at: columns[at].as_numbers(cells[at]) for at in self.numeric_parents}
        total = self.intercepts[:1]
        if self.by is not None:
            codes = np.where(cells[self.by] >= 0, cells[self.by], -1).astype(np.intp)
            total = np.append(self.intercepts, np.nan)[codes]
        with np.errstate(all="ignore"):
            for term in self.terms:
                total = total + term.at(numbers)
        return np.where(np.isfinite(total), total, np.nan)

    def remainders(self, columns: Sequence[Column], cells: Cells) -> Floats:
        snap = columns[self.column].rounding.snap
        with np.errstate(over="ignore"):
            numbers = snap(cells[self.column]) - snap(self.at(columns, cells))
        return self.remainder.from_numbers(self.remainder.rounding.snap(numbers))

    def broken_by(self, columns: Sequence[Column], cells: Cells) -> Mask:
        """Only a line that leaves a few values is exact enough to break."""
        return np.asarray((self.remainders(columns, cells) == UNSEEN) & (self.remainder.levels > 0))

    def follow(self, columns: Sequence[Column], cells: Cells, remainders: Floats) -> Floats:
        snap = columns[self.column].rounding.snap
        return snap(snap(self.at(columns, cells)) + self.remainder.as_numbers(remainders))


@dataclass(frozen=True, eq=False)
class Lookup:
    """A tree on other columns, with counts of the column's labels at each node.

    A node splits a category into all its levels, or a number in two. A row goes down while the
    next node has counts, and then P(label) = (count + prior * share) / (total + prior).
    """

    column: int
    splits: Integers  # the column that each node splits; -1 at a leaf
    thresholds: Floats  # a larger cell goes to the second child; infinite for all the levels
    children: Integers  # each node's first
    keys: Integers  # node * levels + label, ascending
    counts: Floats
    shares: Floats  # of each label in all the rows
    prior: float

    @property
    def parents(self) -> list[int]:
        return list(dict.fromkeys(self.splits[self.splits >= 0].tolist()))

    @functools.cached_property
    def _totals(self) -> Floats:
        totals = np.bincount(self.keys // len(self.shares), self.counts, len(self.splits))
        return np.asarray(totals, dtype=np.float64)

    def nodes(self, cells: Cells) -> Integers:
        """Where each row ends; -1 if its way depends on an unknown cell."""
        nodes = np.zeros(len(cells[self.column]), np.intp)
        for at in np.flatnonzero(self.splits >= 0).tolist():  # a child comes after its parent
            here = np.flatnonzero(nodes == at) if at else slice(None)
            values, threshold = cells[int(self.splits[at])][here], self.thresholds[at]
            if np.isinf(threshold):
                known = values >= 0
                child = self.children[at] + np.where(known, values, 0).astype(np.intp)
            else:
                known, child = ~np.isnan(values), self.children[at] + (values > threshold)
            nodes[here] = np.where(known, np.where(self._totals[child] > 0, child, at), -1)
        return nodes

    def _counts_of(self, nodes: Integers, labels: Floats) -> Floats:
        keys = nodes * len(self.shares) + labels.astype(np.intp)
        at = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[at] == keys, self.counts[at], 0)

    @functools.cached_property
    def _is_exact(self) -> bool:
        commonest = np.zeros(len(self.splits))
        np.maximum.at(commonest, self.keys // len(self.shares), self.counts)
        leaves = self.splits < 0
        return bool(commonest[leaves].sum() >= _EXACT * self._totals[leaves].sum())

    def rules_out(self, nodes: Integers, labels: Floats) -> Mask:
        if not self._is_exact:
            return np.zeros(len(nodes), bool)
        never: Mask = self._counts_of(nodes, labels) == 0
        never[never] = self.log_probability(nodes[never], labels[never]) < _RULED_OUT
        return never

    def broken_by(self, columns: Sequence[Column], cells: Cells) -> Mask:
        nodes, labels = self.nodes(cells), cells[self.column]
        broken = (nodes >= 0) & (labels >= 0)
        broken[broken] = self.rules_out(nodes[broken], labels[broken])
        return broken

    def log_probability(self, nodes: Integers, labels: Floats) -> Floats:
        """For known nodes, and labels that were seen."""
        codes, counts = labels.astype(np.intp), self._counts_of(nodes, labels)
        odds = (counts + self.prior * self.shares[codes]) / (self._totals[nodes] + self.prior)
        return np.asarray(np.log(odds))

    def draw(self, nodes: Integers, levels: Floats) -> Floats:
        nodes = nodes.clip(0)
        totals, below = self._totals[nodes], np.append(0, self.counts.cumsum())
        first, last = (
            np.searchsorted(self.keys, at * len(self.shares)) for at in (nodes, nodes + 1)
        )
        reach = levels * (totals + self.prior)
        at = (np.searchsorted(below, below[first] + reach, "right") - 1).clip(first, last - 1)
        labels = self.keys[at] % len(self.shares)
        rest = reach >= totals
        shared = (reach[rest] - totals[rest]) / self.prior
        labels[rest] = np.searchsorted(self.shares.cumsum()[:-1], shared, "right")
        return np.asarray(labels.astype(np.float64))
