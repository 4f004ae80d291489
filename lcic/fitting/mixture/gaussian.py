"""A Gaussian mixture on standardised columns: where the log-concave mixture starts."""

import numpy as np

from lcic.arrays import Floats, Mask, softmax

_MAX_STEPS, _TOLERANCE = 100, 1e-3  # a start need not be exact
_RIDGE = 1e-6  # of a column's variance: keeps a covariance invertible
_HEAVY_SHARE = 0.1  # of the weight: so much deserves a component, in however few rows


def gaussian_em(
    points: Floats, counts: Floats, responsibilities: Floats, floor: Floats, fewest: float
) -> tuple[Floats, float]:
    """The responsibilities and the mean log-likelihood at convergence, up to a constant.

    `points` holds one column a row, and `floor` is added to each variance. A component left with
    too few rows is removed.
    """
    width, likelihood = len(points), -np.inf
    shares = counts / counts.sum()
    for _ in range(_MAX_STEPS):
        responsibilities = supported(responsibilities, counts, fewest)
        weights = responsibilities * shares
        proportions = weights.sum(axis=1)
        weights /= proportions[:, None]
        means = weights @ points.T
        covariances = np.array([(points * each) @ points.T for each in weights])
        covariances -= means[:, :, None] * means[:, None, :]
        # With few rows for its columns, a component's correlations are mostly chance.
        trusted = np.minimum(1, responsibilities.sum(axis=1) / (2 * width + 2))
        covariances *= np.maximum(trusted[:, None, None], np.eye(width))
        factors = np.linalg.cholesky(covariances + np.diag(floor + _RIDGE))
        joint = np.empty(weights.shape)
        for row, whitener, mean in zip(joint, np.linalg.inv(factors), means, strict=True):
            white = whitener @ points
            white -= (whitener @ mean)[:, None]
            np.einsum("ij,ij->j", white, white, out=row)
        joint *= -0.5
        log_scales = np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
        joint += (np.log(proportions) - log_scales)[:, None]
        log_density, responsibilities = softmax(joint)
        likelihood, earlier = float(shares @ log_density), likelihood
        if abs(likelihood - earlier) < _TOLERANCE:
            break
    return supported(responsibilities, counts, fewest), likelihood


def has_enough_rows(responsibilities: Floats, counts: Floats, fewest: float) -> Mask:
    """Distinct rows count; copies of a few rows count only where they are much of the table."""
    totals = responsibilities @ counts
    heavy = totals >= max(fewest, _HEAVY_SHARE * totals.sum())
    enough = (responsibilities.sum(axis=1) >= fewest) | heavy
    enough[totals.argmax()] = True
    return np.asarray(enough)


def supported(responsibilities: Floats, counts: Floats, fewest: float) -> Floats:
    return responsibilities[has_enough_rows(responsibilities, counts, fewest)]
