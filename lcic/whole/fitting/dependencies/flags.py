"""Finding the flags that other flags rule out, as the dummy columns of one category do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lcic.arrays import Floats
from lcic.whole.density.dependencies.tree import Tree
from lcic.whole.fitting.dependencies.bands import node_counts
from lcic.whole.fitting.dependencies.offers import Offer, SearchData

_SEARCHED_ROWS = 4000
_MOST_PARENTS = 32
_EXCEPTIONS = 0.01  # of the rows that a parent's label decides may go the other way
_CLEAR_GAIN = 8.0  # nats in all that a parent must gain, since it is the best of many
_NEARLY_EXACT = 0.02  # of the flag's entropy; a list that leaves less need not beat the pilot
_PRIOR_ROWS = 0.3  # in each leaf


class FlagSearch:
    """A `Search` for decision lists, among the two-label variables that have no gaps. Each step
    asks one parent: one of its labels decides the flag, and the other leads to the next step."""

    def __init__(self, given: SearchData) -> None:
        self._given, self._values = given, given.data.rows.values
        variables = given.data.schema.variables
        self._flags = [
            at
            for at, variable in enumerate(variables)
            if variable.levels == 2 and (self._values[at] >= 0).all()
        ]
        self._are_set = self._values[self._flags, :_SEARCHED_ROWS].astype(np.float32)

    def offer(self, variable: int, parents: Sequence[int]) -> Offer | None:
        if variable not in self._flags or len(steps := self._steps(variable, parents)) < 2:
            return None  # with one parent, it is a table by key
        rows = np.arange(self._values.shape[1])
        nodes, splits, children, last = [rows], [-1], [0], 0
        for parent, deciding in steps:
            splits[last], children[last] = parent, len(nodes)
            rows, last = nodes[last], len(nodes) + 1 - deciding
            nodes += [rows[self._values[parent, rows] == label] for label in (0, 1)]
            splits, children = [*splits, -1, -1], [*children, 0, 0]
        shares, pilot = self._given.shares[variable], self._given.pilot
        layout = np.array(splits), np.full(len(splits), np.inf), np.array(children)
        counts = node_counts(self._given.data, variable, nodes)
        tree = Tree(variable, *layout, *counts, shares, _PRIOR_ROWS)
        logs = tree.log_probability(tree.nodes(self._values), self._values[variable])
        looseness = float(logs.mean() / (shares @ np.log(shares)))
        if looseness > _NEARLY_EXACT:
            rivals = pilot.log_probability(variable)
            if not pilot.is_beaten(logs[pilot.held] - rivals, -rivals.sum()):
                return None
        return Offer(tree, looseness)

    def _steps(self, variable: int, parents: Sequence[int]) -> list[tuple[int, int]]:
        """Each parent in turn, and its label that decides the flag."""
        is_allowed, fewest = np.isin(self._flags, parents), max(self._given.data.min_count.rows, 1)
        labels, steps = self._are_set[self._flags.index(variable)], list[tuple[int, int]]()
        open_rows = np.array([1 - labels, labels]).T  # (rows, labels): those still undecided
        while len(steps) < _MOST_PARENTS:
            totals, with_parent = open_rows.sum(axis=0), self._are_set @ open_rows
            # (the parent's label, parent, the flag's label)
            counts = np.stack([totals - with_parent, with_parent]).astype(np.float64)
            sizes = counts.sum(axis=2)
            decides = (counts.min(axis=2) <= _EXCEPTIONS * sizes) & (sizes.min(axis=0) >= fewest)
            gains = (_loss(totals) - _loss(counts).sum(axis=0)) * (decides & is_allowed)
            deciding, place = np.unravel_index(gains.argmax(), gains.shape)
            if gains[deciding, place] < _CLEAR_GAIN:
                break
            steps.append((self._flags[place], int(deciding)))
            open_rows[self._are_set[place] == deciding] = 0
        return steps


def _loss(counts: Floats) -> Floats:
    """The negative log-likelihood of the counts along the last axis, at their own shares."""
    counts = counts + 1e-9
    return np.asarray(-(counts * np.log(counts / counts.sum(axis=-1, keepdims=True))).sum(axis=-1))
