"""Independent component analysis: a start from cumulant slices, then a fixed-point iteration.

After Auddy and Yuan, arXiv:2303.18156, and Hyvarinen's FastICA.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.plain.unmixing.covariance import nearest_orthogonal
from lcic.system.threads import thread_map

_SLICES = 3  # of each of the third and fourth cumulant tensors
_DEFLATIONS = 8
_MAX_STEPS = 60
_CACHED_CELLS = 2**15  # So many numbers stay in the processor's cache.
_MOST_PADDING_CELLS = 2**13  # More padding would cost more than the calls for another stack.
# ICA stops at these shares of its contrast's sampling error, which is about columns^2 / rows.
FINE, ROUGH = 0.002, 0.02


class Whitened(NamedTuple):
    white: Floats
    shares: Floats  # weights summing to 1
    start: Floats | None = None  # All the samples in one call have a start, or none has.


def ica_rotations(samples: list[Whitened], seed: int, precision: float) -> list[Floats]:
    """For each sample, the rotation that makes the rows of its `white` independent.

    On small samples the calls cost more than their arithmetic, so those of like size are stacked.
    """
    stacks: list[list[int]] = []
    cells = padding = largest = 0
    for at in sorted(range(len(samples)), key=lambda at: -samples[at].white.size):
        size = samples[at].white.size
        cells, padding = cells + largest, padding + largest - size
        if not stacks or cells > _CACHED_CELLS or padding > _MOST_PADDING_CELLS:
            stacks.append([])
            cells, padding, largest = size, 0, size
        stacks[-1].append(at)
    by_stack = thread_map(
        lambda stack: _rotations([samples[at] for at in stack], seed, precision),
        stacks,
        work=max(sample.white.size for sample in samples),
    )
    by_sample = dict(zip(chain(*stacks), chain(*by_stack), strict=True))
    return [by_sample[at] for at in range(len(samples))]


def _rotations(samples: list[Whitened], seed: int, precision: float) -> Floats:
    white = _stacked([sample.white for sample in samples])
    shares, count = _stacked([sample.shares[None] for sample in samples]), white.shape[1]
    precisions = precision * count**2 / np.array([len(sample.shares) for sample in samples])
    if samples[0].start is None:
        rotation = _slice_start(white, shares, np.random.default_rng(seed))
    else:
        rotation = np.array([sample.start for sample in samples])
    result, moving, earlier = rotation.copy(), np.arange(len(samples)), rotation
    for _ in range(_MAX_STEPS):
        update = _fixed_point(rotation @ white, shares)
        strengths = update.diagonal(axis1=1, axis2=2)
        # An axis that is nearly Gaussian gives no signal, and would swing about without damping.
        damping = (np.abs(update).sum(axis=2) - strengths)[:, :, None] / 4 * np.eye(count)
        rotation, earlier, before = (
            nearest_orthogonal(update + damping) @ rotation,
            rotation,
            earlier,
        )
        result[moving] = rotation
        # The second distance catches a swing between two answers.
        cosines = (rotation * np.array([earlier, before])).sum(axis=3)
        going = ~((strengths * (1 - cosines**2)).sum(axis=2).min(axis=0) < precisions[moving])
        if not going.any():
            break
        if not going.all():
            moving, rotation, earlier = moving[going], rotation[going], earlier[going]
            white, shares = white[going], shares[going]
    return result


def _stacked(matrices: list[Floats]) -> Floats:
    """The matrices as one array, padded with zeros to the first's length. Zero shares weigh
    nothing."""
    if len(matrices) == 1:
        return matrices[0][None]
    stack = np.zeros((len(matrices), *matrices[0].shape))
    for layer, matrix in zip(stack, matrices, strict=True):
        layer[:, : matrix.shape[1]] = matrix
    return stack


def _fixed_point(sources: Floats, shares: Floats) -> Floats:
    """FastICA's update, E[g(y) y'] - diag E[g'(y)], a few axes at a time to stay in cache."""
    size = max(1, _CACHED_CELLS // shares.size)
    groups = [sources[:, start : start + size] for start in range(0, sources.shape[1], size)]
    scores = thread_map(lambda group: _weighted_scores(group, shares), groups)
    update: Floats = np.concatenate(scores, axis=1) @ sources.swapaxes(1, 2)
    return update


def _weighted_scores(sources: Floats, shares: Floats) -> Floats:
    """shares * (g(y) - y E[g'(y)]), with g fitted to each axis.

    g blends y^2 (skewness), y^3 (kurtosis) and tanh y (log-cosh) in the proportions that best
    match the axis's score function, which also weighs the axes by how much each can tell.
    """
    features = np.empty((*sources.shape[:2], 4, sources.shape[2]))
    features[:, :, 0] = sources
    np.multiply(sources, sources, out=features[:, :, 1])
    np.multiply(sources, features[:, :, 1], out=features[:, :, 2])
    np.tanh(sources, out=features[:, :, 3])
    # From here on, one axis after another, whichever sample it is of.
    means = (features @ shares[..., None]).reshape(-1, 4)
    products = ((features * shares[:, None]) @ features.swapaxes(2, 3)).reshape(-1, 4, 4)
    slopes = np.array([2 * means[:, 0], 3 * means[:, 1], 1 - products[:, 3, 3]]).T
    # Take out of each feature what a constant and y itself explain.
    products -= means[:, :, None] * means[:, None, :]
    variances = np.maximum(products[:, 0, :1], 1e-12)
    along = products[:, 0, 1:] / variances
    residual = products[:, 1:, 1:] - along[:, :, None] * products[:, None, 0, 1:]
    ridge = 1e-9 * residual.trace(axis1=1, axis2=2)[:, None, None] + 1e-4
    blend = np.linalg.solve(residual + ridge * np.eye(3), (along - slopes)[:, :, None])[:, :, 0]
    scores = (blend.reshape(len(sources), -1, 1, 3) @ features[:, :, 1:])[:, :, 0]
    scores -= (blend * slopes).sum(axis=1).reshape(len(sources), -1, 1) * sources
    scores *= shares
    return np.asarray(scores)


def _slice_start(white: Floats, shares: Floats, generator: np.random.Generator) -> Floats:
    """Take the leading eigenvectors of the best slice, deflate, and repeat.

    Every slice is diagonal in the true directions. It is a reweighted covariance, so the
    tensors are never formed.
    """
    samples, count, _ = white.shape
    slices, rows = [], white.swapaxes(1, 2)
    for _ in range(_SLICES):
        direction, form = generator.normal(size=count), generator.normal(size=(count, count))
        form += form.T
        slices.append((white * (shares * (direction @ white)[:, None])) @ rows)
        fourth = (white * (shares * ((form @ white) * white).sum(axis=1, keepdims=True))) @ rows
        slices.append(fourth - form.trace() * np.eye(count) - 2 * form)
    settled, remaining = [], np.tile(np.eye(count), (samples, 1, 1))
    at_once = -(-count // _DEFLATIONS)
    while remaining.shape[1] > 1:
        values, vectors = np.linalg.eigh(remaining @ np.array(slices) @ remaining.swapaxes(1, 2))
        order = np.argsort(-np.abs(values), axis=2)[:, :, None, :]
        bases = np.take_along_axis(vectors, order, axis=3).swapaxes(2, 3) @ remaining
        contrasts = np.array([_contrasts(basis[:, :at_once] @ white, shares) for basis in bases])
        best = bases[contrasts.argmax(axis=0), np.arange(samples)]
        settled.append(best[:, :at_once])
        remaining = best[:, at_once:]
    return np.concatenate([*settled, remaining], axis=1)


def _contrasts(sources: Floats, shares: Floats) -> Floats:
    squares, column = sources * sources, shares.swapaxes(1, 2)
    skewness, kurtosis = (squares * sources) @ column, (squares * squares) @ column - 3
    return np.asarray((skewness**2 + kurtosis**2 / 4).sum(axis=(1, 2)))
