"""Scoring a recipe on rows that it was not fitted to."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.fitting.recipe import (
    Recipe,
    find_directions,
    fit_sorted,
    refine_directions,
    shrunk_moments,
    sorted_axes,
)
from lcic.fitting.rows import Rows
from lcic.fitting.starts import find_starts
from lcic.model.mixture import Mixture
from lcic.settings import Settings
from lcic.univariate.points import Points

_CUTOFF = 1e-3  # of a responsibility; smaller ones cannot change a choice
_REFINEMENT_TRIALS = 30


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
        return Score(np.concatenate(values).clip(-1e100), counts / counts.sum())


def make_folds(trial: Rows, components: int, steps: Floats, settings: Settings) -> list[Fold]:
    """Small tables hold out every row in turn; in a long or wide one, one part is enough."""
    parts = 5 if len(trial) < 400 else 3
    if len(trial) < 250 and settings.components == "auto":
        parts = 10  # the best count of components changes with even a few rows less
    part_of = np.arange(len(trial)) % parts
    if len(trial) > 500:  # it has fewer bad optima, and dearer restarts
        settings = replace(settings, restarts=min(settings.restarts, 2))
    folds = []
    small = len(trial) <= (4000 if settings.components == 1 else 2500) and trial.width <= 256
    for part in range(parts if small else 1):
        training = trial.take(part_of != part)
        responsibilities = find_starts(training, components, steps, settings)[0]
        groups = [training.reweighted(shares, _CUTOFF) for shares in responsibilities]
        overlap = float(training.shares() @ (1 - responsibilities.max(axis=0)))
        held_out = trial.take(part_of == part)
        folds.append(Fold(groups if len(groups) > 1 else [training], held_out, overlap))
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
