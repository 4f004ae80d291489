"""How well the rows pin down each column's conditional density. See `density.uncertainty`."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column, by_name
from lcic.columns.formats.arrow_types import arrow_type, limits_of
from lcic.rows import Rows
from lcic.whole.density.uncertainty import (
    MOST_PREDICTORS,
    NO_LABEL,
    Posterior,
    Predictors,
    Uncertainty,
)

_MOST_ROWS = 4096  # they give a Gram matrix to about 2%
_MOST_PAIRS = 2048  # of a column and one of its predictors, which keeps a wide model's file small
_ROWS_A_PREDICTOR = 10  # with fewer, theta would be too wide for its normal approximation
_COMMON = 0.05  # of the rows must have a label, for it to be a predictor
_PRIOR_ROWS = 1.0  # pseudo-rows on the Gram matrix's diagonal, which keep it invertible
_DECIMALS = 6  # of a factor and of a share
# Standard errors (5% by chance), by which the rows with a gap must lie nearer to an edge.
_CHANCE = 1.64
# The values thin out towards an edge if their outer tenth spans this much of their quartiles'
# range. It spans 0.2 of it if they are uniform, and 0.75 for 60 normal ones.
_THIN = 0.25
_GATE, _SURE = 0.2, 4.0  # the least correlation of a label with gaps, and in standard errors
_MARGIN = 0.5  # of a column's range
_NATURAL_LIMITS = np.array([0.0, 1.0, 100.0])  # of amounts, shares and percentages


def fit_uncertainty(
    columns: Sequence[Column],
    rows: Rows,
    counts: Sequence[int],
    bounded: Collection[int],
    min_count: int,
) -> Uncertainty:
    """`rows` are a sample in random order. `counts` say how many rows of the whole table have each
    column's cell, and `bounded` which columns have the user's bounds. With a `min_count`, labels
    are no predictors, since a pair of them may meet in fewer rows."""
    cells, weights = rows.values[:_MOST_ROWS], rows.counts()[:_MOST_ROWS]
    candidates, known = _candidates(columns, cells), ~np.isnan(cells)
    x, owners = candidates.design(columns, cells), candidates.columns
    # A predictor tells if it goes with the column's value, or with where the column has gaps.
    with_values = np.abs(x[:, 1:].T @ x[:, 1:])
    with_gaps = np.abs(x[:, 1:].T @ (known - known.mean(axis=0))) / known.std(axis=0).clip(1e-9)
    has_labels = np.array([column.levels > 0 for column in columns])[owners]
    sizes = known.sum(axis=0)[owners, None]
    is_gate = has_labels[:, None] & (with_gaps > np.maximum(_GATE * sizes, _SURE * sizes**0.5))
    usable = (candidates.labels == NO_LABEL) | (not min_count)
    posteriors, most = [], min(MOST_PREDICTORS, max(_MOST_PAIRS // len(columns), 2))
    for at, (column, count) in enumerate(zip(columns, counts, strict=True)):
        telling = np.maximum(with_values[:, owners == at].max(axis=1, initial=0), with_gaps[:, at])
        order = np.argsort(-telling, kind="stable")
        chosen = order[((owners != at) & usable)[order]][
            : min(most, count // max(_ROWS_A_PREDICTOR, min_count))
        ]
        design, seen = x[:, np.append(0, chosen + 1)], known[:, at]
        shares = weights[seen] / weights[seen].sum()
        # The fit's residuals are narrower than new rows' are, and theta is measured by them.
        freedom = max(count - 2 * design.shape[1], 1)
        gram = freedom * (design[seen].T * shares) @ design[seen] + _PRIOR_ROWS * np.eye(
            design.shape[1]
        )
        factor = np.linalg.cholesky(np.linalg.inv(gram)).round(_DECIMALS)
        labels, margins = np.empty(0), np.zeros(2)
        if column.levels:
            codes = cells[seen, at].clip(0).astype(np.intp)
            labels = np.bincount(codes, shares, column.levels).astype(np.float64).round(_DECIMALS)
        elif at not in bounded and column.kind == "number":
            margins = _margins(column, column.quantities(cells[:, at]), design, ~seen)
        gates = np.unique(owners[is_gate[:, at] & (owners != at)])
        posteriors.append(Posterior(chosen, factor, float(max(count, 1)), labels, margins, gates))
    used = np.unique(np.concatenate([posterior.predictors for posterior in posteriors]))
    placed = (fit._replace(predictors=np.searchsorted(used, fit.predictors)) for fit in posteriors)
    return Uncertainty(candidates.take(used), tuple(placed))


def _candidates(columns: Sequence[Column], cells: Floats) -> Predictors:
    """Every number and the common labels, if they vary among these (rows, columns) cells."""
    pairs: list[tuple[int, int]] = []
    for at in by_name(columns):
        if columns[at].is_numeric:
            pairs.append((at, NO_LABEL))
            continue
        seen = np.bincount(cells[cells[:, at] >= 0, at].astype(np.intp))
        others = np.argsort(-seen, kind="stable")[1:]  # the intercept stands for the commonest
        pairs += [(at, label) for label in others[seen[others] >= _COMMON * len(cells)].tolist()]
    owners, labels = np.array(pairs, np.intp).reshape(-1, 2).T
    raw = Predictors(owners, labels, np.zeros(len(pairs)), np.ones(len(pairs)))
    values = raw.unscaled(columns, cells)
    counts = np.isfinite(values).sum(axis=0).clip(1)
    centres = np.nansum(values, axis=0) / counts
    scales = np.sqrt(np.nansum((values - centres) ** 2, axis=0) / counts)
    return Predictors(owners, labels, centres, scales).take(np.flatnonzero(scales > 0))


def _margins(column: Column, values: Floats, x: Floats, gaps: Mask) -> Floats:
    """(2,): how far draws may leave the column's range, below and above. `x` is its design.

    If the large values are the ones that are missing, the largest that was seen is no bound, and
    draws that stopped there would be biased. An edge yields if the rows with a gap lie towards it,
    and the values thin out before it.
    """
    seen, margins = ~np.isnan(values), np.zeros(2)
    if min(seen.sum(), gaps.sum()) < _ROWS_A_PREDICTOR:
        return margins
    centred = values[seen] - values[seen].mean()
    predicted = x @ np.linalg.lstsq(x[seen], centred)[0]
    outer, lower, upper = np.quantile(values[seen], [[0.1, 0.9], [0.25, 0.25], [0.75, 0.75]])
    limits = np.append(
        _NATURAL_LIMITS[: 1 if column.low < 0 else None], limits_of(arrow_type(column.form.type))
    )
    for side, (sign, edge) in enumerate(((-1, column.low), (1, column.high))):
        # The second sees gaps that lie towards both edges.
        towards = np.array([sign * predicted, (sign * predicted).clip(0) ** 2])
        errors = towards.std(axis=1) * np.sqrt(1 / seen.sum() + 1 / gaps.sum())
        leads = towards[:, gaps].mean(axis=1) - towards[:, seen].mean(axis=1)
        is_neared = ((leads > _CHANCE * errors) & (errors > 0)).any()
        is_thin = sign * (edge - outer[side]) > _THIN * (upper[side] - lower[side])
        if is_neared and is_thin and np.count_nonzero(values == edge) <= 2:
            room = sign * (limits - edge)
            margins[side] = room[room >= 0].min(initial=_MARGIN * (column.high - column.low))
    return margins
