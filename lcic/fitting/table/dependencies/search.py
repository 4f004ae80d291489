"""Which columns follow others. The most exact relations are taken first, and never in a circle."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, rank_correlations
from lcic.columns.relations import Line, Lookup
from lcic.fitting.table.dependencies.formulas import FormulaFinder
from lcic.fitting.table.dependencies.trees import Node, TreeGrower
from lcic.fitting.table.folds import folds
from lcic.fitting.table.learners.cholesky import PILOT, fit_member
from lcic.fitting.table.transforms.encodings import TrainingData
from lcic.model.members.cholesky import CholeskyMember
from lcic.system.threads import thread_map

_SEARCHED_ROWS, _MOST_GROWN_ROWS = 1500, 6000
_ROWS_A_LEVEL = 4  # more rows are searched for a category with many levels
# Shares of a category's entropy. A tree that leaves under the first always decides it, and so does
# a table of labels that leaves under the second. Up to the third, it must beat a mixture.
_PURE, _NEARLY_PURE, _LOOSEST = 0.02, 0.1, 0.7
_CLEARLY_BETTER, _CHANCE = 0.08, 1.5  # a share of the mixture's loss, and standard errors
_PILOT_ROWS, _FEWEST_PILOT_ROWS, _PILOT_ROOM = 3200, 150, 100_000
_LOOSE_PRIOR, _CUT_PRIOR = 0.5, 0.1
_LEAST_LINE_GAIN = 2.5  # nats a row: the line leaves about a twelfth of the spread
_MOST_PAIRS = 2500  # of columns; in a wider table, each tries only those closest to it
_FEWEST_PARENTS = 8
_TELLING_GAIN = 0.03  # of a gap's entropy; under it, gaps are taken to fall at random


class Found(NamedTuple):
    looseness: float  # the share of the column's uncertainty that is left
    relation: Line | Lookup


class _Pilot:
    """One quick mixture with no followers, fitted when it is first asked."""

    def __init__(self, data: TrainingData, seed: int) -> None:
        self._viewer, self._seed, self._lock = data, seed, threading.Lock()
        self._member: CholeskyMember | None = None

    def is_beaten(self, tree: TreeGrower, parents: Sequence[int]) -> bool:
        """Whether a tree clearly foretells its column better, on rows that neither has seen."""
        data, at = self._viewer, tree.column
        train, held = folds(min(len(data.weights), _PILOT_ROWS))[0]
        tree = replace(tree, values=tree.values[:, train])
        if (
            len(tree.known) < _FEWEST_PILOT_ROWS
            or len(nodes := tree.grow(tree.known, parents)) == 1
        ):
            return False
        lookup = tree.lookup(nodes, tree.judged(nodes)[1], data.weights[train])
        rows = data.rows.take(held)
        rows = rows.take(np.flatnonzero((lookup.nodes(rows.values) >= 0) & (rows.values[at] >= 0)))
        with self._lock:
            generator = np.random.default_rng([self._seed, 7])
            member = self._member = self._member or fit_member(
                data.take(train), PILOT, _PILOT_ROOM, generator
            )
        rest = np.where(np.arange(len(rows.values))[:, None] == at, np.nan, rows.values)
        losses = member.log_density(rows._replace(values=rest)) - member.log_density(rows)
        gains = losses + lookup.log_probability(lookup.nodes(rows.values), rows.values[at])
        noise = np.linalg.norm(gains - gains.sum() / max(len(gains), 1))
        return bool(gains.sum() > max(_CLEARLY_BETTER * losses.sum(), _CHANCE * noise))


def find_relations(
    data: TrainingData, shares: dict[int, Floats], seed: int
) -> tuple[Line | Lookup, ...]:
    """The relations, parents first. Gaps that fall at random follow a lookup with no parents,
    which keeps them from blurring the mixture.
    """
    schema, values, weights = data.schema, data.rows.values, data.weights
    pilot = _Pilot(data, seed)
    variables, width = schema.variables, len(schema.columns)
    levels = [each.levels for each in variables]
    ordered = [each.is_numeric and each.levels not in (1, 2) for each in variables]
    finder = FormulaFinder(schema.columns, values[:width], np.arange(len(weights))[:_SEARCHED_ROWS])
    # By name, so that ties are broken alike whatever the order of the columns.
    by_name = sorted(
        (at for at in range(len(variables)) if levels[at] != 1), key=lambda at: variables[at].name
    )
    closest = _closest(values[:, :_SEARCHED_ROWS])

    def parents_of(at: int, barred: set[int]) -> list[int]:
        if at >= width:
            barred = barred | {schema.gappy[at - width]}
        near = closest(at)
        return [
            other
            for other in by_name
            if other != at
            and other not in barred
            and other in near
            and (other < width or at >= width)
        ]

    def grower(at: int) -> TreeGrower:
        return TreeGrower(values, levels, ordered, at, shares[at])

    def search(at: int, barred: set[int]) -> Found | None:
        parents = parents_of(at, barred)
        if not levels[at]:
            line = finder.find(at, parents)
            return Found(np.exp(-line[1]), line[0]) if line and line[1] > _LEAST_LINE_GAIN else None
        tree = grower(at)
        rows = tree.known[: max(_SEARCHED_ROWS, _ROWS_A_LEVEL * max(levels))]
        nodes = tree.grow(rows, parents)
        left, prior = tree.judged(nodes) if len(nodes) > 1 else (1.0, 0.0)
        cuts = any(node.split and not levels[node.split.parent] for node in nodes)
        if left > (_PURE if cuts else _NEARLY_PURE):
            if left > _LOOSEST or not pilot.is_beaten(tree, parents):
                return None
            finer = tree.grow(tree.known[: max(_MOST_GROWN_ROWS, len(rows))], parents)
            nodes = finer if len(finer) > 1 else nodes
            # The splits have seen these rows, so the purity of a leaf is partly luck.
            prior = max(tree.judged(nodes)[1], _LOOSE_PRIOR)
        elif cuts:  # a new row may fall between a cut and the true edge
            prior = max(prior, _CUT_PRIOR)
        # Of a code and its label, the label follows: the code may have an order to offer.
        return Found(left + 0.01 * ordered[at], tree.lookup(nodes, prior, weights))

    relations = _without_circles(by_name, search)
    followers = {relation.column for relation in relations}

    def is_random(at: int) -> bool:
        tree = grower(at)
        rows = tree.known[: 4 * _SEARCHED_ROWS]
        split = tree.best_split(
            rows, [each for each in parents_of(at, set()) if each not in followers or each < width]
        )
        return split is None or split.loss > (1 - _TELLING_GAIN) * tree.loss(rows)

    random = [at for at in schema.gap_variables if at not in followers and is_random(at)]
    roots = (grower(at).lookup([Node(grower(at).known)], 1.0, weights) for at in random)
    return (*roots, *relations)


def _without_circles(
    targets: Sequence[int], search: Callable[[int, set[int]], Found | None]
) -> tuple[Line | Lookup, ...]:
    searched = thread_map(lambda at: search(at, set()), targets)
    waiting = {at: found for at, found in zip(targets, searched, strict=True) if found}
    taken: dict[int, Line | Lookup] = {}

    def ancestors(at: int) -> set[int]:
        found: set[int] = set()
        edge = {at}
        while edge:
            edge = {p for each in edge if each in taken for p in taken[each].parents} - found
            found |= edge
        return found

    while waiting:
        at = min(waiting, key=lambda each: _rank(waiting[each]))
        relation = waiting.pop(at).relation
        descendants = {each for each in taken if at in ancestors(each)}
        if descendants.isdisjoint(relation.parents):
            taken[at] = relation
        elif found := search(at, descendants):
            waiting[at] = found
    return tuple(taken[at] for at in sorted(taken, key=lambda each: len(ancestors(each))))


def _rank(found: Found) -> tuple[float, int]:
    return round(float(np.log(found.looseness + 1e-3)), 2), len(found.relation.parents)


def _closest(values: Floats) -> Callable[[int], set[int]]:
    """For each variable, those worth trying as its parents."""
    count = len(values)
    if count**2 <= _MOST_PAIRS:
        return lambda at: set(range(count))
    order = np.argsort(-np.abs(rank_correlations(values)), axis=1, kind="stable")
    most = max(_FEWEST_PARENTS, _MOST_PAIRS // count) + 1
    return functools.cache(lambda at: set(order[at, :most].tolist()))
