"""A Gaussian mixture on standardised columns: where the log-concave mixture starts."""

import numpy as np

from lcic.arrays import Floats, Mask

_MAX_STEPS, _TOLERANCE = 100, 1e-3  # a start need not be exact
RIDGE = 1e-6  # of a column's variance: keeps a covariance invertible
_FAINT = -60.0  # the log of a responsibility; any lower would only slow the arithmetic
_MOST_PAIRED_COLUMNS = 16  # past this, the products of all pairs are too many to keep
_HEAVY_SHARE = 0.1  # of the weight: so much deserves a component, in however few rows


class Quadratics:
    """Rows with a 1 appended, and the two sums over pairs of their cells that EM needs.

    With the pairs' products kept, each is one matrix product for all the components.
    """

    def __init__(self, points: Floats) -> None:
        """`points` is (n_columns, n_rows)."""
        self._rows = np.ones((len(points) + 1, points.shape[1]))
        self._rows[:-1] = points
        self._first, self._second = np.triu_indices(len(self._rows))
        self._copies = np.where(self._first == self._second, 1.0, 2.0)
        self._products = None
        if len(points) <= _MOST_PAIRED_COLUMNS:
            self._products = self._rows[self._first]
            self._products *= self._rows[self._second]

    def weighted_sums(self, weights: Floats) -> Floats:
        """Of each row's outer product with itself, for each set of weights."""
        if self._products is None:
            return np.array([(self._rows * weight) @ self._rows.T for weight in weights])
        sums = np.empty((len(weights), len(self._rows), len(self._rows)))
        upper = weights @ self._products.T
        sums[:, self._first, self._second] = sums[:, self._second, self._first] = upper
        return sums

    def squared_norms(self, maps: Floats) -> Floats:
        """Of each row's image under each map."""
        if self._products is None:
            images = (linear_map @ self._rows for linear_map in maps)
            return np.array([np.einsum("ij,ij->j", image, image) for image in images])
        forms = (maps.swapaxes(1, 2) @ maps)[:, self._first, self._second]
        return np.asarray(forms * self._copies @ self._products)


def gaussian_em(
    quadratics: Quadratics,
    counts: Floats,
    responsibilities: Floats,
    floor: Floats,
    fewest: float,
    max_steps: int = _MAX_STEPS,
) -> tuple[Floats, float]:
    """The responsibilities and the mean log-likelihood at convergence, up to a constant.

    `responsibilities` is (n_components, n_rows), and `floor` is added to each column's variance.
    A component left with too few rows is removed.
    """
    width, likelihood = len(floor), -np.inf
    shares = counts / counts.sum()
    identity, ridge = np.eye(width), np.diag(floor + RIDGE)
    for _ in range(max_steps):
        responsibilities = supported(responsibilities, counts, fewest)
        sums = quadratics.weighted_sums(responsibilities * shares)
        proportions = sums[:, -1, -1]
        moments = sums[:, :-1] / proportions[:, None, None]
        means = moments[:, :, -1:]
        covariances = moments[:, :, :-1] - means * means.swapaxes(1, 2)
        # With few rows for its columns, a component's correlations are mostly chance.
        trusted = np.minimum(1, responsibilities.sum(axis=1) / (2 * width + 2))
        covariances *= np.maximum(trusted[:, None, None], identity)
        whiteners = np.linalg.inv(np.linalg.cholesky(covariances + ridge))
        joint = quadratics.squared_norms(np.concatenate([whiteners, -whiteners @ means], axis=2))
        joint *= -0.5
        log_scales = np.log(whiteners.diagonal(axis1=1, axis2=2)).sum(axis=1)
        joint += (np.log(proportions) + log_scales)[:, None]
        log_density, responsibilities = _rough_softmax(joint)
        likelihood, earlier = float(shares @ log_density), likelihood
        if abs(likelihood - earlier) < _TOLERANCE:
            break
    return supported(responsibilities, counts, fewest), likelihood


def _rough_softmax(logs: Floats) -> tuple[Floats, Floats]:
    """Single precision will do, and its exponential takes a fraction of the time."""
    peak = logs.max(axis=0)
    logs -= peak
    shares = np.exp(np.maximum(logs, _FAINT, out=logs), dtype=np.float32).astype(np.float64)
    total = shares.sum(axis=0)
    shares *= 1 / total
    return peak + np.log(total), shares


def has_enough_rows(responsibilities: Floats, counts: Floats, fewest: float) -> Mask:
    """Distinct rows count; copies of a few rows count only where they are much of the table."""
    totals = responsibilities @ counts
    heavy = totals >= max(fewest, _HEAVY_SHARE * totals.sum())
    enough = (responsibilities.sum(axis=1) >= fewest) | heavy
    enough[totals.argmax()] = True
    return np.asarray(enough)


def supported(responsibilities: Floats, counts: Floats, fewest: float) -> Floats:
    """The (components, rows) responsibilities, without the components that have too few rows."""
    if responsibilities.sum(axis=1).min() >= fewest:
        return responsibilities
    return responsibilities[has_enough_rows(responsibilities, counts, fewest)]
