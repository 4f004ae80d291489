"""`lcic.fit`: the same fit as the command's, for a table in any form."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from lcic.api.inputs import weights_of
from lcic.api.model import public
from lcic.engines.engine import Engine
from lcic.errors import OptionError
from lcic.settings import (
    CHOICES,
    DEFAULT_MISSING,
    PLAIN_ONLY,
    Settings,
    WholeSettings,
    check_choice,
)
from lcic.system.threads import limit_jobs
from lcic.tables import read_matrix, table_of
from lcic.tasks.fit.either import fit_table

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from numpy.typing import ArrayLike


def fit(
    X: Any,
    weights: ArrayLike | str | None = None,
    components: int | str | None = None,
    unmixing: str | os.PathLike[str] | ArrayLike = Settings.unmixing,
    split: float | str | None = Settings.split,
    marginal: str = Settings.marginal,
    seed: int = Settings.seed,
    *,
    whiten: bool | None = Settings.whiten,
    refine: bool | None = Settings.refine,
    prior: float | str = Settings.prior,
    init: str = Settings.init,
    restarts: int = Settings.restarts,
    max_iter: int = Settings.max_iter,
    tol: float = Settings.tol,
    m_step: str = Settings.m_step,
    columns: Sequence[str] | str | None = None,
    exclude: Sequence[str] | str | None = None,
    missing: str = DEFAULT_MISSING,
    jobs: int | None = None,
    best: bool = False,
    types: Mapping[str, str] | None = None,
    bounds: Mapping[str, Any] | None = None,
    rules: Sequence[str] | str | None = None,
    find_rules: bool = True,
    min_count: int | None = None,
    smooth: bool = False,
    drop_rules: Sequence[str] | str | None = None,
) -> Any:
    """Fit a density to the rows of `X`. Returns a `Model`, or with `best` a `TableModel`.

    `X` is an array, a pandas or polars frame, a path or a list of paths, with one observation a
    row. Without `best`, the paper's estimator is fitted to the complete rows of numbers. With it,
    every column and row is used: text, dates and gaps too. "auto" and None leave a choice to
    held-out rows.

    For either fit:
        weights: an array or a column's name. A weight w means that the row was seen w times.
        components: the size of one mixture, or "auto". Default: 1, or with `best` an average.
        columns, exclude: the names to fit, or to leave out.
        seed: the same rows and seed give the same model, whatever `jobs`.
        jobs: how many threads to use. Default: one for each core.

    With `best`:
        types: for a column, "number", "category", "date" or "id", in place of what is detected.
        bounds: for a column, the (low, high) of its samples and fills. None is an open end.
        rules: texts, such as "start <= end", that samples and fills must obey.
        find_rules: whether to look for the other rules that the rows obey.
        min_count: store nothing that rests on fewer rows, or on fewer values of a repeating id.
        smooth: numbers are measurements, with no heaps or keys, and tails run on past the range.
        drop_rules: texts of rules, as `rules` gives them, that are not to be found.

    Without `best`:
        unmixing: "auto", "pca", "ica", "fourier", "none", or a matrix with one direction a row.
        whiten: True allows any invertible unmixing, and False only a rotation.
        refine: whether to maximise the likelihood over the directions.
        split: the share of the rows that find the directions, or "none" to use all for both steps.
        marginal: the estimator on each axis: "tailed", "mle", "smoothed", "boosted" or "kde".
        prior: pseudo-rows that keep a small fit from overfitting.
        init, restarts: how a mixture starts, and how many starts are tried.
        max_iter, tol: EM stops after so many steps, or on a smaller gain a row.
        m_step: "weighted", or "resample" for the paper's heuristic.
        missing: whether a row with a gap is dropped ("drop") or is an "error".

    Raises DataError if the rows cannot be fitted, and OptionError for a wrong argument.
    """
    plain = Settings(
        components=Settings.components if components is None else components,
        unmixing=resolve_unmixing(unmixing),
        whiten=whiten,
        refine=refine,
        split=split,
        marginal=marginal,
        prior=prior,
        init=init,
        restarts=restarts,
        max_iter=max_iter,
        tol=tol,
        m_step=m_step,
        seed=seed,
    )
    check_choice("missing", missing)
    settings: Settings | WholeSettings = plain
    if best:
        given = vars(plain) | {"unmixing": plain.method, "missing": missing}
        defaults = vars(Settings()) | {"missing": DEFAULT_MISSING}
        if changed := [name for name in PLAIN_ONLY if given[name] != defaults[name]]:
            raise OptionError(f"{changed[0]} does not go with best=True")
        declared = [rules] if isinstance(rules, str) else () if rules is None else rules
        settings = WholeSettings(
            components,
            types or {},
            bounds or {},
            seed,
            rules=declared,
            find_rules=find_rules,
            min_count=min_count,
            smooth=bool(smooth),
            drop_rules=[drop_rules] if isinstance(drop_rules, str) else drop_rules or (),
        )
    elif any(option is not None for option in (types, bounds, rules, min_count)) or not find_rules:
        raise OptionError("types, bounds, rules, find_rules and min_count go with best=True")
    elif smooth or drop_rules is not None:
        raise OptionError("smooth and drop_rules go with best=True")
    if jobs is not None and jobs < 1:
        raise OptionError(f"jobs must be 1 or more, not {jobs}")
    with limit_jobs(jobs), table_of(X) as table:
        model, _ = fit_table(
            table,
            settings,
            Engine(),
            columns=columns,
            exclude=exclude,
            weights=weights_of(table, weights),
            missing=missing,
        )
    return public(model)


def resolve_unmixing(unmixing: Any) -> Any:
    """A method's name or a matrix is returned as it is. A path gives the matrix in that file."""
    if not isinstance(unmixing, str | os.PathLike) or unmixing in CHOICES["unmixing"]:
        return unmixing
    if not os.path.exists(unmixing):
        names = ", ".join(CHOICES["unmixing"])
        raise OptionError(f"unmixing must be one of {names}, or a matrix's file, not {unmixing!r}")
    return read_matrix(os.fspath(unmixing))
