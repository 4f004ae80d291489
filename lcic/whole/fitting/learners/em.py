"""MAP EM for a mixture of components, then one LC-IC step that fits each axis's shape."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers
from lcic.univariate.kernel import _kernel
from lcic.whole.density.members import _sweep
from lcic.whole.density.members.components import (
    GRID,
    NO_CODE,
    SHAPE_UNIT,
    STEEPEST,
    UNKNOWN,
    Components,
    Latent,
    triangle,
)

_REACH = 5.0  # nats; a component further behind has under 1% of the row, and gets none
_SHAPE_REACH = 2.5  # the same for shapes, where each component of a row costs far more
# Of a cell's own variance. All of it would count twice, as scoring sums over cells.
_ROUNDING_SHARE = 0.5
_WIDEST_CELL = 2.0  # standard deviations; an open cell counts as this wide
_LEAST_VARIANCE = 1e-9  # keeps every covariance positive definite
_FEWEST_ROWS = 1.5  # a component with less is dropped
# A shape's prior is pseudo-rows from a Gaussian, and from a wide Laplace density that guards the
# tails. A component of `_HALF_GUARDED_ROWS` gets half of those, so that a small one is not swamped.
_GAUSSIAN_ROWS = 30.0
_GUARD_ROWS, _GUARD_WIDTH, _HALF_GUARDED_ROWS = 6.0, 3.0, 60.0
_SLACK = 1e-4  # nats a row that a shape may fall short of the exact MLE
_RAKINGS = 4  # rounds of iterative proportional fitting; they leave shares under 0.1% off
_POOLED_PRIOR = 3.0  # times the prior's rows draw the neighbours' covariance to the pooled one
_ROWS_A_LEVEL = 0.05  # pseudo-rows that a table gets beyond the prior's
_OWN_PART = 0.7  # a row's usual responsibility in its own component
_TABLE_DISTANCE = 1.5  # other labels altogether count as four standard deviations
_MANY_SEEDS, _SEED_POOL, _SEED_TRIES = 10, 1000, 3  # components, rows, and rows for each seed
_PARTS = 3  # of the rows, on which EM's early steps take turns
_FEWEST_PARTED_ROWS = 1000  # with fewer, a step's time is mostly Python's
_SETTLED = 1e-3  # nats a row; EM stops on a smaller gain
_MOST_LEAPS, _LONGEST_LEAP = 4, 16.0  # of accelerated EM, and the steps that one may stand for
_STILL = 0.03  # standard units; a leap that moves no moment by more is the last
_GENTLEST_TAIL = 0.5  # nats a standard deviation, at least, by which a tail falls
_GAUSSIAN = np.exp(-(GRID**2) / 2) / np.exp(-(GRID**2) / 2).sum()
_GUARD = np.exp(-(2**0.5) * np.abs(GRID) / _GUARD_WIDTH)
_GUARD /= _GUARD.sum()


class Prior(NamedTuple):
    """Pseudo-rows that draw each component towards those around it."""

    covariance: float
    tables: float
    neighbours: int
    least_weight: float = 0.0  # of a component that is kept


class Batch(NamedTuple):
    """Training rows, sorted so that those with the same roles stand together."""

    latent: Latent
    weights: Floats
    rounding_variance: Floats  # (rows, axes): what each cell adds to its axis's variance

    @classmethod
    def of(cls, latent: Latent, weights: Floats) -> Batch:
        order = latent.by_roles()
        latent = latent.take(order)
        widths = np.minimum(latent.high - latent.low, _WIDEST_CELL)
        return cls(latent, np.ascontiguousarray(weights[order]), _ROUNDING_SHARE * widths**2 / 12)

    def part(self, start: int) -> Batch:
        """One row in every `_PARTS`, with the weight of all."""
        rows = slice(start, None, _PARTS)
        variance = self.rounding_variance[rows].copy()
        return Batch(self.latent.take(rows), _PARTS * self.weights[rows], variance)


class Sums(NamedTuple):
    """What an E-step takes from rows, by component. The offsets are from its mean."""

    likelihood: float
    totals: Floats  # (components,)
    offsets: Floats  # (components, axes)
    products: Floats  # (components, entries of a lower triangle)
    counts: Floats  # (components, all tables' levels)

    def merge(self, other: Sums) -> Sums:
        return Sums(*(mine + more for mine, more in zip(self, other, strict=True)))  # type: ignore[operator]


def e_step(components: Components, rows: Batch) -> Sums:
    """The rows' sufficient statistics, weighted by each component's responsibility."""
    return Sums(
        *_sweep.moments(components.sweep(rows.latent, _REACH), rows.weights, rows.rounding_variance)
    )


def m_step(components: Components, sums: Sums, prior: Prior, *, last: bool = True) -> Components:
    """The MAP update. Covariances and tables are shrunk towards those of the nearest components."""
    kept = sums.totals >= min(
        max(_FEWEST_ROWS, prior.least_weight if last else 0), sums.totals.max()
    )
    totals, counts = sums.totals[kept], sums.counts[kept]
    rows, columns = triangle(components.width)
    shifts = sums.offsets[kept] / totals[:, None]
    scatters = sums.products[kept] - totals[:, None] * shifts[:, rows] * shifts[:, columns]
    scatters[:, columns < components.starts[rows]] = 0
    means, diagonal = components.means[kept] + shifts, rows == columns

    # The pooled correlations are themselves drawn to zero, which tells when rows are few.
    pooled = scatters.sum(axis=0) / max(totals.sum() - len(totals), 1)
    pooled[~diagonal] *= 1 - _correlation_shrinkage(components.width, float(totals.sum()))
    pooled[diagonal] = pooled[diagonal].clip(0) + _LEAST_VARIANCE
    shares = _normalised(counts.sum(axis=0, keepdims=True).clip(0.5), components)
    usual, near_shares = pooled, shares
    if len(totals) > prior.neighbours > 0:
        tables = _normalised(counts + shares, components)
        near = _neighbours(means / np.sqrt(pooled[diagonal]), np.sqrt(tables), prior.neighbours)
        strength = _POOLED_PRIOR * prior.covariance
        usual = (near @ scatters + strength * pooled) / (near @ totals + strength)[:, None]
        near_shares = _normalised(near @ counts + shares, components)
    strength = prior.covariance
    covariances = (scatters + strength * usual) / (totals + strength)[:, None]
    covariances[:, diagonal] += _LEAST_VARIANCE
    strengths = (prior.tables + _ROWS_A_LEVEL * components.sizes).repeat(components.sizes)
    if not last:
        # Less each row's own part, or a row with a rare label could never leave its component.
        counts = (counts - _OWN_PART).clip(0)
    tables = _normalised(counts + strengths * near_shares, components)
    # Shrinking favours the labels of popular neighbours. This restores each label's share.
    for _ in range(_RAKINGS if last else 1):
        tables = _normalised(tables * shares / (totals @ tables / totals.sum()), components)
    return Components(
        totals / totals.sum(), means, covariances, components.starts, components.sizes, tables
    )


def _correlation_shrinkage(width: int, rows: float) -> float:
    return min(1.0, (2 * width / rows) ** 2)


def _neighbours(means: Floats, roots: Floats, count: int) -> Floats:
    """1 for each component's nearest others, by its standardised mean and its tables."""
    places = np.column_stack([means / 2, _TABLE_DISTANCE * roots]).astype(np.float32)
    distances = (places**2).sum(axis=1) - 2 * places @ places.T
    np.fill_diagonal(distances, np.inf)
    limits = np.partition(distances, count - 1, axis=1)[:, count - 1 : count]
    return np.asarray(distances <= limits, dtype=np.float64)


