"""The members of a whole-table model. Each is a density of its own over the same variables."""

from __future__ import annotations

import functools
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.schema import Variables
from lcic.columns.transforms import MarginalTransform, OrdinalProbit
from lcic.model import _sweep
from lcic.model.members.components import (
    ABSENT,
    CARRIED,
    NO_CODE,
    SCORED,
    UNKNOWN,
    Components,
    Latent,
)


class Draws(NamedTuple):
    """Weighted completions: each array is by row and draw."""

    values: dict[int, Floats]  # for each variable that some row lacks; junk in the other rows
    log_weights: Floats  # within a row, their exponentials average 1
    log_density: Floats  # of what each row has


@dataclass(frozen=True, eq=False)
class Encoding:
    """How a member sees the variables: some on a latent line, and some as tables.

    A variable whose scale has points is both: its table says which point, if any, it is at.
    """

    axes: tuple[int, ...]
    scales: tuple[MarginalTransform | OrdinalProbit, ...]
    tables: tuple[int, ...]
    sizes: tuple[int, ...]

    @functools.cached_property
    def transform_of(self) -> dict[int, MarginalTransform | OrdinalProbit]:
        return dict(zip(self.axes, self.scales, strict=True))

    def encode(self, rows: Variables, *, training: bool = False) -> tuple[Latent, Floats]:
        """The rows, and the logarithm of what turns their latent density into own units."""
        count = rows.values.shape[1]
        numbers = np.zeros((3, count, len(self.axes)))
        roles = np.full((count, len(self.axes)), UNKNOWN if training else ABSENT, np.int8)
        codes = np.full((count, len(self.tables)), NO_CODE, np.int32)
        log_measure, offset = np.zeros(count), 0
        free = ~np.isnan(rows.values) & (training | ~rows.passive)
        for table, (at, size) in enumerate(zip(self.tables, self.sizes, strict=True)):
            known = np.flatnonzero(free[at])
            levels, scale = rows.values[at, known], self.transform_of.get(at)
            if isinstance(scale, MarginalTransform):
                levels = scale.level_of(levels).astype(np.float64)
                held = known[levels > 0]
                free[at, held] = False
                if scale.rounding.step:
                    below, above = scale.rounding.edges(scale.rounding.snap(rows.values[at, held]))
                    log_measure[held] -= np.log(above - below)
            own = levels.astype(np.int32) + offset
            codes[known, table] = np.where(rows.passive[at, known], -2 - own, own)
            offset += size
        for axis, (at, scale) in enumerate(self.transform_of.items()):
            known = slice(None) if free[at].all() else np.flatnonzero(free[at])  # type: ignore[assignment]
            *cells, measure = scale.encode(rows.values[at, known])
            numbers[:, known, axis] = cells
            roles[known, axis] = np.where(rows.passive[at, known], CARRIED, SCORED)
            log_measure[known] += np.where(rows.passive[at, known], 0, measure)
        return Latent(numbers[0], numbers[1], numbers[2], roles, codes), log_measure

    @functools.cached_property
    def wide_cells(self) -> tuple[Floats, NDArray[np.int32]]:
        cells = [scale.wide_cells for scale in self.scales]
        ends = np.cumsum([len(each) for each in cells], dtype=np.int32)
        return np.concatenate([np.empty((0, 3)), *cells]), ends


@dataclass(frozen=True, eq=False)
class CholeskyMember:
    encoding: Encoding
    components: Components

    @property
    def weights(self) -> Floats:
        return self.components.weights

    def log_density(self, rows: Variables) -> Floats:
        latent, log_measure = self.encoding.encode(rows)
        return self.components.log_density(latent) + log_measure

    def responsibilities(self, rows: Variables) -> Floats:
        return self.components.responsibilities(self.encoding.encode(rows)[0])

    def axes(self, rows: Variables, labels: Integers, uniform: bool) -> Floats:
        latent = self.encoding.encode(rows)[0]
        order, result = latent.by_roles(), np.empty(latent.centre.shape)
        sweep = self.components.sweep(latent.take(order))
        result[order] = _sweep.axes(sweep, labels[order].astype(np.int32), uniform)
        return result

    def draw(
        self, rows: Variables, wanted: Mask, levels: Floats, proxies: Collection[int]
    ) -> Draws:
        """Draws the `wanted` variables of each row, given those that it has.

        `levels` are uniform numbers by row (or one set for all rows), draw and use: two for each
        variable, and the last for the component. The weights undo the evidence of those `proxies`
        that are tables, since their lookups will be weighed exactly.
        """
        latent, log_measure = self.encoding.encode(rows)
        order = latent.by_roles()
        log_density, components = (
            np.empty(len(order)),
            np.empty((len(order), levels.shape[1]), "i4"),
        )
        picks = np.ascontiguousarray(levels[order if len(levels) > 1 else slice(None), :, -1])
        log_density[order], components[order] = self.components.sweep(latent.take(order)).choose(
            picks
        )
        values, log_weights = {}, np.zeros(components.shape)
        for table, at in enumerate(self.encoding.tables):
            if len(lacking := np.flatnonzero(wanted[at])):
                values[at] = np.zeros(components.shape)
                own = levels[lacking if len(levels) > 1 else slice(None), :, 2 * at + 1]
                values[at][lacking] = self.components.draw_level(table, components[lacking], own)
            if at in proxies and at not in self.encoding.transform_of:
                scored = np.flatnonzero(latent.codes[:, table] >= 0)
                codes = latent.codes[scored, table, None]
                log_weights[scored] -= self.components.packed.log_tables[codes, components[scored]]
        values |= self._draw_axes(latent, wanted, components, levels, values)
        return Draws(values, log_weights, log_density + log_measure)

    def _draw_axes(
        self,
        latent: Latent,
        wanted: Mask,
        components: NDArray[np.int32],
        levels: Floats,
        at_points: dict[int, Floats],
    ) -> dict[int, Floats]:
        axes, roles = list(self.encoding.axes), latent.roles.copy()
        roles[wanted[axes].T] = UNKNOWN
        for axis, at in enumerate(axes if components.shape[1] == 1 else []):
            if at in at_points:  # with one draw a row, the chain can skip it, as scoring does
                roles[wanted[at] & (at_points[at][:, 0] > 0), axis] = ABSENT
        order = latent._replace(roles=roles).by_roles()
        order = order[wanted[axes][:, order].any(axis=0)]
        own = levels[order if len(levels) > 1 else slice(None)][:, :, [2 * at for at in axes]]
        sweep = self.components.sweep(latent._replace(roles=roles).take(order))
        drawn = _sweep.draw(
            sweep, components[order], np.ascontiguousarray(own), *self.encoding.wide_cells
        )
        values = {}
        for axis, (at, scale) in enumerate(self.encoding.transform_of.items()):
            if wanted[at].any():
                values[at], free = np.zeros(components.shape), roles[order, axis] == UNKNOWN
                values[at][order[free]] = scale.decode(drawn[axis, free])
                if at in at_points:
                    held = at_points[at] > 0
                    values[at][held] = scale.points[at_points[at][held].astype(np.intp) - 1]
        return values
