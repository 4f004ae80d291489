"""Estimators over a plain model."""

from __future__ import annotations

import numbers
import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from lcic.api.fitting import resolve_unmixing
from lcic.api.inputs import weights_of
from lcic.api.model import Model
from lcic.arrays import Floats, Integers, as_floats
from lcic.engines.engine import Engine
from lcic.settings import Settings
from lcic.tables import table_of
from lcic.tasks.fit.plain import fit_plain_table


class _Estimator(DensityMixin, BaseEstimator):  # type: ignore[misc]
    model_: Model

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit to `X`, of shape (rows, features), and return the estimator. `y` is ignored.

        A weight w means that the row was seen w times. A missing value is an error.
        """
        self.__dict__.pop("model_", None)  # a failed fit must not leave an earlier one behind
        values = validate_data(self, unmasked(X), dtype=np.float64, ensure_min_samples=2)
        self._labels = labels_of(X)
        options = self.get_params()
        settings = Settings(
            seed=as_seed(options.pop("random_state")),
            components=options.pop("n_components", 1),
            unmixing=resolve_unmixing(options.pop("unmixing")),
            **options,
        )
        if hasattr(self, "feature_names_in_"):
            import pandas as pd

            values = pd.DataFrame(values, columns=self.feature_names_in_)
        with table_of(values) as table:
            features, weights = list(range(len(table.names))), weights_of(table, sample_weight)
            # scikit-learn expects an estimator to take a fold of any shape.
            model, _ = fit_plain_table(
                table, features, weights, "error", settings, Engine(), allow_wide=True
            )
        self.model_ = Model.of(model)
        self.weights_ = model.weights
        self.n_components_ = len(self.weights_)
        self.n_iter_ = model.record.get("iterations", 1)
        self.converged_ = model.record.get("converged", True)
        if not self.converged_:
            message = f"EM did not converge in {self.n_iter_} iterations. Raise max_iter or tol."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def score_samples(self, X: Any) -> Floats:
        """(rows,): the log-density of each row of `X`."""
        values = self._checked(X)
        return self.model_.logpdf(values)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The mean log-density of the rows of `X`, with any weights. `y` is ignored."""
        return float(np.average(self.score_samples(X), weights=sample_weight))

    def predict_proba(self, X: Any) -> Floats:
        """(rows, components): each component's posterior probability; 0 is the largest."""
        values = self._checked(X)
        return self.model_.predict_proba(values)

    def predict(self, X: Any) -> Integers:
        """(rows,): the likeliest component of each row of `X`."""
        values = self._checked(X)
        return self.model_.predict(values)

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> Integers:
        """`fit`, and then `predict` on the same rows."""
        return self.fit(X, sample_weight=sample_weight).predict(X)

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Floats:
        """New rows, as one array. `random_state` overrides the estimator's own."""
        check_is_fitted(self)
        state = self.random_state if random_state is None else random_state
        return self.model_.sample(n_samples, as_seed(state))

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self)
        values = validate_data(self, unmasked(X), dtype=np.float64, reset=False)
        check_order(X, getattr(self, "_labels", []))
        return values


@dataclass(eq=False, repr=False, kw_only=True)
class LCICDensity(_Estimator):
    """One log-concave density with independent components. The fit is `model_`."""

    unmixing: Any = Settings.unmixing
    whiten: bool | None = Settings.whiten
    refine: bool | None = Settings.refine
    split: float | str | None = Settings.split
    marginal: str = Settings.marginal
    prior: float | str = Settings.prior
    random_state: Any = Settings.seed


@dataclass(eq=False, repr=False)
class LCICMixture(_Estimator):
    """A mixture of `n_components` such densities, or "auto". The fit is `model_`."""

    n_components: int | str = Settings.components
    _: KW_ONLY
    unmixing: Any = Settings.unmixing
    whiten: bool | None = Settings.whiten
    refine: bool | None = Settings.refine
    marginal: str = Settings.marginal
    prior: float | str = Settings.prior
    init: str = Settings.init
    restarts: int = Settings.restarts
    max_iter: int = Settings.max_iter
    tol: float = Settings.tol
    m_step: str = Settings.m_step
    random_state: Any = Settings.seed


def unmasked(X: Any) -> Any:
    """Turns masked cells into NaN. scikit-learn would drop the mask, and use what lies under it."""
    return as_floats(X, "X") if np.ma.isMaskedArray(X) else X


def as_seed(random_state: Any) -> int:
    if isinstance(random_state, numbers.Integral):
        return int(random_state)
    return int(check_random_state(random_state).randint(2**31))


def check_order(X: Any, fitted: list[Any]) -> None:
    """scikit-learn checks the order of the columns only if their labels are text."""
    if (labels := labels_of(X)) != fitted and set(labels) == set(fitted):
        raise ValueError(f"X has its columns in another order than in the fit: {labels}")


def labels_of(X: Any) -> list[Any]:
    return list(X.columns) if hasattr(X, "iloc") and X.ndim == 2 else []
