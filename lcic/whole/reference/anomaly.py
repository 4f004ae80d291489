"""How odd a row is: how far it lies from the training rows, plus what a distance cannot show.

That is new labels, values beyond a column's range, and broken rules.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import UNSEEN, Column
from lcic.storage.fields import Entry, ascends, get_array, get_field, get_number, require
from lcic.whole.density.joint import Joint
from lcic.whole.density.members.base import SharedTransforms
from lcic.whole.density.schema import Schema
from lcic.whole.density.transforms import Transform
from lcic.whole.reference import UNUSUAL
from lcic.whole.reference.distance import Distance, Measured, distance_from

SHARES = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 0.99)  # at which scores' quantiles are matched
_A_NAT_OF_RULES, _MOST_NATS = 0.4, 10.0  # so a broken rule adds from 1.2 to 4
_SHARPNESS = 4.0  # of the soft minimum that keeps the order of rows under a ceiling
_A_LOG_STEP = 0.5  # for an unseen number, each e-fold of its distance beyond the seen ones
_SAME_VALUE = 0.05  # of the smallest step between a few numbers; a nearer one is no new value


@dataclass(frozen=True, eq=False)
class AnomalyScore:
    distances: tuple[Distance, ...]  # a row is as odd as the largest of them says
    breaches: Floats  # what a new label adds in each column, then what a broken dependency adds
    reference: Floats  # the anomaly of rows that the members had not seen, ascending
    # What a number adds in each column if no training row had its sign, negated where that is
    # the negative sign. None in format 2, to which all unseen numbers are alike.
    signs: Floats | None = None
    day_correlation: float = 0.0  # intraclass, by the timeline's day
    # Every row that breaks a listed rule scores above this. None before format 4.
    alarm_level: float | None = None
    # For rows that continue a series: what is taken off each distance. Then (2, SHARES) quantiles:
    # of the largest in a period that the members had not seen, and of the reference rows' largest.
    series_offsets: Floats = field(default_factory=lambda: np.empty(0))
    series_quantiles: Floats = field(default_factory=lambda: np.empty((2, 0)))

    def snapped(self, schema: Schema, cells: Floats) -> Floats:
        """The cells, with each unseen number that is next to a seen one taken for that."""
        if self.alarm_level is None:
            return cells
        cells = cells.copy()
        for column, codes in zip(schema.columns, cells.T, strict=True):
            if column.values is not None and column.levels > 1 and (codes < UNSEEN).any():
                numbers, values = column.quantities(codes), column.values
                nearest = np.searchsorted((values[1:] + values[:-1]) / 2, numbers)
                is_same = np.abs(numbers - values[nearest]) < _SAME_VALUE * np.diff(values).min()
                codes[is_same] = nearest[is_same]
        return cells

    def distance_part(
        self, schema: Schema, cells: Floats, later: Mask, continues: Mask | None = None
    ) -> Floats:
        """(rows,), for (rows, columns) cells: 0 for a typical row, and 1 for about one in forty.
        That also holds among the rows that continue a series, though they lie farther out."""
        rows = Measured.of(schema, cells, later)
        scores = np.array([distance.score(rows) for distance in self.distances])
        largest: Floats = scores.max(axis=0)
        if continues is not None and len(self.series_offsets):
            offset = (scores[:, continues] - self.series_offsets[:, None]).max(axis=0)
            largest[continues] = matched(offset, *self.series_quantiles)
        return largest

    def with_breaches(self, schema: Schema, cells: Floats, distance_part: Floats) -> Floats:
        """(rows,): with what new labels and values beyond a column's range add."""
        anomaly = distance_part.copy()
        for at, (column, values) in enumerate(zip(schema.columns, cells.T, strict=True)):
            if column.levels:
                anomaly[values < 0] += self.breaches[at]
            if self.signs is not None and column.is_numeric:
                anomaly += _beyond_the_range(column, values, self.signs[at])
        return anomaly

    def whole(
        self, joint: Joint, cells: Floats, distance_part: Floats, breaches: Mask, is_later: Mask
    ) -> Floats:
        """(rows,): the whole score, given the (rules, rows) `breaches`. A listed rule counts in
        full, however central the row is."""
        rulebook, listed = joint.rulebook, joint.rulebook.is_listed[:, None]
        of_rules, of_patterns = (
            _A_NAT_OF_RULES * np.minimum(-rulebook.log_weight(breaches & kept), _MOST_NATS)
            for kept in (listed, ~listed)
        )
        of_dependencies = self.breaches[-1] * joint.schema.suspects(cells).any(axis=1)
        raised = np.where(of_rules > 0, distance_part.clip(self.alarm_level or 0.0), distance_part)
        anomaly = self.with_breaches(joint.schema, cells, raised)
        if self.alarm_level is None:
            return np.asarray(anomaly + np.maximum(of_rules, of_dependencies))
        # A pattern moves a row up the ranks, but never makes it unusual. It may well not outlast
        # the training period, so in later rows it counts for nothing.
        hints = np.maximum(of_patterns, of_dependencies) * ~is_later
        unusual = int(UNUSUAL * (len(self.reference) + 1))
        ceiling = self.reference[-1 - unusual]
        hinted = ceiling - np.logaddexp(0, _SHARPNESS * (ceiling - anomaly - hints)) / _SHARPNESS
        return np.asarray(np.where(hints > 0, np.maximum(anomaly, hinted), anomaly) + of_rules)

    def entry(self, shared: SharedTransforms) -> Entry:
        """Its part of a model file."""
        return {
            "distances": [distance.entry(shared) for distance in self.distances],
            "breaches": self.breaches,
            "reference": self.reference,
            "signs": self.signs,
            "day_correlation": self.day_correlation,
            "alarm_level": self.alarm_level,
            "series_offsets": self.series_offsets,
            "series_quantiles": self.series_quantiles.ravel(),
        }


