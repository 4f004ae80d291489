"""The pairs of columns that matter most: those that the model misses, and the closest tied
of those that do not just copy each other."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.tasks.report.sections.binning import ChartBins

_SHOWN, _MOST_MISSED = 6, 2
_GROUPS = 8  # a column's bins are merged into so many, for the measures
_MOST_ROWS, _FEWEST_ROWS, _WORK = 10_000, 300, 2e7  # the work is rows times pairs
_FINE_GROUPS, _FINE_WORK = 64, 2e7  # of labels, for a second look; the work is pairs times cells
_LEAST_STRENGTH = 0.1
_COPYING = 0.75  # a stronger link is one that the reader knew of, such as a town and its region
_COPYING_BY_RULE = 0.4  # the same, for columns that a listed rule ties
_CLEAR = 10  # added to the chi-square that a link must reach
_LEAST_KNOWN = 0.1  # of the rows have both cells, or the picture would be of gaps
_LEAST_MISS = 0.08  # of the rows are misplaced, beyond chance and what each column misses alone
_LEAST_BAND = 0.02  # of the rows, for gaps or leftover labels to be drawn


def pair_figures(
    binnings: Sequence[ChartBins],
    real: Floats,
    drawn: Floats,
    usable: Sequence[int],
    ruled: Sequence[Sequence[int]],
) -> list[dict[str, Any]]:
    """Up to six pairs among the `usable` columns. The rows, (n_rows, n_columns), are shuffled.
    `ruled` has the columns of each rule that the page lists."""
    if len(usable) < 2 or not len(real):
        return []
    count = int(np.clip(2 * _WORK / len(usable) ** 2, _FEWEST_ROWS, _MOST_ROWS))
    fine = int(np.clip(np.sqrt(2 * _FINE_WORK) / len(usable), _GROUPS, _FINE_GROUPS))
    fine = min(fine, max(len(binnings[at].column.labels) + 1 for at in usable))
    strength, model_strength, miss = _measures(
        binnings, real[:count], drawn[:count], usable, _GROUPS
    )
    if fine > _GROUPS:  # merging a column's rarer labels hides what they decide
        finer = _measures(binnings, real[:count], drawn[:count], usable, fine)
        strength, model_strength = np.maximum([strength, model_strength], finer[:2])
    pairs = np.array(usable)[np.transpose(np.triu_indices(len(usable), 1))]
    missed = _apart(pairs, miss, _LEAST_MISS, _MOST_MISSED)
    tied = {pair for columns in ruled for pair in itertools.permutations(columns, 2)}
    is_tied = np.array([tuple(pair) in tied for pair in pairs.tolist()])
    is_news = strength < np.where(is_tied, _COPYING_BY_RULE, _COPYING)
    strong = _apart(pairs, strength * is_news, _LEAST_STRENGTH, _SHOWN)
    strong = strong or _apart(pairs, strength, _LEAST_STRENGTH, _SHOWN)
    return [
        {
            "strength": {"data": float(strength[at]), "samples": float(model_strength[at])},
            "differs": bool(miss[at] >= _LEAST_MISS),
            **_heat_maps([binnings[column] for column in pairs[at]], real, drawn, pairs[at]),
        }
        for at in list(dict.fromkeys([*missed, *strong]))[:_SHOWN]
    ]


def _measures(
    binnings: Sequence[ChartBins], real: Floats, drawn: Floats, usable: Sequence[int], size: int
) -> Floats:
    """(3, pairs): the strength in the data, that in the samples, and how far the two differ."""
    cells = np.concatenate([real, drawn])
    groups = np.array([_grouped(binnings[at], cells[:, at], size) for at in usable])
    tables = _tables(groups[:, : len(real)], size), _tables(groups[:, len(real) :], size)
    return np.hstack(
        [
            [
                _strength(data, len(real)),
                _strength(model, len(drawn)),
                _miss(data, model, len(real), len(drawn)),
            ]
            for data, model in zip(*tables, strict=True)
        ]
    )


def _grouped(binning: ChartBins, cells: Floats, size: int) -> Integers:
    """Each cell's group. Ranges merge into quantiles, and the rarest labels into one group.

    The last group is that of gaps, and of codes among numbers.
    """
    if binning.ranges:
        codes, groups = binning.codes(cells), np.full(binning.size, size - 1)
        counts = np.bincount(codes, minlength=binning.size)[: binning.ranges]
        groups[: binning.ranges] = (
            (_GROUPS - 1) * (counts.cumsum() - counts / 2) / (counts.sum() + 1)
        )
        return np.asarray(groups[codes])
    labels = np.where(cells < 0, -1, cells) if binning.column.levels else cells
    _, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    ranks = np.argsort(np.argsort(-counts, kind="stable"))
    return np.where(np.isnan(cells), size - 1, np.minimum(ranks, size - 2)[codes])


def _tables(groups: Integers, size: int) -> Iterator[Floats]:
    """For each column, its joint shares with every later one: (n_later, size, size)."""
    for at in range(len(groups) - 1):
        later = groups[at + 1 :]
        cells = later + size * groups[at] + size**2 * np.arange(len(later))[:, None]
        counts = np.bincount(cells.ravel(), minlength=len(later) * size**2)
        yield counts.reshape(-1, size, size) / groups.shape[1]


def _independent(tables: Floats) -> Floats:
    return np.asarray(tables.sum(axis=2, keepdims=True) * tables.sum(axis=1, keepdims=True))


def _strength(tables: Floats, rows: int) -> Floats:
    """Cramér's V, less what chance gives: 0 for unrelated columns, and 1 if one fixes the other.

    Gaps are left out, or any two questions that the same people skipped would seem linked.
    """
    known = tables[:, :-1, :-1].sum(axis=(1, 2)).clip(1e-300)
    tables, counts = tables[:, :-1, :-1] / known[:, None, None], known * rows
    expected = _independent(tables)
    squares = ((tables - expected) ** 2 / expected.clip(1e-300)).sum(axis=(1, 2))
    free = [np.count_nonzero(tables.sum(axis=axis), axis=1) - 1 for axis in (1, 2)]
    chance = free[0] * free[1] / counts.clip(1)
    # Of so many pairs some are lucky, so a link must be several times what chance gives.
    is_clear = (squares > 2 * chance + _CLEAR / counts.clip(1)) & (known > _LEAST_KNOWN)
    most = np.where(is_clear, np.minimum(*free) - chance, 1)
    return np.asarray(np.sqrt(np.where(is_clear, squares - chance, 0) / most).round(4))


def _miss(data: Floats, model: Floats, rows: int, samples: int) -> Floats:
    """The total variation between two tables' departures from independence, beyond chance."""
    gaps = (data - _independent(data)) - (model - _independent(model))
    pooled = (data * rows + model * samples) / (rows + samples)
    chance = np.sqrt(np.maximum(pooled, _independent(pooled)) * (1 / rows + 1 / samples))
    return np.asarray((np.abs(gaps) - chance).sum(axis=(1, 2)) / 2)


