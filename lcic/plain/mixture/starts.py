"""First responsibilities for EM, one component a row."""

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.plain.mixture.gaussian import Quadratics, gaussian_em, supported
from lcic.plain.mixture.local_scatter import locally_whitened
from lcic.plain.mixture.rounding import BLUR, blurred, coarse_columns
from lcic.rows import Rows
from lcic.system.threads import thread_map

_LLOYD_STEPS, _LLOYD_TOLERANCE = 30, 1e-4  # a start need not be exact
_HIERARCHY_ROWS = 2000  # its time and memory grow with their square
_RIVAL_ROWS, _RIVAL_ROWS_PER_GROUP = 1000, 100  # enough to place the centres of the whitened start
_RIVAL_RUNS = 3  # of k-means, at most
_ELONGATED_VARIANCE_RATIO = 5.0  # Rounder rows are nearly white already.
_RIVAL_STEPS = 3  # if it has found better groups, it leads after so many steps of EM
_FEWEST_ROWS = 4.0  # A component needs this many to have a shape.
_MOST_TIMES_SMALLER = 4  # than an even share of the rows, for the smallest component


class Starting(NamedTuple):
    init: str
    restarts: int
    seed: int


def fewest_rows(rows: Rows, components: int) -> float:
    """The fewest rows that a component may keep."""
    return max(_FEWEST_ROWS, min(rows.width + 2, len(rows) / (_MOST_TIMES_SMALLER * components)))


def find_starts(rows: Rows, components: int, steps: Floats, starting: Starting) -> list[Floats]:
    """The best of the restarts; or all of them when random, since only EM can rank those.

    Each is (n_components, n_rows). Gaussian starts come from k-means on standardised columns, which
    finds groups that differ in position. One more, on whitened columns, finds those that differ
    only in proportions.
    """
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

    def generator(number: int) -> np.random.Generator:
        return np.random.default_rng([starting.seed, components, number])

    def hard(labels: Integers) -> Floats:
        return supported(_one_hot(labels, size), counts, fewest)

    restarts = range(starting.restarts)
    if starting.init == "hierarchical":
        return [hard(_ward_labels(points, size))]
    if starting.init == "random":
        chosen = (generator(at).choice(len(rows), size, replace=False) for at in restarts)
        return [hard(_nearest(points, points.T[centres])) for centres in chosen]

    partitions = thread_map(
        lambda number: _kmeans(points, counts, size, generator(number)), restarts, work=points.size
    )
    # Restarts often end in the same partition, and equal inertias show it. One of each will do.
    distinct: dict[float, Floats] = {}
    for labels, inertia in partitions:
        distinct.setdefault(inertia, hard(labels))
    if starting.init == "kmeans":
        return [distinct[max(distinct, key=lambda inertia: (len(distinct[inertia]), -inertia))]]
    quadratics = Quadratics(spread)

    def em(start: Floats, **limit: int) -> tuple[Floats, float]:
        return gaussian_em(quadratics, counts, start, floor, fewest, **limit)

    results = thread_map(em, distinct.values(), work=points.size)
    best, likelihood = max(results, key=lambda result: (len(result[0]), result[1]))

    if starting.restarts > 1 and _correlated(points):
        generators = [generator(starting.restarts + number) for number in restarts[:_RIVAL_RUNS]]
        labels = _best_kmeans(locally_whitened(spread, floor), counts, size, generators)
        rival, rival_likelihood = em(hard(labels), max_steps=_RIVAL_STEPS)
        if len(rival) >= len(best) and rival_likelihood > likelihood + _luck(rows):
            best = em(rival)[0]
    if not coarse.any():
        return [best]
    # The groups were found on blurred rows, so that no tie passed for one. Exact rows sharpen them.
    return [gaussian_em(Quadratics(points), counts, best, floor, fewest)[0]]


def _correlated(points: Floats) -> bool:
    """Whether whitening these standardised columns would change them, and the rows allow it."""
    if len(points) >= points.shape[1]:
        return False
    variances = np.linalg.eigvalsh(points @ points.T)
    return bool(variances[-1] > _ELONGATED_VARIANCE_RATIO * variances[0])


def _luck(rows: Rows) -> float:
    """What a start may gain a row by chance: half a nat for each parameter of a component.

    With few rows for the columns, many partitions score alike. That by position is then the safer.
    """
    parameters = (rows.width + 1) * (rows.width + 2) / 2
    return parameters / 2 / len(rows)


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


def _best_kmeans(
    points: Floats, counts: Floats, size: int, generators: list[np.random.Generator]
) -> Integers:
    """Every row's label, by the best of several runs on the leading rows."""
    leading = slice(max(_RIVAL_ROWS, _RIVAL_ROWS_PER_GROUP * size))
    head, counts = np.ascontiguousarray(points[:, leading]), counts[leading]
    runs = (_kmeans(head, counts, size, generator) for generator in generators)
    labels = min(runs, key=lambda run: run[1])[0]
    members = _one_hot(labels, size)[np.unique(labels)] * counts
    return _nearest(points, members @ head.T / members.sum(axis=1, keepdims=True))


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