def _normalised(counts: Floats, components: Components) -> Floats:
    if not len(components.sizes):
        return counts
    totals: Floats = np.add.reduceat(counts, components.offsets[:-1], axis=1)
    return counts / totals.repeat(components.sizes, axis=1)


def run_em(components: Components, rows: Batch, prior: Prior, steps: int) -> Components:
    """At most `steps` of EM, with Gaussian residuals."""
    components, earlier = replace(components, rises=None), -np.inf
    for step in range(steps):
        sums = e_step(components, rows)
        last = step == steps - 1 or abs(sums.likelihood - earlier) < _SETTLED * rows.weights.sum()
        components, earlier = m_step(components, sums, prior, last=last), sums.likelihood
        if last:
            break
    return components


def run_quick_em(
    components: Components, rows: Batch, prior: Prior, steps: int, on_all_rows: int
) -> Components:
    """As `run_em`, but all steps except the last `on_all_rows` take turns on parts of the rows.
    That halves the time, and the noise does held-out rows no harm."""
    if len(rows.weights) < _FEWEST_PARTED_ROWS:
        return run_em(components, rows, prior, steps)
    parts = [rows.part(start) for start in range(_PARTS)]
    for step in range(steps - on_all_rows):
        components = m_step(components, e_step(components, parts[step % _PARTS]), prior, last=False)
    return run_em(components, rows, prior, on_all_rows)


