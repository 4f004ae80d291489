"""Fourier PCA, after Goyal, Vempala and Xiao, arXiv:1306.5825.

Independent sources stay uncorrelated when the rows are reweighted by exp(i u.x), while their
variances move apart. That needs no particular cumulant to be non-zero.
"""

import numpy as np

from lcic.arrays import Floats
from lcic.plain.unmixing.covariance import cayley_rotation

_RANDOM_FREQUENCIES = 48
_FREQUENCY_LENGTHS = (0.7, 1.4, 2.1, 2.8)
_ROUNDS = 8
_AXES_PER_ROUND = 32
_MAX_STEPS = 100


def fourier_rotation(white: Floats, shares: Floats, generator: np.random.Generator) -> Floats:
    """Start from random frequencies u. Then take them along the axes found so far, where the
    characteristic function is largest for a given effect on one source, and so least noisy."""
    count = len(white)
    frequencies = generator.normal(size=(_RANDOM_FREQUENCIES, count))
    frequencies /= np.linalg.norm(frequencies, axis=1, keepdims=True)
    frequencies *= np.resize(_FREQUENCY_LENGTHS, _RANDOM_FREQUENCIES)[:, None]
    rotation = np.eye(count)
    for _ in range(_ROUNDS):
        sources = rotation @ white
        matrices = np.concatenate([_reweighted(sources, shares, u) for u in frequencies])
        rotation = _diagonalise_jointly(matrices) @ rotation
        axes = np.eye(count)[generator.permutation(count)[:_AXES_PER_ROUND]]
        frequencies = np.concatenate([length * axes for length in _FREQUENCY_LENGTHS])
    return rotation


def _reweighted(sources: Floats, shares: Floats, frequency: Floats) -> Floats:
    """The real and imaginary parts of the reweighted covariance, less a Gaussian's.

    It is multiplied by the squared characteristic function, which spares a division by a number
    near zero and plays down the frequencies that the rows cannot resolve.
    """
    phases = frequency @ sources
    cosines, sines = shares * np.cos(phases), shares * np.sin(phases)
    total = cosines.sum() + 1j * sines.sum()
    first = sources @ cosines + 1j * (sources @ sines)
    second = (sources * cosines) @ sources.T + 1j * ((sources * sines) @ sources.T)
    matrix = total * second - np.outer(first, first) - total**2 * np.eye(len(sources))
    return np.stack([matrix.real, matrix.imag])


def _diagonalise_jointly(matrices: Floats) -> Floats:
    """Turn every plane at once by its Jacobi angle, halving the turn until it helps."""
    rotation = np.eye(matrices.shape[1])
    for _ in range(_MAX_STEPS):
        diagonals = matrices.diagonal(axis1=1, axis2=2)
        gaps = diagonals[:, :, None] - diagonals[:, None, :]
        angles = np.triu(
            np.arctan2(4 * (gaps * matrices).sum(axis=0), (gaps**2 - 4 * matrices**2).sum(axis=0)),
            1,
        )
        angles = (angles - angles.T) / 4
        while np.abs(angles).max() > 1e-4:
            turn = cayley_rotation(angles)
            turned = turn @ matrices @ turn.T
            if (turned.diagonal(axis1=1, axis2=2) ** 2).sum() > (diagonals**2).sum():
                break
            angles /= 2
        else:
            break
        matrices, rotation = turned, turn @ rotation
    return rotation
