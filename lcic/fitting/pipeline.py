"""From a source of rows to a model: what the commands and the Python API both call."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lcic.errors import warn
from lcic.fitting.mixtures import choose_count, fit_mixture, mixture_trial_rows
from lcic.fitting.prepare import Prepared, check_size, checked_matrix, prepare
from lcic.fitting.recipe import axis_resolutions
from lcic.fitting.screening import Screening
from lcic.fitting.selection import choose_recipe, trial_rows
from lcic.fitting.single import fit_single, widest_gap
from lcic.fitting.source import Source
from lcic.model.mixture import Mixture
from lcic.model.model import Model
from lcic.names import listed
from lcic.settings import Settings
from lcic.threads import serial_blas

_DOMINANT_SHARE = 0.1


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
        screening = Screening.of(trial_rows(data.sample))
        screening.warn_of_few_values(free_names, data.count)
        mixture, record = _fit(prepared, free_names, screening, settings, clustering)
    record = {"settings": settings.as_record(), "total_weight": data.moments.total} | record
    return Model(tuple(names), mixture, prepared.derived, data.count, record)


def _fit(
    prepared: Prepared, names: list[str], screening: Screening, settings: Settings, clustering: bool
) -> tuple[Mixture, dict[str, Any]]:
    data, steps = prepared.data, screening.steps
    # A few far rows would swamp the held-out scores. Many are a tail, or a group, to be fitted.
    far = int(screening.fences.outside(data.sample.values).sum())
    strays = far < data.sample.width + 4
    fenced = data.narrowed(data.view._replace(fences=screening.fences))
    tame = fenced if strays and far else data
    record: dict[str, Any] = {}
    if settings.components == "auto":
        count, record["k_scores"] = choose_count(tame.sample, steps, settings, fewest=clustering)
        settings = replace(settings, components=count)
    count = int(settings.components)
    trial = trial_rows(tame.sample) if count == 1 else mixture_trial_rows(tame.sample, count)
    choice = choose_recipe(trial, count, steps, settings)
    record |= choice.as_record()
    if count == 1:
        _warn_of_outliers(prepared, names, screening, _DOMINANT_SHARE, "dominates the fit")
        component = fit_single(data, choice, settings)
        return Mixture.of(component), record | {"widest_gap": widest_gap(component, trial)}
    if strays and _warn_of_outliers(prepared, names, screening, 0, "is left out of the mixture"):
        tame = fenced
    run = fit_mixture(tame, count, choice.recipe, settings)
    _warn_of_mixture(run.mixture, count, names, screening)
    return run.mixture, record | {"iterations": run.iterations, "converged": run.converged}


def _warn_of_outliers(
    prepared: Prepared, names: list[str], screening: Screening, share: float, outcome: str
) -> bool:
    """Of values past the fences that alone hold over `share` of their column's variance."""
    survey, columns = prepared.survey, prepared.data.view.columns
    variances = survey.moments.covariance.diagonal()[columns]
    least_squares = share * variances * survey.moments.count
    outliers = screening.outliers(
        names, survey.lowest[columns], survey.highest[columns], least_squares
    )
    if outliers:
        warn(
            f"a far outlier {outcome}: {', '.join(outliers[:5])}. "
            "If it is a code for a missing value, name it with --na-values."
        )
    return bool(outliers)


def _warn_of_mixture(mixture: Mixture, asked: int, names: list[str], screening: Screening) -> None:
    if len(mixture.weights) < asked:
        warn(
            f"the rows support only {len(mixture.weights)} of {asked} components; "
            "the others were left with too few rows, and were removed"
        )
    flat = {
        names[int(np.abs(direction * screening.steps).argmax())]: None
        for component in mixture.components
        for direction, marginal, resolution in zip(
            component.unmixing,
            component.marginals,
            axis_resolutions(component.unmixing, screening.steps),
            strict=True,
        )
        if marginal.var() < (0.6 * resolution) ** 2
    }
    if flat:
        warn(
            f"a component sits on tied values of {listed(flat)}; "
            "its spread there is held at the gap between neighbouring values"
        )
