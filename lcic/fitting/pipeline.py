"""From a source of rows to a model: what the commands and the Python API both call."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lcic.errors import DataError
from lcic.fitting.cautions import FarOutliers, warn_of_forced_rotation, warn_of_mixture
from lcic.fitting.mixtures import choose_count, fit_mixture, mixture_trial_rows
from lcic.fitting.prepare import Prepared, check_size, checked_matrix, prepare
from lcic.fitting.screening import Screening
from lcic.fitting.selection import choose_recipe, trial_rows
from lcic.fitting.single import fit_single, widest_gap
from lcic.fitting.source import Source
from lcic.model.mixture import Mixture
from lcic.model.model import Model
from lcic.settings import Settings
from lcic.system.threads import serial_blas


def fit_source(
    source: Source,
    names: Sequence[str],
    settings: Settings,
    *,
    clustering: bool = False,
    allow_wide: bool = False,
) -> Model:
    """With `clustering`, components="auto" prefers few components to the best score."""
    check_size(len(names), settings)
    with serial_blas:
        prepared = prepare(source, names, settings.seed, allow_wide=allow_wide)
        data = prepared.data
        if settings.method == "given":
            settings = replace(settings, unmixing=checked_matrix(settings, data.sample.width))
        free_names = [names[column] for column in data.view.columns]
        ranges = (prepared.survey.highest - prepared.survey.lowest)[data.view.columns]
        screening = Screening.of(trial_rows(data.sample), ranges)
        screening.warn_of_few_values(free_names, data.count)
        try:
            mixture, record = _fit(prepared, free_names, screening, settings, clustering)
        except np.linalg.LinAlgError:
            mixture = None
        if mixture is None or not all(each.is_invertible for each in mixture.components):
            raise DataError(
                "the rows are too few, or lie too nearly flat, for these options. "
                "Leave out --split and --unmixing, or fit fewer components or columns."
            )
    record = {"settings": settings.as_record(), "total_weight": data.moments.total} | record
    return Model(tuple(names), mixture, prepared.derived, data.count, record)


def _fit(
    prepared: Prepared, names: list[str], screening: Screening, settings: Settings, clustering: bool
) -> tuple[Mixture, dict[str, Any]]:
    data, steps = prepared.data, screening.steps
    # A few far rows would swamp the held-out scores, and take a component for themselves.
    strays = screening.fences.strays(data.sample)
    fenced = data.narrowed(data.view._replace(fences=screening.fences))
    sample = fenced.sample if strays else data.sample
    outliers = FarOutliers(prepared, names, screening)
    if settings.components != 1 and strays is not None and outliers.warn_of_leaving_out():
        data = fenced
    else:
        outliers.warn_if_dominant()

    record: dict[str, Any] = {}
    if settings.components == "auto":
        count, record["k_scores"] = choose_count(sample, steps, settings, fewest=clustering)
        settings = replace(settings, components=count)
    count = int(settings.components)
    trial = trial_rows(sample) if count == 1 else mixture_trial_rows(sample, count)
    choice = choose_recipe(trial, count, steps, settings)
    record |= choice.as_record()
    if count == 1:
        component = fit_single(data, choice, settings)
        warn_of_forced_rotation(component, data.moments, settings)
        return Mixture.of(component), record | {"widest_gap": widest_gap(component, trial)}
    run = fit_mixture(data, count, choice.recipe, settings)
    warn_of_mixture(run.mixture, count, names, steps)
    return run.mixture, record | {"iterations": run.iterations, "converged": run.converged}
