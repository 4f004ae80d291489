"""One log-concave density with independent components."""

from dataclasses import replace

import numpy as np

from lcic.arrays import Floats
from lcic.fitting.dataset import Dataset
from lcic.fitting.recipe import (
    Recipe,
    find_directions,
    refine_directions,
    shrunk_moments,
    sorted_axes,
)
from lcic.fitting.rows import Rows
from lcic.fitting.selection import Choice
from lcic.model.component import Component
from lcic.settings import Settings
from lcic.system.progress import report

_GAP_ROWS = 4096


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


def widest_gap(component: Component, trial: Rows) -> dict[str, float]:
    """The interval on any axis where the density most overstates the share of rows.

    A log-concave density must bridge the valley between two lumps, which shows here.
    """
    rows = trial.take(slice(_GAP_ROWS))
    gaps = []
    axes = sorted_axes(rows, component.centre, component.unmixing)
    for marginal, points in zip(component.marginals, axes, strict=True):
        # Tied rows count at the middle of their step, so that rounding alone is no gap.
        last = np.append(points.x[1:] > points.x[:-1], True)
        below = points.counts().cumsum()[last] / points.total
        excess = marginal.cdf(points.x[last]) - (below + np.append(0, below[:-1])) / 2
        gaps.append(float((excess - np.minimum.accumulate(excess)).max()))
    effective_rows = round(1 / float(rows.shares() @ rows.shares()))
    return {"axis": int(np.argmax(gaps)) + 1, "share": max(gaps), "rows": effective_rows}
