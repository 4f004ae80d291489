"""The estimators that lcic is measured against, each with `logpdf` and `sample`."""

import warnings

import numpy as np
from scipy.stats import gaussian_kde
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold

warnings.simplefilter("ignore", ConvergenceWarning)


class Gaussians:
    """A Gaussian mixture on standardised columns, as a density on the columns as they are."""

    def __init__(self, rows, choose):
        self._mean, self._scale = rows.mean(axis=0), rows.std(axis=0)
        self.mixture = choose((rows - self._mean) / self._scale)

    def logpdf(self, rows):
        standard = (rows - self._mean) / self._scale
        return self.mixture.score_samples(standard) - np.log(self._scale).sum()

    def predict(self, rows):
        return self.mixture.predict((rows - self._mean) / self._scale)

    def sample(self, n, seed=None):
        self.mixture.random_state = seed
        return self.mixture.sample(n)[0] * self._scale + self._mean


def gaussians(rows, k, seed=0):
    return Gaussians(rows, GaussianMixture(k, n_init=5, random_state=seed).fit)


def gaussians_by_bic(rows, seed=0):
    def choose(standard):
        fits = [GaussianMixture(k, random_state=seed).fit(standard) for k in range(1, 11)]
        return min(fits, key=lambda fit: fit.bic(standard))

    return Gaussians(rows, choose)


def gaussians_by_cross_validation(rows, seed=0):
    grid = {"n_components": [1, 2, 3, 4, 6, 8, 12, 16], "reg_covar": [1e-6, 1e-3, 1e-2, 1e-1]}
    folds = KFold(3, shuffle=True, random_state=seed)
    search = GridSearchCV(GaussianMixture(random_state=seed), grid, cv=folds)
    return Gaussians(rows, lambda standard: search.fit(standard).best_estimator_)


class Kde:
    def __init__(self, rows):
        self._kde = gaussian_kde(rows.T)

    def logpdf(self, rows):
        return self._kde.logpdf(rows.T)

    def sample(self, n, seed=None):
        return self._kde.resample(n, seed).T
