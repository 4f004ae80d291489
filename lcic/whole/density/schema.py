"""A table's columns and their dependencies, and the variables that stand for them in a mixture.

The variables are the columns, then a flag for each column with gaps, then the dependencies'
auxiliary variables. A dependent column stays among them as a proxy: the density ignores it, but it
guides the draws of a parent that is unknown.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.columns.saving import check_writable, column_entry, column_from
from lcic.limits import MAX_WHOLE_COLUMNS
from lcic.storage.fields import (
    Entry,
    ascends,
    get_field,
    get_flag,
    get_integers,
    get_number,
    get_shares,
    get_texts,
    require,
)
from lcic.whole.density.dependencies import Dependency, dependency_from
from lcic.whole.density.ranges import Ranges, ranges_from
from lcic.whole.density.variables import Scope, Variables, nearest_labels

UNSEEN_ROWS = 0.01  # the weight, in rows, of a label that was never seen


@dataclass(frozen=True, eq=False)
class Schema:
    columns: tuple[Column, ...]
    gappy: tuple[int, ...] = ()  # the columns that had gaps
    dependencies: tuple[Dependency, ...] = ()  # parents first
    unseen: float = 1e-6  # the probability of a label that was never seen
    soft_bounds: tuple[int, ...] = ()  # columns whose fills may leave their range, to keep a rule
    # Models of format 4 have the rest.
    scores_gaps: bool = False  # whether a row's score counts which of its cells are empty
    ranges: Ranges = field(default_factory=Ranges)
    # By few-valued number, its labels' shares. With them, a new value is evidence as its nearest.
    value_shares: Mapping[int, Floats] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @functools.cached_property
    def variables(self) -> tuple[Column, ...]:
        gaps = (
            Column(f"{self.columns[at].name} is empty", "category", ("no", "yes"))
            for at in self.gappy
        )
        auxiliaries = (dependency.auxiliary for dependency in self.dependencies)
        return (*self.columns, *gaps, *(column for column in auxiliaries if column is not None))

    @property
    def gap_variables(self) -> range:
        return range(len(self.columns), len(self.columns) + len(self.gappy))

    @functools.cached_property
    def scope(self) -> Scope:
        owners = [
            dependency.column
            for dependency in self.dependencies
            if dependency.auxiliary is not None
        ]
        auxiliary = {column: at for at, column in enumerate(owners, self.gap_variables.stop)}
        flags = dict(zip(self.gappy, self.gap_variables, strict=True))
        return Scope(self.variables, auxiliary, flags, self.unseen)

    @functools.cached_property
    def dependents(self) -> frozenset[int]:
        return frozenset(dependency.column for dependency in self.dependencies)

    @functools.cached_property
    def hidden(self) -> frozenset[int]:
        """The variables that the mixture does not see. A dependent gap flag needs no proxy."""
        without = {
            dependency.column for dependency in self.dependencies if not dependency.has_proxy
        }
        return self.dependents.intersection(self.gap_variables) | without

    def derive(
        self, cells: Floats, *, empty: Floats | float | None = None, flags: Floats | None = None
    ) -> Variables:
        """The variables of (rows, columns) cells.

        The gap flags are unknown, so that they count for nothing, unless `empty` is given. Then
        a flag is 0 beside a cell, and `empty` beside a gap: 1 in a fit, or NaN to be drawn.
        `empty` may be an array of (flags, rows). `flags`, of that shape, sets them all outright.
        """
        values = np.full((len(self.variables), len(cells)), np.nan)
        values[: len(self.columns)] = cells.T
        if empty is not None:
            values[self.gap_variables] = np.where(np.isnan(values[list(self.gappy)]), empty, 0)
        if flags is not None:
            values[self.gap_variables] = flags
        rows = Variables(values, np.zeros(values.shape, bool), *np.zeros((2, len(cells))))
        for at, column in enumerate(self.columns):
            if column.levels and len(new := np.flatnonzero(values[at] < 0)):
                values[at, new], log_chance = self._in_place_of(at, values[at, new])
                rows.log_chance[new] += log_chance
        # A gap flag may follow an auxiliary variable, so those are set first.
        for dependency in sorted(
            self.dependencies, key=lambda dependency: dependency.auxiliary is None
        ):
            scored = dependency.score(self.scope, values)
            rows.passive[dependency.column] = scored.passive
            rows.log_chance[:] += scored.log_chance
            rows.log_measure[:] += scored.log_measure
            if scored.auxiliary is not None:
                values[self.scope.auxiliary[dependency.column]] = scored.auxiliary
        return rows

    def _in_place_of(self, at: int, new: Floats) -> tuple[Floats, Floats]:
        """For cells that are none of a column's labels: the label that the mixture sees, or NaN,
        and the log of the factor that the density takes."""
        labels, log_chances = np.full(len(new), np.nan), np.full(len(new), np.log(self.unseen))
        if (shares := self.value_shares.get(at)) is None:
            return labels, log_chances
        column = self.columns[at]
        assert column.values is not None
        labels = nearest_labels(column, new)
        numbers = np.flatnonzero(~np.isnan(labels))
        nearest = labels[numbers].astype(np.intp)
        step = column.rounding.step or float(np.diff(column.values).min(initial=np.inf))
        steps = np.rint(np.abs(column.quantities(new[numbers]) - column.values[nearest]) / step)
        # A value that rounds to a label is that label. The others share the weight of half a row
        # on each side, which falls off as 1 / (d (d + 1)) at a distance of d steps.
        with np.errstate(divide="ignore"):
            tail = (
                np.log(0.5 * self.unseen / UNSEEN_ROWS / shares[nearest])
                - np.log(steps)
                - np.log1p(steps)
            )
        log_chances[numbers] = tail.clip(max=0)
        return labels, log_chances

    def suspects(self, cells: Floats) -> Mask:
        """(rows, columns): the cells of any exact dependency that their row breaks."""
        is_suspect = np.zeros(cells.shape, bool)
        for dependency in self.dependencies:
            if dependency.column < len(self.columns):
                broken = np.flatnonzero(dependency.broken_by(self.columns, cells.T))
                if len(broken):
                    is_suspect[broken[:, None], [dependency.column, *dependency.parents]] = True
        return is_suspect

    def entries(self) -> Entry:
        """Its keys of a model's document."""
        return {
            "columns": list(self.names),
            "types": [*map(column_entry, self.columns)],
            "gappy": list(self.gappy),
            "unseen": self.unseen,
            "relations": [dependency.entry() for dependency in self.dependencies],
            "soft_bounds": list(self.soft_bounds),
            "scores_gaps": self.scores_gaps,
            "ranges": self.ranges.entry(),
            "value_shares": [self.value_shares.get(at) for at in range(len(self.columns))],
        }


