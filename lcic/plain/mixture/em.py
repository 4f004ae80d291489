"""The EM algorithm for a mixture of LC-IC components, on rows in memory."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.plain.component.directions import (
    find_directions,
    refine_directions,
    shrunk_moments,
)
from lcic.plain.component.marginals import fit_along
from lcic.plain.component.recipe import Recipe
from lcic.plain.density.component import Component
from lcic.plain.density.mixture import Mixture
from lcic.plain.mixture.gaussian import has_enough_rows
from lcic.plain.mixture.starts import fewest_rows
from lcic.rows import Moments, Rows
from lcic.system.progress import report
from lcic.system.threads import thread_map
from lcic.univariate.axes import batches

_FIRST_REFINEMENT, _LATER_REFINEMENT = 40, 8  # trials; later steps start close
NEGLIGIBLE_RESPONSIBILITY = 1e-6  # rows with less only slow a component's fit
RESAMPLE_FLOOR = 1e-7  # the paper's, for rows outside a component's support
RESAMPLES_PER_ROW = 8  # the paper's M = N = 4n


class Stepping(NamedTuple):
    max_iter: int
    tol: float
    resample: bool  # the paper's M-step, in place of the weighted one
    split: float | None
    seed: int


class Run(NamedTuple):
    mixture: Mixture
    likelihood: float
    iterations: int
    converged: bool


def run_em(
    rows: Rows,
    responsibilities: Floats,
    recipe: Recipe,
    stepping: Stepping,
    mixture: Mixture | None = None,
) -> Run:
    """`mixture`, if given, is where the responsibilities came from, and warm-starts the run."""
    generator = np.random.default_rng([stepping.seed, 2])
    likelihood = -np.inf
    for iteration in range(1, stepping.max_iter + 1):
        report(f"EM, iteration {iteration}")
        mixture = m_step(rows, responsibilities, recipe, stepping, mixture, generator)
        log_density, responsibilities = e_step(mixture, rows)
        likelihood, earlier = _mean_of_finite(log_density, rows), likelihood
        # A fall ends a weighted run: the prior has begun to outweigh what is left to gain.
        gain = likelihood - earlier
        if (abs(gain) if stepping.resample else gain) < stepping.tol:
            return Run(mixture, likelihood, iteration, converged=True)
    assert mixture is not None
    return Run(mixture, likelihood, stepping.max_iter, converged=False)


def e_step(mixture: Mixture, rows: Rows) -> tuple[Floats, Floats]:
    """`Mixture.posterior`, a block of rows at a time."""
    runs = batches(len(rows), rows.width)
    pieces = thread_map(lambda run: mixture.posterior(rows.values[run]), runs)
    log_densities, responsibilities = zip(*pieces, strict=True)
    return np.concatenate(log_densities), np.concatenate(responsibilities, axis=1)


def m_step(
    rows: Rows,
    responsibilities: Floats,
    recipe: Recipe,
    stepping: Stepping,
    earlier: Mixture | None,
    generator: np.random.Generator,
) -> Mixture:
    """Refit each component to its share of the rows. Remove one that has too few."""
    fewest = fewest_rows(rows, len(responsibilities))
    kept = np.flatnonzero(has_enough_rows(responsibilities, rows.counts(), fewest))
    totals = responsibilities[kept] @ rows.counts()
    if stepping.resample:
        components = [
            _resampled(rows, responsibilities[index], recipe, stepping, generator) for index in kept
        ]
        return Mixture(totals / totals.sum(), tuple(components))

    def divide(shares: Floats) -> tuple[tuple[Rows, Rows], Moments]:
        halves = _split(rows.reweighted(shares, NEGLIGIBLE_RESPONSIBILITY), stepping.split)
        return halves, halves[0].moments

    divided = thread_map(divide, responsibilities[kept], work=len(rows) * 4)
    sides = [halves for halves, _ in divided]
    moments = shrunk_moments([moment for _, moment in divided], recipe)
    starts = [earlier.components[index].unmixing if earlier else None for index in kept]
    if recipe.refine and earlier:
        unmixings = [earlier.components[index].unmixing for index in kept]
    else:
        unmixings = find_directions([first for first, _ in sides], moments, recipe, starts)
    components = thread_map(
        lambda at: _weighted(*sides[at], unmixings[at], recipe, starts[at]),
        range(len(kept)),
        work=len(rows) * 4,
    )
    return Mixture(totals / totals.sum(), tuple(components))


def _weighted(
    first: Rows, second: Rows, unmixing: Floats, recipe: Recipe, start: Floats | None
) -> Component:
    if recipe.refine:
        trials = _FIRST_REFINEMENT if start is None else _LATER_REFINEMENT
        return fit_along(second, refine_directions(first, unmixing, recipe, trials), recipe)
    fresh = fit_along(second, unmixing, recipe)
    if start is None or np.array_equal(start, unmixing):
        return fresh
    # ICA does not maximise the likelihood, so new directions are kept only if they score higher.
    options = (fresh, fit_along(second, start, recipe))
    return max(
        options, key=lambda component: _mean_of_finite(component.logpdf(second.values), second)
    )


def _resampled(
    rows: Rows,
    responsibilities: Floats,
    recipe: Recipe,
    stepping: Stepping,
    generator: np.random.Generator,
) -> Component:
    """The paper's heuristic: draw rows by responsibility, and run Algorithm 1 on the draws."""
    odds = np.where(responsibilities > 0, responsibilities, RESAMPLE_FLOOR) * rows.counts()
    size = RESAMPLES_PER_ROW * len(rows)
    first_size = round((stepping.split or 0.5) * size)

    def draw(count: int) -> Rows:
        copies = generator.multinomial(max(count, 1), odds / odds.sum())
        # Scaled to the component's true size, which is what tails and the prior go by.
        return Rows(rows.values, copies * (odds.sum() / max(count, 1))).take(copies > 0)

    first, second = draw(first_size), draw(size - first_size)
    [unmixing] = find_directions([first], [first.moments], recipe)
    if recipe.refine:
        unmixing = refine_directions(first, unmixing, recipe, _FIRST_REFINEMENT)
    return fit_along(second, unmixing, recipe)


def _split(group: Rows, share: float | None) -> tuple[Rows, Rows]:
    """The rows are in random order, so a cut is a random split."""
    if share is None or len(group) < 2:
        return group, group
    cut = min(max(round(share * len(group)), 1), len(group) - 1)
    return group.take(slice(cut)), group.take(slice(cut, None))


def _mean_of_finite(log_density: Floats, rows: Rows) -> float:
    """Under hard edges some rows may lie outside every component."""
    finite = np.isfinite(log_density)
    return float(rows.shares()[finite] @ log_density[finite])
