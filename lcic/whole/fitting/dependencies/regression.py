"""The regressions that propose formulas. Features are (terms, rows)."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask, lower_median
from lcic.plain.preparation.relations import constant_columns, find_derived
from lcic.rows import Rows
from lcic.rows.survey import Survey
from lcic.whole.density.dependencies.formula import Term
from lcic.whole.density.expressions import Cell, Expression

FINEST = 1e-9  # of a number's size: a smaller difference is only float rounding
ROWS_A_TERM = 8  # with fewer, some term fits by chance
_OFTEN = 0.25  # of the rows; an exact formula for fewer seldom gains enough
_USEFUL_TERM = 0.93  # a term must leave at most this share of the typical error
_SIMPLER = 0.9  # and a product must leave this share of what a plain column would
_HOPELESS = 0.5  # of the spread; a sum that leaves more is not worth a robust fit
_MOSTLY_KNOWN = 0.99  # of the features; a row that lacks more is left out, and not taken as 0
_IDLE_TERM = 0.2  # of the mean error; a term that moves the rows by less is noise
_ROBUST_STEPS = 8  # of reweighting, after which a few wild rows have no pull left
_EXACT = 1e-12  # of the largest variance; sums of squares cannot resolve a smaller one
_LEAST_PART = 1e-5  # of a sum's spread; a column that moves it by less is no part of it
_WILD_LEVERAGE = 0.1  # of the variance in some direction; a row that holds more is wild,
_WILD_TIMES_USUAL = 6.0  # if that is also so many times the mean leverage
_TRIMMING_ROUNDS = 3
_ROUND_DIGITS = (1, 3, 13)  # people write round coefficients, and the last drops float error


class Guess(NamedTuple):
    terms: tuple[Term, ...]
    intercept: float


def closeness(features: Floats, residual: Floats) -> Floats:
    """The squared correlation of each feature with the residual, up to a constant."""
    centred = np.nan_to_num(features - np.nanmean(features, axis=1, keepdims=True))
    centred /= np.abs(centred).max(axis=1, keepdims=True).clip(1e-300)
    return np.asarray((centred @ residual) ** 2 / (centred**2).sum(axis=1).clip(1e-300))


def typical_rows(values: Floats) -> Mask:
    """Which rows of (columns, rows) numbers are not wild. Gaps count as the column's mean.

    One misplaced decimal point would decide a least-squares fit. Such a row has a high leverage,
    whether it lies far out in one column or is alone in breaking a linear relation.
    """
    typical = np.ones(values.shape[1], bool)
    for _ in range(_TRIMMING_ROUNDS):  # a wild row can hide a less wild one
        kept = values[:, typical]
        means = np.nansum(kept, axis=1) / np.isfinite(kept).sum(axis=1).clip(1)
        centred = np.nan_to_num(kept - means[:, None])
        centred /= np.abs(centred).max(axis=1, keepdims=True).clip(1e-300)
        sizes, axes = np.linalg.eigh(centred @ centred.T)
        spanned = sizes > _EXACT * sizes.max()
        leverages = (1 / sizes[spanned]) @ (axes[:, spanned].T @ centred) ** 2
        is_wild = leverages > max(_WILD_LEVERAGE, _WILD_TIMES_USUAL * leverages.mean())
        if not is_wild.any():
            break
        typical[typical] = ~is_wild
    return typical


def exact_sums(numbers: Mapping[int, Floats]) -> dict[int, list[Guess]]:
    """For each column that is an exact linear combination of earlier ones, that combination.

    Forward selection misses a sum of many parts, or of parts that are mostly zero. The plain fit's
    search for derived columns does not, but it needs complete rows. So the gappiest columns are
    left out until there are enough of those.
    """
    columns, gaps = list(numbers), {at: np.isnan(cells) for at, cells in numbers.items()}
    while len(columns) > 1:
        complete = ~np.any([gaps[at] for at in columns], axis=0)
        if complete.sum() >= max(len(complete) / 2, len(columns) + 2 * ROWS_A_TERM):
            values = np.array([numbers[at][complete] for at in columns])
            typical = typical_rows(values)
            # A wild row may be a typo that hides a sum, or the only row in which a part is not 0.
            sums = {} if typical.all() else _derived_sums(columns, values[:, typical])
            return sums | _derived_sums(columns, values)
        gappiest = max(columns, key=lambda at: np.count_nonzero(gaps[at]))
        if not gaps[gappiest].any():
            break
        columns.remove(gappiest)
    return {}


def _derived_sums(columns: list[int], values: Floats) -> dict[int, list[Guess]]:
    scaled = values / np.abs(values).max(axis=1, keepdims=True).clip(1e-300)
    rows, spreads, sums = Rows(scaled.T), scaled.std(axis=1), {}
    if constant_columns(survey := Survey.of(rows, 0)).all():
        return {}
    free, derived = find_derived(survey, rows, linear=True)
    for relation in derived:
        effects = np.abs(relation.coefficients) * spreads[free]
        if parts := list(
            itertools.compress(free, effects > _LEAST_PART * spreads[relation.column])
        ):
            terms = [Expression.of(Cell(columns[part])) for part in parts]
            guesses = fitted(values[relation.column], terms, values[parts], steps=1)
            sums[columns[relation.column]] = guesses
    return sums


def forward_selection(target: Floats, features: Floats, plain: int) -> list[int]:
    """The features that least squares takes, in order. The first `plain` are the simplest."""
    kept = np.isfinite(features).mean(axis=0) > _MOSTLY_KNOWN
    if np.count_nonzero(kept) < max(len(target) // 10, 2 * ROWS_A_TERM):
        return []
    features, residual = np.nan_to_num(features[:, kept], posinf=0, neginf=0), target[kept]
    features /= np.abs(features).max(axis=1, keepdims=True).clip(1e-300)
    features -= features.mean(axis=1, keepdims=True)
    residual = residual - residual.mean()
    residual /= max(np.abs(residual).max(), 1e-300)
    sizes = np.einsum("ij,ij->i", features, features)
    handicap = np.where(np.arange(len(features)) < plain, 1, _SIMPLER**-2)
    chosen, errors, norms, axes = [], [np.abs(residual).mean()], sizes, np.empty((0, len(residual)))
    for _ in range(len(residual) // ROWS_A_TERM):
        gains = np.where(norms > 1e-13 * sizes, (features @ residual) ** 2 / norms.clip(1e-300), 0)
        best = int(
            ((residual @ residual - gains).clip(1e-14 * errors[-1] ** 2) * handicap).argmin()
        )
        axis = features[best] - (axes @ features[best]) @ axes
        if not gains[best] > 0 or not axis.any():
            break
        axis /= np.linalg.norm(axis)
        residual, norms = residual - (residual @ axis) * axis, norms - (features @ axis) ** 2
        axes = np.vstack([axes, axis])
        chosen.append(best)
        errors.append(np.abs(residual - lower_median(residual)).mean())
        if errors[-1] < 1e-12 or errors[-1] > _USEFUL_TERM * errors[-2]:
            break
    if len(chosen) and errors[-1] > _USEFUL_TERM * errors[-2]:
        chosen.pop()
    return chosen if errors[-1] < _HOPELESS * errors[0] else []


def often_exact(target: Floats, features: Floats, plain: Floats, step: float) -> list[int]:
    """The feature, if any, that the target often equals to within `step`, where it equals no
    `plain` one. Least squares misses it when the other rows follow something else."""
    informative = ~(np.abs(plain - target) <= step / 2).any(axis=0) & (
        target != lower_median(target)
    )
    shares = (np.abs(features[:, informative] - target[informative]) <= step / 2).sum(axis=1)
    return [int(shares.argmax())] if shares.max(initial=0) >= _OFTEN * len(target) else []


def fitted(
    target: Floats, terms: Sequence[Expression], features: Floats, steps: int = _ROBUST_STEPS
) -> list[Guess]:
    """The terms' coefficients: rounded as far as they can be, less far, and hardly at all."""
    kept = np.isfinite(features).all(axis=0)
    features, target = features[:, kept], target[kept]
    coefficients, error = _least_deviations(features, target, steps)
    # A term that entered early may be idle once the true ones are in.
    spreads = np.abs(features - np.median(features, axis=1, keepdims=True)).mean(axis=1)
    effects = np.abs(coefficients) * spreads
    floor = max(_IDLE_TERM * error, FINEST * effects.max())
    order = [at for at in np.argsort(-effects, kind="stable") if effects[at] > floor]
    if not order:
        return []
    features, guesses = features[order], []
    coefficients = _least_deviations(features, target, steps)[0]
    for digits in _ROUND_DIGITS:
        rounded = np.array([float(f"{coefficient:.{digits}g}") for coefficient in coefficients])
        if np.abs(rounded - coefficients) @ spreads[order] <= 2 * error + FINEST * effects.max():
            middle = lower_median(target - rounded @ features)
            is_zero = abs(middle) <= error + FINEST * effects.max()
            weighted = tuple(zip(rounded.tolist(), (terms[at] for at in order), strict=True))
            guesses.append(Guess(weighted, 0.0 if is_zero else float(f"{middle:.13g}")))
    return list(dict.fromkeys(guesses))


def _least_deviations(features: Floats, target: Floats, steps: int) -> tuple[Floats, float]:
    """Least absolute deviations, by reweighting. Also the mean absolute error."""
    centred = features - features.mean(axis=1, keepdims=True)
    scales = np.abs(centred).max(axis=1).clip(1e-300)
    design = np.column_stack([centred.T / scales, np.ones(len(target))])
    target, roots = target - target.mean(), np.ones(len(target))
    for _ in range(steps):
        solution = np.linalg.lstsq(design * roots[:, None], target * roots, rcond=None)[0]
        errors = np.abs(target - design @ solution)
        roots = 1 / np.sqrt(errors / max(errors.mean(), 1e-300) + 1e-3)
    return solution[:-1] / scales, float(errors.mean())