def _apart(pairs: Integers, scores: Floats, least: float, most: int) -> list[int]:
    """The best pairs that share no column, since one column would otherwise fill the page."""
    chosen: list[int] = []
    used: set[int] = set()
    for at in np.argsort(-scores, kind="stable").tolist():
        if scores[at] < least or len(chosen) == most:
            break
        if used.isdisjoint(pairs[at].tolist()):
            chosen.append(at)
            used.update(pairs[at].tolist())
    return chosen


def _heat_maps(
    binnings: list[ChartBins], real: Floats, drawn: Floats, pair: Integers
) -> dict[str, Any]:
    """The axes `x` and `y`, and for each source its shares, as rows of `y` by bins of `x`."""
    if binnings[1].ranges and not binnings[0].ranges:  # labels are easier to read down the side
        binnings, pair = binnings[::-1], pair[::-1]
    across, down = binnings

    def shares(rows: Floats) -> Floats:
        cells = down.codes(rows[:, pair[1]]) * across.size + across.codes(rows[:, pair[0]])
        counts = np.bincount(cells, minlength=down.size * across.size)
        return counts.reshape(down.size, across.size) / len(rows)

    # As many of each, or the samples would look smoother than the data.
    data, model = shares(real[: len(drawn)]), shares(drawn[: len(real)])
    x, columns = _axis(across, np.maximum(data.sum(axis=0), model.sum(axis=0)))
    y, rows = _axis(down, np.maximum(data.sum(axis=1), model.sum(axis=1)))
    data, model = (shares[np.ix_(rows, columns)].round(6) for shares in (data, model))
    return {"x": x, "y": y, "data": data.tolist(), "samples": model.tolist()}


def _axis(binning: ChartBins, shares: Floats) -> tuple[dict[str, Any], list[int]]:
    """An axis, and the bins that are drawn along it."""
    labels = 0 if binning.ranges else len(binning.named)
    named = {
        at: text
        for at, text in enumerate(binning.names(), binning.ranges)
        if shares[at] >= _LEAST_BAND or (at < labels and shares[at])
    }
    axis = {
        "name": binning.column.name,
        "ranges": binning.ranges,
        "ticks": binning.ticks(),
        "values": list(named.values()),
    }
    return axis, [*range(binning.ranges), *named]
