"""What the settings leave open, and the rows are enough to decide."""

from dataclasses import replace

import numpy as np

from lcic.arrays import Floats
from lcic.fitting.recipe import Recipe
from lcic.fitting.rows import Rows
from lcic.settings import Settings

_PRIORS = (0.0, 8.0, 32.0, 128.0, 512.0, 2048.0)
_MOST_ICA_COLUMNS = 128
_MOST_REFINED_COLUMNS = 40
_LIKE_SCALES = 5.0
_ROWS_A_COLUMN_TO_SHRINK = 40
_ROWS_TO_TRUST_TAILS = 150
_CROWDED_CELLS_A_ROW = 20
_SLIGHT_WEIGHT = 0.01


def open_recipes(trial: Rows, components: int, steps: Floats, settings: Settings) -> list[Recipe]:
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


def open_priors(trial: Rows, components: int, unit: float, settings: Settings) -> tuple[float, ...]:
    if settings.prior != "auto":
        return (float(settings.prior),)
    if settings.marginal in ("mle", "kde"):
        return (0.0,)
    # Heavy weights need not stand for that many independent rows, so the ladder rises with them.
    heavy = [prior * unit for prior in _PRIORS[1:]]
    ladder = (*(prior for prior in _PRIORS if prior < heavy[0]), *heavy)
    # Few held-out rows may all miss the tails, and hide the need for a prior. And the MLE dives
    # towards an outer row of little weight, which makes its tail far too steep.
    few = len(trial) < components * _ROWS_TO_TRUST_TAILS
    return ladder[1:] if few or trial.counts().min() < _SLIGHT_WEIGHT * unit else ladder


def first_rung(priors: tuple[float, ...]) -> int:
    """Where a climb starts: at the lightest of the scaled priors, but never on the bottom rung."""
    return max(len(priors) - len(_PRIORS[1:]), 1) if len(priors) > 1 else 0


def _typical_weight(trial: Rows, steps: Floats) -> float:
    """Half of all the weight is in rows at least this heavy. 1 if the weights are true counts,
    as they are where the rows crowd the grid that they were rounded to."""
    if trial.weights is None:
        return 1.0
    cells = np.maximum(4 * np.sqrt(trial.moments.covariance.diagonal()) / steps, 1)
    if np.log(cells).sum() < np.log(_CROWDED_CELLS_A_ROW * len(trial)):
        return 1.0
    ordered = np.sort(trial.weights)
    return max(float(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)]), 1.0)


def refinement_is_open(trial: Rows, components: int, settings: Settings) -> bool:
    left_open = settings.refine is None and settings.method == "auto" and not settings.split_share
    enough = len(trial) >= components * max(100, 2 * trial.width**2)
    log_concave = settings.marginal != "kde" and settings.m_step == "weighted"
    return left_open and enough and log_concave and 1 < trial.width <= _MOST_REFINED_COLUMNS
