"""Finding the categories that other columns nearly decide, and the tree that decides each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.whole.density.dependencies.tree import Tree
from lcic.whole.density.rules import Rule
from lcic.whole.fitting.dependencies.offers import SEARCHED_ROWS, Offer, SearchData

_MOST_SEARCHES = 8  # nodes of one tree whose split is searched for
_LEAST_FIRST_GAIN = 0.2  # of the entropy; a tree that starts with less never ends nearly exact
_CLEAR_GAIN = 4.0  # nats in all, on left-out rows, for any split
_TOLD_BY_GAPS = 0.25  # of a split's gain; if its parent's gaps tell more, the split would mislead
_SEARCH_PRIOR = 0.5  # pseudo-rows in a leaf, while splits are compared
_PRIORS = (1e-4, 1e-3, 0.01, 0.1, 0.3, 1.0, 3.0)  # among which the finished tree chooses
_CUTS = 32  # thresholds tried at once; the best is then narrowed down
_MOST_CUT_LABELS = 32  # a few thresholds cannot decide more
_DENSE_PAIRS = 2**16  # of a group and a label; more are counted by sorting
_MOST_GROWN_ROWS = 6000  # for a tree that has beaten the pilot, and is grown again
_ROWS_A_LABEL = 4  # more rows are searched for a category with many labels
# Shares of a category's entropy. A tree that leaves under the first always decides it. Up to the
# second, it must beat the pilot.
_PURE, _LOOSEST = 0.02, 0.7
_LOOSE_PRIOR = 0.5  # pseudo-rows: the splits have seen the rows, so a leaf's purity is partly luck
_CUT_PRIOR = 0.1  # pseudo-rows: a new row may fall between a threshold and the true edge
_TELLING_GAIN = 0.03  # of a gap flag's entropy; under it, gaps are taken to fall at random


class Split(NamedTuple):
    loss: float
    parent: int
    threshold: float


class Node(NamedTuple):
    rows: Integers
    split: Split | None = None
    first_child: int = 0


@dataclass(frozen=True, eq=False)
class TreeGrower:
    """Grows the tree of one column. Losses are negative log-likelihoods of left-out rows."""

    values: Floats  # one variable a row
    levels: Sequence[int]  # of each variable; 0 for a number
    ordered: Sequence[bool]
    column: int
    shares: Floats
    min_count: int = 0  # rows, for a node to keep its counts

    @property
    def known(self) -> Integers:
        return np.flatnonzero(self.values[self.column] >= 0)

    def loss(
        self, rows: Integers, groups: Integers | int = 0, prior: float = _SEARCH_PRIOR
    ) -> float:
        """Of these rows, each predicted from the others in its group."""
        size = len(self.shares)
        keys = groups * size + self.values[self.column, rows].astype(np.intp)
        if keys.max(initial=0) < _DENSE_PAIRS:
            counts = np.bincount(keys)
            pairs = np.flatnonzero(counts)
            counts = counts[pairs]
        else:
            pairs, counts = np.unique(keys, return_counts=True)
        totals = np.bincount(pairs // size, counts)[pairs // size]
        odds = (counts - 1 + prior * self.shares[pairs % size]) / (totals - 1 + prior)
        return -float(counts @ np.log(odds))

    def best_split(self, rows: Integers, parents: Sequence[int]) -> Split | None:
        """Rows that lack the parent keep their share of the loss."""
        whole, options = self.loss(rows), []
        for parent in parents:
            cells = self.values[parent, rows]
            known = cells >= 0 if self.levels[parent] else ~np.isnan(cells)
            if 2 * np.count_nonzero(known) < len(rows):
                continue
            own, cells, found = rows[known], cells[known], []
            scale = 1.0 if len(own) == len(rows) else whole / max(self.loss(own), 1e-9)
            if self.levels[parent]:
                found.append(Split(scale * self.loss(own, cells.astype(np.intp)), parent, np.inf))
            if self.ordered[parent] and len(self.shares) <= _MOST_CUT_LABELS:
                threshold = self._best_threshold(own, cells)
                loss = self.loss(own, (cells > threshold).astype(np.intp))
                if (
                    self.min_count
                    <= np.count_nonzero(cells > threshold)
                    <= len(own) - self.min_count
                ):
                    found.append(Split(scale * loss + _CLEAR_GAIN / 2, parent, threshold))
            found = [each for each in found if each.loss < whole - _CLEAR_GAIN]
            if not found:
                continue
            # Where the gaps tell of the label, the rows without them would mislead about the rest.
            told = 0.0 if known.all() else whole - self.loss(rows, known.astype(np.intp))
            options += [each for each in found if told < _TOLD_BY_GAPS * (whole - each.loss)]
        return min(options, key=lambda each: round(each.loss, 6), default=None)

    def _best_threshold(self, rows: Integers, cells: Floats) -> float:
        order = cells.argsort()
        cells, labels = cells[order], self.values[self.column, rows[order]].astype(np.intp)
        places, size = np.flatnonzero(cells[1:] > cells[:-1]) + 1, len(self.shares)
        while len(places) > 1:
            stride = -(-len(places) // _CUTS)
            tried = places[::stride]
            runs = np.arange(len(tried) + 1).repeat(np.diff(tried, prepend=0, append=len(cells)))
            below = np.bincount(runs * size + labels, minlength=(len(tried) + 1) * size)
            below = below.reshape(-1, size).cumsum(axis=0)
            sides = np.stack([below[:-1], below[-1] - below[:-1]]) + 1e-9
            best = int(
                (sides * np.log(sides / sides.sum(axis=2, keepdims=True))).sum((0, 2)).argmax()
            )
            places = places[max((best - 1) * stride + 1, 0) : (best + 1) * stride]
        return float(cells[places[0] - 1] / 2 + cells[places[0]] / 2) if len(places) else cells[0]

    def grow(self, rows: Integers, parents: Sequence[int]) -> list[Node]:
        """The node with the largest loss is split first."""
        nodes, open_losses = [Node(rows)], {0: self.loss(rows)}
        for _ in range(_MOST_SEARCHES):
            at = max(open_losses, key=open_losses.__getitem__, default=None)
            if at is None or (whole := open_losses.pop(at)) < 2 * _CLEAR_GAIN:
                break
            split = self.best_split(nodes[at].rows, parents)
            if split is None or (at == 0 and split.loss > (1 - _LEAST_FIRST_GAIN) * whole):
                continue
            nodes[at] = Node(nodes[at].rows, split, len(nodes))
            for part in self._parts(nodes[at].rows, split):
                if len(part) > 2 * _CLEAR_GAIN:
                    open_losses[len(nodes)] = self.loss(part)
                nodes.append(Node(part))
        return nodes

    def _parts(self, rows: Integers, split: Split) -> list[Integers]:
        cells = self.values[split.parent, rows]
        if np.isfinite(split.threshold):
            return [rows[cells <= split.threshold], rows[cells > split.threshold]]
        rows, cells = rows[cells >= 0], cells[cells >= 0]
        order = cells.argsort(kind="stable")
        ends = np.searchsorted(cells[order], np.arange(1, self.levels[split.parent]))
        return np.split(rows[order], ends)

    def judged(self, nodes: list[Node]) -> tuple[float, float]:
        """The share of the entropy that the tree leaves, and the prior that leaves least."""
        leaves = [node.rows for node in nodes if node.split is None]
        rows = np.concatenate(leaves)
        groups = np.arange(len(leaves)).repeat([len(each) for each in leaves])
        # A row alone in its leaf says nothing of how well leaves decide.
        shared = np.bincount(groups)[groups] > 1
        if 2 * np.count_nonzero(shared) < max(len(rows), 1):
            return 1.0, _SEARCH_PRIOR
        rows, groups = rows[shared], groups[shared]
        loss, prior = min((self.loss(rows, groups, prior), prior) for prior in _PRIORS)
        return loss / max(self.loss(rows), 1e-9), prior

    def tree(self, nodes: list[Node], prior: float, weights: Floats) -> Tree:
        """The tree, with the counts of all the known rows."""
        reached, keys = {0: self.known}, []
        for at, node in enumerate(nodes):
            if node.split is not None:
                reached |= enumerate(self._parts(reached[at], node.split), node.first_child)
            if at and len(reached[at]) < self.min_count:
                reached[at] = reached[at][:0]
            keys.append(at * len(self.shares) + self.values[self.column, reached[at]])
        pairs, at_pair = np.unique(np.concatenate(keys).astype(np.intp), return_inverse=True)
        rows = np.concatenate([reached[at] for at in range(len(nodes))])
        return Tree(
            self.column,
            np.array([node.split.parent if node.split else -1 for node in nodes]),
            np.array([node.split.threshold if node.split else np.inf for node in nodes]),
            np.array([node.first_child for node in nodes]),
            pairs,
            np.bincount(at_pair, weights[rows]).astype(np.float64),
            self.shares,
            prior,
        )


class TreeSearch:
    """A `Search`, whose protocol describes the methods."""

    def __init__(self, given: SearchData) -> None:
        self._given, variables = given, given.data.schema.variables
        self._levels = [each.levels for each in variables]
        self._ordered = [each.is_numeric and each.levels not in (1, 2) for each in variables]

    def _grower(self, variable: int) -> TreeGrower:
        values, shares = self._given.data.rows.values, self._given.shares[variable]
        return TreeGrower(
            values, self._levels, self._ordered, variable, shares, self._given.data.min_count.rows
        )

    def offer(self, variable: int, parents: Sequence[int]) -> Offer | None:
        if not self._levels[variable]:
            return None
        grower, parents = self._grower(variable), self._given.closest(variable, parents)
        rows = grower.known[: max(SEARCHED_ROWS, _ROWS_A_LABEL * max(self._levels))]
        if len(nodes := grower.grow(rows, parents)) == 1:
            return None
        left, prior = grower.judged(nodes)
        if left > _PURE:
            if left > _LOOSEST or not self._beats_the_pilot(grower, parents):
                return None
            finer = grower.grow(grower.known[: max(_MOST_GROWN_ROWS, len(rows))], parents)
            nodes = finer if len(finer) > 1 else nodes
            prior = max(grower.judged(nodes)[1], _LOOSE_PRIOR)
        elif any(node.split and not self._levels[node.split.parent] for node in nodes):
            prior = max(prior, _CUT_PRIOR)
        tree = grower.tree(nodes, prior, self._given.data.weights)
        return Offer(tree, left, -1.0 if self._ordered[variable] else 0.0)

    def _beats_the_pilot(self, grower: TreeGrower, parents: Sequence[int]) -> bool:
        data, pilot = self._given.data, self._given.pilot
        grower = replace(grower, values=grower.values[:, pilot.train])
        if not len(grower.known) or len(nodes := grower.grow(grower.known, parents)) == 1:
            return False
        tree = grower.tree(nodes, grower.judged(nodes)[1], data.weights[pilot.train])
        values = data.rows.values[:, pilot.held]
        ends, labels = tree.nodes(values), values[grower.column]
        known = (ends >= 0) & (labels >= 0)
        others = pilot.log_probability(grower.column)[known]
        return pilot.is_beaten(
            tree.log_probability(ends[known], labels[known]) - others, -others.sum()
        )

    def at_random(self, flag: int, parents: Sequence[int]) -> Tree | None:
        """For gaps that nothing predicts, a tree with no split. It keeps them from blurring the
        mixture."""
        grower = self._grower(flag)
        rows = grower.known[:_MOST_GROWN_ROWS]
        split = grower.best_split(rows, self._given.closest(flag, parents))
        if split is not None and split.loss <= (1 - _TELLING_GAIN) * grower.loss(rows):
            return None
        return grower.tree([Node(grower.known)], 1.0, self._given.data.weights)

    def rules(self) -> list[Rule]:
        return []
