"""How odd a row is: its distance from the nearest of many small, smoothed components.

Density ranks anomalies badly, since a spike in one column outweighs all else. So these mixtures see
standardised columns with no transforms and no rounding, and leave out their volumes. What distance
cannot show is added: new labels, broken rules, and values beyond a column's range.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import UNSEEN, Column
from lcic.storage.fields import Entry, get_array, get_field, get_number, require
from lcic.whole.density.members.base import SharedTransforms
from lcic.whole.density.members.cholesky import CholeskyMember, cholesky_from
from lcic.whole.density.schema import Schema
from lcic.whole.density.transforms import Transform

_NEAREST = 0.5  # added to every squared distance, so that a row at a centre has a logarithm
_A_NAT_OF_RULES, _MOST_NATS = 0.4, 10.0  # so a broken rule adds from 1.2 to 4
_A_LOG_STEP = 0.5  # for an unseen number, each e-fold of its distance beyond the seen ones


@dataclass(frozen=True, eq=False)
class AnomalyScore:
    members: tuple[CholeskyMember, ...]
    parts: Floats  # of a usual row's squared distance: one for each column, then a constant
    # A row for each share of that distance, ascending: the share, and the median and the spread
    # of the log-ratio among rows whose known cells make that share.
    calibration: Floats
    breaches: Floats  # what a new label adds in each column, then what a broken dependency adds
    reference: Floats  # the anomaly of rows that the members had not seen, ascending
    # What a number adds in each column if no training row had its sign, negated where that is
    # the negative sign. None in format 2, to which all unseen numbers are alike.
    signs: Floats | None = None
    day_correlation: float = 0.0  # intraclass, by the timeline's day

    def distance_part(self, schema: Schema, cells: Floats, later: Mask) -> Floats:
        """(rows,), for (rows, columns) cells: 0 for a typical row, and 1 for about one in forty."""
        distances = log_distance(self.members, schema, cells, later)
        return self.standardised(schema, np.where(later, np.nan, cells), distances)

    def standardised(self, schema: Schema, cells: Floats, log_distances: Floats) -> Floats:
        """As `distance_part`, from each row's `log_distance`."""
        usual = usual_distance(self.parts, ~np.isnan(_measurements(schema.columns, cells)))
        shares, medians, spreads = self.calibration.T
        share = usual / self.parts.sum()
        anomaly = log_distances - np.log(usual) - np.interp(share, shares, medians)
        return np.asarray(anomaly / np.interp(share, shares, spreads))

    def with_breaches(
        self, schema: Schema, cells: Floats, distance_part: Floats, log_rule_weights: Floats
    ) -> Floats:
        """(rows,): the whole score. The weights are of the rules that each row breaks, which
        count in full however central the row is."""
        anomaly = np.where(log_rule_weights < 0, distance_part.clip(0), distance_part)
        for at, (column, own) in enumerate(zip(schema.columns, cells.T, strict=True)):
            if column.levels:
                anomaly[own < 0] += self.breaches[at]
            if self.signs is not None and column.is_numeric:
                anomaly += _beyond_the_range(column, own, self.signs[at])
        of_rules = _A_NAT_OF_RULES * np.minimum(-log_rule_weights, _MOST_NATS)
        of_dependencies = np.where(schema.suspects(cells).any(axis=1), self.breaches[-1], 0)
        return np.asarray(anomaly + np.maximum(of_rules, of_dependencies))

    def entry(self, shared: SharedTransforms) -> Entry:
        """Its part of a model file."""
        return {
            "members": [each.entry(shared) for each in self.members],
            "parts": self.parts,
            "levels": self.calibration,
            "breaches": self.breaches,
            "reference": self.reference,
            "signs": self.signs,
            "day_correlation": self.day_correlation,
        }


def _beyond_the_range(column: Column, cells: Floats, sign: float) -> Floats:
    numbers = column.quantities(cells)
    added = np.where(np.sign(numbers) == np.sign(sign), abs(sign), 0.0)
    if column.values is not None and (unseen := cells < UNSEEN).any():
        first, last = column.values[[0, -1]]
        step = (last - first) / max(column.levels - 1, 1) or abs(last) or 1.0
        beyond = np.abs(numbers[unseen] - numbers[unseen].clip(first, last))
        added[unseen] += _A_LOG_STEP * (np.log(step + beyond) - np.log(step))
    return added


def _measurements(columns: Sequence[Column], cells: Floats) -> Floats:
    """A word among numbers, or a far code, is no distance from anything."""
    pointed = [at for at, column in enumerate(columns) if len(column.points)]
    cells = cells.copy() if pointed else cells
    for at in pointed:
        cells[:, at] = columns[at].quantities(cells[:, at])
    return cells


def usual_distance(parts: Floats, known: Mask) -> Floats:
    """The squared distance of a typical row that has these (rows, columns) cells."""
    total = np.full(len(known), parts[-1])
    for part, own in zip(parts, known.T, strict=False):  # a product would round by its neighbours
        total[own] += part
    return total


def log_distance(
    members: Sequence[CholeskyMember], schema: Schema, cells: Floats, later: Mask | None = None
) -> Floats:
    """The mean over members of the logarithm of a squared distance. Dependents count in it too.
    Cells that are `later` count only by what is derived from them."""
    cells, total, encoded = _measurements(schema.columns, cells), np.zeros(len(cells)), {}
    if later is None or not later.any():
        rows = schema.derive(cells)
    else:  # what is derived from a date holds at any time, but a counter wanders off its formula
        is_date = np.array([column.kind == "date" for column in schema.columns])
        rows = schema.derive(np.where(later & ~is_date, np.nan, cells))
        rows.values[: len(schema.columns)][later.T] = np.nan
    rows.passive[:] = False
    for member in members:
        key = (member.encoding.axes, member.encoding.transforms, member.encoding.tables)
        if key not in encoded:
            encoded[key] = member.encoding.encode(rows)[0]
        closeness = member.components.log_density(encoded[key], by_distance=True)
        total += np.log(_NEAREST - 2 * closeness.clip(max=0))
    return total / len(members)


def anomaly_score_from(entry: Any, schema: Schema, shared: list[Transform]) -> AnomalyScore:
    """The score that `AnomalyScore.entry` gave. Raises ModelError if it is damaged."""
    entries, width = get_field(entry, "members", list), len(schema.columns)
    members = tuple(cholesky_from(each, schema, shared, is_density=False) for each in entries)
    parts, reference = get_array(entry, "parts", (width + 1,)), get_array(entry, "reference", None)
    calibration = get_array(
        entry, "levels", (len(get_field(entry, "levels", list | np.ndarray)), 3)
    )
    valid = len(members) and len(calibration) and len(reference) and (parts > 0).all()
    valid = valid and (np.diff(calibration[:, 0]) >= 0).all() and (calibration[:, 2] > 0).all()
    require(
        bool(valid and (reference[1:] >= reference[:-1]).all()), "the anomaly score is malformed"
    )
    signs = None if entry.get("signs") is None else get_array(entry, "signs", (width,))
    by_day = get_number({"day_correlation": 0.0} | entry, "day_correlation")
    require(0 <= by_day <= 1, "day_correlation must be from 0 to 1")
    return AnomalyScore(
        members,
        parts,
        calibration,
        get_array(entry, "breaches", parts.shape),
        reference,
        signs,
        by_day,
    )
