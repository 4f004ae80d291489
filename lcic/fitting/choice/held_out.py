"""Scoring a recipe on rows that it was not fitted to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.fitting.component.directions import find_directions, refine_directions, shrunk_moments
from lcic.fitting.component.marginals import fit_sorted, sorted_axes
from lcic.fitting.component.recipe import Recipe
from lcic.fitting.rows import Rows
from lcic.model.mixture import Mixture
from lcic.univariate.points import Points

FEWEST_ROWS = 15  # under this, held-out rows tell nothing
# Choices are made on a bounded part of any table: so many rows, or cells, but enough for a
# covariance once a third is held out.
_TRIAL_ROWS, _TRIAL_CELLS, _TRIAL_ROWS_A_COLUMN = 2**14, 2**19, 6
# Under so many rows, the rows that are held out are missed, so there are more and smaller parts.
# The best count of components is the quickest to change with a few rows less.
_ROWS_FOR_FIVE_PARTS, _ROWS_FOR_TEN_PARTS = 400, 250
# Past these, one held-out part settles a choice. A mixture's folds cost more, and stop sooner.
_ROTATED_ROWS, _ROTATED_MIXTURE_ROWS, _ROTATED_COLUMNS = 4000, 2500, 256
_CUTOFF = 1e-3  # of a responsibility; smaller ones cannot change a choice
_REFINEMENT_TRIALS = 30  # most of the gain, which is enough to judge it by
_LOWEST_SCORE = -1e100  # so that its square is finite

# Training rows -> their responsibilities, one component a row.
Grouping = Callable[[Rows], Floats]


class Score(NamedTuple):
    """The log-density of each held-out row."""

    values: Floats
    shares: Floats

    @property
    def mean(self) -> float:
        return float(self.shares @ self.values)

    @property
    def std_error(self) -> float:
        return float(np.linalg.norm(self.shares * (self.values - self.mean)))

    def __sub__(self, other: Score) -> Score:
        return Score(self.values - other.values, self.shares)


class Fold(NamedTuple):
    groups: list[Rows]  # the training rows, weighted for each component
    held_out: Rows
    overlap: float  # the share of weight that rows give to other than their likeliest component


@dataclass
class Directions:
    """One recipe's directions for every component of every fold, ready to score with any prior."""

    folds: list[Fold]
    matrices: list[list[Floats]]
    _axes: list[list[list[Points]]] = field(init=False)

    def __post_init__(self) -> None:
        self._axes = [
            [
                sorted_axes(group, group.moments.mean, matrix)
                for group, matrix in zip(fold.groups, matrices, strict=True)
            ]
            for fold, matrices in zip(self.folds, self.matrices, strict=True)
        ]

    def score(self, recipe: Recipe) -> Score:
        values = []
        for fold, matrices, axes in zip(self.folds, self.matrices, self._axes, strict=True):
            components = tuple(
                fit_sorted(group.moments.mean, matrix, points, recipe)
                for group, matrix, points in zip(fold.groups, matrices, axes, strict=True)
            )
            totals = np.array([group.moments.total for group in fold.groups])
            values.append(Mixture(totals / totals.sum(), components).logpdf(fold.held_out.values))
        counts = np.concatenate([fold.held_out.counts() for fold in self.folds])
        return Score(np.concatenate(values).clip(_LOWEST_SCORE), counts / counts.sum())


def trial_rows(sample: Rows, most: int = _TRIAL_ROWS) -> Rows:
    """The rows that choices are made on: bounded, however large the table."""
    by_width = max(_TRIAL_CELLS // sample.width, _TRIAL_ROWS_A_COLUMN * sample.width)
    return sample.take(slice(min(most, by_width)))


def make_folds(trial: Rows, grouping: Grouping | None, *, counting: bool = False) -> list[Fold]:
    """Small tables hold out every row in turn; in a long or wide one, one part is enough.

    A single density has no `grouping`. With `counting`, counts of components are compared.
    """
    parts = 5 if len(trial) < _ROWS_FOR_FIVE_PARTS else 3
    if counting and len(trial) < _ROWS_FOR_TEN_PARTS:
        parts = 10
    part_of = np.arange(len(trial)) % parts
    most_rows = _ROTATED_ROWS if grouping is None else _ROTATED_MIXTURE_ROWS
    rotated = len(trial) <= most_rows and trial.width <= _ROTATED_COLUMNS
    folds = []
    for part in range(parts if rotated else 1):
        training, held_out = trial.take(part_of != part), trial.take(part_of == part)
        responsibilities = None if grouping is None else grouping(training)
        if responsibilities is None or len(responsibilities) == 1:
            groups = [training]
        else:
            groups = [training.reweighted(shares, _CUTOFF) for shares in responsibilities]
        likeliest = np.ones(len(training)) if responsibilities is None else responsibilities.max(0)
        folds.append(Fold(groups, held_out, float(training.shares() @ (1 - likeliest))))
    return folds


def fresh_directions(folds: list[Fold], recipe: Recipe) -> list[list[Floats]]:
    def of_fold(fold: Fold) -> list[Floats]:
        moments = shrunk_moments([group.moments for group in fold.groups], recipe)
        return [find_directions(*pair, recipe) for pair in zip(fold.groups, moments, strict=True)]

    return [of_fold(fold) for fold in folds]


def refined_directions(
    folds: list[Fold], starts: list[list[Floats]], recipe: Recipe
) -> list[list[Floats]]:
    return [
        [
            refine_directions(group, start, recipe, _REFINEMENT_TRIALS)
            for group, start in zip(fold.groups, matrices, strict=True)
        ]
        for fold, matrices in zip(folds, starts, strict=True)
    ]
