"""Does a whole-table model fit these rows? Each column is held against the model's own samples."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.errors import DataError
from lcic.model.whole import WholeModel
from lcic.names import shown
from lcic.queries.checks.measures import (
    SIMULATED_ROWS,
    SMALLEST_EFFECT,
    UNUSUAL,
    Measure,
    Noise,
    verdict,
    worst_of_each_kind,
)
from lcic.queries.p_values import Reference
from lcic.queries.sampling import Sampler

_BINS = 128
_CLIPPED = 0.002  # of the model's rows at each end, so that a wild row is no shift
_MOST_CELLS = 2**22  # of samples
_LEAST_CDF_GAP = 0.05
_LEAST_SHARE_EFFECT, _SHARE_RATIO = 0.05, 1.6  # a rare label's share matters once it is so far off
_LEAST_ODDER = 0.2  # standard deviations of a p-value


class _ColumnSums:
    """One column's weights by bin. A number also has the sums of its clipped, standard values."""

    def __init__(self, column: Column, usual: Floats) -> None:
        self.column, self.total, self.gaps, self.new = column, 0.0, 0.0, 0.0
        self.powers = np.zeros(3)
        usual = usual[~np.isnan(usual)] if not np.isnan(usual).all() else np.zeros(1)
        self._edges = np.unique(np.quantile(usual, np.linspace(0, 1, _BINS), method="lower"))
        self.bins = np.zeros(column.levels or len(self._edges) + 1)
        low, high = np.quantile(usual, [_CLIPPED, 1 - _CLIPPED])
        self._centre, self._scale = usual.mean(), usual.std() or 1.0
        self._ends = low - self._scale, high + self._scale

    def add(self, cells: Floats, weights: Floats) -> None:
        gaps = np.isnan(cells)
        self.total, self.gaps = self.total + weights.sum(), self.gaps + weights[gaps].sum()
        cells, weights = cells[~gaps], weights[~gaps]
        if self.column.levels:
            self.new += weights[cells < 0].sum()
            self.bins += np.bincount(
                cells[cells >= 0].astype(np.intp), weights[cells >= 0], len(self.bins)
            )
            return
        self.bins += np.bincount(
            np.searchsorted(self._edges, self.column.rounding.snap(cells)), weights, len(self.bins)
        )
        standard = (cells.clip(*self._ends) - self._centre) / self._scale
        self.powers += [weights @ each for each in (standard, np.abs(standard), standard**2)]