def one_component(rows: Batch, starts: Integers, sizes: Integers, prior: Prior) -> Components:
    """One Gaussian, with independent tables of these `sizes`. Gaps take more steps."""
    first, second = triangle(len(starts))
    tables = (1 / sizes).repeat(sizes)[None]
    covariances = (first == second).astype(np.float64)[None]
    standard = Components(
        np.ones(1), np.zeros((1, len(starts))), covariances, starts, sizes, tables
    )
    fitted = run_em(standard, rows, prior, 1)
    for _ in range(_MOST_LEAPS if (rows.latent.roles == UNKNOWN).any() else 0):
        earlier, fitted = fitted, _leap(fitted, rows, prior)
        if np.abs(_moments(fitted) - _moments(earlier)).max() < _STILL:
            break
    return fitted


def _moments(gaussian: Components) -> Floats:
    return np.append(gaussian.means, gaussian.covariances)


def _leap(start: Components, rows: Batch, prior: Prior) -> Components:
    """Three steps of EM on one Gaussian, with an extrapolation before the last: SQUAREM (Varadhan
    and Roland, 2008). Plain EM crawls where most of a column is missing."""
    first = run_em(start, rows, prior, 1)
    second = run_em(first, rows, prior, 1)
    step = _moments(first) - _moments(start)
    bend = _moments(second) - _moments(first) - step
    length = min(float(step @ step / max(float(bend @ bend), 1e-30)) ** 0.5, _LONGEST_LEAP)
    while length > 1:
        moments = _moments(start) + 2 * length * step + length**2 * bend
        means, covariances = np.split(moments[None], [start.width], axis=1)
        lower = np.zeros((start.width, start.width))
        lower[triangle(start.width)] = covariances[0]
        if np.linalg.eigvalsh(lower)[0] > _LEAST_VARIANCE:
            return run_em(replace(second, means=means, covariances=covariances), rows, prior, 1)
        length /= 2
    return second


def seeded(
    parents: Components, rows: Batch, count: int, generator: np.random.Generator
) -> Components:
    """Components at random rows, each with half the variance and tables of its row's parent."""
    seeds = rows.latent.take(_seed_rows(rows, count, generator))
    count = len(seeds.roles)
    parent = parents.sweep(seeds, _REACH).choose(generator.random((count, 1)))[1][:, 0]
    means = _expected(seeds, parents.means[parent], parents.covariances[parent])
    tables = parents.tables[parent]
    row, table = np.nonzero(seeds.codes > NO_CODE)
    tables[row, seeds.codes[row, table]] += 1
    tables = _normalised(tables, parents)
    covariances = parents.covariances[parent] / 2
    return Components(
        np.full(count, 1 / count), means, covariances, parents.starts, parents.sizes, tables
    )


