"""Directions that need only the covariance, and the conventions that all directions follow."""

import numpy as np

from lcic.arrays import Floats

_SMALLEST_EIGENVALUE = 1e-14  # of a correlation matrix; below it lies only rounding


def principal_axes(covariance: Floats) -> Floats:
    return np.ascontiguousarray(np.linalg.eigh(covariance)[1].T[::-1])


def whitening(covariance: Floats, *, symmetric: bool = True) -> Floats:
    """Standardise, then decorrelate, so that the result does not depend on the columns' units.

    The symmetric map keeps each axis as close to its column as it can. The other one takes the
    principal axes of the standardised columns.
    """
    deviations = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / deviations / deviations[:, None])
    principal = (vectors / np.sqrt(np.maximum(values, _SMALLEST_EIGENVALUE))).T
    result: Floats = (vectors @ principal if symmetric else principal[::-1]) / deviations
    return result


def nearest_orthogonal(matrix: Floats) -> Floats:
    left, _, right = np.linalg.svd(matrix)
    result: Floats = left @ right
    return result


def orthogonalised(unmixing: Floats) -> Floats:
    """As in the paper: give the mixing matrix unit columns, then take its orthogonal factor."""
    mixing = np.linalg.inv(unmixing)
    return nearest_orthogonal((mixing / np.linalg.norm(mixing, axis=0)).T)


def cayley_rotation(antisymmetric: Floats) -> Floats:
    """An exact rotation that equals I + `antisymmetric` to first order."""
    identity = np.eye(len(antisymmetric))
    rotation = np.linalg.solve(identity - antisymmetric / 2, identity + antisymmetric / 2)
    return np.asarray(rotation, dtype=np.float64)


def in_fixed_order(unmixing: Floats, covariance: Floats, *, whitened: bool) -> Floats:
    """Put first the axis that explains most variance, and make each largest loading positive.

    Whitened maps are judged on standardised columns, so that units change neither.
    """
    scaled = unmixing * np.sqrt(covariance.diagonal()) if whitened else unmixing
    if whitened:
        explained = (np.linalg.inv(scaled) ** 2).sum(axis=0)
    else:
        explained = ((unmixing @ covariance) * unmixing).sum(axis=1)
    # Two standardised columns load exactly alike; the slope keeps rounding from breaking the tie.
    sizes = np.abs(scaled) * (1 - 1e-9 * np.arange(len(scaled)))
    signs = np.sign(scaled[np.arange(len(scaled)), sizes.argmax(axis=1)])
    result: Floats = (unmixing * signs[:, None])[np.argsort(-explained, kind="stable")]
    return result
