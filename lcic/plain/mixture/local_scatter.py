"""Columns in which groups are round, whatever linear map the table's own have been through.

Where all columns grow with size, k-means on standardised columns cuts the rows by size, and misses
groups that differ in proportions. But near neighbours are mostly of one group, so the scatter of
their differences has the shape of the covariance within groups, and needs no labels. Whitened by
it, the directions that lie between groups are the long ones.
"""

import numpy as np

from lcic.arrays import Floats
from lcic.plain.mixture.gaussian import RIDGE

_FEWEST_ROWS, _MOST_ROWS, _ROWS_PER_COLUMN = (
    250,
    1000,
    20,
)  # the work grows with the square of the rows
_LEAST_LOG_WEIGHT = -60.0  # Any lower would only slow the arithmetic.


def locally_whitened(points: Floats, floor: Floats) -> Floats:
    """`points`, (n_columns, n_rows), whitened by the scatter between neighbouring rows.

    The leading rows must be a random sample. `floor` is added to each column's variance.
    """
    head = points[:, : np.clip(_ROWS_PER_COLUMN * len(points), _FEWEST_ROWS, _MOST_ROWS)]
    head = head - head.mean(axis=1, keepdims=True)
    ridge = np.diag(floor + RIDGE)
    whitened = _whitener(head @ head.T / head.shape[1] + ridge) @ head
    # A neighbour's log-weight is minus its squared distance, up to a constant for each row.
    # Single precision will do, and takes a fraction of the time.
    logs = (2 * whitened.T) @ whitened
    logs -= (whitened**2).sum(axis=0)
    np.fill_diagonal(logs, -np.inf)
    logs -= logs.max(axis=1, keepdims=True)
    weights = np.exp(np.maximum(logs, _LEAST_LOG_WEIGHT, out=logs), dtype=np.float32).astype(
        np.float64
    )
    weights /= weights.sum(axis=1, keepdims=True)
    cross = head @ weights @ head.T
    scatter = (head * (1 + weights.sum(axis=0))) @ head.T - cross - cross.T
    return _whitener(scatter / head.shape[1] + ridge) @ points


def _whitener(covariance: Floats) -> Floats:
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)), dtype=np.float64)
