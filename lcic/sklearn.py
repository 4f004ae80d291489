"""scikit-learn estimators over `lcic.fit`. They need the extra lcic[sklearn]."""

from __future__ import annotations

import numbers
from typing import Any, Self

import numpy as np

from lcic.api import resolve_unmixing
from lcic.arrays import Floats, Integers, checked_weights
from lcic.errors import MissingExtraError
from lcic.fitting.pipeline import fit_source
from lcic.fitting.rows import Rows
from lcic.fitting.source import MemorySource
from lcic.model.model import Model
from lcic.names import positional_names
from lcic.settings import Settings

try:
    from sklearn.base import BaseEstimator, DensityMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError:
    raise MissingExtraError("sklearn", "lcic.sklearn") from None

__all__ = ["LCICDensity", "LCICMixture"]


class _Estimator(DensityMixin, BaseEstimator):  # type: ignore[misc]
    model_: Model

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """A weight w means that the row was seen w times. `y` is ignored."""
        rows = Rows(validate_data(self, X, dtype=np.float64, ensure_min_samples=2))
        if sample_weight is not None:
            rows = rows.reweighted(checked_weights(sample_weight, len(rows)), 0)
        options = self.get_params()
        settings = Settings(
            seed=_as_seed(options.pop("random_state")),
            components=options.pop("n_components", 1),
            unmixing=resolve_unmixing(options.pop("unmixing")),
            **options,
        )
        names = list(getattr(self, "feature_names_in_", positional_names(rows.width)))
        # scikit-learn expects an estimator to take a fold of any shape.
        self.model_ = fit_source(MemorySource(rows), names, settings, allow_wide=True)
        self.weights_ = self.model_.weights
        self.n_components_ = len(self.weights_)
        self.n_iter_ = self.model_.record.get("iterations", 1)
        self.converged_ = self.model_.record.get("converged", True)
        return self

    def score_samples(self, X: Any) -> Floats:
        """The log-density of each row."""
        values = self._checked(X)
        return self.model_.logpdf(values)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The mean log-density."""
        return float(np.average(self.score_samples(X), weights=sample_weight))

    def predict_proba(self, X: Any) -> Floats:
        values = self._checked(X)
        return self.model_.predict_proba(values)

    def predict(self, X: Any) -> Integers:
        values = self._checked(X)
        return self.model_.predict(values)

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> Integers:
        return self.fit(X, sample_weight=sample_weight).predict(X)

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Floats:
        """New rows, as one array. They are drawn afresh unless `random_state` is given."""
        check_is_fitted(self)
        return self.model_.sample(n_samples, _as_seed(random_state))

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False)


class LCICDensity(_Estimator):
    """One log-concave density with independent components. The fit is `model_`."""

    def __init__(
        self,
        *,
        unmixing: Any = Settings.unmixing,
        whiten: bool | None = Settings.whiten,
        refine: bool | None = Settings.refine,
        split: float | str | None = Settings.split,
        marginal: str = Settings.marginal,
        prior: float | str = Settings.prior,
        random_state: Any = Settings.seed,
    ) -> None:
        self.unmixing = unmixing
        self.whiten = whiten
        self.refine = refine
        self.split = split
        self.marginal = marginal
        self.prior = prior
        self.random_state = random_state


class LCICMixture(_Estimator):
    """A mixture of `n_components` such densities, or "auto". The fit is `model_`."""

    def __init__(
        self,
        n_components: int | str = Settings.components,
        *,
        unmixing: Any = Settings.unmixing,
        whiten: bool | None = Settings.whiten,
        refine: bool | None = Settings.refine,
        marginal: str = Settings.marginal,
        prior: float | str = Settings.prior,
        init: str = Settings.init,
        restarts: int = Settings.restarts,
        max_iter: int = Settings.max_iter,
        tol: float = Settings.tol,
        m_step: str = Settings.m_step,
        random_state: Any = Settings.seed,
    ) -> None:
        self.n_components = n_components
        self.unmixing = unmixing
        self.whiten = whiten
        self.refine = refine
        self.marginal = marginal
        self.prior = prior
        self.init = init
        self.restarts = restarts
        self.max_iter = max_iter
        self.tol = tol
        self.m_step = m_step
        self.random_state = random_state


def _as_seed(random_state: Any) -> int:
    if isinstance(random_state, numbers.Integral):
        return int(random_state)
    return int(check_random_state(random_state).randint(2**31))
