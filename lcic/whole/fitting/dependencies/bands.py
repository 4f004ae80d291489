"""Finding the categories that are bands of one number, as a grade is of a score, and the gaps that
fall at random. Both are stored as a `Tree`: the first with thresholds, the second with no split."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.whole.density.dependencies.tree import Tree
from lcic.whole.fitting.dependencies.offers import SEARCHED_ROWS, Offer, SearchData
from lcic.whole.fitting.transforms.encodings import TrainingData

_MOST_BANDS = 32  # more are no bands that someone has drawn up
_MOST_CHANGES = 0.25  # of those that chance would give: how often the label may change up the line
_LOOSEST = 0.15  # of the category's entropy may be left; the mixture does as well as looser bands
_LOOSEST_NUMBER = 0.02  # less for a few-valued number, which the mixture can lay on a line
_CLEAR_GAIN = 6.0  # nats in all that a threshold must gain, since it is the best of many
_PRIORS = (0.1, 0.3, 1.0, 3.0)  # pseudo-rows; even exact bands leave their thresholds uncertain
_GAP_ROWS = 6000  # in which a cause of the gaps is looked for
_TELLING_GAIN = 0.03  # of a gap flag's entropy; if nothing tells more, the gaps fall at random


class BandSearch:
    """A `Search`."""

    def __init__(self, given: SearchData) -> None:
        self._given, self._values = given, given.data.rows.values
        self._variables = given.data.schema.variables
        self._order = functools.cache(lambda at: np.argsort(self._values[at], kind="stable"))

    def _ranked_rows(self, variable: int, parent: int, count: int | None = None) -> Integers:
        """Those of the first `count` rows that have both cells, in the order of the parent."""
        known = ~np.isnan(self._values[variable] + self._values[parent])
        known[count or len(known) :] = False
        order = self._order(parent)
        return np.asarray(order[known[order]])

    def _is_ordered(self, parent: int) -> bool:
        return self._variables[parent].is_numeric and self._variables[parent].levels not in (1, 2)

    def offer(self, variable: int, parents: Sequence[int]) -> Offer | None:
        if not 1 < self._variables[variable].levels <= _MOST_BANDS:
            return None
        offers = (
            self._bands(variable, parent)
            for parent in self._given.closest(variable, parents)
            if self._is_ordered(parent) and self._seldom_changes(variable, parent)
        )
        made = [offer for offer in offers if offer]
        return min(made, key=lambda offer: round(offer.looseness, 6)) if made else None

    def _seldom_changes(self, variable: int, parent: int) -> bool:
        """A quick screen: whether rows that are neighbours by the parent mostly share a label."""
        labels = self._values[variable, self._ranked_rows(variable, parent, SEARCHED_ROWS)]
        known = int(np.count_nonzero(self._values[variable, :SEARCHED_ROWS] >= 0))
        if 2 * len(labels) < max(known, 1):
            return False
        shares = np.bincount(labels.astype(np.intp)) / len(labels)
        by_chance = len(labels) * (1 - shares @ shares)
        return bool(np.count_nonzero(np.diff(labels)) < _MOST_CHANGES * by_chance)

    def _bands(self, variable: int, parent: int) -> Offer | None:
        rows, shares = self._ranked_rows(variable, parent), self._given.shares[variable]
        cells, labels = self._values[parent, rows], self._values[variable, rows].astype(np.intp)
        # Each node is a run of the ranked rows. The list grows as its nodes are split.
        runs, thresholds, children = [slice(0, len(rows))], [], []
        bands = np.zeros(len(rows), np.intp)
        for node, run in enumerate(runs):
            bands[run] = node
            gain, below = _best_cut(cells[run], labels[run], self._given.data.min_count.rows)
            is_split, cut = gain > _CLEAR_GAIN and len(runs) < 2 * _MOST_BANDS, run.start + below
            thresholds.append(cells[cut - 1] / 2 + cells[cut] / 2 if is_split else np.inf)
            children.append(len(runs) if is_split else 0)
            if is_split:
                runs += [slice(run.start, cut), slice(cut, run.stop)]
        loss, prior = min(
            (_left_out_loss(labels, bands, shares, prior), prior) for prior in _PRIORS
        )
        looseness = loss / max(_left_out_loss(labels, 0, shares), 1e-9)
        if len(runs) == 1 or looseness > (
            _LOOSEST_NUMBER if self._is_ordered(variable) else _LOOSEST
        ):
            return None
        tree = Tree(
            variable,
            np.where(children, parent, -1),
            np.array(thresholds),
            np.array(children),
            *node_counts(self._given.data, variable, [rows[run] for run in runs]),
            shares,
            prior,
        )
        return Offer(tree, looseness, -1.0 if self._is_ordered(variable) else 0.0)

    def at_random(self, flag: int, parents: Sequence[int]) -> Tree | None:
        """For gaps that nothing predicts, a tree with no split. It keeps them from blurring the
        mixture."""
        if any(self._tells_of(flag, parent) for parent in self._given.closest(flag, parents)):
            return None
        counts = node_counts(self._given.data, flag, [np.flatnonzero(self._values[flag] >= 0)])
        leaf = np.array([-1]), np.array([np.inf]), np.array([0])
        return Tree(flag, *leaf, *counts, self._given.shares[flag], 1.0)

    def _tells_of(self, flag: int, parent: int) -> bool:
        """Whether the parent's label, or one threshold on it, helps to predict the flag."""
        rows, shares = self._ranked_rows(flag, parent, _GAP_ROWS), self._given.shares[flag]
        if 2 * len(rows) < min(self._values.shape[1], _GAP_ROWS):
            return False
        cells, labels = self._values[parent, rows], self._values[flag, rows].astype(np.intp)
        loss = _left_out_loss(labels, 0, shares)
        gain = _best_cut(cells, labels)[0] if self._is_ordered(parent) else 0.0
        if self._variables[parent].levels:
            gain = max(gain, loss - _left_out_loss(labels, cells.astype(np.intp), shares))
        return gain > max(_TELLING_GAIN * loss, _CLEAR_GAIN)


