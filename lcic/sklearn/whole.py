"""Estimators over a whole-table model. They take gaps, and DataFrames with text and dates."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    OneToOneFeatureMixin,
    OutlierMixin,
    TransformerMixin,
)
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
    validate_data,
)

from lcic.api.fitting import fit
from lcic.api.inputs import values_for
from lcic.api.table_model import TableModel
from lcic.arrays import Floats, Integers, softmax
from lcic.errors import OptionError
from lcic.names import positional_names, unique_names
from lcic.settings import Settings
from lcic.sklearn.plain import as_seed, check_order, labels_of, unmasked

_ODD = 1.0  # the anomaly that about one new row in forty exceeds


def _named(X: Any) -> Any:
    """An Arrow table as a DataFrame, since its `columns` are the data and not their names."""
    return X.to_pandas() if hasattr(X, "column_names") and hasattr(X, "to_pandas") else X


@dataclass(eq=False, repr=False, kw_only=True)
class _OnTables(BaseEstimator):  # type: ignore[misc]
    types: Any = None
    random_state: Any = Settings.seed

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def _frame(self, X: Any, *, fitting: bool = False) -> pd.DataFrame:
        """With the names that the model knows. Columns go by position, as is usual here."""
        X = _named(X)
        if fitting:
            self.__dict__.pop("model_", None)  # a failed fit must not leave an earlier one behind
            self._labels = labels_of(X)
        else:
            check_is_fitted(self)
        if hasattr(X, "columns"):
            validate_data(self, X, reset=fitting, skip_check_array=True)
            frame = X if isinstance(X, pd.DataFrame) else X.to_pandas()
        else:
            options = {
                "dtype": None,
                "ensure_all_finite": "allow-nan",
                "ensure_min_samples": 2 if fitting else 1,
            }
            cells = validate_data(self, unmasked(X), reset=fitting, **options)
            has_text = cells.dtype.kind in "OU" and any(
                isinstance(cell, str) for cell in cells.flat
            )
            is_kept = has_text or cells.dtype.kind in "mM"
            frame = pd.DataFrame(cells if is_kept else cells.astype(np.float64)).infer_objects()
        check_order(X, self._labels)
        names = getattr(self, "feature_names_in_", positional_names(self.n_features_in_))
        return frame.set_axis(unique_names(list(names)), axis=1)

    def _fit(self, frame: pd.DataFrame, types: dict[str, str], bounds: Any = None) -> None:
        # Among bare numbers, a column that counts upwards is a feature and no id.
        bare = not hasattr(self, "feature_names_in_") and all(
            name in types or dtype.kind == "f" for name, dtype in frame.dtypes.items()
        )
        self.model_: TableModel = fit(
            frame,
            best=True,
            columns=list(frame) if bare else None,
            types={**(self.types or {}), **types},
            bounds=bounds,
            seed=as_seed(self.random_state),
        )


@dataclass(eq=False, repr=False, kw_only=True)
class LCICImputer(OneToOneFeatureMixin, TransformerMixin, _OnTables):  # type: ignore[misc]
    """Fills each gap with its conditional median or likeliest label. The fit is `model_`."""

    bounds: Any = None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the table `X`, gaps and all, and return the estimator. `y` is ignored."""
        frame = self._frame(X, fitting=True)
        self._fit(frame, {}, self.bounds)
        left_out = frame.drop(columns=list(self.model_.columns)).select_dtypes("number")
        self._medians = {
            name: cells.quantile(0.5, "lower") if cells.count() else 0
            for name, cells in left_out.items()
        }
        return self

    def transform(self, X: Any) -> Any:
        """`X` with its gaps filled: a DataFrame for a DataFrame, and otherwise an array."""
        frame = self._frame(X := _named(X))
        filled = self.model_.impute(frame).fillna(self._medians)
        return (
            filled.set_axis(X.columns, axis=1)
            if hasattr(X, "columns")
            else filled.to_numpy(copy=True)
        )


class LCICClassifier(ClassifierMixin, _OnTables):  # type: ignore[misc]
    """Predicts from the joint density of the features and the class. The fit is `model_`."""

    def fit(self, X: Any, y: Any) -> Self:
        """Learn the table `X` together with its classes `y`, and return the estimator."""
        frame = self._frame(X, fitting=True)
        if y is None:
            raise ValueError("LCICClassifier requires y to be passed, but the target y is None")
        y = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=None, input_name="y")
        check_consistent_length(frame, y)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        self.target_ = unique_names([*frame, "class"])[-1]
        self._fit(frame.assign(**{self.target_: codes}), {self.target_: "category"})
        return self

    def predict_proba(self, X: Any) -> Floats:
        """(rows, classes): the row's density with each of `classes_` in turn, normalised."""
        frame = self._frame(X)
        cells = values_for(self.model_, frame.assign(**{self.target_: 0}))
        is_target = np.array(self.model_.columns) == self.target_
        logs = [
            self.model_.log_density(np.where(is_target, code, cells))
            for code in range(len(self.classes_))
        ]
        return softmax(np.array(logs))[1].T

    def predict(self, X: Any) -> Any:
        """(rows,): the likeliest of `classes_` for each row of `X`."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]


@dataclass(eq=False, repr=False, kw_only=True)
class LCICDetector(OutlierMixin, _OnTables):  # type: ignore[misc]
    """Finds odd rows by their anomaly. The fit is `model_`.

    `contamination` is the share of the training rows to call outliers. With "auto", the limit is
    one that about one new, ordinary row in forty exceeds.
    """

    contamination: float | str = "auto"

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the table `X`, set `offset_`, and return the estimator. `y` is ignored."""
        share = self.contamination
        if share != "auto" and not (isinstance(share, numbers.Real) and 0 < float(share) <= 0.5):
            raise OptionError(
                f"contamination must be auto, or above 0 and at most 0.5, not {share!r}"
            )
        self._fit(self._frame(X, fitting=True), {})
        self.offset_ = (
            -_ODD if isinstance(share, str) else float(np.quantile(self.score_samples(X), share))
        )
        return self

    def score_samples(self, X: Any) -> Floats:
        """Minus the anomaly: lower is odder. An empty row is an ordinary one."""
        frame = self._frame(X)
        return -np.nan_to_num(self.model_.anomaly(frame))

    def decision_function(self, X: Any) -> Floats:
        """(rows,): `score_samples` less `offset_`, which is negative for an outlier."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> Integers:
        """(rows,): -1 for an outlier, and 1 for any other row."""
        return np.where(self.decision_function(X) < 0, -1, 1)
