"""A mixture of a given size: EM on a sample, then on every row."""

import functools
from dataclasses import replace

import numpy as np

from lcic.arrays import Floats
from lcic.plain.component.marginals import Binning, merge_bins
from lcic.plain.component.recipe import Recipe
from lcic.plain.density.component import Component
from lcic.plain.density.mixture import Mixture
from lcic.plain.mixture.em import NEGLIGIBLE_RESPONSIBILITY, Run, Stepping, e_step, run_em
from lcic.plain.mixture.starts import Starting, find_starts
from lcic.plain.preparation.dataset import Dataset
from lcic.rows import Rows
from lcic.system.progress import report
from lcic.system.threads import thread_map
from lcic.univariate.bins import Bins

ROWS_A_COMPONENT = 500  # enough to place a component, and to choose its recipe
_EM_ROWS = 12_000  # EM iterates on these; the other rows then need only a step or two
_PASSES = 2  # over every row; a third changes little
_LEAST_RESPONSIBILITY = 1e-12  # gives a grid even to a component that no sampled row belongs to


def fit_mixture(
    data: Dataset, sample: Rows, count: int, recipe: Recipe, starting: Starting, stepping: Stepping
) -> Run:
    """The best run of EM among the starts on the first rows of `sample`, refitted on the rest."""
    assert recipe.steps is not None
    rows = sample.take(slice(max(_EM_ROWS, ROWS_A_COMPONENT * count)))
    # Hard edges would pin every row to its first component, so they come in at the end.
    working = (
        recipe
        if stepping.resample or recipe.marginal == "kde"
        else replace(recipe, marginal="tailed")
    )
    report("finding a start")
    starts = find_starts(rows, count, recipe.steps, starting)
    run = max(
        (run_em(rows, start, working, stepping) for start in starts),
        key=lambda result: (len(result.mixture.weights), result.likelihood),
    )
    mixture = run.mixture
    last = recipe if data.all_drawn else working
    if len(rows) < len(sample) or last != working:
        responsibilities = e_step(mixture, sample)[1]
        once = stepping._replace(max_iter=1)
        mixture = run_em(sample, responsibilities, last, once, mixture).mixture
    if not data.all_drawn:
        for number in range(1, _PASSES + 1):
            report(f"EM on every row, pass {number} of {_PASSES}")
            rest = data.split(stepping.split)[1]
            mixture = _em_pass(rest, mixture, recipe if number == _PASSES else working)
    return run._replace(mixture=mixture.largest_first())


def _em_pass(data: Dataset, mixture: Mixture, recipe: Recipe) -> Mixture:
    """One EM step on every row, with the directions held and each axis binned."""
    responsibilities = e_step(mixture, data.sample)[1].clip(_LEAST_RESPONSIBILITY)

    def binning(component: Component, shares: Floats) -> Binning:
        rows = data.sample.reweighted(shares, shares.max() * NEGLIGIBLE_RESPONSIBILITY)
        return Binning.of(rows, component.centre, component.unmixing, recipe.marginal)

    pairs = zip(mixture.components, responsibilities, strict=True)
    binnings = thread_map(lambda pair: binning(*pair), pairs)
    summarise = functools.partial(_bins_by_component, mixture, binnings)
    bins = data.scan(summarise, merge_bins)
    width = data.sample.width
    groups = [bins[start : start + width] for start in range(0, len(bins), width)]
    kept = [index for index, group in enumerate(groups) if group[0].total > 0]
    totals = np.array([groups[index][0].total for index in kept])
    components = tuple(binnings[index].fit(groups[index], recipe) for index in kept)
    return Mixture(totals / totals.sum(), components)


def _bins_by_component(mixture: Mixture, binnings: list[Binning], rows: Rows) -> list[Bins]:
    """An E-step and the sums of an M-step: every axis of every component, in one list."""
    responsibilities = mixture.posterior(rows.values)[1]
    groups = thread_map(
        lambda pair: pair[0].bins_of(rows.reweighted(pair[1], NEGLIGIBLE_RESPONSIBILITY)),
        zip(binnings, responsibilities, strict=True),
        work=rows.values.size,
    )
    return [bins for group in groups for bins in group]
