"""One log-concave density with independent components."""

from dataclasses import replace

from lcic.arrays import Floats
from lcic.fitting.dataset import Dataset
from lcic.fitting.recipe import Recipe, find_directions, refine_directions, shrunk_moments
from lcic.fitting.selection import Choice
from lcic.model.component import Component
from lcic.progress import report
from lcic.settings import Settings


def algorithm_1(
    data: Dataset, recipe: Recipe, share: float | None, start: Floats | None = None
) -> Component:
    """Algorithm 1 of Kubal, Campbell and Robeva: centre, split, unmix, fit each axis."""
    centre = data.moments.mean
    for_directions, for_marginals = data.split(share)
    report("finding the directions")
    [moments] = shrunk_moments([for_directions.moments.about(centre)], recipe)
    unmixing = find_directions(for_directions.sample, moments, recipe, start)
    report("fitting the marginals")
    return for_marginals.fit_marginals(centre, unmixing, recipe)


def log_con_ica(data: Dataset, recipe: Recipe, start: Floats) -> Component:
    report("refining the directions")
    unmixing = refine_directions(data.sample, start, recipe)
    report("fitting the marginals")
    return data.fit_marginals(data.moments.mean, unmixing, recipe)


def fit_single(data: Dataset, choice: Choice, settings: Settings) -> Component:
    recipe, share = choice.recipe, settings.split_share
    # Going on from the directions that won keeps the optimum that the held-out rows liked.
    start = choice.winner.matrices[0][0] if choice.winner and share is None else None
    if recipe.refine and not settings.refine and start is not None:
        return log_con_ica(data, recipe, start)
    plain = algorithm_1(data, replace(recipe, refine=False), share, start)
    if not recipe.refine:
        return plain
    # Refinement sees a sample, and the MLE in place of other marginals: check it on the real thing.
    refined = log_con_ica(data, recipe, plain.unmixing)
    return refined if data.log_likelihood(refined) >= data.log_likelihood(plain) else plain
