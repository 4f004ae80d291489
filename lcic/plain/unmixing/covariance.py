"""Directions that need only the covariance, and the conventions that all directions follow."""

from __future__ import annotations

import numpy as np

from lcic.arrays import Floats


def principal_axes(covariance: Floats) -> Floats:
    return np.ascontiguousarray(np.linalg.eigh(covariance)[1].T[::-1])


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
    """Put first the axis that explains most variance, and fix the signs.

    Whitened maps are judged on standardised columns, so that units change neither.
    """
    if whitened:
        explained = (np.linalg.inv(unmixing * np.sqrt(covariance.diagonal())) ** 2).sum(axis=0)
    else:
        explained = ((unmixing @ covariance) * unmixing).sum(axis=1)
    signed = with_fixed_signs(unmixing, covariance, whitened=whitened)
    return signed[np.argsort(-explained, kind="stable")]


def with_fixed_signs(unmixing: Floats, covariance: Floats, *, whitened: bool) -> Floats:
    """Make each axis's largest loading positive."""
    scaled = unmixing * np.sqrt(covariance.diagonal()) if whitened else unmixing
    # Two standardised columns can load exactly alike. A slight slope lets the first win, so that
    # rounding does not decide.
    sizes = np.abs(scaled) * (1 - 1e-9 * np.arange(len(scaled)))
    signs = np.sign(scaled[np.arange(len(scaled)), sizes.argmax(axis=1)])
    return np.ascontiguousarray(unmixing * signs[:, None])
