"""Warnings about a fit that went through, but may not be what the user wants."""

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.errors import warn
from lcic.fitting.prepare import Prepared
from lcic.fitting.recipe import axis_resolutions
from lcic.fitting.rows import Moments
from lcic.fitting.screening import Screening
from lcic.model.component import Component
from lcic.model.mixture import Mixture
from lcic.names import listed, shown
from lcic.settings import Settings

_DOMINANT_SHARE = 0.1  # of a column's variance
_COSTLY_NATS = 0.25


class FarOutliers(NamedTuple):
    prepared: Prepared
    names: list[str]
    screening: Screening

    def warn_if_dominant(self) -> None:
        self._warn("a far outlier dominates the fit", _DOMINANT_SHARE)

    def warn_of_leaving_out(self) -> bool:
        """Whether there are any."""
        return self._warn("the rows with a far outlier are left out of the fit", 0)

    def _warn(self, outcome: str, least_share: float) -> bool:
        survey, columns = self.prepared.survey, self.prepared.data.view.columns
        lowest, highest, fences = (
            survey.lowest[columns],
            survey.highest[columns],
            self.screening.fences,
        )
        middle = np.nan_to_num(fences.low) / 2 + np.nan_to_num(fences.high) / 2
        extremes = np.where(highest - middle > middle - lowest, highest, lowest)
        squares = survey.moments.covariance.diagonal()[columns] * survey.moments.count
        far = (extremes < fences.low) | (extremes > fences.high)
        far &= (extremes - middle) ** 2 > least_share * squares
        cells = [
            f"{extremes[at]:.6g} in {shown(self.names[at])}" for at in np.flatnonzero(far).tolist()
        ]
        if cells:
            warn(
                f"{outcome}: {', '.join(cells[:5])}. "
                "If it is a code for a missing value, name it with --na-values."
            )
        return bool(cells)


def warn_of_forced_rotation(component: Component, moments: Moments, settings: Settings) -> None:
    """Making ICA's directions orthogonal can leave the axes far from independent."""
    if settings.method not in ("ica", "fourier") or settings.whiten is not None:
        return
    covariance = component.unmixing @ moments.covariance @ component.unmixing.T
    loss = (np.log(covariance.diagonal().clip(1e-300)).sum() - np.linalg.slogdet(covariance)[1]) / 2
    if loss > _COSTLY_NATS + covariance.size / moments.count:
        warn(
            f"--unmixing {settings.method} is held to a rotation, which leaves these axes "
            "correlated and fits badly. Add --whiten, or leave --unmixing out."
        )


def warn_of_mixture(mixture: Mixture, asked: int, names: list[str], steps: Floats) -> None:
    if len(mixture.weights) < asked:
        warn(
            f"the rows support only {len(mixture.weights)} of {asked} components; "
            "the others were left with too few rows, and were removed"
        )
    flat = {
        names[int(np.abs(direction * steps).argmax())]: None
        for component in mixture.components
        for direction, marginal, resolution in zip(
            component.unmixing,
            component.marginals,
            axis_resolutions(component.unmixing, steps),
            strict=True,
        )
        if marginal.var() < (0.6 * resolution) ** 2
    }
    if flat:
        warn(
            f"a component sits on tied values of {listed(flat)}; "
            "its spread there is held at the gap between neighbouring values"
        )
