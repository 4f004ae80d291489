"""Scoring a recipe on rows that it was not fitted to."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np

from lcic.arrays import Floats, Integers, softmax
from lcic.plain.component.directions import (
    find_directions,
    refine_directions,
    shrunk_moments,
)
from lcic.plain.component.marginals import fit_sorted, sorted_axes
from lcic.plain.component.recipe import WIDE_COLUMNS, Recipe
from lcic.rows import Rows
from lcic.rows.spectrum import Spectrum
from lcic.system.threads import job_count, thread_map
from lcic.univariate.axes import Axes

FEWEST_ROWS = 15  # under this, held-out rows tell nothing
# Choices are made on at most this many rows or cells of a table, but always on enough rows for a
# covariance once a third of them are held out.
_TRIAL_ROWS, _TRIAL_CELLS, _TRIAL_ROWS_PER_COLUMN = 2**14, 2**19, 6
# A small table cannot spare a third of its rows, so it is cut into more, smaller folds. The best
# count of components is the choice that a few missing rows change most.
_ROWS_FOR_FIVE_PARTS, _ROWS_FOR_TEN_PARTS = 400, 250
# Past these sizes, one held-out fold settles a choice. A mixture's folds cost more, so its limit is
# lower.
_ROTATED_ROWS, _ROTATED_MIXTURE_ROWS, _ROTATED_COLUMNS = 4000, 2500, 256
_SAMPLED_AXES = 128  # In a wide table, this many evenly spaced axes stand for all the shapes.
_LEAST_RESPONSIBILITY = 1e-3  # Smaller ones cannot change a choice.
_REFINEMENT_TRIALS = 30  # These bring most of the gain, which is enough to judge it by.
_PASSES_PER_TASK = 4  # A task reads its group's numbers at least this often.
_LOWEST_SCORE = -1e100  # so that its square is finite

# Training rows -> their responsibilities, one component a row.
Grouping = Callable[[Rows], Floats]
Result = TypeVar("Result")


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


class _Projection(NamedTuple):
    """One component's training and held-out rows, along its directions."""

    directions: Floats
    training: Axes
    held_out: Floats
    offset: float  # the log-Jacobian, and what the scales of any axes left out add
    stands_for: float  # how many axes each of these represents

    @classmethod
    def of(cls, group: Rows, held_out: Rows, matrix: Floats) -> _Projection:
        centre, width = group.moments.mean, len(matrix)
        new, offset = matrix @ (held_out.values - centre).T, np.linalg.slogdet(matrix)[1]
        if width > WIDE_COLUMNS:
            chosen = sampled_axes(width)
            scales = np.log(np.abs(new).mean(axis=1).clip(1e-300))
            offset += width * (scales[chosen].mean() - scales.mean())
            matrix, new = matrix[chosen], new[chosen]
        return cls(matrix, sorted_axes(group, centre, matrix), new, offset, width / len(matrix))

    def log_density(self, recipe: Recipe) -> Floats:
        total = np.full(self.held_out.shape[1], self.offset / self.stands_for)
        marginals = fit_sorted(self.directions, self.training, recipe)
        for marginal, axis in zip(marginals, self.held_out, strict=True):
            marginal.add_logpdf(axis, total)
        return np.asarray(self.stands_for * total)


class Directions:
    """One recipe's directions for every component of every fold, ready to score with any prior."""

    def __init__(self, folds: list[Fold], matrices: list[list[Floats]]) -> None:
        def project(fold: int, at: int) -> _Projection:
            return _Projection.of(folds[fold].groups[at], folds[fold].held_out, matrices[fold][at])

        self.folds, self.matrices = folds, matrices
        self._projections = _for_each_group(project, folds)

    def score(self, recipe: Recipe) -> Score:
        joints = _for_each_group(
            lambda fold, at: self._projections[fold][at].log_density(recipe), self.folds
        )
        values = []
        for fold, joint in zip(self.folds, joints, strict=True):
            totals = np.array([group.moments.total for group in fold.groups])
            logs = np.fmax(joint, _LOWEST_SCORE) + np.log(totals / totals.sum())[:, None]
            values.append(logs[0] if len(logs) == 1 else softmax(logs)[0])
        counts = np.concatenate([fold.held_out.counts() for fold in self.folds])
        return Score(np.concatenate(values), counts / counts.sum())


