"""A Cholesky member's draws of unknown variables, and their importance weights.

A component draws the unknown axes after the known ones. With shaped residuals, that order gives a
different density from the component's own order, though a close one. So it serves as a proposal,
and each completed draw is weighed by the ratio of the two.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers, Mask
from lcic.whole.density.members import _sweep
from lcic.whole.density.members.components import (
    ABSENT,
    CARRIED,
    LATE,
    SCORED,
    UNKNOWN,
    Components,
)
from lcic.whole.density.members.encoding import Encoding
from lcic.whole.density.variables import Draws, log_widths

_MANY_WITH_POINTS, _MOST_SORTED = 2, 40  # axes. With fewer, sorting costs more than it saves


def draw(encoding: Encoding, components: Components, draws: Draws) -> None:
    """As `Member.draw`."""
    count, is_wanted = len(draws.strata), draws.drawn | draws.late
    at_a_point = {}
    for table, at in enumerate(encoding.tables):
        if (wanted := _selection(is_wanted[at])) is None:
            continue
        levels = components.draw_level(
            table, draws.strata[wanted], draws.uniform(2 * at + 1, wanted)
        )
        if at in encoding.marginals:
            draws.values[at, wanted] = np.append(np.nan, encoding.marginals[at].points)[levels]
            at_a_point[at] = is_wanted[at] & ~np.isnan(draws.values[at])
        else:
            draws.values[at, wanted] = levels
    roles, points = (
        np.full((components.width, count), ABSENT, np.int8),
        np.empty((components.width, count)),
    )
    for axis, at in enumerate(encoding.axes):
        if (known := _selection(_on_the_line(encoding, draws, at, draws.evidence[at]))) is not None:
            roles[axis, known] = CARRIED
            points[axis, known] = _encoded(encoding, at, draws.values[at, known], 1)[0]
        if (wanted := _selection(is_wanted[at] & ~at_a_point.get(at, np.False_))) is not None:
            roles[axis, wanted] = np.where(draws.late[at, wanted], LATE, UNKNOWN)
            points[axis, wanted] = draws.uniform(2 * at, wanted)
    order = _by_points(draws.strata, [at_a_point[at] for at in encoding.axes if at in at_a_point])
    _sweep.Walk(components.packed).draw(draws.strata, order, roles, points, *encoding.wide_cells)
    for axis, (at, transform) in enumerate(encoding.transform_of.items()):
        if (wanted := _selection((roles[axis] == UNKNOWN) | (roles[axis] == LATE))) is not None:
            draws.values[at, wanted] = transform.decode(points[axis, wanted])


def weigh(encoding: Encoding, components: Components, draws: Draws) -> None:
    """As `Member.weigh`. The tables and the units of ordinary draws are the same in the density
    and in the proposal, and are left out of both."""
    count, strata = len(draws.strata), draws.strata
    is_there = ~np.isnan(draws.values)
    is_scored = is_there & ~draws.passive
    is_drawn = draws.drawn & is_scored
    logs = components.packed.log_weights[strata]

    def add(at: int, chosen: Integers | slice, terms: Floats) -> None:
        logs[chosen] += np.where(is_scored[at, chosen] & ~is_drawn[at, chosen], terms, 0)
        if at in draws.log_late:
            draws.log_late[at][chosen] += terms

    for table, at in enumerate(encoding.tables):
        counted = (is_scored[at] | draws.late[at]) & is_there[at] & ~is_drawn[at]
        if (chosen := _selection(counted)) is None:
            continue
        levels = values = draws.values[at, chosen]
        terms: Floats | float = 0.0
        if (marginal := encoding.marginals.get(at)) is not None:
            levels = marginal.level_of(values).astype(np.float64)
            terms = np.where(levels > 0, -log_widths(marginal.rounding, values), 0)
        codes = levels.astype(np.intp) + components.offsets[table]
        add(at, chosen, terms + components.packed.log_tables[codes, strata[chosen]])

    cells = np.empty((3, components.width, count))
    scored, proposed = np.full((2, components.width, count), ABSENT, np.int8)
    for axis, at in enumerate(encoding.axes):
        counted = (is_scored[at] | draws.late[at] | draws.evidence[at]) & is_there[at]
        if (chosen := _selection(_on_the_line(encoding, draws, at, counted))) is None:
            continue
        *latent, log_measure = _encoded(encoding, at, draws.values[at, chosen], 4)
        for out, part in zip(cells, latent, strict=True):
            out[axis, chosen] = part
        add(at, chosen, log_measure)
        scored[axis, chosen] = np.where(is_scored[at, chosen], SCORED, ABSENT)
        roles = proposed[axis, chosen]
        for role, mask in ((CARRIED, draws.evidence), (UNKNOWN, is_drawn), (LATE, draws.late)):
            roles[mask[at, chosen]] = role
        proposed[axis, chosen] = roles
    late = np.zeros((components.width, count))
    logs += _sweep.Walk(components.packed).score(strata, scored, cells, late)
    logs -= _sweep.Walk(components.packed).score(strata, proposed, cells, late)
    draws.log_weights[:] += logs
    for axis, at in enumerate(encoding.axes):
        if at in draws.log_late:
            draws.log_late[at] += late[axis]


def _by_points(strata: NDArray[np.int32], at_points: list[Mask]) -> Integers:
    """An order for the draws in which those that skip the same axes come together, so that they
    share a factor. Draws that stood together in one stratum still do."""
    if len(at_points) < _MANY_WITH_POINTS:
        return np.arange(len(strata))
    keys = (np.diff(strata, prepend=-1) != 0).cumsum()
    for mask in at_points[:_MOST_SORTED]:
        keys = 2 * keys + mask
    return np.asarray(keys.argsort())


def _selection(mask: Mask) -> Integers | slice | None:
    """An index for the marked draws, which is a view if all are; None if none is."""
    count = np.count_nonzero(mask)
    return slice(None) if count == len(mask) else np.flatnonzero(mask) if count else None


def _on_the_line(encoding: Encoding, draws: Draws, at: int, mask: Mask) -> Mask:
    """Those of the marked draws whose value is none of the variable's points."""
    marginal = encoding.marginals.get(at)
    if marginal is None or not len(marginal.points) or not mask.any():
        return mask
    return np.asarray(mask & (marginal.level_of(draws.values[at]) == 0))


def _encoded(encoding: Encoding, at: int, values: Floats, parts: int) -> list[Floats]:
    """The first `parts` of the values' `LatentCells`. A row's draws repeat its known cells, so
    each run of one value is encoded once."""
    firsts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    lengths = np.diff(firsts, append=len(values))
    return [
        part.repeat(lengths) for part in encoding.transform_of[at].encode(values[firsts])[:parts]
    ]
