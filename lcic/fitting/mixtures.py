"""A mixture from start to finish: how many components, EM on a sample, then on every row."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.fitting import summaries
from lcic.fitting.dataset import Dataset, binning_for, fit_binned
from lcic.fitting.em import Run, run_em
from lcic.fitting.recipe import Recipe
from lcic.fitting.rows import Rows
from lcic.fitting.selection import FEWEST_ROWS, choose_recipe, trial_rows
from lcic.fitting.starts import find_starts
from lcic.model.mixture import Mixture
from lcic.settings import Settings
from lcic.system.progress import report

COUNTS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 20, 24, 32)
_PATIENCE = 3  # counts in a row that fail to do better
_TRIAL_ROWS, _EM_ROWS = 6000, 12_000
_ROWS_A_COMPONENT = 500
_PASSES = 2


def choose_count(
    sample: Rows, steps: Floats, settings: Settings, *, fewest: bool
) -> tuple[int, list[dict[str, Any]]]:
    """The count of components, and the score of each count that was tried.

    The best score wins; with `fewest`, the fewest components within one standard error of it.
    """
    trial = trial_rows(sample, _TRIAL_ROWS)
    if len(trial) < FEWEST_ROWS:
        return 1, []
    scores, unrefined = {}, replace(settings, refine=False)
    for index, count in enumerate(COUNTS):
        report(f"trying k = {count}")
        winner = choose_recipe(trial, count, steps, unrefined).winner
        assert winner is not None
        scores[count] = winner.score
        best = max(scores, key=lambda each: scores[each].mean)
        if index - COUNTS.index(best) >= _PATIENCE or len(trial) < 10 * (count + 1):
            break
    slack = scores[best].std_error if fewest else 0.0
    chosen = min(count for count in scores if scores[count].mean >= scores[best].mean - slack)
    return chosen, [
        {"k": count, "score": score.mean, "std_error": score.std_error, "chosen": count == chosen}
        for count, score in scores.items()
    ]


def mixture_trial_rows(sample: Rows, count: int) -> Rows:
    return trial_rows(sample, max(_TRIAL_ROWS, _ROWS_A_COMPONENT * count))


def fit_mixture(data: Dataset, count: int, recipe: Recipe, settings: Settings) -> Run:
    assert recipe.steps is not None
    rows = data.sample.take(slice(max(_EM_ROWS, _ROWS_A_COMPONENT * count)))
    resampling = settings.m_step == "resample"
    # Hard edges would pin every row to its first component, so they come in at the end.
    working = (
        recipe if resampling or recipe.marginal == "kde" else replace(recipe, marginal="tailed")
    )
    report("finding a start")
    starts = find_starts(rows, count, recipe.steps, settings)
    run = max(
        (run_em(rows, start, working, settings) for start in starts),
        key=lambda each: (len(each.mixture.weights), each.likelihood),
    )
    mixture = run.mixture
    last = recipe if data.all_drawn else working
    if len(rows) < len(data.sample) or last != working:
        responsibilities = mixture.posterior(data.sample.values)[1]
        once = replace(settings, max_iter=1)
        mixture = run_em(data.sample, responsibilities, last, once, mixture).mixture
    if not data.all_drawn:
        for number in range(1, _PASSES + 1):
            report(f"EM on every row, pass {number} of {_PASSES}")
            rest = data.split(settings.split_share)[1]
            mixture = _em_pass(rest, mixture, recipe if number == _PASSES else working)
    return run._replace(mixture=mixture.largest_first())


def _em_pass(data: Dataset, mixture: Mixture, recipe: Recipe) -> Mixture:
    """One EM step on every row, with the directions held and each axis binned."""
    # The floor gives a grid even to a component that no sampled row belongs to.
    responsibilities = mixture.posterior(data.sample.values)[1].clip(1e-12)
    binnings = [
        binning_for(
            data.sample.reweighted(shares, shares.max() * 1e-6), each.centre, each.unmixing, recipe
        )
        for each, shares in zip(mixture.components, responsibilities, strict=True)
    ]
    summarise = functools.partial(summaries.bins_by_component, mixture, binnings)
    bins = data.scan(summarise, summaries.merge_bins)
    width = data.sample.width
    groups = [bins[start : start + width] for start in range(0, len(bins), width)]
    kept = [index for index, group in enumerate(groups) if group[0].total > 0]
    totals = np.array([groups[index][0].total for index in kept])
    components = tuple(fit_binned(binnings[index], groups[index], recipe) for index in kept)
    return Mixture(totals / totals.sum(), components)
