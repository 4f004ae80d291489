"""How a mixture of Cholesky components sees the variables."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats
from lcic.storage.fields import get_integers, require
from lcic.whole.density.members.components import ABSENT, CARRIED, NO_CODE, SCORED, UNKNOWN, Latent
from lcic.whole.density.schema import Schema
from lcic.whole.density.transforms import MarginalTransform, OrdinalProbit, Transform
from lcic.whole.density.variables import Variables, log_widths


@dataclass(frozen=True, eq=False)
class Encoding:
    """How a member sees the variables: some on a latent line, and some as tables.

    A variable whose transform has points is both: its table says which point, if any, it is at.
    """

    axes: tuple[int, ...]
    transforms: tuple[Transform, ...]  # one for each axis
    tables: tuple[int, ...]
    sizes: tuple[int, ...]  # each table's count of levels

    @functools.cached_property
    def transform_of(self) -> dict[int, Transform]:
        return dict(zip(self.axes, self.transforms, strict=True))

    @functools.cached_property
    def marginals(self) -> dict[int, MarginalTransform]:
        """The transforms of numbers, by variable."""
        pairs = self.transform_of.items()
        return {at: each for at, each in pairs if isinstance(each, MarginalTransform)}

    @functools.cached_property
    def probits(self) -> dict[int, OrdinalProbit]:
        """The transforms of categories, by axis."""
        pairs = enumerate(self.transforms)
        return {axis: each for axis, each in pairs if isinstance(each, OrdinalProbit)}

    def encode(self, rows: Variables, *, training: bool = False) -> tuple[Latent, Floats]:
        """The rows, and the logarithm of what turns their latent density into own units.

        In `training`, EM estimates the unknown numbers, and carries the passive ones along.
        """
        count = rows.values.shape[1]
        numbers = np.zeros((3, count, len(self.axes)))
        roles = np.full((count, len(self.axes)), UNKNOWN if training else ABSENT, np.int8)
        codes = np.full((count, len(self.tables)), NO_CODE, np.int32)
        log_measure, offset = np.zeros(count), 0
        free = ~np.isnan(rows.values) if training else ~np.isnan(rows.values) & ~rows.passive
        for table, (at, size) in enumerate(zip(self.tables, self.sizes, strict=True)):
            known = np.flatnonzero(free[at])
            cells = rows.values[at, known]
            if (marginal := self.marginals.get(at)) is not None:
                cells = marginal.level_of(cells).astype(np.float64)
                held = known[cells > 0]
                free[at, held] = False
                log_measure[held] -= log_widths(marginal.rounding, rows.values[at, held])
            own = cells.astype(np.int32) + offset
            codes[known, table] = np.where(rows.passive[at, known], -2 - own, own)
            offset += size
        for axis, (at, transform) in enumerate(self.transform_of.items()):
            if not free[at].any():
                continue
            known = slice(None) if free[at].all() else np.flatnonzero(free[at])  # type: ignore[assignment]
            *latent, measure = transform.encode(rows.values[at, known])
            numbers[:, known, axis] = latent
            roles[known, axis] = np.where(rows.passive[at, known], CARRIED, SCORED)
            log_measure[known] += np.where(rows.passive[at, known], 0, measure)
        return Latent(numbers[0], numbers[1], numbers[2], roles, codes), log_measure

    @functools.cached_property
    def wide_cells(self) -> tuple[Floats, NDArray[np.int32]]:
        """Those of every transform, end to end, and where each axis's end."""
        cells = [transform.wide_cells for transform in self.transforms]
        ends = np.cumsum([len(each) for each in cells], dtype=np.int32)
        return np.concatenate([np.empty((0, 3)), *cells]), ends


def encoding_from(
    entry: Any, schema: Schema, shared: list[Transform], *, is_density: bool
) -> Encoding:
    """From a member's part of a model file. The anomaly score's members are no density, and may
    put any category on a line."""
    variables = schema.variables
    axes, tables = (
        get_integers(entry, key, None, 0, len(variables)).tolist() for key in ("axes", "tables")
    )
    places = get_integers(entry, "scales", (len(axes),), 0, len(shared))
    own = {at: shared[place] for at, place in zip(axes, places, strict=True)}
    valid = len(own) == len(axes) and len(set(tables)) == len(tables)
    for at, transform in own.items():
        levels = 0 if isinstance(transform, MarginalTransform) else len(transform.centres)
        valid &= variables[at].levels == levels or not (is_density or levels)
        valid &= (at in tables) == bool(len(transform.points))
    sizes = tuple(len(own[at].points) + 1 if at in own else variables[at].levels for at in tables)
    require(valid and all(sizes), "a member's axes and tables do not suit the variables")
    return Encoding(tuple(axes), tuple(own.values()), tuple(tables), sizes)
