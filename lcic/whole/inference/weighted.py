"""Answers about rows with unknown cells. A row whose weights are uneven is given more draws."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.whole.density.joint import Joint
from lcic.whole.density.uniforms import keys_of, pick, uniforms_at
from lcic.whole.density.variables import FORBIDDEN
from lcic.whole.inference.branches import log_sums, shares_by_row
from lcic.whole.inference.completion import Completions, complete
from lcic.whole.inference.forward import proposals
from lcic.whole.inference.plan import needed_variables
from lcic.whole.inference.question import Question

_GROWTH = 4  # each round has so many times the draws of the last
_SCORE_DRAWS, _SCORE_ROUNDS = 128, 4
_GUESS_ROUNDS, _DRAW_ROUNDS = 2, 3  # a median bears uneven weights better than a random draw does
_FILL_BRANCHES = 0.5  # for each draw. An exact branch costs several times as much
_SCORE_ERROR = 0.04  # nats: a score with a larger standard error is given more draws
_HIDDEN_ERROR, _MARGIN_ERROR, _FEW_KINDS = 0.1, 0.01, 64
_LEAST_EFFECTIVE_SHARE = 0.1  # of the draws that were asked for
_BLOCK_CELLS = 2**21  # of draws, held at once
_REACH = 1e9  # times a column's largest value
_PLAIN_DRAWS = 2**16
_CANDIDATES = 16  # among which a random fill is chosen


class Weighted(NamedTuple):
    cells: list[Floats]  # for each column, (rows, draws); or (rows, 1) if no row asks for it
    weights: Floats  # (rows, draws), adding up to 1 in each row. Some are 0


# Some rows and their equally likely candidates -> log-weights for those, as (rows, draws).
Weigher = Callable[[Integers, Weighted], Floats]


def marginal_log_density(joint: Joint, cells: Floats, empty: Mask | bool = True) -> Floats:
    """Of the cells that each row has. `empty` says which NaN are gaps in the table. Any other
    cell is summed over its values, and over its being empty."""
    question, logs = Question.of_scores(joint.schema, cells, empty), np.empty(len(cells))
    is_open = needed_variables(joint.schema, question).any(axis=0)
    is_open &= ~beyond_reach(joint, cells).any(axis=1)
    if len(closed := np.flatnonzero(~is_open)):
        flags = question.flags[closed].T
        logs[closed] = joint.log_density(cells[closed], question.empty[closed] == 1, flags)
    if len(opened := np.flatnonzero(is_open)):
        firsts, copies = _distinct(cells[opened], question.empty[opened])
        logs[opened] = _estimated(joint, question.take(opened[firsts]))[copies]
    return logs


def beyond_reach(joint: Joint, cells: Floats) -> Mask:
    """The cells so far out that draws given them would overflow, as an infinite one is."""
    ends = np.array([(column.low, column.high) for column in joint.schema.columns])
    is_number = np.array([not column.levels for column in joint.schema.columns])
    reach = _REACH * (np.abs(ends).max(axis=1) + 1)
    beyond = np.isinf(cells) | is_number & (np.abs(cells) > reach)
    for at in np.flatnonzero(beyond.any(axis=0)).tolist():
        beyond[:, at] &= ~joint.schema.columns[at].at_points(cells[:, at])
    return np.asarray(beyond)


def _estimated(joint: Joint, question: Question) -> Floats:
    """There are few different rows that have only a label or two, so their scores can be finer, as
    the sum of a margin needs. Rows that lack only hidden values may be most of a long table, so
    theirs are coarser."""
    counts = [column.levels or np.inf for column in joint.schema.columns]
    is_margin = np.where(np.isnan(question.cells), 0, np.log(counts)).sum(axis=1) <= np.log(
        _FEW_KINDS
    )
    tolerances = np.where(question.asked.any(axis=1), _SCORE_ERROR, _HIDDEN_ERROR)
    tolerances[is_margin] = _MARGIN_ERROR
    logs, errors = np.empty((2, len(tolerances)))

    def is_precise(rows: Integers, drawn: Completions) -> Mask:
        errors[rows] = _relative_errors(drawn)
        return np.asarray(errors[rows] <= tolerances[rows])

    for rows, drawn, _ in _rounds(joint, question, _SCORE_DRAWS, _SCORE_ROUNDS, 1.0, 0, is_precise):
        logs[rows] = log_sums(drawn.owners, drawn.log_weights + np.where(drawn.valid, 0, FORBIDDEN))
    # Counting plain draws may do better for such a row, if its gaps mean what they do in those.
    is_margin &= (
        np.isnan(question.flags) == np.isnan(question.empty[:, list(joint.schema.gappy)])
    ).all(axis=1)
    for row in np.flatnonzero(is_margin & (errors > 2 * _MARGIN_ERROR)).tolist():
        cells, weights = _plain_draws(joint)
        known = np.flatnonzero(~question.asked[row])
        is_match = np.isclose(cells[:, known], question.cells[row, known], equal_nan=True).all(
            axis=1
        )
        if np.linalg.norm(weights := weights[is_match]) < errors[row] * weights.sum():
            logs[row] = np.log(weights.sum())
    return logs


@functools.lru_cache(maxsize=1)
def _plain_draws(joint: Joint) -> tuple[Floats, Floats]:
    """(draws, columns) cells of the density, and the probability that each draw stands for."""
    count = min(_PLAIN_DRAWS, 2 * _BLOCK_CELLS // len(joint.schema.variables))
    made = proposals(joint, keys_of(0, np.arange(count)), gaps=True, as_samples=False)
    return made.cells, np.exp(made.log_tilts(joint) - joint.log_normaliser) / count


def weighted_blocks(
    joint: Joint, question: Question, draws: int, seed: int = 0, rounds: int = _GUESS_ROUNDS
) -> Iterator[tuple[Integers, Weighted]]:
    """Some of the rows at a time, with their completions. Each row comes once. A draw that breaks a
    rule has weight only if all of its row's do."""

    def has_enough(rows: Integers, drawn: Completions) -> Mask:
        weights = shares_by_row(drawn.owners, drawn.log_obeying)
        unevenness = drawn.variance_from_thinning(weights)
        unevenness += np.bincount(drawn.owners, np.where(drawn.is_exact, 0, weights**2))
        obeys = (
            np.bincount(drawn.owners, (drawn.valid & (drawn.log_faults == 0)) | drawn.is_exact) > 0
        )
        return np.asarray(obeys & (unevenness * _LEAST_EFFECTIVE_SHARE * draws <= 1))

    for rows, drawn, is_done in _rounds(
        joint, question, draws, rounds, _FILL_BRANCHES, seed, has_enough
    ):
        if is_done.any():
            yield rows[is_done], _side_by_side(drawn, is_done, question.take(rows[is_done]))


