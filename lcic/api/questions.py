"""The methods that `lcic.Model` and `lcic.TableModel` share. Each imports what it needs."""

from __future__ import annotations

import dataclasses
import os
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from lcic.api.density_questions import DensityQuestions
from lcic.arrays import Floats, Integers
from lcic.models.plain import likeliest
from lcic.storage import Document, to_bytes, write_document
from lcic.system.threads import serial_blas

if TYPE_CHECKING:
    from collections.abc import Sequence

    import pandas as pd
    from matplotlib.figure import Figure

    from lcic.models.base import AnyModel
    from lcic.tasks.report.result import Report


class Questions(DensityQuestions):
    """`X` is a table in any form that `lcic.fit` takes."""

    @classmethod
    def of(cls, model: AnyModel) -> Self:
        """The public form of an internal model. Use `lcic.fit` or `lcic.load` instead."""
        return cls(*(getattr(model, field.name) for field in dataclasses.fields(cast(Any, model))))

    def logpdf(
        self,
        X: Any,
        ignore: Sequence[str] | str | None = None,
        target: Sequence[str] | str | None = None,
    ) -> Floats:
        """(rows,): the natural logarithm of the density at each row of `X`.

        `X` is an array, a frame or a path. Columns are found by name, and an array's by position.
        A `Model` gives NaN for a row with a gap. A `TableModel` scores the cells that a row has: a
        probability for a label, and a density in the column's own units for a number.
        `ignore` names columns to judge the rows without, which `X` may lack. With `target`, only
        those cells are scored, given the rest of the row.
        """
        cells, ignored = self._watched(X, ignore)
        if target is None:
            return self._model.log_density(cells, ignored)
        from lcic.tasks.score.intake import target_columns
        from lcic.tasks.score.scoring import log_density_of

        scored = target_columns(self._model, target, "target", ignored)
        return log_density_of(self._model, cells, ignored, scored)

    def pdf(self, X: Any) -> Floats:
        """(rows,): the exponential of `logpdf`."""
        return np.exp(self.logpdf(X))

    def predict_proba(self, X: Any) -> Floats:
        """(rows, components): each component's posterior probability; component 0 is the largest.

        A `TableModel` must have been fitted with `components`.
        """
        return self._model.responsibilities(self._values(X))

    def predict(self, X: Any) -> Integers:
        """(rows,): the likeliest component by `predict_proba`, or -1 if a row cannot be scored."""
        return likeliest(self.predict_proba(X))

    def transform(self, X: Any, uniform: bool = False) -> Floats:
        """(rows, axes): the independent components, in each row's likeliest mixture component.

        With `uniform` they are given as CDF values, which are uniform where the model is right.
        """
        return self._model.axes(self._values(X), uniform)

    def anomaly(self, X: Any, ignore: Sequence[str] | str | None = None) -> Floats:
        """Larger is odder: about 0 for a typical row, and over 1 for one in forty."""
        return self._model.anomaly_scores(*self._watched(X, ignore))

    def broken_rules(self, X: Any) -> list[str | None]:
        """For each row, the text of the strongest of `rules` that it breaks, or None."""
        from lcic.tasks.score.scoring import broken_rules

        return broken_rules(self._model, self._values(X))

    def explain(self, X: Any, ignore: Sequence[str] | str | None = None) -> pd.DataFrame:
        """Each row's least likely cell: its `odd_column`, `expected` and `cell_p_value`."""
        from lcic.api.frames import explanation_frame
        from lcic.api.inputs import values_without
        from lcic.tasks.watch.explain import Explainer

        cells, ignored = values_without(self._model, X, ignore)
        with serial_blas:
            blame = Explainer(self._model, ignored).explain(cells)
        return explanation_frame(self._model.joint.schema.columns, blame, X)

    def impute(
        self,
        X: Any,
        predict: Sequence[str] | str | None = None,
        interval: float | None = None,
        draws: int | None = None,
        seed: Any = None,
        columns: Sequence[str] | str | None = None,
        where_applicable: bool = False,
    ) -> Any:
        """`X` with its gaps filled, as by `lcic impute`.

        Only `columns` are filled, if they are given. `where_applicable` leaves a cell empty if the
        rules say that it does not apply, or it is an unticked box.

        A DataFrame; or an array, if `X` is an array of numbers and no column is added.
        """
        from lcic.api.frames import imputed_frame
        from lcic.api.inputs import is_array, table_for
        from lcic.tasks.impute.filling import FillRequest, Imputation

        request = FillRequest(predict, interval, draws, seed, columns, where_applicable)
        with table_for(self._model, X, may_lack=predict is not None) as table:
            asked = Imputation.of(self._model, table, request, "parquet")
            frame = imputed_frame(asked, table, X)
        numeric = all(dtype.kind in "iuf" for dtype in frame.dtypes)
        as_array = is_array(table) and numeric and len(asked.names) == len(table.names)
        return frame.to_numpy(np.float64, copy=True) if as_array else frame

    def p_values(
        self,
        X: Any,
        calibrate: Any = None,
        seed: int = 0,
        ignore: Sequence[str] | str | None = None,
    ) -> Floats:
        """Small means unusual: among the rows of `calibrate`, or else by the model."""
        from lcic.tasks.watch.p_values import Reference

        cells, ignored = self._watched(X, ignore)
        if calibrate is None:
            reference = Reference.built_in(self._model, seed, ignored)
        else:
            reference = Reference.of(
                self._model,
                [self._watched(calibrate, [self._model.columns[at] for at in ignored] or None)[0]],
                ignored,
            )
        return reference.p_values(self._model.usualness(cells, ignored))

    def check(
        self, X: Any, weights: Any = None, seed: int = 0, ignore: Sequence[str] | str | None = None
    ) -> dict[str, Any]:
        """Whether the model fits these rows: what `lcic check --json` prints."""
        from lcic.api.inputs import table_for, weights_of
        from lcic.tasks.score.scoring import check_table

        with table_for(self._model, X, may_lack=ignore is not None) as table:
            weights = weights_of(table, weights)
            return check_table(self._model, table, weights, seed, ignore, "ignore")

    def plot(
        self,
        X: Any = None,
        columns: Sequence[str] | str | None = None,
        given: Any = None,
        by: Sequence[str] | str | None = None,
    ) -> Figure:
        """The figure of `lcic plot`: a curve for one of `columns`, contours for two, and a corner
        plot for more, over the rows of `X`."""
        from lcic.tasks.plots import draw

        return draw(self._model, [] if X is None else [self._values(X)], columns, given, by)

    def report(self, X: Any, train: Any = None, *, rows: int = 20, seed: int = 0) -> Report:
        """How well the model and `X` agree, as by `lcic report`.

        `train`, the table that was fitted, adds how near the samples come to its rows. The `rows`
        oddest rows of `X` are shown in full. The result has `save(path)` and `to_dict()`, and
        shows itself in a notebook.
        """
        from contextlib import nullcontext

        from lcic.api.inputs import table_for
        from lcic.tasks.report.figures import report_figures
        from lcic.tasks.report.result import Report

        with (
            table_for(self._model, X) as table,
            nullcontext() if train is None else table_for(self._model, train) as fitted,
        ):
            return Report(report_figures(self._model, table, fitted, rows, seed))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model for `lcic.load`: as JSON if `path` ends in .json, and otherwise NPZ."""
        write_document(self._document(), path)

    def _document(self) -> Document:
        raise NotImplementedError

    def _values(self, X: Any) -> Floats:
        from lcic.api.inputs import values_for

        return values_for(self._model, X)

    def _watched(self, X: Any, ignore: Any) -> tuple[Floats, tuple[int, ...]]:
        from lcic.api.inputs import values_without

        return values_without(self._model, X, ignore)

    def __getstate__(self) -> bytes:
        return to_bytes(self._document())
