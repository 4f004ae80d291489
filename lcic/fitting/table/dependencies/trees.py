"""Finding the categories that other columns nearly decide, and the tree that decides each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.columns.relations import Lookup

_MOST_SEARCHES = 8  # nodes of one tree whose split is searched for
_LEAST_FIRST_GAIN = 0.2  # of the entropy; a tree that starts with less never ends nearly exact
_CLEAR_GAIN = 4.0  # nats in all, on left-out rows, for any split
_TOLD_BY_GAPS = 0.25  # of a split's gain
_SEARCH_PRIOR = 0.5
_PRIORS = (1e-4, 1e-3, 0.01, 0.1, 0.3, 1.0, 3.0)
_CUTS = 32  # thresholds tried at once; the best is then narrowed down
_MOST_CUT_LABELS = 32  # a few thresholds cannot decide more
_DENSE_PAIRS = 2**16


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

    @property
    def known(self) -> Integers:
        return np.flatnonzero(self.values[self.column] >= 0)

    def loss(
        self, rows: Integers, groups: Integers | int = 0, prior: float = _SEARCH_PRIOR
    ) -> float:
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

    def lookup(self, nodes: list[Node], prior: float, weights: Floats) -> Lookup:
        """The tree, with the counts of all the known rows."""
        reached, keys = {0: self.known}, []
        for at, node in enumerate(nodes):
            if node.split is not None:
                reached |= enumerate(self._parts(reached[at], node.split), node.first_child)
            keys.append(at * len(self.shares) + self.values[self.column, reached[at]])
        pairs, at_pair = np.unique(np.concatenate(keys).astype(np.intp), return_inverse=True)
        rows = np.concatenate([reached[at] for at in range(len(nodes))])
        return Lookup(
            self.column,
            np.array([node.split.parent if node.split else -1 for node in nodes]),
            np.array([node.split.threshold if node.split else np.inf for node in nodes]),
            np.array([node.first_child for node in nodes]),
            pairs,
            np.bincount(at_pair, weights[rows]).astype(np.float64),
            self.shares,
            prior,
        )
