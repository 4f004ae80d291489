"""Does a whole-table model fit these rows? Each column is held against the model's own samples."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.errors import DataError
from lcic.models.whole import WholeModel
from lcic.names import listed
from lcic.tasks.watch.checks.clustering import Clustering, find_clustering, within_clusters
from lcic.tasks.watch.checks.columns import (
    SeenAndUsual,
    gap_measure,
    new_label_measures,
    value_measures,
)
from lcic.tasks.watch.checks.dependence import DependenceSums
from lcic.tasks.watch.checks.measures import (
    SIMULATED_ROWS,
    Measure,
    Noise,
    most_strained,
    verdict,
    worst_of_each_kind,
)
from lcic.tasks.watch.checks.moving import TimeSums
from lcic.tasks.watch.checks.unfitted import Unfitted
from lcic.tasks.watch.p_values import Reference
from lcic.whole.inference.blocks import gaps_but
from lcic.whole.inference.sampling import affordable_count, samples
from lcic.whole.reference import UNUSUAL
from lcic.whole.reference.timeline import is_calendar_date

_FALSE_ALARMS = 2e-4  # for each kind of measure, so that a nightly check is silent for years
_MOST_CELLS = 2**22  # of samples
_SAMPLES_A_ROW, _FEWEST_SAMPLES = 10, 1000  # for each training row; more would barely move a limit
_HEAD_ROWS, _HEAD_CELLS = 20_000, 2**19  # the first rows, in which clusters are sought
_MANY_LABELS = 17  # fewer are the kinds of something, and not its names
_LEAST_ODDER = 0.2  # standard deviations of a p-value
_REACH = 8.0  # times the standard error that clusters give a mean, so that clipping hides no shift


class _Sums:
    """What the check keeps of a stream of rows, in flat memory."""

    def __init__(
        self, model: WholeModel, drawn: Floats, ignored: Sequence[int], clustering: Clustering
    ) -> None:
        self._model, self._ignored = model, ignored
        # New customers lie farther from the training rows than the old ones' rows did.
        self.unranked = sorted({*ignored, *clustering.strangers})
        self._reference = Reference.built_in(model, 0)
        columns = model.joint.schema.columns
        reaches = (_REACH * clustering.of_values.sum(axis=0) ** 0.5).clip(1)
        self.columns = [*map(SeenAndUsual.with_samples, columns, drawn.T, reaches)]
        self.margins = [*map(SeenAndUsual.with_margin, columns, model.margins, reaches)]
        self.dependence = DependenceSums(model, drawn)
        self.time = TimeSums(model.timeline, drawn, model.rows)
        self.rows = self.scored = 0
        # The rest are weighted.
        self.total = self.square = self.log_density = self.unusual = 0.0
        # These three leave out the columns that are `unranked`.
        self.ranked = self.ranked_unusual = self.p_values = 0.0
        self.breaches = np.zeros(len(model.rules))

    def add(self, cells: Floats, weights: Floats) -> None:
        for comparisons in (self.columns, self.margins):
            for comparison, column in zip(comparisons, cells.T, strict=False):
                comparison.seen.add(column, weights)
        kept = (weights > 0) & ~np.isnan(cells).all(axis=1)
        self.rows, self.scored = self.rows + len(kept), self.scored + int(kept.sum())
        cells, weights = cells[kept], weights[kept]
        self.total += weights.sum()
        self.square += float(weights @ weights)
        self.log_density += float(weights @ self._model.log_density(cells, self._ignored))
        breaches = self._model.joint.breaches(cells, gaps_but(self._ignored, cells))
        self.breaches += breaches[: len(self.breaches)] @ weights
        # A broken pattern lowers a row's p-value, but must raise no alarm through their mean.
        by_pattern = np.asarray(breaches[len(self.breaches) :].any(axis=0))
        self.time.add(cells, weights)
        self.dependence.seen.add(cells, weights)
        p_values = self._p_values(cells, self._ignored)
        self.unusual += float(weights @ (p_values < UNUSUAL))
        if len(self.unranked) > len(self._ignored):
            cells[:, self.unranked] = np.nan
            ranked = ~np.isnan(cells).all(axis=1)
            p_values = self._p_values(cells[ranked], self.unranked)
            weights, by_pattern = weights[ranked], by_pattern[ranked]
        self.ranked += weights.sum()
        self.ranked_unusual += float(weights @ (p_values < UNUSUAL))
        self.p_values += float(weights @ np.where(by_pattern, 0.5, p_values))

    def _p_values(self, cells: Floats, ignored: Sequence[int]) -> Floats:
        scores = self._model.usualness(cells, ignored) if len(cells) else np.empty(0)
        return self._reference.p_values(scores)


def check(
    model: WholeModel,
    pieces: Iterable[Floats],
    seed: int,
    ignored: Sequence[int],
    drawn: Floats | None,
    unfitted: Unfitted | None,
) -> dict[str, Any]:
    """As the package's `check`."""
    width = len(model.columns)
    if drawn is None:
        count = affordable_count(model.joint, min(SIMULATED_ROWS, _MOST_CELLS // width))
        count = min(count, max(_SAMPLES_A_ROW * model.rows, _FEWEST_SAMPLES))
        drawn = samples(model.joint, count, seed, gaps=True)
    head, weighted = _with_head(pieces, width)
    clustering = find_clustering(model, *head, drawn, ignored)
    seen = _Sums(model, drawn, ignored, clustering)
    for cells, weights in weighted:
        seen.add(cells, weights)
    if not seen.scored:
        raise DataError("there is no row to check")
    checked = seen.total**2 / seen.square
    noise = Noise(checked, model.rows * checked / seen.scored, len(drawn), _FALSE_ALARMS)
    judged = [at for at in range(width) if at not in ignored]
    by_column, flawed = {}, []
    for at in judged:
        measures_of = functools.partial(
            _column_measures, model, at, seen.time, clustering, noise, len(judged)
        )
        by_column[at] = list(measures_of(seen.columns[at]))
        if seen.margins and most_strained(by_column[at]).strain > 1:
            by_column[at] = _milder(by_column[at], measures_of(seen.margins[at]))
            flawed += [model.columns[at]] if most_strained(by_column[at]).strain <= 1 else []
    measures = [
        *itertools.chain(*by_column.values()),
        *seen.dependence.measures(seen.total, noise, clustering.of_values.sum(axis=0)),
        *(unfitted.measures() if unfitted else ()),
        *_rule_measures(model, seen, clustering, noise),
        *_anomaly_measures(model, seen, clustering, noise),
    ]
    worst = worst_of_each_kind(measures)
    faults = [measure for measure in worst if measure.strain > 1]
    moved_on = [model.columns[at] for at in seen.time.moved_on]
    return {
        "fits": not faults,
        "verdict": verdict(faults),
        "advice": _advice(model, weighted=seen.total != seen.scored) if faults else "",
        "notes": _notes(model, moved_on, flawed, clustering)
        + (unfitted.notes() if unfitted else []),
        "moved_on": moved_on,
        "rows": seen.rows,
        "scored": seen.scored,
        "mean_log_density": float(seen.log_density / seen.total),
        "unusual_share": float(seen.unusual / seen.total),
        "expected_unusual_share": UNUSUAL,
        "measures": [measure.as_record() for measure in worst],
        "columns": [
            most_strained(of_column).as_record() | {"column": model.columns[at]}
            for at, of_column in by_column.items()
        ],
    }


def _with_head(
    pieces: Iterable[Floats], width: int
) -> tuple[tuple[Floats, Floats], Iterator[tuple[Floats, Floats]]]:
    """The cells and the weights of the first rows, and then of every piece, those included."""

    def split(values: Floats) -> tuple[Floats, Floats]:
        weights = values[:, -1] if values.shape[1] > width else np.ones(len(values))
        return values[:, :width], np.where(np.isfinite(weights), weights, 0)

    weighted, size = map(split, pieces), min(_HEAD_ROWS, _HEAD_CELLS // width)
    first = [split(np.empty((0, width)))]
    for piece in weighted:
        first.append(piece)
        if sum(len(weights) for _, weights in first) >= size:
            break
    cells, weights = (np.concatenate(arrays)[:size] for arrays in zip(*first, strict=True))
    return (cells[weights > 0], weights[weights > 0]), itertools.chain(first[1:], weighted)


def _column_measures(
    model: WholeModel,
    at: int,
    time: TimeSums,
    clustering: Clustering,
    noise: Noise,
    tests: int,
    comparison: SeenAndUsual,
) -> Iterator[Measure]:
    seen, usual = comparison
    of_gaps = within_clusters(noise, clustering.of_gaps, [at])
    yield gap_measure(seen, usual, of_gaps, tests)
    noise = within_clusters(noise, clustering.of_values, [at])
    yield from time.measures(at, noise, tests)
    are_strangers = at in clustering.strangers and seen.new and seen.column.levels >= _MANY_LABELS
    if time.is_excused(at) or are_strangers:
        return
    # That a column's values vary with time is no reason for a new label among a few.
    of_new = noise if seen.column.levels >= _MANY_LABELS else of_gaps
    yield from new_label_measures(seen, usual, float(model.novelty[at]), of_new, tests)
    # A birth date creeps forward as time passes.
    slack = (
        time.elapsed / usual.scale
        if is_calendar_date(seen.column) and not seen.column.levels
        else 0
    )
    for measure in value_measures(seen, usual, noise, tests):
        yield replace(measure, limit=measure.limit + slack)


def _milder(by_samples: list[Measure], by_margin: Iterable[Measure]) -> list[Measure]:
    """Rows that differ from the samples only as the training rows did have not drifted."""
    others = {measure.kind: measure for measure in by_margin}
    pairs = ((measure, others.get(measure.kind, measure)) for measure in by_samples)
    return [other if first.strain > max(other.strain, 1) else first for first, other in pairs]


def _rule_measures(
    model: WholeModel, seen: _Sums, clustering: Clustering, noise: Noise
) -> Iterator[Measure]:
    rulebook = model.joint.rulebook.listed
    for rule, text, rate, broken in zip(
        rulebook.rules, model.rules, rulebook.rates.tolist(), seen.breaches.tolist(), strict=True
    ):
        limit = within_clusters(noise, clustering.of_rules, rule.columns).rare_limit(
            len(rulebook), rate
        )
        yield Measure("rule", f"the rule {text}", max(broken / seen.total - rate, 0.0), limit)


def _anomaly_measures(
    model: WholeModel, seen: _Sums, clustering: Clustering, noise: Noise
) -> Iterator[Measure]:
    if not seen.ranked:
        return
    noise = replace(
        noise,
        checked=noise.checked * seen.ranked / seen.total,
        trained=min(noise.trained, len(model.anomaly_score.reference)),
        simulated=math.inf,
        clustered=clustering.of_anomaly,
    )
    limit = noise.limit(1, math.sqrt(UNUSUAL), 2 * UNUSUAL) + 3 / noise.checked
    yield Measure(
        "unusual", "all rows", max(0.0, seen.ranked_unusual / seen.ranked - UNUSUAL), limit
    )
    odder = max(0.0, (0.5 - seen.p_values / seen.ranked) * 12**0.5)
    yield Measure("odder", "all rows", odder, noise.limit(1, floor=_LEAST_ODDER))


def _notes(
    model: WholeModel, moved_on: list[str], flawed: list[str], clustering: Clustering
) -> list[str]:
    """What differs from the training rows, and is no misfit."""
    notes = [f"Time has moved on in {listed(moved_on)}, which is no drift."] if moved_on else []
    names = [model.columns[at] for at in clustering.strangers]
    if names := [name for name in names if name not in moved_on]:
        notes.append(
            f"The rows come in groups that share {listed(names)}, so chance allows more. "
            "A row that is unusual only in those is no misfit."
        )
    if flawed:
        notes.append(
            f"In {listed(flawed)} the rows are like the training rows, but unlike the samples."
        )
    return notes


def _advice(model: WholeModel, *, weighted: bool) -> str:
    advice = "If these rows are new, they have changed: look at their source, or refit on them."
    if not weighted and not math.isclose(
        model.record.get("total_weight", model.rows), model.rows, rel_tol=0.01
    ):
        return f"The model was fitted with weights: give --weights here too. {advice}"
    return f"{advice} `lcic evaluate --explain` names each row's odd cell."
