"""Draws that carry the uncertainty of the parameters: see `whole.density.uncertainty`.

Each completed table draws one theta, which all its rows share. It weighs each row's candidates.
The table also weighs the members anew, by a Bayesian bootstrap: they differ by their random starts.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import Column
from lcic.whole.density.joint import Joint
from lcic.whole.density.uncertainty import FARTHEST, Posterior, Uncertainty
from lcic.whole.density.uniforms import Keys, draw_uniforms, next_keys
from lcic.whole.inference.weighted import Weigher, Weighted

_FEWEST_CANDIDATES = 2.0  # the least that uneven weights are taken to leave


def posterior_draw(joint: Joint, asked: Mask, cells: Floats, keys: Keys) -> tuple[Weigher, Floats]:
    """The weigher and the members' weights, for `imputed_completions` of the `asked` ones among
    these (rows, columns) cells. Rows with equal `keys` belong to one completed table."""
    assert joint.uncertainty is not None
    bootstrap = -np.log(draw_uniforms(keys, len(joint.members)))
    return _weigher(joint.uncertainty, joint.schema.columns, asked, cells, keys), bootstrap


def _weigher(
    uncertainty: Uncertainty, columns: Sequence[Column], gaps: Mask, cells: Floats, keys: Keys
) -> Weigher:
    x = uncertainty.predictors.design(columns, cells)
    # For each column: its rows' x . theta, as loadings on theta's independent standard normals.
    # einsum does not use BLAS, whose sums depend on the rows beside each.
    loadings = {
        at: np.einsum("ri,ij->rj", x[:, np.append(0, posterior.predictors + 1)], posterior.factor)
        for at, posterior in enumerate(uncertainty.posteriors)
        if gaps[:, at].any() and columns[at].levels != 1
    }

    def log_weights(rows: Integers, draws: Weighted) -> Floats:
        weights = draws.weights
        total, lacking = np.zeros(weights.shape), gaps[rows]
        scores = {
            at: _standardised(columns[at].quantities(draws.cells[at]), weights)
            * lacking[:, at, None]
            for at in loadings
            if not columns[at].levels
        }
        for at, loading in loadings.items():
            gapped, posterior = lacking[:, at], uncertainty.posteriors[at]
            streams = next_keys(next_keys(keys[rows[gapped]]) + np.uint64(at))
            given = posterior, loading[rows[gapped]], weights[gapped], streams
            if at in scores:
                others = [score[gapped] for other, score in scores.items() if other != at]
                overlap = _overlap(scores[at][gapped], others, weights[gapped])
                total[gapped] += _of_numbers(scores[at][gapped], *given) / np.sqrt(1 + overlap)
            else:
                total[gapped] += _of_labels(draws.cells[at][gapped], *given)
        # Weights move the mean of n candidates (n - 1) / n as far as they would the density's.
        return np.asarray(total / (1 - _unevenness(weights)[:, None]))

    return log_weights


def _of_numbers(
    scores: Floats, posterior: Posterior, loadings: Floats, weights: Floats, keys: Keys
) -> Floats:
    """(rows, draws) log-weights, which move each row's mean and its variance."""
    normals = _normals(keys, loadings.shape[1] + 1)
    shifts = (loadings * normals[:, 1:]).sum(axis=1, keepdims=True)
    spreads = normals[:, :1] / np.sqrt(posterior.rows)
    return np.asarray(shifts * scores + spreads * _standardised(scores**2, weights))


def _of_labels(
    labels: Floats, posterior: Posterior, loadings: Floats, weights: Floats, keys: Keys
) -> Floats:
    """(rows, draws) log-weights, from one theta for each label. A log-odds is the less sure, the
    rarer its label is: in the table, or in the row."""
    codes = labels.clip(0).astype(np.intp)
    streams = next_keys(keys[:, None] + codes.astype(np.uint64))
    shifts = np.einsum("ri,rdi->rd", loadings, _normals(streams, loadings.shape[1]))
    in_row = np.einsum("rde,re->rd", codes[:, :, None] == codes[:, None], weights)
    shares = np.minimum(in_row.clip(1 / codes.shape[1]), posterior.shares[codes])
    return np.asarray(shifts / np.sqrt(shares.clip(1 / posterior.rows)))


def _unevenness(weights: Floats) -> Floats:
    """(rows,): one over the effective number of candidates."""
    return np.asarray((weights**2).sum(axis=1).clip(max=1 / _FEWEST_CANDIDATES))


def _overlap(scores: Floats, others: Sequence[Floats], weights: Floats) -> Floats:
    """(rows, 1): the sum of a gap's squared correlations with the other gaps of its row, less what
    chance gives. Gaps that go together move each other, and must share the uncertainty."""
    total, chance = np.zeros(len(scores)), _unevenness(weights)
    for other_scores in others:
        squares = (weights * scores * other_scores).sum(axis=1) ** 2
        total += np.where(squares > 0, (squares - chance) / (1 - chance), 0)
    return total.clip(0)[:, None]


def _standardised(values: Floats, weights: Floats) -> Floats:
    """(rows, draws) values, less each row's weighted mean and over its standard deviation. 0 for
    a NaN, and for a row whose values are all alike."""
    weights = np.where(np.isnan(values), 0, weights)
    with np.errstate(all="ignore"):
        weights = weights / weights.sum(axis=1, keepdims=True)
        values = values - np.fmin.reduce(values, axis=1, keepdims=True)
        offsets = values - np.nansum(weights * values, axis=1, keepdims=True)
        scores = offsets / np.sqrt(np.nansum(weights * offsets**2, axis=1, keepdims=True))
    return np.where(np.isfinite(scores), scores, 0).clip(-FARTHEST, FARTHEST)


def _normals(keys: Keys, count: int) -> Floats:
    """Standard normals from each stream, on a new last axis, by the Box-Muller transform."""
    distinct, places = np.unique(keys, return_inverse=True)
    radii, angles = np.split(draw_uniforms(distinct, 2 * count), 2, axis=1)
    normals = np.sqrt(-2 * np.log(radii)) * np.cos(2 * np.pi * angles)
    return np.asarray(normals[places.reshape(keys.shape)])
