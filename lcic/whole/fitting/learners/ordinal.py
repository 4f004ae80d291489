"""A correction for categories that lie along a line, where EM sees each cell as its centre."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lcic.whole.density.members.components import Components, triangle
from lcic.whole.density.members.encoding import Encoding

_STEEPEST = 1.6  # the factor of an even split in two; a rarer label's slope is mostly noise
_LEAST_LEFT = 0.3  # of a residual's variance


def with_true_slopes(encoding: Encoding, components: Components) -> Components:
    """Cutting a line into labels flattens its slopes on other variables. EM's slopes are those of
    the labels already, so samples would be flattened twice. This steepens them by as much."""
    cut = encoding.probits
    if not cut:
        return components
    (rows, columns), identity = triangle(components.width), np.eye(components.width)
    covariances = np.zeros((len(components.weights), components.width, components.width))
    covariances[:, rows, columns] = components.covariances
    factors = np.linalg.cholesky(covariances)
    left = np.diagonal(factors, axis1=1, axis2=2) ** 2
    slopes = identity - np.linalg.inv(factors / np.sqrt(left)[:, None, :])
    for axis, probit in cut.items():
        variances = covariances[:, axis, axis]
        places = (probit.cuts - components.means[:, axis, None]) / np.sqrt(variances)[:, None]
        flattening = (
            np.exp(-(places**2) / 2) @ np.diff(probit.centres) / np.sqrt(math.tau * variances)
        )
        explained = (variances - left[:, axis]).clip(1e-12)
        room = np.sqrt(1 + (1 - _LEAST_LEFT) * left[:, axis] / explained)
        factor = np.minimum(1 / flattening.clip(1 / _STEEPEST, 1), room)
        slopes[:, axis] *= factor[:, None]
        left[:, axis] -= (factor**2 - 1) * explained
    factors = np.linalg.inv(identity - slopes) * np.sqrt(left)[:, None, :]
    packed = (factors @ factors.transpose(0, 2, 1))[:, rows, columns]
    return replace(components, covariances=np.where(columns >= components.starts[rows], packed, 0))
