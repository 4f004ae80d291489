"""From a source of rows to a plain model. Here each stage is handed the settings that it uses."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.errors import DataError, warn
from lcic.plain.algorithm import fit_single, log_con_ica
from lcic.plain.cautions import (
    FarOutliers,
    heavy_tails,
    misfits,
    warn_of_forced_rotation,
    warn_of_mixture,
    widest_gap,
)
from lcic.plain.choice.candidates import RecipeRequest
from lcic.plain.choice.held_out import trial_rows
from lcic.plain.choice.winner import choose_recipe
from lcic.plain.component.directions import checked_matrix
from lcic.plain.density.fitted import PlainFit
from lcic.plain.density.mixture import Mixture
from lcic.plain.preparation.dataset import Dataset
from lcic.plain.preparation.prepared import Prepared, check_size, prepare
from lcic.plain.preparation.screening import Screening
from lcic.rows import Rows, Source
from lcic.settings import Settings
from lcic.system.threads import serial_blas

FitRecord = dict[str, Any]


def fit_source(
    source: Source,
    names: Sequence[str],
    settings: Settings,
    *,
    clustering: bool = False,
    allow_wide: bool = False,
) -> PlainFit:
    """A plain model of the rows of `source`, whose columns have these `names`.

    With `clustering`, components="auto" prefers few components to the best score.
    """
    check_size(len(names), settings.components)
    with serial_blas:
        prepared = prepare(source, names, settings.seed, allow_wide=allow_wide)
        data = prepared.data
        try:
            mixture, record = _fit(prepared, names, settings, clustering)
        except np.linalg.LinAlgError:
            raise DataError(
                "the rows are too few, or lie too nearly flat, for these options. "
                "Leave out --split and --unmixing, or fit fewer components or columns."
            ) from None
    record = {"settings": settings.as_record(), "total_weight": data.moments.total} | record
    for sentence in misfits(record):
        warn(sentence)
    return PlainFit(tuple(names), mixture, prepared.derived, data.count, record)


def _fit(
    prepared: Prepared, all_names: Sequence[str], settings: Settings, clustering: bool
) -> tuple[Mixture, FitRecord]:
    names = [all_names[column] for column in prepared.data.view.columns]
    request = _request(settings, len(names))
    data, sample, steps = _screen(prepared, names, mixed=settings.components != 1)
    if settings.components == 1:
        mixture, record = _fit_one(data, sample, steps, request, settings.split_share)
    else:
        mixture, record = _fit_several(data, sample, names, steps, request, settings, clustering)
    return mixture, record | heavy_tails(mixture, sample, settings.seed)


def _fit_several(
    data: Dataset,
    sample: Rows,
    names: list[str],
    steps: Floats,
    request: RecipeRequest,
    settings: Settings,
    clustering: bool,
) -> tuple[Mixture, FitRecord]:
    from lcic.plain.mixture.count import TRIAL_ROWS, choose_count, choose_mixture_recipe
    from lcic.plain.mixture.em import Stepping
    from lcic.plain.mixture.fit import fit_mixture
    from lcic.plain.mixture.rounding import in_pieces
    from lcic.plain.mixture.starts import Starting

    record: FitRecord = {}
    pieces = in_pieces(sample, data.count, TRIAL_ROWS, settings.seed)
    starting = Starting(settings.init, settings.restarts, settings.seed)
    if settings.components == "auto":
        count, record["k_scores"] = choose_count(
            pieces, steps, request, starting, fewest=clustering, crowded=pieces is not sample
        )
    else:
        count = int(settings.components)
    if count == 1:
        mixture, single = _fit_one(data, sample, steps, request, settings.split_share)
        return mixture, record | single
    choice = choose_mixture_recipe(pieces, count, steps, request, starting)
    resample = settings.m_step == "resample"
    stepping = Stepping(
        settings.max_iter, settings.tol, resample, settings.split_share, settings.seed
    )
    run = fit_mixture(data, pieces, count, choice.recipe, starting, stepping)
    _require_invertible(run.mixture)
    warn_of_mixture(run.mixture, count, names, steps)
    ending = {"iterations": run.iterations, "converged": run.converged}
    return run.mixture, record | choice.as_record() | ending


def _request(settings: Settings, width: int) -> RecipeRequest:
    given = settings.method == "given"
    return RecipeRequest(
        method=settings.method,
        matrix=checked_matrix(settings.unmixing, width, settings.whiten) if given else None,
        whiten=settings.whiten,
        refine=settings.refine,
        prior=settings.prior,
        marginal=settings.marginal,
        seed=settings.seed,
        papers_way=bool(settings.split_share) or settings.m_step == "resample",
    )


def _screen(prepared: Prepared, names: list[str], *, mixed: bool) -> tuple[Dataset, Rows, Floats]:
    """The rows to fit, the sample to choose on, and each column's rounding step."""
    data = prepared.data
    ranges = (prepared.survey.highest - prepared.survey.lowest)[data.view.columns]
    screening = Screening.of(trial_rows(data.sample), ranges)
    screening.warn_of_few_values(names, data.count)
    # A few far rows would swamp the held-out scores, and take a component for themselves.
    strays = screening.fences.strays(data.sample)
    fenced = data.narrowed(data.view._replace(fences=screening.fences))
    sample = fenced.sample if strays else data.sample
    outliers = FarOutliers(prepared, names, screening)
    if mixed and strays is not None and outliers.warn_of_leaving_out():
        return fenced, sample, screening.steps
    outliers.warn_if_dominant()
    return data, sample, screening.steps


def _fit_one(
    data: Dataset, sample: Rows, steps: Floats, request: RecipeRequest, split: float | None
) -> tuple[Mixture, FitRecord]:
    trial = trial_rows(sample)
    choice = choose_recipe(trial, steps, request)
    # Going on from the directions that won keeps the optimum that the held-out rows liked.
    start = choice.winner.matrices[0][0] if choice.winner and split is None else None
    if choice.recipe.refine and not request.refine and start is not None:
        component = log_con_ica(data, choice.recipe, start)
    else:
        component = fit_single(data, choice.recipe, split, start)
    # A rotation or a whitening is invertible as it is made, and in a wide table the test is dear.
    if choice.recipe.refine or choice.recipe.method not in ("none", "pca"):
        _require_invertible(Mixture.of(component))
    if request.method in ("ica", "fourier") and request.whiten is None:
        warn_of_forced_rotation(component, data.moments, request.method)
    return Mixture.of(component), choice.as_record() | {"widest_gap": widest_gap(component, trial)}


def _require_invertible(mixture: Mixture) -> None:
    if not all(component.is_invertible for component in mixture.components):
        raise np.linalg.LinAlgError
