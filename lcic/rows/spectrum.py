"""The eigenvalues of a covariance, in a form that does not depend on the columns' units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats

_SMALLEST_EIGENVALUE = 1e-14  # of a correlation matrix; below it lies only rounding


class Spectrum(NamedTuple):
    """A covariance as deviations, and the eigenvalues and eigenvectors of the correlations."""

    deviations: Floats
    values: Floats
    vectors: Floats

    @classmethod
    def of(cls, covariance: Floats) -> Spectrum:
        deviations = np.sqrt(covariance.diagonal())
        values, vectors = np.linalg.eigh(covariance / deviations / deviations[:, None])
        return cls(deviations, np.maximum(values, _SMALLEST_EIGENVALUE), vectors)

    def decorrelated(self, kept: float) -> Spectrum:
        """Scaling every correlation alike leaves the eigenvectors as they are."""
        return self._replace(values=kept * self.values + (1 - kept))

    def surely_exceeds(self, variances: Floats) -> bool:
        """Whether a quick bound shows that no direction is narrower than noise of `variances`."""
        shares = variances / self.deviations**2
        if shares.max() <= self.values[0]:
            return True
        return bool(shares @ np.square(self.vectors) @ (1 / self.values) <= 1)

    def whitening(self, *, symmetric: bool = True) -> Floats:
        """Standardise, then decorrelate, so that the result does not depend on the columns' units.

        The symmetric map keeps each axis as close to its column as it can. The other one takes the
        principal axes of the standardised columns.
        """
        principal = (self.vectors / np.sqrt(self.values)).T
        white = self.vectors @ principal if symmetric else principal[::-1]
        return np.asarray(white / self.deviations)
