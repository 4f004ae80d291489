"""The recipes and priors that the user left open, and that the rows are enough to decide."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.plain.component.recipe import WIDE_COLUMNS, Recipe
from lcic.rows import Rows
from lcic.univariate.grids import CROWDED_CELLS_A_ROW

_PRIORS = (0.0, 8.0, 32.0, 128.0, 512.0, 2048.0)  # pseudo-rows; finer rungs score alike
# Past these, the search would take longer than all the rest of a fit.
_MOST_ICA_COLUMNS, _MOST_REFINED_COLUMNS = 128, 40
# With fewer rows than these, a component's directions are fitted to noise.
_ICA_ROWS_PER_COLUMN, _ICA_SPARE_ROWS = 4, 30
_REFINED_ROWS_PER_ENTRY, _FEWEST_REFINED_ROWS = 2, 100
_LIKE_SPREAD_RATIO = 5.0  # spreads within this ratio may share a unit
_ROWS_PER_COLUMN_TO_SHRINK = 40  # with more, the correlations are known well enough
_ROWS_TO_TRUST_TAILS = 150  # fewer held-out rows may all miss the tails
_SLIGHT_WEIGHT = 0.01  # of the typical weight. The MLE plunges towards an outer row this light.


class RecipeRequest(NamedTuple):
    """What the user asked of a recipe. None and "auto" leave a part open."""

    method: str
    matrix: Floats | None
    whiten: bool | None
    refine: bool | None
    prior: float | str
    marginal: str
    seed: int
    papers_way: bool  # a split or a resampled M-step, which refinement would undo


def open_recipes(
    trial: Rows, components: int, steps: Floats, request: RecipeRequest
) -> list[Recipe]:
    """The unrefined recipes that the request allows, simplest first."""
    # A hard edge would score a held-out row minus infinity, so the tailed MLE stands in for them.
    marginal = "kde" if request.marginal == "kde" else "tailed"
    base = Recipe("none", False, marginal=marginal, seed=request.seed, steps=steps)
    if request.prior == "auto":
        base = replace(base, typical_weight=_typical_weight(trial, steps))
    if request.method != "auto":
        whiten = bool(request.whiten)
        return [replace(base, method=request.method, whiten=whiten, matrix=request.matrix)]
    if trial.width == 1:
        return [replace(base, whiten=bool(request.whiten))]
    # A rotation means something only if the columns share a unit. Otherwise trying one would
    # just make the answer depend on the units. In a wide table it would double the time.
    rotate = request.whiten is False or (
        components == 1 and trial.width <= WIDE_COLUMNS and _may_share_a_unit(trial)
    )
    ica_rows = _ICA_ROWS_PER_COLUMN * trial.width + _ICA_SPARE_ROWS
    ica = trial.width <= _MOST_ICA_COLUMNS and len(trial) >= components * ica_rows
    few = len(trial) < components * _ROWS_PER_COLUMN_TO_SHRINK * trial.width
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
        if wanted and request.whiten in (None, whiten)
    ]


def safest(recipes: list[Recipe]) -> Recipe:
    """Symmetric whitening, if it is open: it is seldom far from the best."""
    return next(
        (recipe for recipe in recipes if recipe.whiten and recipe.shrink == "none"), recipes[0]
    )


def lead_and_rival(recipes: list[Recipe], lead: Recipe) -> list[Recipe]:
    """The recipes to try when `lead` has won a similar choice: it, and the safest one.

    If it is itself the safest, its rival is the next simpler one, since later choices have fewer
    rows.
    """
    lead, safe = replace(lead, prior=0), safest(recipes)
    if lead in recipes and lead != safe:
        return [lead, safe]
    return [safe, *recipes[: recipes.index(safe)][-1:]]


def _may_share_a_unit(trial: Rows) -> bool:
    spreads = np.sqrt(trial.moments.covariance.diagonal())
    return bool(spreads.max() <= _LIKE_SPREAD_RATIO * spreads.min())


def open_priors(
    trial: Rows, components: int, unit: float, request: RecipeRequest
) -> tuple[float, ...]:
    """The prior strengths to try, in pseudo-rows, ascending. `unit` is a typical row's weight."""
    if request.prior != "auto":
        return (float(request.prior),)
    if request.marginal in ("mle", "kde"):
        return (0.0,)
    # Heavy weights need not stand for that many independent rows, so the ladder rises with them.
    heavy = [prior * unit for prior in _PRIORS[1:]]
    ladder = (*(prior for prior in _PRIORS if prior < heavy[0]), *heavy)
    # With few rows, or a very light one, held-out rows could hide the need for a prior. So a prior
    # of 0 is then not tried.
    few = len(trial) < components * _ROWS_TO_TRUST_TAILS
    return ladder[1:] if few or trial.counts().min() < _SLIGHT_WEIGHT * unit else ladder


def first_rung(priors: tuple[float, ...]) -> int:
    """Where the search over priors starts: at the lightest scaled one, but never at the first."""
    return max(len(priors) - len(_PRIORS[1:]), 1) if len(priors) > 1 else 0


def _typical_weight(trial: Rows, steps: Floats) -> float:
    """Half of all the weight is in rows at least this heavy. 1 if the weights are true counts,
    as they are where the rows crowd the grid that they were rounded to."""
    if trial.weights is None:
        return 1.0
    cells = np.maximum(4 * np.sqrt(trial.moments.covariance.diagonal()) / steps, 1)
    if np.log(cells).sum() < np.log(CROWDED_CELLS_A_ROW * len(trial)):
        return 1.0
    ordered = np.sort(trial.weights)
    return max(float(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)]), 1.0)


def refinement_is_open(trial: Rows, components: int, request: RecipeRequest) -> bool:
    """Whether refining the directions is left to the fit, and there are rows enough to try it."""
    left_open = request.refine is None and request.method == "auto" and not request.papers_way
    needed = max(_FEWEST_REFINED_ROWS, _REFINED_ROWS_PER_ENTRY * trial.width**2)
    enough = len(trial) >= components * needed
    log_concave = request.marginal != "kde"
    return left_open and enough and log_concave and 1 < trial.width <= _MOST_REFINED_COLUMNS
