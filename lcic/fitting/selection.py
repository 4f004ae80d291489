"""`auto`: settle what the user left open, by the likelihood of held-out rows."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.fitting.held_out import (
    Directions,
    Fold,
    Score,
    fresh_directions,
    make_folds,
    refined_directions,
)
from lcic.fitting.recipe import Recipe
from lcic.fitting.rows import Rows
from lcic.progress import report
from lcic.settings import Settings

PRIORS = (0.0, 8.0, 32.0, 128.0, 512.0, 2048.0)
_GAUSSIAN_PRIOR = 512.0  # where one this heavy wins, there is no shape to refine by
_FALLBACK_PRIOR = 32.0
FEWEST_ROWS = 15  # under this, held-out rows tell nothing
_MOST_ICA_COLUMNS = 128
_MOST_REFINED_COLUMNS = 40
_LIKE_SCALES = 5.0
_FEW_NATS = 4.0
_OVERLAP = 0.005
_HOPELESS = 3.0  # standard errors behind the best
_ROWS_A_COLUMN_TO_SHRINK = 40
_ROWS_TO_TRUST_TAILS = 150
_CROWDED_CELLS_A_ROW = 20
_SLIGHT_WEIGHT = 0.01


class Candidate(NamedTuple):
    recipe: Recipe
    score: Score
    matrices: list[list[Floats]]  # by fold and component


class Choice(NamedTuple):
    recipe: Recipe
    winner: Candidate | None = None
    candidates: tuple[Candidate, ...] = ()

    def as_record(self) -> dict[str, Any]:
        scored = [
            _describe(each.recipe)
            | {"score": each.score.mean, "std_error": each.score.std_error}
            | {"chosen": each is self.winner}
            for each in self.candidates
        ]
        held_out = len(self.winner.score.values) if self.winner else 0
        return {"chosen": _describe(self.recipe), "candidates": scored, "held_out_rows": held_out}


def trial_rows(sample: Rows, most: int = 2**14) -> Rows:
    """The rows that choices are made on: bounded, however large the table."""
    return sample.take(slice(min(most, max(2**19 // sample.width, 6 * sample.width))))


def choose_recipe(trial: Rows, components: int, steps: Floats, settings: Settings) -> Choice:
    recipes = _open_recipes(trial, components, steps, settings)
    unit = recipes[0].typical_weight
    priors = _open_priors(trial, components, unit, settings)
    may_refine = _may_refine(trial, components, settings)
    must_score = settings.components == "auto"
    if len(trial) < FEWEST_ROWS or not (
        len(recipes) > 1 or len(priors) > 1 or may_refine or must_score
    ):
        simple = next(
            (each for each in recipes if each.whiten and each.shrink == "none"), recipes[0]
        )
        prior = next((each for each in priors if each >= _FALLBACK_PRIOR * unit), priors[-1])
        return Choice(_final(replace(simple, prior=prior), components, settings))

    folds = make_folds(trial, components, steps, settings)
    if len(priors) > 1 and not priors[0] and max(fold.overlap for fold in folds) > _OVERLAP:
        priors = priors[1:]  # without one, EM sharpens the edges between components step by step
    candidates: list[Candidate] = []
    for recipe in recipes:
        if components == 1:
            report("comparing candidates", len(candidates) / (len(recipes) + 2 * may_refine))
        candidates.append(
            _best_prior(folds, fresh_directions(folds, recipe), recipe, priors, candidates)
        )
    gaussian_prior = min(_GAUSSIAN_PRIOR, len(trial) / components / 2) * unit
    if may_refine and _best(candidates).recipe.prior < gaussian_prior:
        for start in _refinement_starts(candidates):
            prior = min(_best(candidates).recipe.prior, start.recipe.prior)
            recipe = replace(start.recipe, refine=True, prior=prior)
            matrices = refined_directions(folds, start.matrices, recipe)
            candidates.append(_best_prior(folds, matrices, recipe, priors, candidates))
    winner = _first_within_noise(_best_of_each_family(candidates), _FEW_NATS + trial.width**2 / 2)
    return Choice(_final(winner.recipe, components, settings), winner, tuple(candidates))


def _open_recipes(trial: Rows, components: int, steps: Floats, settings: Settings) -> list[Recipe]:
    """The unrefined recipes that the settings allow, simplest first."""
    # Hard edges would score minus infinity, so the tailed MLE stands in for its relatives.
    marginal = "kde" if settings.marginal == "kde" else "tailed"
    base = Recipe("none", False, marginal=marginal, seed=settings.seed, steps=steps)
    if settings.prior == "auto":
        base = replace(base, typical_weight=_typical_weight(trial, steps))
    if settings.method != "auto":
        matrix = settings.unmixing if settings.method == "given" else None
        return [replace(base, method=settings.method, whiten=bool(settings.whiten), matrix=matrix)]
    if trial.width == 1:
        return [replace(base, whiten=bool(settings.whiten))]
    # A rotation means something only if the columns share a unit. Otherwise trying one would
    # just make the answer depend on the units.
    spreads = np.sqrt(trial.moments.covariance.diagonal())
    rotate = settings.whiten is False or (
        components == 1 and spreads.max() <= _LIKE_SCALES * spreads.min()
    )
    ica = trial.width <= _MOST_ICA_COLUMNS and len(trial) >= components * (4 * trial.width + 30)
    few = len(trial) < components * _ROWS_A_COLUMN_TO_SHRINK * trial.width
    allowed = {
        ("none", False, "none"): True,
        ("none", True, "zero"): few,
        ("none", True, "pooled"): few and components > 1,
        ("none", True, "none"): True,
        ("pca", True, "none"): components == 1,
        ("pca", False, "none"): rotate,
        ("ica", False, "none"): rotate and ica,
        ("ica", True, "none"): ica,
    }
    return [
        replace(base, method=method, whiten=whiten, shrink=shrink)
        for (method, whiten, shrink), wanted in allowed.items()
        if wanted and settings.whiten in (None, whiten)
    ]


def _open_priors(
    trial: Rows, components: int, unit: float, settings: Settings
) -> tuple[float, ...]:
    if settings.prior != "auto":
        return (float(settings.prior),)
    if settings.marginal in ("mle", "kde"):
        return (0.0,)
    # Heavy weights need not stand for that many independent rows, so the ladder rises with them.
    heavy = [prior * unit for prior in PRIORS[1:]]
    ladder = (*(prior for prior in PRIORS if prior < heavy[0]), *heavy)
    # Few held-out rows may all miss the tails, and hide the need for a prior. And the MLE dives
    # towards an outer row of little weight, which makes its tail far too steep.
    few = len(trial) < components * _ROWS_TO_TRUST_TAILS
    return ladder[1:] if few or trial.counts().min() < _SLIGHT_WEIGHT * unit else ladder


def _typical_weight(trial: Rows, steps: Floats) -> float:
    """Half of all the weight is in rows at least this heavy. 1 if the weights are true counts,
    as they are where the rows crowd the grid that they were rounded to."""
    cells = np.maximum(4 * np.sqrt(trial.moments.covariance.diagonal()) / steps, 1)
    if trial.weights is None or np.log(cells).sum() < np.log(_CROWDED_CELLS_A_ROW * len(trial)):
        return 1.0
    ordered = np.sort(trial.weights)
    return max(float(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)]), 1.0)


def _may_refine(trial: Rows, components: int, settings: Settings) -> bool:
    left_open = settings.refine is None and settings.method == "auto" and not settings.split_share
    enough = len(trial) >= components * max(100, 2 * trial.width**2)
    log_concave = settings.marginal != "kde" and settings.m_step == "weighted"
    return left_open and enough and log_concave and 1 < trial.width <= _MOST_REFINED_COLUMNS


def _refinement_starts(candidates: list[Candidate]) -> list[Candidate]:
    """The best orthogonal candidate, if rotations were tried, and the best whitened one."""
    rotations = [each for each in candidates if not each.recipe.whiten]
    whitened = [each for each in candidates if each.recipe.whiten]
    return [_best(group) for group in (rotations if len(rotations) > 1 else [], whitened) if group]


def _best_prior(
    folds: list[Fold],
    matrices: list[list[Floats]],
    recipe: Recipe,
    priors: tuple[float, ...],
    earlier: list[Candidate],
) -> Candidate:
    """Climb the ladder of priors, from the one that has done best so far."""
    directions = Directions(folds, matrices)
    tried: dict[int, Candidate] = {}

    def score_at(rung: int) -> float:
        if rung not in tried:
            with_prior = replace(recipe, prior=priors[rung])
            tried[rung] = Candidate(with_prior, directions.score(with_prior), matrices)
        return tried[rung].score.mean

    first = max(len(priors) - len(PRIORS[1:]), int(len(priors) > 1))
    rung = priors.index(_best(earlier).recipe.prior) if earlier else first
    score_at(rung)
    if earlier and not recipe.refine:
        lead = _best(earlier).score - tried[rung].score
        if lead.mean > _HOPELESS * lead.std_error:
            return tried[rung]
    for step in (1, -1):
        start = rung
        while 0 <= rung + step < len(priors) and score_at(rung + step) > score_at(rung):
            rung += step
        if rung != start:
            break
    options = [tried[each] for each in sorted({rung, 0} & set(tried))]
    # Even a light prior blunts a sharp edge, so it must do clearly better than none.
    nats_an_axis = min(_FEW_NATS, 0.005 * len(options[0].score.values))
    return _first_within_noise(options, nats_an_axis * folds[0].held_out.width)


def _best_of_each_family(candidates: list[Candidate]) -> list[Candidate]:
    """Refinement adds no parameters and gains more from more rows, so it wins a close call."""
    families: dict[Recipe, list[Candidate]] = {}
    for each in candidates:
        families.setdefault(replace(each.recipe, refine=False, prior=0), []).append(each)
    return [_first_within_noise(family[::-1], _FEW_NATS) for family in families.values()]


def _best(candidates: list[Candidate]) -> Candidate:
    return max(candidates, key=lambda each: each.score.mean)


def _first_within_noise(candidates: list[Candidate], most_nats: float) -> Candidate:
    """The first that trails the best by less than a standard error, and by few nats in all.

    Without the second bound, one disastrous row would make its own loss look like noise.
    """
    best = _best(candidates)
    for candidate in candidates:
        lead = best.score - candidate.score
        if lead.mean <= min(lead.std_error, most_nats / len(lead.values)):
            return candidate
    return best


def _final(recipe: Recipe, components: int, settings: Settings) -> Recipe:
    """Only a mixture can collapse onto tied values; a single density stays the exact MLE."""
    return replace(
        recipe,
        marginal=settings.marginal,
        refine=recipe.refine or bool(settings.refine),
        steps=recipe.steps if components > 1 else None,
    )


def _describe(recipe: Recipe) -> dict[str, Any]:
    return {
        "unmixing": recipe.method,
        "whiten": recipe.whiten,
        "refine": recipe.refine,
        "shrink": recipe.shrink,
        "prior": recipe.prior,
    }
