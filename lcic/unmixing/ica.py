"""Independent component analysis: a start from cumulant slices, then a fixed-point iteration.

After Auddy and Yuan, arXiv:2303.18156, and Hyvarinen's FastICA.
"""

import numpy as np

from lcic.arrays import Floats
from lcic.system.threads import thread_map
from lcic.unmixing.covariance import nearest_orthogonal

_SLICES = 3  # of each of the third and fourth cumulant tensors
_DEFLATIONS = 8
_MAX_STEPS = 60
_GROUP_CELLS = 2**15


def ica_rotation(
    white: Floats,
    shares: Floats,
    generator: np.random.Generator,
    precision: float,
    start: Floats | None = None,
) -> Floats:
    """The rotation that makes the rows of `white` independent. `shares` are weights summing to 1.

    Stops when a step moves the contrast by less than `precision` nats a row.
    """
    rotation = _slice_start(white, shares, generator) if start is None else start
    earlier = rotation
    for _ in range(_MAX_STEPS):
        update = _fixed_point(rotation @ white, shares)
        strengths = update.diagonal().copy()
        # Axes near a Gaussian have nothing to go by, and would swing about without this.
        turn = nearest_orthogonal(update + np.diag(np.abs(update).sum(axis=1) - strengths) / 4)
        rotation, earlier, before = turn @ rotation, rotation, earlier
        # The second distance catches a swing between two answers.
        moved = min(
            float(strengths @ (1 - (rotation * other).sum(axis=1) ** 2))
            for other in (earlier, before)
        )
        if moved < precision:
            break
    return rotation


def _fixed_point(sources: Floats, shares: Floats) -> Floats:
    """FastICA's update, E[g(y) y'] - diag E[g'(y)], a few axes at a time to stay in cache."""
    size = max(1, _GROUP_CELLS // sources.shape[1])
    groups = [sources[start : start + size] for start in range(0, len(sources), size)]
    scores = thread_map(lambda group: _weighted_scores(group, shares), groups)
    update: Floats = np.concatenate(scores) @ sources.T
    return update


def _weighted_scores(sources: Floats, shares: Floats) -> Floats:
    """shares * (g(y) - y E[g'(y)]), with g fitted to each axis.

    g blends y^2 (skewness), y^3 (kurtosis) and tanh y (log-cosh) in the proportions that best
    match the axis's score function, which also weighs the axes by how much each can tell.
    """
    count = len(sources)
    features = np.empty((count, 4, sources.shape[1]))
    features[:, 0] = sources
    np.multiply(sources, sources, out=features[:, 1])
    np.multiply(sources, features[:, 1], out=features[:, 2])
    np.tanh(sources, out=features[:, 3])
    means = features @ shares
    products = (features * shares) @ features.transpose(0, 2, 1)
    slopes = np.stack([2 * means[:, 0], 3 * means[:, 1], 1 - products[:, 3, 3]], axis=1)
    # Take out of each feature what a constant and y itself explain.
    products -= means[:, :, None] * means[:, None, :]
    variances = np.maximum(products[:, 0, :1], 1e-12)
    along = products[:, 0, 1:] / variances
    residual = products[:, 1:, 1:] - along[:, :, None] * products[:, None, 0, 1:]
    ridge = 1e-9 * residual.trace(axis1=1, axis2=2)[:, None, None] + 1e-4
    blend = np.linalg.solve(residual + ridge * np.eye(3), (along - slopes)[:, :, None])[:, :, 0]
    scores = (blend[:, None, :] @ features[:, 1:])[:, 0]
    scores -= (blend * slopes).sum(axis=1)[:, None] * sources
    scores *= shares
    return np.asarray(scores)


def _slice_start(white: Floats, shares: Floats, generator: np.random.Generator) -> Floats:
    """Take the leading eigenvectors of the best slice, deflate, and repeat.

    Every slice is diagonal in the true directions. It is a reweighted covariance, so the
    tensors are never formed.
    """
    count = len(white)
    slices = []
    for _ in range(_SLICES):
        direction, form = generator.normal(size=count), generator.normal(size=(count, count))
        form += form.T
        slices.append((white * (shares * (direction @ white))) @ white.T)
        fourth = (white * (shares * ((form @ white) * white).sum(axis=0))) @ white.T
        slices.append(fourth - form.trace() * np.eye(count) - 2 * form)
    found, remaining = [], np.eye(count)
    at_once = -(-count // _DEFLATIONS)
    while len(remaining) > 1:
        values, vectors = np.linalg.eigh(remaining @ np.array(slices) @ remaining.T)
        order = np.argsort(-np.abs(values), axis=1)[:, None, :]
        bases = np.take_along_axis(vectors, order, axis=2).transpose(0, 2, 1) @ remaining
        best = bases[np.argmax([_contrast(basis[:at_once] @ white, shares) for basis in bases])]
        found.append(best[:at_once])
        remaining = best[at_once:]
    return np.concatenate([*found, remaining])


def _contrast(sources: Floats, shares: Floats) -> float:
    squares = sources * sources
    skewness, kurtosis = (squares * sources) @ shares, (squares * squares) @ shares - 3
    return float(skewness @ skewness + kurtosis @ kurtosis / 4)
