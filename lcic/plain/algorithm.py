"""The paper's Algorithm 1, and its refinement by likelihood: one log-concave density."""

import functools
import operator
from dataclasses import replace

from lcic.arrays import Floats
from lcic.plain.component.directions import (
    find_directions,
    refine_directions,
    shrunk_moments,
)
from lcic.plain.component.marginals import fit_marginals
from lcic.plain.component.recipe import Recipe
from lcic.plain.density.component import Component
from lcic.plain.density.mixture import Mixture
from lcic.plain.preparation.dataset import Dataset
from lcic.rows import Rows
from lcic.system.progress import report


def algorithm_1(
    data: Dataset, recipe: Recipe, share: float | None, start: Floats | None = None
) -> Component:
    """Algorithm 1 of Kubal, Campbell and Robeva: centre, split, unmix, fit each axis."""
    centre = data.moments.mean
    for_directions, for_marginals = data.split(share)
    report("finding the directions")
    moments = shrunk_moments([for_directions.moments.about(centre)], recipe)
    [unmixing] = find_directions([for_directions.sample], moments, recipe, [start])
    report("fitting the marginals")
    return fit_marginals(for_marginals, centre, unmixing, recipe)


def log_con_ica(data: Dataset, recipe: Recipe, start: Floats) -> Component:
    """LogConICA: the directions `start` refined by likelihood, and a marginal along each."""
    report("refining the directions")
    unmixing = refine_directions(data.sample, start, recipe)
    report("fitting the marginals")
    return fit_marginals(data, data.moments.mean, unmixing, recipe)


def fit_single(
    data: Dataset, recipe: Recipe, share: float | None, start: Floats | None
) -> Component:
    """Algorithm 1, refined if the recipe asks for it and the likelihood rises."""
    plain = algorithm_1(data, replace(recipe, refine=False), share, start)
    if not recipe.refine:
        return plain
    # Refinement sees only a sample, and always uses the MLE, so its gain is checked on all the
    # rows.
    refined = log_con_ica(data, recipe, plain.unmixing)
    return refined if _log_likelihood(data, refined) >= _log_likelihood(data, plain) else plain


def _log_likelihood(data: Dataset, component: Component) -> float:
    total: float = data.scan(functools.partial(_of_chunk, Mixture.of(component)), operator.add)
    return total


def _of_chunk(mixture: Mixture, rows: Rows) -> float:
    return float(rows.counts() @ mixture.logpdf(rows.values))