def matched(scores: Floats, quantiles: Floats, wanted: Floats) -> Floats:
    """The scores, moved so that their `quantiles` become the `wanted` ones."""
    quantiles, firsts = np.unique(quantiles, return_index=True)
    return np.asarray(scores + np.interp(scores, quantiles, wanted[firsts] - quantiles))


def _beyond_the_range(column: Column, cells: Floats, sign: float) -> Floats:
    numbers = column.quantities(cells)
    added = np.where(np.sign(numbers) == np.sign(sign), abs(sign), 0.0)
    if column.values is not None and (unseen := cells < UNSEEN).any():
        first, last = column.values[[0, -1]]
        step = (last - first) / max(column.levels - 1, 1) or abs(last) or 1.0
        beyond = np.abs(numbers[unseen] - numbers[unseen].clip(first, last))
        added[unseen] += _A_LOG_STEP * (np.log(step + beyond) - np.log(step))
    return added


def anomaly_score_from(entry: Any, schema: Schema, shared: list[Transform]) -> AnomalyScore:
    """The score that `AnomalyScore.entry` gave. Raises ModelError if it is damaged."""
    # Before format 4 there is one distance, whose fields lie among the score's.
    defaults = {"day_correlation": 0.0, "series_offsets": [], "series_quantiles": []}
    entry = {"distances": [entry]} | defaults | entry
    entries, width = get_field(entry, "distances", list), len(schema.columns)
    distances = tuple(distance_from(distance, schema, shared) for distance in entries)
    reference, offsets = (get_array(entry, key, None) for key in ("reference", "series_offsets"))
    count = len(SHARES) if len(offsets) else 0
    series = get_array(entry, "series_quantiles", (2 * count,)).reshape(2, count)
    valid = len(distances) and len(reference) and len(offsets) in (0, len(distances))
    valid = valid and all(ascends(scores, strictly=False) for scores in (reference, *series))
    require(bool(valid), "the anomaly score is malformed")
    signs = None if entry.get("signs") is None else get_array(entry, "signs", (width,))
    level = None if entry.get("alarm_level") is None else get_number(entry, "alarm_level")
    by_day = get_number(entry, "day_correlation")
    require(0 <= by_day <= 1, "day_correlation must be from 0 to 1")
    breaches = get_array(entry, "breaches", (width + 1,))
    return AnomalyScore(distances, breaches, reference, signs, by_day, level, offsets, series)
