"""A row's distance from the nearest of many small, smoothed components.

Density ranks anomalies badly, since a spike in one column outweighs all else. So these mixtures see
standardised columns with no rounding, and leave out their components' volumes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import UNSEEN
from lcic.storage.fields import Entry, get_array, get_field, require
from lcic.whole.density.members.base import SharedTransforms
from lcic.whole.density.members.cholesky import CholeskyMember, cholesky_from
from lcic.whole.density.schema import Schema
from lcic.whole.density.transforms import Transform
from lcic.whole.density.variables import Variables

_NEAREST = 0.5  # added to every squared distance, so that a row at a centre has a logarithm


class Measured(NamedTuple):
    """Some rows, as a distance sees them."""

    variables: Variables
    known: Mask  # (rows, columns): the cells that count

    @classmethod
    def of(cls, schema: Schema, cells: Floats, later: Mask | None = None) -> Measured:
        """Dependent columns count too. Cells that are `later` count only by what is derived from
        them. A word among numbers, or a far code, is no distance from anything."""
        cells = cells.copy()
        for at, column in enumerate(schema.columns):
            if len(column.points):
                cells[:, at] = column.quantities(cells[:, at])
            elif column.levels:
                # The density takes a new number for its neighbour, but a new code is not that one.
                cells[:, at] = cells[:, at].clip(UNSEEN)
        later = np.zeros(cells.shape, bool) if later is None else later
        # What is derived from a date holds at any time, but a counter wanders off its formula.
        is_date = np.array([column.kind == "date" for column in schema.columns])
        variables = schema.derive(np.where(later & ~is_date, np.nan, cells))
        variables.values[: len(schema.columns)][later.T] = np.nan
        variables.passive[:] = False
        return cls(variables, ~np.isnan(cells) & ~later)


class Distance(NamedTuple):
    """One way to measure it, with what makes rows with different gaps comparable."""

    members: tuple[CholeskyMember, ...]
    parts: Floats  # of a usual row's squared distance: one for each column, then a constant
    # A row for each share of that distance, ascending: the share, and the median and the spread
    # of the log-ratio among rows whose known cells make that share.
    calibration: Floats

    def score(self, rows: Measured) -> Floats:
        """(rows,): about 0 for a typical row, and 1 for one in forty."""
        return self.standardised(log_distance(self.members, rows.variables), rows.known)

    def standardised(self, log_distances: Floats, known: Mask) -> Floats:
        """As `score`, from each row's `log_distance` and its `known` cells."""
        usual = usual_distance(self.parts, known)
        shares, medians, spreads = self.calibration.T
        share = usual / self.parts.sum()
        excess = log_distances - np.log(usual) - np.interp(share, shares, medians)
        return np.asarray(excess / np.interp(share, shares, spreads))

    def entry(self, shared: SharedTransforms) -> Entry:
        """Its part of a model file."""
        members = [member.entry(shared) for member in self.members]
        return {"members": members, "parts": self.parts, "levels": self.calibration}


def usual_distance(parts: Floats, known: Mask) -> Floats:
    """The squared distance of a typical row that has these (rows, columns) cells."""
    total = np.full(len(known), parts[-1])
    # A matrix product would round a row's sum differently beside different rows.
    for part, is_known in zip(parts, known.T, strict=False):
        total += part * is_known
    return total


def log_distance(members: Sequence[CholeskyMember], rows: Variables) -> Floats:
    """(rows,): the mean over the members of the logarithm of a squared distance."""
    total, encoded = np.zeros(rows.values.shape[1]), {}
    for member in members:
        key = (member.encoding.axes, member.encoding.transforms, member.encoding.tables)
        if key not in encoded:
            encoded[key] = member.encoding.encode(rows)[0]
        closeness = member.components.log_density(encoded[key], by_distance=True)
        total += np.log(_NEAREST - 2 * closeness.clip(max=0))
    return total / len(members)


def distance_from(entry: Any, schema: Schema, shared: list[Transform]) -> Distance:
    """The distance that `Distance.entry` gave. Raises ModelError if it is damaged."""
    entries = get_field(entry, "members", list)
    members = tuple(cholesky_from(member, schema, shared, is_density=False) for member in entries)
    parts = get_array(entry, "parts", (len(schema.columns) + 1,))
    levels = get_array(entry, "levels", (len(get_field(entry, "levels", list | np.ndarray)), 3))
    valid = len(members) and len(levels) and (parts > 0).all()
    valid = valid and (np.diff(levels[:, 0]) >= 0).all() and (levels[:, 2] > 0).all()
    require(bool(valid), "the anomaly score is malformed")
    return Distance(members, parts, levels)