def check_columns(
    model: WholeModel, pieces: Iterable[Floats], seed: int, drawn: Floats | None = None
) -> dict[str, Any]:
    """A piece with a column more than the model has the rows' weights there.

    `drawn` is samples of the model, (n_rows, n_columns), if the caller has some already.
    """
    columns, reference = model.joint.schema.columns, Reference.built_in(model, seed)
    count = min(SIMULATED_ROWS, _MOST_CELLS // len(columns)) if drawn is None else len(drawn)
    if drawn is None:
        drawn = np.concatenate(list(Sampler(model.joint, None, gaps=True).rows(count, seed)))
    seen, expected = ([*map(_ColumnSums, columns, drawn.T)] for _ in range(2))
    for sums, cells in zip(expected, drawn.T, strict=True):
        sums.add(cells, np.ones(count))
    rows, scored, totals = 0, 0, np.zeros(5)
    for values in pieces:
        cells = values[:, : len(columns)]
        weights = values[:, -1] if values.shape[1] > len(columns) else np.ones(len(values))
        weights = np.where(np.isfinite(weights), weights, 0)
        for sums, own in zip(seen, cells.T, strict=True):
            sums.add(own, weights)
        kept = (weights > 0) & ~np.isnan(cells).all(axis=1)
        cells, weights, rows, scored = (
            cells[kept],
            weights[kept],
            rows + len(kept),
            scored + int(kept.sum()),
        )
        p_values = reference.p_values(-model.anomaly_scores(cells))
        terms = (
            np.ones(len(cells)),
            weights,
            model.log_density(cells),
            p_values < UNUSUAL,
            p_values,
        )
        totals += [weights @ each for each in terms]
    if not scored:
        raise DataError("there is no row to check")
    _, square, score, unusual, mean_p = totals / totals[0]
    checked = totals[0] / square
    noise = Noise(checked, model.rows * checked / scored, count)
    by_column = [
        list(_column_measures(own, usual, float(novelty), noise, seen))
        for own, usual, novelty in zip(seen, expected, model.novelty, strict=True)
    ]
    among = Noise(checked, min(noise.trained, len(reference.ranked)), math.inf)
    excess_limit = among.limit(1, math.sqrt(UNUSUAL), 2 * UNUSUAL) + 3 / checked
    measures = [
        *(measure for own in by_column for measure in own),
        Measure("unusual", "all rows", max(0.0, unusual - UNUSUAL), excess_limit),
        Measure(
            "odder",
            "all rows",
            max(0.0, (0.5 - mean_p) * 12**0.5),
            among.limit(1, floor=_LEAST_ODDER),
        ),
    ]
    worst = worst_of_each_kind(measures)
    faults = [measure for measure in worst if measure.strain > 1]
    return {
        "fits": not faults,
        "verdict": verdict(faults),
        "advice": _advice(model, weighted=totals[0] != scored) if faults else "",
        "rows": rows,
        "scored": scored,
        "mean_log_density": float(score),
        "unusual_share": float(unusual),
        "expected_unusual_share": UNUSUAL,
        "measures": [measure.as_record() for measure in worst],
        "columns": [
            max(own, key=lambda each: each.strain).as_record() | {"column": column.name}
            for column, own in zip(columns, by_column, strict=True)
        ],
    }


def _column_measures(
    seen: _ColumnSums, usual: _ColumnSums, novelty: float, noise: Noise, every: list[_ColumnSums]
) -> Iterator[Measure]:
    where, tests = f"column {shown(seen.column.name)}", len(every)
    yield _share_measure(
        "gaps", where, seen.gaps / seen.total, usual.gaps / usual.total, noise, tests
    )
    known, usual_known = seen.total - seen.gaps, usual.total - usual.gaps
    if not (seen.bins.any() or seen.new) or not usual_known:
        return
    share = usual_known / usual.total
    noise = Noise(noise.checked * known / seen.total, noise.trained * share, usual_known)
    shares, usual_shares = seen.bins / known, usual.bins / usual_known
    if seen.column.levels:
        yield _share_measure("new", where, max(seen.new / known, novelty), novelty, noise, tests)
        at = int(np.abs(_angle(shares) - _angle(usual_shares)).argmax())
        # Each column has the same chance of a false alarm, however many labels it has.
        tests *= max(seen.column.levels - 1, 1)
        where = f"{shown(seen.column.labels[at])} of {where}"
        yield _share_measure("share", where, shares[at], usual_shares[at], noise, tests)
        return
    (mean, size, _), (usual_mean, usual_size, square) = (
        seen.powers / known,
        usual.powers / usual_known,
    )
    yield Measure("shift", where, float(mean - usual_mean), noise.limit(tests))
    if usual_size:
        deviation = math.sqrt(max(square / usual_size**2 - 1, 0))
        yield Measure(
            "spread",
            where,
            float(size / usual_size - 1),
            noise.limit(tests, deviation, 1.5 * SMALLEST_EFFECT),
        )
    gap = float(np.abs((shares - usual_shares).cumsum()).max())
    # Kolmogorov's tail is that of about ten independent shares of a half.
    yield Measure("shape", where, gap, noise.limit(10 * tests, 0.5, _LEAST_CDF_GAP))


def _angle(shares: Any) -> Any:
    """A share on the scale where its noise is the same at every size."""
    return 2 * np.arcsin(np.sqrt(np.clip(shares, 0, 1)))


def _share_measure(
    kind: str, where: str, share: float, usual: float, noise: Noise, tests: int
) -> Measure:
    floor = float(
        np.clip(_angle(_SHARE_RATIO * usual) - _angle(usual), _LEAST_SHARE_EFFECT, SMALLEST_EFFECT)
    )
    # Half a row either way keeps the angle honest where a count is near zero.
    slack = math.copysign(0.5 / min(noise.checked, noise.trained), share - usual)
    turn = math.copysign(max(floor, noise.deviations(tests)), slack)
    edge = math.sin(min(max(float(_angle(usual + slack)) + turn, 0), math.pi) / 2) ** 2
    return Measure(kind, where, float(share - usual), abs(edge - usual) + abs(slack))


def _advice(model: WholeModel, *, weighted: bool) -> str:
    advice = "If these rows are new, they have changed: look at their source, or refit on them."
    if not weighted and not math.isclose(
        model.record.get("total_weight", model.rows), model.rows, rel_tol=0.01
    ):
        return f"The model was fitted with weights: give --weights here too. {advice}"
    return f"{advice} `lcic evaluate --explain` names each row's odd cell."
