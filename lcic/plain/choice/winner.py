"""Which recipe wins on the held-out rows: the simplest that is as good as any."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from lcic.arrays import Floats
from lcic.plain.choice.candidates import (
    RecipeRequest,
    first_rung,
    lead_and_rival,
    open_priors,
    open_recipes,
    refinement_is_open,
    safest,
)
from lcic.plain.choice.held_out import (
    FEWEST_ROWS,
    Directions,
    Grouping,
    Score,
    each_recipes_directions,
    make_folds,
    refined_directions,
)
from lcic.plain.component.recipe import Recipe
from lcic.rows import Rows
from lcic.system.progress import report

_GAUSSIAN_PRIOR = 512.0  # If a prior this heavy wins, the axes have no shape to refine by.
_FALLBACK_PRIOR = 32.0  # Rows that are too few to choose with are too few to show a shape.
_FEW_NATS = 4.0  # One held-out row can make a lead of this many nats in all.
_EDGE_NATS = 0.005  # A prior must gain this for each row and axis to be worth a blunted edge.
_LEAST_OVERLAP = 0.005  # Components that share less of the weight have no edge between them.
_HOPELESS_STD_ERRORS = 3.0  # No other prior makes up for being this far behind the best.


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
            _describe(candidate.recipe)
            | {"score": candidate.score.mean, "std_error": candidate.score.std_error}
            | {"chosen": candidate is self.winner}
            for candidate in self.candidates
        ]
        held_out = len(self.winner.score.values) if self.winner else 0
        return {"chosen": _describe(self.recipe), "candidates": scored, "held_out_rows": held_out}


def choose_recipe(
    trial: Rows,
    steps: Floats,
    request: RecipeRequest,
    components: int = 1,
    grouping: Grouping | None = None,
    *,
    counting: bool = False,
    lead: Recipe | None = None,
) -> Choice:
    """The recipe that held-out rows prefer, among those that `request` leaves open.

    With `counting`, it is scored even if nothing is open, so that counts of components can be
    compared. With `lead`, the winner of a similar choice, only that and one rival are tried.
    """
    recipes = open_recipes(trial, components, steps, request)
    unit = recipes[0].typical_weight
    priors = open_priors(trial, components, unit, request)
    may_refine = refinement_is_open(trial, components, request)
    if len(trial) < FEWEST_ROWS or not (
        len(recipes) > 1 or len(priors) > 1 or may_refine or counting
    ):
        prior = next(
            (strength for strength in priors if strength >= _FALLBACK_PRIOR * unit), priors[-1]
        )
        return Choice(_final(replace(safest(recipes), prior=prior), components, request))

    folds = make_folds(trial, grouping, counting=counting)
    if len(priors) > 1 and not priors[0] and max(fold.overlap for fold in folds) > _LEAST_OVERLAP:
        priors = priors[1:]  # Without a prior, EM keeps sharpening the edges between components.
    first = first_rung(priors)
    if lead is not None:
        recipes = lead_and_rival(recipes, lead)
        first = priors.index(lead.prior) if lead.prior in priors else first
    candidates: list[Candidate] = []
    for recipe, directions in zip(
        recipes, each_recipes_directions(trial, folds, recipes), strict=True
    ):
        if components == 1:
            turns = len(recipes) + 2 if may_refine else len(recipes)
            report("comparing candidates", len(candidates) / turns)
        candidates.append(_best_prior(directions, recipe, priors, first, candidates))
    gaussian_prior = min(_GAUSSIAN_PRIOR, len(trial) / components / 2) * unit
    if may_refine and _best(candidates).recipe.prior < gaussian_prior:
        for start in _refinement_starts(candidates):
            prior = min(_best(candidates).recipe.prior, start.recipe.prior)
            recipe = replace(start.recipe, refine=True, prior=prior)
            directions = refined_directions(folds, start.matrices, recipe)
            candidates.append(_best_prior(directions, recipe, priors, first, candidates))
    winner = _first_within_noise(_best_of_each_family(candidates), _FEW_NATS + trial.width**2 / 2)
    return Choice(_final(winner.recipe, components, request), winner, tuple(candidates))


def _refinement_starts(candidates: list[Candidate]) -> list[Candidate]:
    """The best orthogonal candidate, if rotations were tried, and the best whitened one."""
    rotations = [candidate for candidate in candidates if not candidate.recipe.whiten]
    whitened = [candidate for candidate in candidates if candidate.recipe.whiten]
    return [_best(group) for group in (rotations if len(rotations) > 1 else [], whitened) if group]


def _best_prior(
    directions: Directions,
    recipe: Recipe,
    priors: tuple[float, ...],
    first: int,
    earlier: list[Candidate],
) -> Candidate:
    """Climb the ladder of priors, from the one that has done best so far, or else the `first`."""
    tried: dict[int, Candidate] = {}

    def score_at(rung: int) -> float:
        if rung not in tried:
            with_prior = replace(recipe, prior=priors[rung])
            tried[rung] = Candidate(with_prior, directions.score(with_prior), directions.matrices)
        return tried[rung].score.mean

    rung = priors.index(_best(earlier).recipe.prior) if earlier else first
    score_at(rung)
    if earlier and not recipe.refine:
        lead = _best(earlier).score - tried[rung].score
        if lead.mean > _HOPELESS_STD_ERRORS * lead.std_error:
            return tried[rung]
    for step in (1, -1):
        start = rung
        while 0 <= rung + step < len(priors) and score_at(rung + step) > score_at(rung):
            rung += step
        if rung != start:
            break
    options = [tried[at] for at in sorted({rung, 0} & set(tried))]
    # Even a light prior blunts a sharp edge, so it must do clearly better than none.
    nats_an_axis = min(_FEW_NATS, _EDGE_NATS * len(options[0].score.values))
    return _first_within_noise(options, nats_an_axis * directions.folds[0].held_out.width)


def _best_of_each_family(candidates: list[Candidate]) -> list[Candidate]:
    """Refinement adds no parameters and gains more from more rows, so it wins a close call."""
    families: dict[Recipe, list[Candidate]] = {}
    for candidate in candidates:
        families.setdefault(replace(candidate.recipe, refine=False, prior=0), []).append(candidate)
    return [_first_within_noise(family[::-1], _FEW_NATS) for family in families.values()]


def _best(candidates: list[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.score.mean)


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


def _final(recipe: Recipe, components: int, request: RecipeRequest) -> Recipe:
    """Only a mixture can collapse onto tied values; a single density stays the exact MLE."""
    return replace(
        recipe,
        marginal=request.marginal,
        refine=recipe.refine or bool(request.refine),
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
