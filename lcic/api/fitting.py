"""`lcic.fit`: the command's own fit, of a table in any form."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from lcic.api.inputs import weights_of
from lcic.api.model import public
from lcic.engines.engine import Engine
from lcic.engines.fitting import fit_table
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
) -> Any:
    """Fit a density to the rows of `X`. The options are those of `lcic fit`.

    `weights` is an array or a column's name, and `unmixing` may be a matrix. The result is a
    `Model`, or with `best` a `TableModel`.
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
            components, types or {}, bounds or {}, seed, rules=declared, find_rules=find_rules
        )
    elif any(each is not None for each in (types, bounds, rules)) or not find_rules:
        raise OptionError("types, bounds, rules and find_rules go with best=True")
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
    """A method's name or a matrix as it is; a path as the matrix in that file."""
    if not isinstance(unmixing, str | os.PathLike) or unmixing in CHOICES["unmixing"]:
        return unmixing
    if not os.path.exists(unmixing):
        names = ", ".join(CHOICES["unmixing"])
        raise OptionError(f"unmixing must be one of {names}, or a matrix's file, not {unmixing!r}")
    return read_matrix(os.fspath(unmixing))
