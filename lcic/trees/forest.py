"""Boosted trees as plain arrays: their bins, their evaluation, and their part of a model file."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers
from lcic.limits import MAX_TREES
from lcic.storage.fields import ascends, get_array, get_field, get_flag, get_integers, require
from lcic.trees import _trees

SPLITS = _trees.MOST_LEAVES - 1  # of a tree
MOST_EDGES = _trees.MOST_BINS - 2  # one more bin lies beyond them, and one holds the gaps
_MOST_MASKS = 2**28  # trees times bins, at two bytes each
_LARGEST_VALUE = 1e4  # of a leaf; a fit's are near 1


class FeatureBins(NamedTuple):
    """One feature's: a number's `edges`, or the labels that have a bin of their own."""

    edges: Floats
    categorical: bool

    @classmethod
    def of(cls, values: Floats, categorical: bool, most: int) -> FeatureBins:
        """At most `most` edges, at even quantiles of `values`; or its commonest labels."""
        distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        if categorical:
            return cls(np.sort(distinct[np.argsort(-counts, kind="stable")[:most]]), True)
        cuts = np.arange(len(distinct) - 1)
        if len(cuts) > most:
            below = counts.cumsum()
            held = np.searchsorted(below, np.linspace(0, below[-1], most + 2)[1:-1])
            # A value that spans several quantiles gets an edge on both sides.
            heaps = held[1:][held[1:] == held[:-1]]
            cuts = np.intersect1d(np.append(held, heaps - 1), cuts)
        return cls(distinct[cuts] / 2 + distinct[cuts + 1] / 2, False)

    @property
    def size(self) -> int:
        return len(self.edges) + 2


def binned(bins: Sequence[FeatureBins], features: Sequence[Floats] | Floats) -> NDArray[np.uint8]:
    """(features, rows), from one array of (rows,) for each feature."""
    result = np.empty((len(bins), len(features[0])), np.uint8)
    for binning, values, out in zip(bins, features, result, strict=True):
        _trees.fill_bins(values, binning.edges, binning.categorical, out)
    return result


@dataclass(frozen=True, eq=False)
class Forest:
    """The sum of its trees.

    A row starts in leaf 0. Split s, if the row is in its leaf and its bin is one that goes right,
    moves the row to leaf s + 1.
    """

    bins: tuple[FeatureBins, ...]
    features: Integers  # (trees, SPLITS); -1 past a tree's last split
    leaves: Integers  # (trees, SPLITS)
    right: NDArray[np.uint8]  # (trees, SPLITS, bins): 1 or 0
    values: Floats  # (trees, SPLITS + 1)

    def predict(self, features: Sequence[Floats] | Floats) -> Floats:
        """(rows,): the sums. Each feature is (rows,), with NaN for a gap."""
        return _trees.predict(binned(self.bins, features), *self._tables)

    def with_table(self, feature: int, groups: Integers, values: Floats) -> Forest:
        """With one more tree, which adds `values[groups[bin]]` for the bin of one feature."""
        leaves = np.arange(1, SPLITS + 1)
        right = np.zeros((1, SPLITS, _trees.MOST_BINS), np.uint8)
        right[0, :, : len(groups)] = groups == leaves[:, None]
        return replace(
            self,
            features=np.vstack([self.features, np.where(leaves < len(values), feature, -1)]),
            leaves=np.vstack([self.leaves, np.zeros(SPLITS, np.intp)]),
            right=np.vstack([self.right, right]),
            values=np.vstack([self.values, np.pad(values, (0, SPLITS + 1 - len(values)))]),
        )

    def on_used_features(self) -> tuple[Forest, list[int]]:
        """The same forest without the features that it never splits, and those that are left."""
        used = np.unique(self.features[self.features >= 0]).tolist() or [0]
        features = np.where(self.features >= 0, np.searchsorted(used, self.features), -1)
        bins = tuple(self.bins[at] for at in used)
        return Forest(bins, features, self.leaves, self.right, self.values), used

    @functools.cached_property
    def _tables(self) -> tuple[NDArray[np.intc], NDArray[np.uint16], NDArray[np.float32]]:
        """The kernel's offsets, masks and values. It takes trees four at a time."""
        trees = np.arange(len(self.values))
        padded = 4 * (len(trees) // 4 + 1)
        offsets = np.cumsum([0, *(binning.size for binning in self.bins)]).astype(np.intc)
        masks = np.full((offsets[-1], padded), 0xFFFF, np.uint16)
        # The leaves under each leaf, found from the last split backwards.
        under = np.tile(1 << np.arange(SPLITS + 1), (len(trees), 1)).astype(np.uint16)
        reachable = np.zeros(padded, np.uint16)
        for split in reversed(range(SPLITS)):
            for feature in np.unique(self.features[self.features[:, split] >= 0, split]):
                testing = np.flatnonzero(self.features[:, split] == feature)
                left, right = under[testing, self.leaves[testing, split]], under[testing, split + 1]
                goes_right = self.right[testing, split, : self.bins[feature].size].T
                rows = slice(offsets[feature], offsets[feature + 1])
                masks[rows, testing] &= ~np.where(goes_right, left, right)
                under[testing, self.leaves[testing, split]] |= right
        reachable[trees] = under[:, 0]
        values = np.zeros((padded, SPLITS + 1), np.float32)
        values[trees[:, None], _trees.LEAF_SLOTS] = self.values
        return offsets, masks & reachable, values

    def entry(self) -> dict[str, Any]:
        """Its part of a model file. The bins that go right are the bits of 16-bit words."""
        used = self.features >= 0
        sizes = np.array([binning.size for binning in self.bins])[self.features[used]]
        bits = np.where(np.arange(_trees.MOST_BINS) < sizes[:, None], self.right[used], 0)
        words = np.packbits(bits, axis=1, bitorder="little").view("<u2")
        return {
            "bins": [
                {"edges": binning.edges, "categorical": binning.categorical}
                for binning in self.bins
            ],
            "features": self.features,
            "leaves": self.leaves,
            "right": words[words_in_use(sizes)].astype(np.intp),
            "values": self.values,
        }


def words_in_use(sizes: Integers) -> NDArray[np.bool_]:
    """(splits, 16): which of a split's words hold one of its feature's `sizes` bins."""
    return np.arange(0, _trees.MOST_BINS, 16) < sizes[:, None]


def forest_from(entry: Any) -> Forest:
    """The forest that `Forest.entry` gave. Raises ModelError if it is damaged."""
    bins = tuple(map(_bins_from, get_field(entry, "bins", list)))
    shape = (len(get_field(entry, "features", list | np.ndarray)), SPLITS)
    require(0 < shape[0] <= MAX_TREES, f"a forest has 1 to {MAX_TREES} trees")
    cells = shape[0] * sum(binning.size for binning in bins)
    require(0 < cells <= _MOST_MASKS, "a forest has too many bins, or none")
    features = get_integers(entry, "features", shape, -1, len(bins))
    leaves, used = get_integers(entry, "leaves", shape, 0, SPLITS), features >= 0
    in_order = (leaves <= np.arange(SPLITS)).all() and (used[:, :-1] >= used[:, 1:]).all()
    require(bool(in_order), "a split must divide a leaf that exists")
    in_use = words_in_use(np.array([binning.size for binning in bins])[features[used]])
    words = np.zeros(in_use.shape, "<u2")
    words[in_use] = get_integers(entry, "right", (int(in_use.sum()),), 0, 2**16)
    right = np.zeros((*shape, _trees.MOST_BINS), np.uint8)
    right[used] = np.unpackbits(words.view(np.uint8), axis=1, bitorder="little")
    values = get_array(entry, "values", (shape[0], SPLITS + 1))
    require(bool(np.abs(values).max() < _LARGEST_VALUE), "a leaf's value is out of range")
    return Forest(bins, features, leaves, right, values)


def _bins_from(entry: Any) -> FeatureBins:
    edges = get_array(entry, "edges", None)
    require(len(edges) <= MOST_EDGES and ascends(edges, strictly=False), "edges must ascend")
    return FeatureBins(edges, get_flag(entry, "categorical"))
