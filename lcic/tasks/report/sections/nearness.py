"""How near the samples come to the training rows: exact copies, and distance to the closest row."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers
from lcic.columns.column import Column
from lcic.errors import DataError
from lcic.models.base import AnyModel
from lcic.rows.survey import Reservoir
from lcic.system.threads import thread_map
from lcic.tables import Table
from lcic.tasks.score.intake import Intake

Ranks = NDArray[np.int16]

CLOSE = 0.05  # a row is very close if only this share of training rows have so near a neighbour
_PROBES, _MOST_TARGETS, _MOST_CELLS = 1000, 10_000, 120_000  # rows measured from, and to
_BLOCK_ROWS = 32  # their distances stay in the cache
_FAR = 1000  # the distance between two labels, or between the ends of a column
_MANTISSA_BITS = 40  # cells that agree so far are the same number, written and read back
_ROWS_A_KNOT, _MOST_KNOTS = 20, 30
_BINS = 20
_SAME_TABLE = 0.5  # if more of the data's rows are training rows, it is no unseen table


def nearness_figures(
    model: AnyModel, table: Table, real: Floats, drawn: Floats, seed: int
) -> dict[str, Any]:
    """`table` holds the training rows, and is read twice if it is long.

    `real` and `drawn` are shuffled rows of the data and samples, each (n_rows, n_columns).
    """
    columns, intake = model.typed_columns, Intake.of(model, table)
    sample = Reservoir(len(columns), np.random.default_rng([seed, 1]))
    for chunk in intake.chunks(table, warns=False):
        sample.add(chunk.values)
    if sample.seen < 2:
        raise DataError("the training table needs at least 2 rows, to tell how near samples come")
    training = sample.shuffled()
    blocks: Iterable[Floats] = [training]
    if sample.seen > len(training):
        blocks = (chunk.values for chunk in intake.chunks(table, warns=False))
    copies, shared, repeats = _occurrences([drawn, real, training], blocks)

    targets = training[: min(_MOST_TARGETS, max(_MOST_CELLS // len(columns), _PROBES))]
    ranks, samples, others = (
        _ranks(columns, rows, targets) for rows in (targets, drawn[:_PROBES], real[: len(targets)])
    )
    from_samples = _closest(columns, samples, ranks)
    from_training = _closest(columns, ranks[:, :_PROBES], ranks, skips_self=True)
    close = np.quantile(from_training, CLOSE, method="lower")
    closer = None
    if np.mean(shared > 0) < _SAME_TABLE:
        size = others.shape[1]  # as many of each, or the larger table would be the nearer
        to_training, other = (
            _closest(columns, samples, rows) for rows in (ranks[:, :size], others)
        )
        closer = float(np.mean(np.sign(other - to_training)) + 1) / 2
    return {
        "training_rows": sample.seen,
        "samples": len(drawn),
        "copies": int(np.count_nonzero(copies)),
        "copy_share": float(np.mean(copies > 0)),
        "repeat_share": float(np.mean(repeats > 1)),
        "compared_rows": len(targets),
        "median_distance": {
            "samples": float(np.median(from_samples)),
            "training": float(np.median(from_training)),
        },
        "close_share": {
            "samples": float(np.mean(from_samples <= close)),
            "training": float(np.mean(from_training <= close)),
        },
        "closer_share": closer,
        "histogram": _histogram(from_samples, from_training),
    }


def _occurrences(groups: list[Floats], blocks: Iterable[Floats]) -> list[Integers]:
    """For each row of each group, how many rows of `blocks` equal it."""
    hashes = [row_hashes(rows) for rows in groups]
    wanted = np.unique(np.concatenate(hashes))
    counts = np.zeros(len(wanted), np.intp)
    for block in blocks:
        of_block = row_hashes(block)
        at = np.searchsorted(wanted, of_block).clip(max=len(wanted) - 1)
        counts += np.bincount(at[wanted[at] == of_block], minlength=len(wanted))
    return [counts[np.searchsorted(wanted, of_group)] for of_group in hashes]


def row_hashes(rows: Floats) -> NDArray[np.uint64]:
    """A number for each of (rows, columns) cells, which is the same for copies of a row."""
    hashes = np.zeros(len(rows), np.uint64)
    dropped = 52 - _MANTISSA_BITS
    for cells in rows.T:
        # Adding zero makes -0.0 into 0.0, and NaN too has more than one pattern of bits.
        bits = np.where(np.isnan(cells), np.nan, cells + 0.0).view(np.uint64)
        hashes ^= (bits + np.uint64(2 ** (dropped - 1))) >> np.uint64(dropped)
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    return hashes


def _ranks(columns: Sequence[Column], rows: Floats, targets: Floats) -> Ranks:
    """(n_columns, n_rows): a number's rank among `targets`, from 0 to `_FAR`, or a label's place
    among theirs. A gap is far from every number."""
    ranks = np.empty(rows.shape[::-1], np.int16)
    for at, column in enumerate(columns):
        cells, known = rows[:, at], np.sort(targets[~np.isnan(targets[:, at]), at])
        if column.is_numeric and len(known):
            places = _FAR * _smooth_ranks(cells, known)
        else:
            places = np.where(np.isin(cells, known), np.searchsorted(known, cells), -1)
        ranks[at] = np.where(np.isnan(cells), -_FAR, places)
    return ranks


def _smooth_ranks(cells: Floats, known: Floats) -> Floats:
    """From 0 to 1, in straight lines between a few quantiles of the sorted `known`.

    Exact ranks would space the training rows evenly, and any sample between them would seem close.
    """
    places = np.linspace(0, len(known) - 1, 2 + min(len(known) // _ROWS_A_KNOT, _MOST_KNOTS))
    knots = np.unique(known[places.astype(np.intp)].clip(-1e300, 1e300))
    middles = np.searchsorted(known, knots, "left") + np.searchsorted(known, knots, "right")
    return np.asarray(np.interp(cells, knots, middles / (2 * len(known))))


def _closest(
    columns: Sequence[Column], probes: Ranks, targets: Ranks, *, skips_self: bool = False
) -> Floats:
    """Gower's distance, from 0 to 1, from each probe to its closest target."""

    def of_block(start: int) -> Floats:
        block = probes[:, start : start + _BLOCK_ROWS]
        totals = np.zeros((block.shape[1], targets.shape[1]), np.int32)
        for column, of_probes, others in zip(columns, block, targets, strict=True):
            gaps = of_probes[:, None] - others
            if column.is_numeric:
                totals += np.minimum(np.abs(gaps, out=gaps), _FAR, out=gaps)
            else:
                totals += np.multiply(gaps != 0, _FAR, dtype=np.int16)
        if skips_self:
            np.fill_diagonal(totals[:, start:], _FAR * len(columns))
        return np.asarray(totals.min(axis=1) / (_FAR * len(columns)))

    return np.concatenate(thread_map(of_block, range(0, probes.shape[1], _BLOCK_ROWS)))


def _histogram(samples: Floats, training: Floats) -> dict[str, Any]:
    end = float(np.quantile(np.concatenate([samples, training]), 0.99)) or 1.0
    edges = np.linspace(0, end, _BINS + 1)
    shares = (
        np.histogram(distances.clip(max=end), edges)[0] / len(distances)
        for distances in (samples, training)
    )
    named = zip(("samples", "training"), shares, strict=True)
    return {"edges": edges.tolist(), **{name: bars.round(6).tolist() for name, bars in named}}
