"""First responsibilities for EM, one component a row."""

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.fitting.mixture.gaussian import gaussian_em, supported
from lcic.fitting.mixture.rounding import BLUR, blurred, coarse_columns
from lcic.fitting.rows import Rows
from lcic.system.threads import thread_map

_LLOYD_STEPS, _LLOYD_TOLERANCE = 30, 1e-4  # a start need not be exact
_HIERARCHY_ROWS = 2000  # its time and memory grow with their square
_FEWEST_ROWS = 4.0  # fewer have no shape
_SMALL_SHARE = 4  # a component may be this many times smaller than an even share


class Starting(NamedTuple):
    init: str
    restarts: int
    seed: int


def fewest_rows(rows: Rows, components: int) -> float:
    """The fewest rows that a component may keep."""
    return max(_FEWEST_ROWS, min(rows.width + 2, len(rows) / (_SMALL_SHARE * components)))


def find_starts(rows: Rows, components: int, steps: Floats, starting: Starting) -> list[Floats]:
    """The best of the restarts; or all of them when random, since only EM can rank those."""
    if components == 1:
        return [np.ones((1, len(rows)))]
    # With its blur counted in, a 0/1 column offers less to split on than any continuous one.
    coarse, deviations = coarse_columns(rows), np.sqrt(rows.moments.covariance.diagonal())
    scales = np.maximum(np.hypot(deviations, BLUR * steps * coarse), steps / 4)
    points = np.ascontiguousarray(((rows.values - rows.moments.mean) / scales).T)
    counts, fewest = rows.counts(), fewest_rows(rows, components)
    floor = (steps / scales) ** 2 / 12
    spread = ((blurred(rows, coarse, steps, starting.seed).values - rows.moments.mean) / scales).T
    size = min(components, len(rows))
    if starting.init == "hierarchical":
        return [supported(_one_hot(_ward_labels(points, size), size), counts, fewest)]

    def restart(number: int) -> tuple[Floats, float]:
        generator = np.random.default_rng([starting.seed, components, number])
        if starting.init == "random":
            centres = points.T[generator.choice(len(rows), size, replace=False)]
            labels, inertia = _nearest(points, centres), 0.0
        else:
            labels, inertia = _kmeans(points, counts, size, generator)
        responsibilities = supported(_one_hot(labels, size), counts, fewest)
        if starting.init in ("kmeans", "random"):
            return responsibilities, -inertia
        return gaussian_em(spread, counts, responsibilities, floor, fewest)

    results = thread_map(restart, range(starting.restarts), work=points.size)
    if starting.init == "random":
        return [responsibilities for responsibilities, _ in results]
    best = max(results, key=lambda result: (len(result[0]), result[1]))[0]
    if starting.init == "kmeans" or not coarse.any():
        return [best]
    # Blurred rows find the groups, where ties cannot pass for any. The exact ones sharpen them.
    return [gaussian_em(points, counts, best, floor, fewest)[0]]


def _one_hot(labels: Integers, size: int) -> Floats:
    return np.asarray(labels == np.arange(size)[:, None], dtype=np.float64)


def _nearest(points: Floats, centres: Floats) -> Integers:
    labels: Integers = (points.T @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
    return labels


def _kmeans(
    points: Floats, counts: Floats, size: int, generator: np.random.Generator
) -> tuple[Integers, float]:
    centres = _spread_centres(points, counts, size, generator)
    for _ in range(_LLOYD_STEPS):
        labels = _nearest(points, centres)
        members = _one_hot(labels, size) * counts
        totals = members.sum(axis=1, keepdims=True)
        earlier = centres
        centres = np.divide(members @ points.T, totals, out=earlier.copy(), where=totals > 0)
        if ((centres - earlier) ** 2).sum() < _LLOYD_TOLERANCE:
            break
    return labels, float(counts @ ((points - centres.T[:, labels]) ** 2).sum(axis=0))


def _spread_centres(
    points: Floats, counts: Floats, size: int, generator: np.random.Generator
) -> Floats:
    """Greedy k-means++: of a few rows drawn by squared distance, keep the one that helps most."""
    norms = (points**2).sum(axis=0)
    distances, odds = np.full(len(counts), np.inf), counts
    chosen: list[int] = []
    for _ in range(size):
        below = odds.cumsum()
        draws = generator.random(2 + int(np.log(size)) if chosen else 1) * below[-1]
        rows = np.searchsorted(below, draws).clip(max=len(counts) - 1)
        options = (norms + norms[rows, None] - 2 * points.T[rows] @ points).clip(0, distances)
        best = int((options @ counts).argmin())
        chosen.append(rows[best])
        distances = options[best]
        odds = counts * distances
    return points.T[chosen]


def _ward_labels(points: Floats, size: int) -> Integers:
    """Ward's agglomeration of the leading rows, which are a random sample; the rest follow."""
    from scipy.cluster.hierarchy import fcluster, linkage

    head = points.T[:_HIERARCHY_ROWS]
    groups = np.unique(fcluster(linkage(head, "ward"), size, "maxclust"), return_inverse=True)[1]
    members = _one_hot(groups, groups.max() + 1)
    labels = _nearest(points, members @ head / members.sum(axis=1, keepdims=True))
    labels[: len(head)] = groups
    return labels
