"""A category that a small decision tree predicts."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import Column
from lcic.storage.fields import (
    LARGEST,
    Entry,
    ascends,
    get_array,
    get_field,
    get_index,
    get_integers,
    get_number,
    get_shares,
    require,
)
from lcic.whole.density.dependencies.base import Dependency, Followed, Scored
from lcic.whole.density.expressions import Cells
from lcic.whole.density.variables import Scope

_EXACT = 0.99  # of the rows have their leaf's commonest label; a looser tree rules nothing out
_RULED_OUT = np.log(1e-3)  # an exact tree rules out a label that is new to a leaf, and so unlikely


@dataclass(frozen=True, eq=False)
class Tree(Dependency):
    """A tree on other variables, with counts of the column's labels at each node.

    A node splits a category into all its labels, or a number in two. A row goes down while the
    next node has counts, and then P(label) = (count + prior * share) / (total + prior).
    """

    splits: Integers  # the variable that each node splits; -1 at a leaf
    thresholds: Floats  # a larger cell goes to the second child; infinite for all the labels
    children: Integers  # each node's first
    entries: Integers  # node * labels + label, ascending
    counts: Floats
    shares: Floats  # of each label in all the rows
    prior: float
    shares_a_uniform: ClassVar[bool] = True

    @property
    def parents(self) -> list[int]:
        return list(dict.fromkeys(self.splits[self.splits >= 0].tolist()))

    @functools.cached_property
    def _totals(self) -> Floats:
        totals = np.bincount(self.entries // len(self.shares), self.counts, len(self.splits))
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
                known = ~np.isnan(values)
                child = self.children[at] + np.where(values > threshold, 1, 0)
            nodes[here] = np.where(known, np.where(self._totals[child] > 0, child, at), -1)
        return nodes

    def _counts_of(self, nodes: Integers, labels: Floats) -> Floats:
        keys = nodes * len(self.shares) + labels.astype(np.intp)
        at = np.searchsorted(self.entries, keys).clip(max=len(self.entries) - 1)
        return np.where(self.entries[at] == keys, self.counts[at], 0)

    @functools.cached_property
    def _is_exact(self) -> bool:
        commonest = np.zeros(len(self.splits))
        np.maximum.at(commonest, self.entries // len(self.shares), self.counts)
        leaves = self.splits < 0
        return bool(commonest[leaves].sum() >= _EXACT * self._totals[leaves].sum())

    def rules_out(self, nodes: Integers, labels: Floats) -> Mask:
        """Whether a nearly exact tree has never seen each label at its node."""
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

    def _label_at(self, nodes: Integers, uniforms: Floats) -> Floats:
        """A label for each node."""
        nodes = nodes.clip(0)
        totals, below = self._totals[nodes], np.append(0, self.counts.cumsum())
        first, last = (
            np.searchsorted(self.entries, at * len(self.shares)) for at in (nodes, nodes + 1)
        )
        reach = uniforms * (totals + self.prior)
        at = (np.searchsorted(below, below[first] + reach, "right") - 1).clip(first, last - 1)
        labels = self.entries[at] % len(self.shares)
        rest = reach >= totals
        shared = (reach[rest] - totals[rest]) / self.prior
        labels[rest] = np.searchsorted(self.shares.cumsum()[:-1], shared, "right")
        return np.asarray(labels.astype(np.float64))

    def score(self, scope: Scope, cells: Cells) -> Scored:
        nodes, labels = self.nodes(cells), cells[self.column]
        passive, log_chance = (nodes >= 0) & ~np.isnan(labels), np.zeros(len(labels))
        log_chance[passive] = self.log_probability(nodes[passive], labels[passive])
        return Scored(passive, log_chance)

    def draw(self, scope: Scope, cells: Cells, uniforms: Floats) -> Followed:
        nodes, proxies = self.nodes(cells), cells[self.column]
        passive = (nodes >= 0) | np.isnan(proxies)
        return Followed(np.where(passive, self._label_at(nodes, uniforms), proxies), passive)

    def keys(self, variables: Sequence[Column]) -> dict[int, Floats | None]:
        return {at: None for at in self.parents if variables[at].levels}

    def entry(self) -> Entry:
        nodes, labels = np.divmod(self.entries, len(self.shares))
        return {
            "kind": "lookup",
            "column": self.column,
            "splits": self.splits,
            "thresholds": [cut if cut < math.inf else None for cut in self.thresholds.tolist()],
            "children": self.children,
            "nodes": nodes,
            "labels": labels,
            "counts": self.counts,
            "shares": self.shares,
            "prior": self.prior,
        }


def tree_from(entry: Any, variables: Sequence[Column], width: int) -> Tree:
    """The tree that `Tree.entry` gave. Raises ModelError if it is damaged."""
    at = get_index(entry, "column", len(variables))
    parents = width if at < width else len(variables)
    splits, levels = get_integers(entry, "splits", None, -1, parents), variables[at].levels
    children = get_integers(entry, "children", splits.shape, 0, len(splits))
    written = get_field(entry, "thresholds", list)
    require(0 < len(written) == len(splits) and levels > 0, "a lookup is malformed")
    thresholds = np.array([math.inf if t is None else get_number({"t": t}, "t") for t in written])
    for node in np.flatnonzero(splits >= 0):
        branches = 2 if thresholds[node] < math.inf else variables[splits[node]].levels
        valid = branches > 0 and node < children[node] <= len(splits) - branches
        require(bool(valid), "a lookup's nodes must form a tree")
    nodes = get_integers(entry, "nodes", None, 0, len(splits))
    keys = nodes * levels + get_integers(entry, "labels", nodes.shape, 0, levels)
    counts, prior = get_array(entry, "counts", nodes.shape), get_number(entry, "prior")
    valid = 0 in nodes[:1] and ascends(keys) and min(counts.min(), prior) > 0
    require(bool(valid and max(counts.max(), prior) < LARGEST), "a lookup's counts are malformed")
    shares = get_shares(entry, "shares", levels)
    return Tree(at, splits, thresholds, children, keys, counts, shares, prior)