def weighted_completions(
    joint: Joint,
    cells: Floats,
    draws: int,
    empty: Mask | bool = False,
    *,
    seed: int = 0,
    draws_gaps: bool = False,
) -> Weighted:
    """About `draws` completions of each row of (rows, columns) cells, of which those that are
    `empty` stay so. Each seed gives an independent estimate."""
    question = Question.of(joint.schema, cells, empty, draws_gaps=draws_gaps)
    asked = np.flatnonzero(question.asked.any(axis=0))
    values, weights = np.empty((len(asked), len(cells), draws)), np.empty((len(cells), draws))
    for rows, block in weighted_blocks(joint, question, draws, seed, _DRAW_ROUNDS):
        block = thinned(block, draws)
        weights[rows] = block.weights
        for out, at in zip(values, asked, strict=True):
            out[rows] = block.cells[at]
    columns = dict(zip(asked.tolist(), values, strict=True))
    return Weighted([columns.get(at, known[:, None]) for at, known in enumerate(cells.T)], weights)


def thinned(block: Weighted, draws: int) -> Weighted:
    """Just so many draws a row. A row that has more is resampled evenly."""
    count, width = block.weights.shape
    places = np.tile(np.arange(draws).clip(max=width - 1), (count, 1))
    weights = np.pad(block.weights[:, :draws], ((0, 0), (0, max(draws - width, 0))))
    if len(long := np.flatnonzero(block.weights[:, draws:].any(axis=1))):
        levels = np.tile((np.arange(draws) + 0.5) / draws, (len(long), 1))
        places[long], weights[long] = pick(block.weights[long], levels), 1 / draws
    return Weighted(_taken(block.cells, places), weights)


