"""What a search for dependencies is given, and what it returns."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from lcic.arrays import Floats, Integers, rank_correlations
from lcic.whole.density.dependencies import Dependency
from lcic.whole.density.members import Member
from lcic.whole.density.variables import log_widths
from lcic.whole.fitting.learners.cholesky import CholeskyLearner
from lcic.whole.fitting.preparation.folds import folds
from lcic.whole.fitting.transforms.encodings import EncodingStyle, TrainingData
from lcic.whole.fitting.transforms.marginal import TransformStyle

SEARCHED_ROWS = 1500  # a search looks at the first so many, which are a random sample
_MOST_PAIRS = 2500  # of variables; in a wider table, each tries only those closest to it
_FEWEST_PARENTS = 8  # but at least so many
_PILOT = CholeskyLearner(
    name="pilot",
    style=EncodingStyle(TransformStyle(intervals=12), fewest_ordered=3),
    rows_a_component=60,
    fewest_components=4,
    prior_strength=0.4,
)
_PILOT_ROWS, _PILOT_BUDGET = 3200, 100_000  # rows and numbers: a tenth of a second's work
# The pilot is cruder than the members will be, so a rival must beat it by this share of its loss,
_CLEARLY_BETTER = 0.08
_CHANCE = 2.0  # and by so many standard errors.


class Offer(NamedTuple):
    dependency: Dependency
    looseness: float  # the share of the column's uncertainty that it leaves; the least goes first
    priority: float = 0.0  # among equally loose offers, the highest goes first


class Search(Protocol):
    """Looks for one kind of dependency."""

    def offer(self, variable: int, parents: Sequence[int]) -> Offer | None:
        """The best dependency of the variable on some of `parents`, if it is worth having."""


class Pilot:
    """One quick mixture with no dependencies, which a loose dependency must beat on held-out
    rows. It is fitted when it is first asked."""

    def __init__(self, data: TrainingData, seed: int) -> None:
        self._data, self._seed = data, seed
        self.train, self.held = folds(min(len(data.weights), _PILOT_ROWS))[0]

    @functools.cached_property
    def _fitted(self) -> tuple[Member, Floats]:
        generator = np.random.default_rng([self._seed, 7])
        member = _PILOT.fit(self._data.take(self.train), _PILOT_BUDGET, generator)
        return member, member.log_density(self._data.rows.take(self.held))

    def log_probability(self, variable: int) -> Floats:
        """For each held-out row, of its cell given the others. A rounded number's is its cell's."""
        member, whole = self._fitted
        rows = self._data.rows.take(self.held)
        values, rows.values[variable] = rows.values[variable].copy(), np.nan
        widths = log_widths(self._data.schema.variables[variable].rounding, np.nan_to_num(values))
        return np.asarray(whole - member.log_density(rows) + widths)

    @staticmethod
    def is_beaten(gains: Floats, loss: float) -> bool:
        """`gains` are a rival's on held-out rows, and `loss` the pilot's in all on the same."""
        noise = np.linalg.norm(gains - gains.sum() / max(len(gains), 1))
        return bool(gains.sum() > max(_CLEARLY_BETTER * loss, _CHANCE * noise))


class SearchData:
    """`data` has no dependencies. `shares` are those of each category's labels in all the rows."""

    def __init__(self, data: TrainingData, shares: Mapping[int, Floats], seed: int) -> None:
        self.data, self.shares, self.pilot = data, shares, Pilot(data, seed)
        values, self._nearest = data.rows.values[:, :SEARCHED_ROWS], None
        if len(values) ** 2 > _MOST_PAIRS:
            order = np.argsort(-np.abs(rank_correlations(values)), axis=1, kind="stable")
            self._nearest = order[:, : max(_FEWEST_PARENTS, _MOST_PAIRS // len(values)) + 1]

    def is_measurement(self, variable: int) -> bool:
        """Whether --smooth says that the repeats of its values mean nothing."""
        return self.data.smooth and self.data.schema.variables[variable].kind == "number"

    def closest(self, variable: int, parents: Sequence[int]) -> list[int]:
        """Those of `parents` that are worth a slow search."""
        near = set(parents if self._nearest is None else self._nearest[variable].tolist())
        return [at for at in parents if at in near]


def factorised(values: Floats) -> Integers:
    """Each value's rank among the distinct ones; -1 for a gap."""
    known, codes = ~np.isnan(values), np.full(len(values), -1)
    codes[known] = np.unique(values[known], return_inverse=True)[1]
    return codes


def entropy(values: Floats) -> float:
    """Of the known values, in nats."""
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    shares = counts / max(counts.sum(), 1)
    return float(-shares @ np.log(shares))
