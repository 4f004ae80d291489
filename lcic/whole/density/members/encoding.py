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
        return {at: scale for at, scale in pairs if isinstance(scale, MarginalTransform)}

    @functools.cached_property
    def probits(self) -> dict[int, OrdinalProbit]:
        """The transforms of categories, by axis."""
        pairs = enumerate(self.transforms)
        return {axis: scale for axis, scale in pairs if isinstance(scale, OrdinalProbit)}

    def encode(self, rows: Variables, *, training: bool = False) -> tuple[Latent, Floats]:
        """The rows, and the logarithm of what turns their latent density into own units.

        In `training`, EM estimates the unknown numbers, and carries the passive ones along.
        """
        count = rows.values.shape[1]
        numbers, log_measure = np.zeros((4, len(self.axes), count)), np.zeros(count)
        free = ~np.isnan(rows.values) if training else ~np.isnan(rows.values) & ~rows.passive
        levels = rows.values[list(self.tables)]
        for table, at in enumerate(self.tables):
            if at in self.marginals and len(known := np.flatnonzero(free[at])):
                marginal = self.marginals[at]
                levels[table, known] = marginal.level_of(levels[table, known])
                held = known[levels[table, known] > 0]
                log_measure[held] -= log_widths(marginal.rounding, rows.values[at, held])
        is_coded, offsets = free[list(self.tables)], np.cumsum([0, *self.sizes])[:-1, None]
        codes = np.where(is_coded, levels + offsets, NO_CODE).astype(np.int32)
        if training:
            codes = np.where(is_coded & rows.passive[list(self.tables)], -2 - codes, codes)
        free[list(self.tables)] &= levels == 0  # a number at a point is not on its axis
        on_axes, is_carried = free[list(self.axes)], rows.passive[list(self.axes)]
        counts = on_axes.sum(axis=1).tolist()
        for axis, (at, transform) in enumerate(self.transform_of.items()):
            if counts[axis]:
                chosen = slice(None) if counts[axis] == count else np.flatnonzero(on_axes[axis])
                numbers[:, axis, chosen] = transform.encode(rows.values[at, chosen])
        for measures in np.where(is_carried, 0, numbers[3]):
            log_measure += measures
        roles = np.where(
            on_axes, np.where(is_carried, CARRIED, SCORED), UNKNOWN if training else ABSENT
        )
        centre, low, high = numbers[:3].transpose(0, 2, 1).copy()
        return Latent(
            centre, low, high, roles.T.astype(np.int8, order="C"), codes.T.copy()
        ), log_measure

    @functools.cached_property
    def wide_cells(self) -> tuple[Floats, NDArray[np.int32]]:
        """Those of every transform, end to end, and where each axis's end."""
        cells = [transform.wide_cells for transform in self.transforms]
        ends = np.cumsum([len(cell) for cell in cells], dtype=np.int32)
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
    scale_of = {at: shared[place] for at, place in zip(axes, places, strict=True)}
    valid = len(scale_of) == len(axes) and len(set(tables)) == len(tables)
    for at, transform in scale_of.items():
        levels = 0 if isinstance(transform, MarginalTransform) else len(transform.centres)
        valid &= variables[at].levels == levels or not (is_density or levels)
        valid &= (at in tables) == bool(len(transform.points))
    sizes = tuple(
        len(scale_of[at].points) + 1 if at in scale_of else variables[at].levels for at in tables
    )
    require(valid and all(sizes), "a member's axes and tables do not suit the variables")
    return Encoding(tuple(axes), tuple(scale_of.values()), tuple(tables), sizes)