def imputed_completions(joint: Joint, question: Question, weigher: Weigher | None = None) -> Floats:
    """One random completion of each row, as (rows, columns), from the row's own stream."""
    assert question.keys is not None
    cells, count = question.cells.copy(), _CANDIDATES if weigher else 1
    for rows, block in weighted_blocks(joint, question, 2 * _CANDIDATES, rounds=_DRAW_ROUNDS):
        first, second = (uniforms_at(question.keys[rows], place)[:, None] for place in (0, 1))
        places = pick(block.weights, (np.arange(count) + first) / count)
        if weigher:
            candidates = Weighted(_taken(block.cells, places), np.full(places.shape, 1 / count))
            logs = weigher(rows, candidates)
            picks = pick(np.exp(logs - logs.max(axis=1, keepdims=True)), second)
            places = np.take_along_axis(places, picks, axis=1)
        cells[rows] = np.hstack(_taken(block.cells, places))
    return cells


def _rounds(
    joint: Joint,
    question: Question,
    draws: int,
    rounds: int,
    branch_share: float,
    seed: int,
    suffices: Callable[[Integers, Completions], Mask],
) -> Iterator[tuple[Integers, Completions, Mask]]:
    """Blocks of rows, their completions, and which of the rows will not come again."""
    waiting = np.lexsort(question.asked.T)  # rows that lack the same cells share their factors
    for turn in range(rounds):
        size, again = max(1, _BLOCK_CELLS // (draws * len(joint.schema.variables))), [waiting[:0]]
        for start in range(0, len(waiting), size):
            rows = waiting[start : start + size]
            drawn = complete(joint, question.take(rows), draws, round(branch_share * draws), seed)
            is_done = suffices(rows, drawn) | (turn == rounds - 1)
            again.append(rows[~is_done])
            yield rows, drawn, is_done
        waiting, draws = np.concatenate(again), _GROWTH * draws


def _relative_errors(drawn: Completions) -> Floats:
    """Of each row's sum. Neighbouring draws share a stratum, so their differences tell it."""
    weights = shares_by_row(drawn.owners, np.where(drawn.valid, drawn.log_weights, -np.inf))
    # Draws come in mirrored pairs, whose errors partly cancel.
    owners = drawn.owners[~drawn.is_exact]
    firsts = np.flatnonzero((np.arange(len(owners)) - np.searchsorted(owners, owners)) % 2 == 0)
    owners, pairs = owners[firsts], np.add.reduceat(weights[~drawn.is_exact], firsts)
    steps = np.diff(pairs, prepend=0) ** 2 / 2
    steps[np.diff(owners, prepend=-1) != 0] = 0
    variances = drawn.variance_from_thinning(weights)
    variances += np.bincount(owners, steps, len(variances))
    # An equation that no draw has met leaves the weights even, and far too low.
    is_met = np.bincount(drawn.owners, drawn.is_exact | (drawn.valid & (drawn.log_faults == 0))) > 0
    return np.where(is_met, np.sqrt(variances), 1.0)


def _side_by_side(drawn: Completions, kept: Mask, question: Question) -> Weighted:
    """The draws of the `kept` rows, as rows of one length."""
    counts = np.bincount(drawn.owners)
    places, lengths = np.arange(counts[kept].max()), counts[kept, None]
    chosen = (counts.cumsum() - counts)[kept, None] + np.minimum(places, lengths - 1)
    weights = np.where(places < lengths, shares_by_row(drawn.owners, drawn.log_obeying)[chosen], 0)
    is_asked = np.asarray(question.asked.any(axis=0))
    cells = [
        values[chosen if is_asked[at] else chosen[:, :1]] for at, values in enumerate(drawn.cells)
    ]
    return Weighted(cells, weights)


def _taken(cells: list[Floats], places: Integers) -> list[Floats]:
    return [
        np.take_along_axis(values, places.clip(max=values.shape[1] - 1), axis=1) for values in cells
    ]


def _distinct(*arrays: Floats) -> tuple[Integers, Integers]:
    """The first of each distinct row, and which of those each row is."""
    joined = np.ascontiguousarray(np.hstack(arrays))
    rows = joined.view(f"V{joined.itemsize * joined.shape[1]}")[:, 0]
    return np.unique(rows, return_index=True, return_inverse=True)[1:]