def node_counts(
    data: TrainingData, variable: int, nodes: Sequence[Integers]
) -> tuple[Integers, Floats]:
    """A tree's `entries` and `counts`, from the rows of each node."""
    labels, levels = data.rows.values[variable], data.schema.variables[variable].levels
    counts = np.concatenate(
        [np.bincount(labels[rows].astype(np.intp), data.weights[rows], levels) for rows in nodes]
    )
    return np.flatnonzero(counts), counts[counts > 0].astype(np.float64)


def _left_out_loss(
    labels: Integers, groups: Integers | int, shares: Floats, prior: float = 0.5
) -> float:
    """The negative log-likelihood of the labels, each predicted from the others in its group."""
    counts = np.bincount(groups * len(shares) + labels)
    pairs = np.flatnonzero(counts)
    (group, label), counts = np.divmod(pairs, len(shares)), counts[pairs]
    totals = np.bincount(group, counts)[group]
    return -float(counts @ np.log((counts - 1 + prior * shares[label]) / (totals - 1 + prior)))


def _best_cut(cells: Floats, labels: Integers, fewest: int = 0) -> tuple[float, int]:
    """The gain in nats of the best threshold on ascending cells, and the count of rows below it.
    Each side keeps at least `fewest` rows."""
    cuts = np.flatnonzero(np.diff(cells) > 0) + 1
    # The best threshold never lies within a run of one label.
    changes = np.append(0, np.cumsum(np.diff(labels) != 0))
    edges = np.concatenate([[0], cuts, [len(cells)]])
    is_mixed = changes[edges[2:] - 1] > changes[edges[:-2]]
    cuts = cuts[is_mixed & (cuts >= fewest) & (cuts <= len(cells) - fewest)]
    if not len(cuts):
        return 0.0, 0
    levels, stretch = labels.max() + 1, np.searchsorted(cuts, np.arange(len(cells)), "right")
    counts = np.bincount(stretch * levels + labels, minlength=(len(cuts) + 1) * levels)
    below = counts.reshape(-1, levels).cumsum(axis=0)
    sides = np.stack([below, below[-1] - below]) + 1e-9
    # The last of these has every row below it, so it is the likelihood with no threshold.
    likelihoods = (sides * np.log(sides / sides.sum(axis=2, keepdims=True))).sum((0, 2))
    best = int(likelihoods[:-1].argmax())
    return float(likelihoods[best] - likelihoods[-1]), int(cuts[best])
