"""`lcic.fit`: the same fit as the command's, from an array or a DataFrame."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from lcic.arrays import Floats, checked_weights
from lcic.errors import DataError, OptionError, warn
from lcic.fitting.pipeline import fit_source
from lcic.fitting.rows import Rows
from lcic.fitting.source import MemorySource
from lcic.model.frames import as_matrix, as_table, frame_names, frame_values, is_frame, is_numeric
from lcic.model.model import Model
from lcic.names import NameIndex, listed, positional_names, shown, unique_names
from lcic.settings import CHOICES, DEFAULT_MISSING, Settings, check_choice
from lcic.system.threads import limit_jobs

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import ArrayLike


def fit(
    X: Any,
    weights: ArrayLike | str | None = None,
    components: int | str = Settings.components,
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
) -> Model:
    """Fit a density to the rows of `X`. The options are those of `lcic fit`.

    `weights` is an array or a column's name, and `unmixing` may be a matrix.
    """
    settings = Settings(
        components=components,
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
    if jobs is not None and jobs < 1:
        raise OptionError(f"jobs must be 1 or more, not {jobs}")
    names, rows = _rows_of(as_table(X), weights, columns, exclude)
    with limit_jobs(jobs):
        return fit_source(MemorySource(_complete(rows, names, missing)), names, settings)


def _rows_of(
    X: Any,
    weights: ArrayLike | str | None,
    columns: Sequence[str] | str | None,
    exclude: Sequence[str] | str | None,
) -> tuple[list[str], Rows]:
    table = X if is_frame(X) else as_matrix(X)
    names = unique_names(frame_names(X)) if is_frame(X) else positional_names(table.shape[1])
    index = NameIndex(names, "X")

    def find(spec: Sequence[str] | str, option: str) -> list[int]:
        if isinstance(spec, str):
            return index.select(spec, option)
        return index.require([str(name) for name in spec], f"{option}= lists by name")

    def values_of(positions: list[int]) -> Floats:
        if is_frame(X):
            return frame_values(X, positions)
        return table if positions == list(range(len(names))) else table[:, positions]

    left_out = set() if exclude is None else set(find(exclude, "exclude"))
    if isinstance(weights, str):
        weight_column = find([weights], "weights")
        left_out.update(weight_column)
        weights = values_of(weight_column)[:, 0]
    wanted = range(len(names)) if columns is None else find(columns, "columns")
    positions = [position for position in wanted if position not in left_out]
    if is_frame(X) and columns is None:
        other = [at for at in positions if not is_numeric(X.iloc[:, at])]
        positions = [at for at in positions if at not in other]
        if not positions:
            raise DataError("X has no numeric column")
        if other:
            warn(f"left out the columns that are not numeric: {listed(names[at] for at in other)}")
    values = values_of(positions)
    counts = None if weights is None else checked_weights(weights, len(values))
    return [names[position] for position in positions], Rows(values, counts)


def _complete(rows: Rows, names: list[str], missing: str) -> Rows:
    usable = np.ones(len(rows), dtype=bool) if rows.weights is None else rows.weights > 0
    finite = np.isfinite(rows.values)
    if not finite.all() and (incomplete := usable & ~finite.all(axis=1)).any():
        row = int(incomplete.argmax())
        column = int(finite[row].argmin())
        place = f"{rows.values[row, column]} at row {row}, column {shown(names[column])}"
        if missing == "error":
            raise DataError(f"X holds {place}")
        warn(
            f"dropped {incomplete.sum()} of {len(rows)} rows with missing or infinite values; "
            f"the first is {place}"
        )
        usable &= ~incomplete
    return rows if usable.all() else rows.take(usable)


def resolve_unmixing(unmixing: Any) -> Any:
    """A method's name or a matrix as it is; a path as the matrix in that file."""
    if not isinstance(unmixing, str | os.PathLike) or unmixing in CHOICES["unmixing"]:
        return unmixing
    if not os.path.exists(unmixing):
        names = ", ".join(CHOICES["unmixing"])
        raise OptionError(f"unmixing must be one of {names}, or a matrix's file, not {unmixing!r}")
    from lcic.tables import read_matrix

    return read_matrix(os.fspath(unmixing))
