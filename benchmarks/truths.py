"""Synthetic densities with known independent components."""

from dataclasses import dataclass

import numpy as np
from scipy import stats


@dataclass
class Truth:
    sources: list
    mixing: np.ndarray

    @property
    def unmixing(self):
        return np.linalg.inv(self.mixing)

    def sample(self, n, seed=None):
        rng = np.random.default_rng(seed)
        return np.column_stack([s.rvs(n, random_state=rng) for s in self.sources]) @ self.mixing.T

    def logpdf(self, x):
        axes = self.unmixing @ np.asarray(x).T
        total = sum(s.logpdf(axis) for s, axis in zip(self.sources, axes, strict=True))
        return total - np.linalg.slogdet(self.mixing)[1]


def rotation(d, rng):
    return stats.ortho_group.rvs(d, random_state=rng)


def rotated(sources, rng):
    return Truth(sources, rotation(len(sources), rng))


def oblique(sources, rng, condition=20):
    d = len(sources)
    return Truth(sources, rotation(d, rng) * np.geomspace(1, condition, d) @ rotation(d, rng))


def normals(d):
    return [stats.norm(0, np.sqrt(15 - i)) for i in range(d)]


def gammas(d):
    return [stats.gamma(6 - i) for i in range(d)]


def uniforms(d):
    return [stats.uniform(-1, 2)] * d


def assorted(d, rng):
    """Skewed, sharp-edged, peaked and Gaussian sources: the dearest kind for the default fit."""
    shapes = [stats.gamma(3), stats.uniform(-2, 4), stats.laplace(), stats.norm()]
    return rotated([shapes[axis % len(shapes)] for axis in range(d)], rng)


def skewed_groups(n, d, k, rng, distance, shape=2.0):
    """Rows from k rotated gamma groups about `distance` standard deviations apart, and labels."""
    corners = np.eye(k, d) if k <= d else np.outer(np.arange(k), np.eye(d)[0]) * 2**0.5
    centres = corners @ rotation(d, rng) * distance / 2**0.5
    labels = rng.integers(k, size=n)
    rows = (rng.gamma(shape, size=(n, d)) - shape) / shape**0.5
    for label, centre in enumerate(centres):
        rows[labels == label] = rows[labels == label] @ rotation(d, rng) + centre
    return rows, labels


def curved(n, rng):
    """Four columns along a closed curve: it takes many components, and so `-k auto` is slowest."""
    angles = rng.uniform(0, 2 * np.pi, (n, 1)) * [1, 2]
    return np.hstack([np.cos(angles), np.sin(angles)]) + rng.gamma(2, size=(n, 4)) / 20


# name: rows, the truth from a generator, and the unmixing that the paper would use
SETTINGS = {
    "normal d=4": (1000, lambda rng: rotated(normals(4), rng), "pca"),
    "normal d=15": (2000, lambda rng: rotated(normals(15), rng), "pca"),
    "gamma d=4": (1000, lambda rng: rotated(gammas(4), rng), "pca"),
    "square": (1000, lambda rng: rotated(uniforms(2), rng), "ica"),
    "cube d=4": (1000, lambda rng: rotated(uniforms(4), rng), "ica"),
    "Laplace d=8": (2000, lambda rng: rotated([stats.laplace()] * 8, rng), "ica"),
    "oblique d=9": (
        3000,
        lambda rng: oblique([stats.expon(), stats.uniform(-1, 2), stats.gamma(3)] * 3, rng),
        "ica",
    ),
}

OTHER_SHAPES = {
    "logistic d=5": (1500, lambda rng: rotated([stats.logistic()] * 5, rng), "ica"),
    "beta(2, 5) d=3": (800, lambda rng: rotated([stats.beta(2, 5)] * 3, rng), "ica"),
    "Gumbel d=6": (
        2000,
        lambda rng: rotated([stats.gumbel_r(0, 1 + i / 2) for i in range(6)], rng),
        "pca",
    ),
    "half-normal, triangle, Weibull, normal": (
        1000,
        lambda rng: rotated(
            [
                stats.halfnorm(),
                stats.triang(0.2, 0, 6),
                stats.weibull_min(1.5, 0, 3),
                stats.norm(0, 3),
            ],
            rng,
        ),
        "pca",
    ),
}