def _seed_rows(rows: Batch, count: int, generator: np.random.Generator) -> Integers:
    """Many seeds are drawn by weight. A few would then miss a small far group, so each is drawn by
    its squared distance from those before it too, and is the best of some tries (k-means++)."""
    keys = generator.exponential(size=len(rows.weights)) / rows.weights
    order = np.argsort(keys)
    if count >= _MANY_SEEDS or not rows.latent.centre.size:
        return np.sort(order[:count])
    pool = order[:_SEED_POOL]
    points, known = rows.latent.centre[pool], rows.latent.roles[pool] != UNKNOWN
    weights = rows.weights[pool] if len(pool) == len(order) else np.ones(len(pool))

    def distances_from(at: int) -> Floats:
        squares = (points - points[at]) ** 2 * (known & known[at])
        return np.asarray(squares.sum(axis=1) + _LEAST_VARIANCE)

    seeds, nearest = [0], distances_from(0)
    while len(seeds) < min(count, len(pool)):
        chances = (weights * nearest).cumsum()
        tries = np.searchsorted(chances, generator.random(_SEED_TRIES) * chances[-1]).tolist()
        options = {at: np.minimum(nearest, distances_from(at)) for at in tries}
        seeds.append(min(options, key=lambda at: options[at] @ weights))
        nearest = options[seeds[-1]]
    return np.sort(pool[seeds])


def _expected(rows: Latent, means: Floats, covariances: Floats) -> Floats:
    """(rows, axes): each unknown number at its conditional mean, by a Gaussian for each row."""
    result, unknown = rows.centre.copy(), rows.roles == UNKNOWN
    first, second = triangle(means.shape[1])
    gappy = np.flatnonzero(unknown.any(axis=1))
    full, known = np.zeros((len(gappy), *means.shape[1:] * 2)), ~unknown[gappy]
    full[:, first, second] = full[:, second, first] = covariances[gappy]
    among_known = np.where(known[:, :, None] & known[:, None], full, np.eye(means.shape[1]))
    offsets = np.where(known, result[gappy] - means[gappy], 0)
    shifts = full @ np.linalg.solve(among_known, offsets[:, :, None])
    result[gappy] = np.where(known, result[gappy], means[gappy] + shifts[:, :, 0])
    return result


def with_gaussian_shapes(components: Components, *, guarded: bool = True) -> Components:
    """Gaussian shapes. If guarded, they have the tails that the prior alone gives."""
    rises = (
        _solved(_GAUSSIAN_ROWS * _GAUSSIAN[None]) if guarded else _rises(np.log(_GAUSSIAN)[None])
    )
    return replace(
        components, rises=np.broadcast_to(rises, (*components.means.shape, len(GRID) - 1))
    )


def residual_bins(components: Components, rows: Batch) -> Floats:
    """(components, axes, grid): the weight of the residuals at each knot."""
    bins: Floats = _sweep.residual_bins(components.sweep(rows.latent, _SHAPE_REACH), rows.weights)
    return bins


def with_shapes(components: Components, bins: Floats) -> Components:
    """Each residual's log-concave MLE, from its bins and the prior's pseudo-rows."""
    rises = _solved(bins.reshape(-1, len(GRID)))
    return replace(components, rises=rises.reshape(*bins.shape[:2], len(GRID) - 1))


def _solved(bins: Floats) -> NDArray[np.int32]:
    rows = bins.sum(axis=1, keepdims=True) + 1
    guard = _GUARD_ROWS * rows / (rows + _HALF_GUARDED_ROWS) * _GUARD
    return _rises(_kernel.solve_on_grid(GRID, bins + _GAUSSIAN_ROWS * _GAUSSIAN + guard, _SLACK))


def _rises(phi: Floats) -> NDArray[np.int32]:
    rises, fall = np.diff(phi).clip(-STEEPEST, STEEPEST), _GENTLEST_TAIL * (GRID[1] - GRID[0])
    rises[:, 0], rises[:, -1] = rises[:, 0].clip(min=fall), rises[:, -1].clip(max=-fall)
    return np.minimum.accumulate(np.rint(rises / SHAPE_UNIT).astype(np.int32), axis=1)