def schema_from(document: Entry) -> Schema:
    """The schema that `Schema.entries` gave. Raises ModelError if it is damaged."""
    names, types = get_texts(document, "columns"), get_field(document, "types", list)
    require(0 < len(names) <= MAX_WHOLE_COLUMNS, f"it must have 1 to {MAX_WHOLE_COLUMNS} columns")
    require(len(types) == len(names), "each column needs a type")
    gappy, soft = (
        _positions({"soft_bounds": []} | document, key, len(names))
        for key in ("gappy", "soft_bounds")
    )
    unseen = get_number(document, "unseen")
    require(0 < unseen < 1, "unseen must be a probability")
    schema = Schema(tuple(map(column_from, names, types)), gappy, (), unseen, soft)
    for column in schema.columns:
        check_writable(column)
    entries = get_field(document, "relations", list)
    dependencies = [dependency_from(entry, schema.variables, len(names)) for entry in entries]
    later = {dependency.column for dependency in dependencies}
    require(len(later) == len(dependencies), "a column can follow only one relation")
    for dependency in dependencies:
        require(later.isdisjoint(dependency.parents), "a relation must come after its parents'")
        later.remove(dependency.column)
    schema = replace(schema, dependencies=tuple(dependencies))
    if document["version"] < 4:
        return schema
    return replace(
        schema,
        scores_gaps=get_flag(document, "scores_gaps"),
        ranges=ranges_from(get_field(document, "ranges", dict), schema.columns),
        value_shares=_value_shares(get_field(document, "value_shares", list), schema.columns),
    )


def _value_shares(entries: list[Any], columns: tuple[Column, ...]) -> dict[int, Floats]:
    require(len(entries) == len(columns), "value_shares needs an entry for each column")
    given = [at for at, entry in enumerate(entries) if entry is not None]
    require(
        all(columns[at].values is not None for at in given),
        "only few-valued numbers have value_shares",
    )
    return {
        at: get_shares({"value_shares": entries[at]}, "value_shares", columns[at].levels)
        for at in given
    }


def _positions(document: Any, key: str, width: int) -> tuple[int, ...]:
    positions = get_integers(document, key, None, 0, width)
    require(ascends(positions), f"{key} must ascend")
    return tuple(positions.tolist())
