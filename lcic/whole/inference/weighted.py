"""Many weighted completions of each row, from strata that all rows share."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.whole.density.joint import Joint
from lcic.whole.density.rules import Evidence
from lcic.whole.density.uniforms import strata
from lcic.whole.density.variables import FORBIDDEN
from lcic.whole.inference.completion import Completions, Question, complete, use_count

_FEWEST_DRAWS = 32  # of a member, since a row may give one member all its weight
_MARGINAL_DRAWS = 128  # the tilt's mean over as many is good to a few percent
_MARGINAL_CELLS = 2**21  # of draws, held at once


class Weighted(NamedTuple):
    cells: list[Floats]  # for each column, (rows, draws); or (rows, 1) if no row lacks it
    weights: Floats  # (rows, draws), adding up to 1 in each row
    log_tilts: Floats  # (rows, draws): the part of the weights that is due to rules and correction


def weighted_completions(
    joint: Joint, cells: Floats, draws: int, empty: Mask | bool = False, gaps: Mask | None = None
) -> Weighted:
    """About `draws` completions of each row of (rows, columns) cells. Those that break a rule
    have weight only if all do. Cells that are `empty` stay so to the rules and the correction.
    `gaps` is as for `Question.of_fills`."""
    question = Question.of_fills(joint, cells, empty, gaps)
    # The correction waits for all the members' draws, among which many are alike.
    parts, log_shares = _by_members(replace(joint, correction=None), question, draws)
    columns = [
        np.hstack([part.cells[at] for part in parts]) if question.wanted[at].any() else own[:, None]
        for at, own in enumerate(cells.T)
    ]
    log_weights = np.hstack([part.obeying_log_weights for part in parts])
    if joint.correction is not None:
        is_empty = question.empty[:, :, None]
        shown = [
            np.where(flags == 1, np.nan, own) if (flags == 1).any() else own
            for own, flags in zip(columns, is_empty, strict=True)
        ]
        rows = Evidence(joint.schema.columns, shown, is_empty.__getitem__)
        log_weights += joint.correction.log_factor_of_draws(rows)
    log_tilts = log_weights - np.hstack([part.log_weights for part in parts])
    return Weighted(columns, _normalised(log_weights + log_shares), log_tilts)


def marginal_log_density(joint: Joint, cells: Floats, empty: Mask | bool = True) -> Floats:
    """Of the cells that each row has. A gap in a column that had gaps is a value to the tilt.
    Over any other unknown cell, the tilt is averaged."""
    if not joint.is_tilted:
        return joint.base_log_density(cells)
    logs = joint.log_density(cells, empty)
    seen_empty = empty & np.isin(np.arange(cells.shape[1]), joint.schema.gappy) & np.isnan(cells)
    lacking = np.flatnonzero(
        (np.isnan(cells) & ~seen_empty).any(axis=1) & ~np.isinf(cells).any(axis=1)
    )
    size = max(1, _MARGINAL_CELLS // (_MARGINAL_DRAWS * len(joint.schema.variables)))
    for start in range(0, len(lacking), size):
        rows = lacking[start : start + size]
        question = Question.of(joint.schema, cells[rows], seen_empty[rows])
        parts, log_shares = _by_members(joint, question, _MARGINAL_DRAWS)
        weights = _normalised(np.hstack([part.log_weights for part in parts]) + log_shares)
        tilts = np.hstack([part.log_correction + part.log_breach for part in parts])
        logs[rows] += np.log((weights * np.exp(tilts.clip(FORBIDDEN))).sum(axis=1))
        logs[rows] -= joint.log_correction(cells[rows])
    return logs


def _by_members(joint: Joint, question: Question, draws: int) -> tuple[list[Completions], Floats]:
    """Each member's completions, and for every draw the log of its member's posterior share."""
    parts, log_shares = [], []
    for at, (member, weight) in enumerate(zip(joint.members, joint.weights, strict=True)):
        uniforms = strata(max(round(draws * weight), _FEWEST_DRAWS), use_count(joint.schema), at)
        parts.append(complete(joint, member, question, uniforms))
        share = parts[-1].log_density + np.log(weight) - np.log(uniforms.shape[1])
        log_shares.append(np.broadcast_to(share[:, None], parts[-1].valid.shape))
    return parts, np.hstack(log_shares)


def _normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