def _for_each_group(
    function: Callable[[int, int], Result], folds: list[Fold]
) -> list[list[Result]]:
    """`function` takes the numbers of a fold and of one of its groups."""
    places = [(number, at) for number, fold in enumerate(folds) for at in range(len(fold.groups))]
    # Threads only hinder each other unless each task is large.
    work = sum(group.values.size for fold in folds for group in fold.groups) / len(places)
    results = iter(thread_map(lambda place: function(*place), places, work=_PASSES_PER_TASK * work))
    return [[next(results) for _ in fold.groups] for fold in folds]


def sampled_axes(width: int) -> Integers:
    """The axes to look at: all of them, or in a wide table an evenly spaced few."""
    count = _SAMPLED_AXES if width > WIDE_COLUMNS else width
    return (2 * np.arange(count) + 1) * width // (2 * count)


def trial_rows(sample: Rows, most: int = _TRIAL_ROWS) -> Rows:
    """The rows that choices are made on: bounded, however large the table."""
    by_width = max(_TRIAL_CELLS // sample.width, _TRIAL_ROWS_PER_COLUMN * sample.width)
    return sample if len(sample) <= min(most, by_width) else sample.take(slice(min(most, by_width)))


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
            groups = [
                training.reweighted(shares, _LEAST_RESPONSIBILITY) for shares in responsibilities
            ]
        likeliest = np.ones(len(training)) if responsibilities is None else responsibilities.max(0)
        folds.append(Fold(groups, held_out, float(training.shares() @ (1 - likeliest))))
    return folds


def each_recipes_directions(
    trial: Rows, folds: list[Fold], recipes: list[Recipe]
) -> Iterable[Directions]:
    """`fresh_directions` of each recipe; in threads if wide, where LAPACK does the work."""
    if trial.width <= WIDE_COLUMNS or len(recipes) == 1:
        return (fresh_directions(folds, recipe) for recipe in recipes)

    def decompose(rows: Rows) -> Spectrum | None:
        return rows.moments.spectrum if rows.moments.covariance.diagonal().all() else None

    if any(recipe.whiten for recipe in recipes):
        # All recipes share the first decomposition. A spare thread does the winner's meanwhile.
        thread_map(decompose, [folds[0].groups[0], trial][: job_count()])
    return thread_map(lambda recipe: fresh_directions(folds, recipe), recipes)


def fresh_directions(folds: list[Fold], recipe: Recipe) -> Directions:
    """The recipe's unmixing matrix for each group of each fold's training rows."""
    groups = [group for fold in folds for group in fold.groups]
    moments = [
        moment
        for fold in folds
        for moment in shrunk_moments([group.moments for group in fold.groups], recipe)
    ]
    # Stacked groups round differently, and refinement magnifies that. A single density's folds
    # stay apart, so that its model does not depend on how they would be stacked.
    runs = (
        [slice(at, at + 1) for at in range(len(folds))]
        if len(groups) == len(folds)
        else [slice(None)]
    )
    matrices = chain(*(find_directions(groups[run], moments[run], recipe) for run in runs))
    return Directions(folds, [[next(matrices) for _ in fold.groups] for fold in folds])


def refined_directions(folds: list[Fold], starts: list[list[Floats]], recipe: Recipe) -> Directions:
    """The matrices `starts`, by fold and group, after a few trials of refinement."""

    def refine(fold: int, at: int) -> Floats:
        return refine_directions(
            folds[fold].groups[at], starts[fold][at], recipe, _REFINEMENT_TRIALS
        )

    return Directions(folds, _for_each_group(refine, folds))
