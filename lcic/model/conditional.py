"""The one conditional: weighted completions of rows, given the cells that they have.

Fills, intervals, predictions, explanations and samples are all read from these.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask, softmax
from lcic.columns.relations import Line, Lookup
from lcic.columns.schema import Schema, Variables
from lcic.model.joint import Joint, Member
from lcic.model.members.ica import IcaMember, pick
from lcic.model.uniforms import Keys, next_keys, strata, uniforms

_FEWEST_DRAWS = 32  # of a member, since a row may give one member all its weight
_CANDIDATES = 16  # for a draw that a relation must weigh
_ROUNDS = 40  # of drawing again, for rows that fall out of bounds
_OUT_OF_BOUNDS = -30.0  # a log-weight that counts only if every draw has it
_SECANT_STEPS = 4


class Completions(NamedTuple):
    cells: list[Floats]  # for each variable, by row and draw; a known cell is repeated
    log_weights: Floats
    log_density: Floats  # of the known cells, by the member alone
    valid: Mask  # whether a draw keeps to the bounds and the lookups


def complete(
    schema: Schema,
    member: Member,
    rows: Variables,
    wanted: Mask,
    levels: Floats,
    guides: Collection[int] = (),
) -> Completions:
    """Draws the `wanted` variables. The member draws those that follow no others.

    The known cells of the columns `guides` are only aimed at: a line has the last word.
    """
    own = wanted.copy()
    own[list(schema.proxies)] = False
    drawn = member.draw(rows, own, levels, schema.proxies)
    shape = drawn.log_weights.shape
    cells = [np.broadcast_to(known[:, None], shape) for known in rows.values]
    for at, values in drawn.values.items():
        values[~own[at]] = rows.values[at, ~own[at], None]
        if isinstance(member, IcaMember):  # a chain's maps have rounded theirs
            values[own[at]] = schema.variables[at].rounding.snap(values[own[at]])
        cells[at] = values
    log_weights, valid = drawn.log_weights, np.ones(shape, bool)
    for relation in schema.relations:
        at = relation.column
        following = np.flatnonzero(wanted[at])
        # These rows have the column, but lack a parent: the member has seen only its shadow.
        evident = np.flatnonzero(~np.isnan(rows.values[at]) & ~rows.passive[at])
        if len(following):
            chances = np.broadcast_to(levels[:, :, 2 * at], shape)[following]
            cells[at] = cells[at].copy()
            cells[at][following] = _followed(schema, relation, _Picked(cells, following), chances)
        if len(evident) and isinstance(relation, Lookup):
            picked = _Picked(cells, evident)
            nodes = relation.nodes(picked).clip(0)
            logs = relation.log_probability(nodes, picked[at]).reshape(len(evident), -1)
            log_weights[evident] += logs
            valid[evident] &= ~relation.rules_out(nodes, picked[at]).reshape(logs.shape)
        elif len(evident) and isinstance(relation, Line):
            _solve(schema, relation, cells, evident, own)
            if at in guides:
                cells[at] = cells[at].copy()
                cells[at][evident] = _followed(
                    schema, relation, _Picked(cells, evident), log_weights[evident]
                )
            elif relation.remainder.levels:
                broken = relation.broken_by(schema.columns, _Picked(cells, evident)).reshape(
                    len(evident), -1
                )
                log_weights[evident] += _OUT_OF_BOUNDS * broken
                valid[evident] &= ~broken
    for at, column in enumerate(schema.columns):
        if column.is_numeric and len(new := np.flatnonzero(wanted[at])):
            outside = ~column.allows(cells[at][new])
            if outside.any():
                log_weights[new] += _OUT_OF_BOUNDS * outside
                valid[new] &= ~outside
                cells[at][new] = column.nearest_allowed(np.nan_to_num(cells[at][new]))
    return Completions(cells, log_weights, drawn.log_density, valid)


class _Picked(dict[int, Floats]):
    """Some rows' draws of each variable, flat, and copied only when they are asked for."""

    def __init__(self, cells: list[Floats], rows: Integers) -> None:
        self._cells, self._rows = cells, rows

    def __missing__(self, at: int) -> Floats:
        return self.setdefault(at, self._cells[at][self._rows].ravel())


def _followed(schema: Schema, relation: Line | Lookup, cells: _Picked, levels: Floats) -> Floats:
    if isinstance(relation, Lookup):
        return relation.draw(relation.nodes(cells), levels.ravel()).reshape(levels.shape)
    remainders = cells[schema.remainder_of(relation)]
    return relation.follow(schema.columns, cells, remainders).reshape(levels.shape)


def _solve(schema: Schema, line: Line, cells: list[Floats], rows: Integers, drawn: Mask) -> None:
    """Moves a drawn parent onto the line, wherever the line knows it better than the mixture."""
    columns, remainder = schema.columns, schema.remainder_of(line)
    for parent in line.numeric_parents:
        own = rows[drawn[parent, rows]]
        if not len(own) or columns[parent].levels:
            continue
        picked = _Picked(cells, own)
        remainders, start = line.remainder.as_numbers(picked[remainder]), picked[parent]
        step = np.maximum(1e-5 * np.abs(start), columns[parent].rounding.step or 1e-150)
        with np.errstate(all="ignore"):
            for _ in range(
                _SECANT_STEPS if any(len(t.times + t.over) > 1 for t in line.terms) else 1
            ):
                value, here = picked[parent], line.at(columns, picked)
                picked[parent] = value + step
                slope = (line.at(columns, picked) - here) / step
                picked[parent] = value + (picked[line.column] - remainders - here) / slope
            solved = columns[parent].rounding.snap(picked[parent]).reshape(len(own), -1)
            doubt = np.abs(slope * start).reshape(solved.shape).std(axis=1)
            blur = remainders.reshape(solved.shape).std(axis=1)
        better = ((blur <= doubt) | (solved.shape[1] == 1)) & np.isfinite(solved).all(axis=1)
        cells[parent][own[better]] = solved[better]
        rows = np.setdiff1d(rows, own[better])


def wanted_variables(schema: Schema, rows: Variables, gaps: bool) -> Mask:
    wanted = np.isnan(rows.values)
    wanted[schema.gap_variables] &= gaps
    return wanted


def weighted_completions(joint: Joint, cells: Floats, draws: int) -> tuple[list[Floats], Floats]:
    """For each column its draws, by row, and their weights. The same strata serve every row."""
    schema = joint.schema
    rows = schema.derive(cells)
    wanted, uses = wanted_variables(schema, rows, False), 2 * len(schema.variables) + 1
    parts = [
        complete(
            schema, member, rows, wanted, strata(max(round(draws * share), _FEWEST_DRAWS), uses, at)
        )
        for at, (member, share) in enumerate(zip(joint.members, joint.weights, strict=True))
    ]
    logs = np.array([part.log_density for part in parts]) + np.log(joint.weights)[:, None]
    log_weights = np.concatenate(
        [
            part.log_weights + own[:, None] - np.log(part.log_weights.shape[1])
            for part, own in zip(parts, logs, strict=True)
        ],
        axis=1,
    )
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    columns = [
        np.concatenate([part.cells[at] for part in parts], axis=1)
        if wanted[at].any()
        else cells[:, at, None]
        for at in range(len(schema.columns))
    ]
    return columns, weights / weights.sum(axis=1, keepdims=True)


def random_completions(
    joint: Joint, cells: Floats, keys: Keys, *, gaps: bool = False, guides: Collection[int] = ()
) -> tuple[Floats, Mask]:
    """One draw for each row, from its own stream, and whether it keeps to bounds and lookups.

    With `gaps`, drawn cells may come out empty.
    """
    schema, width = joint.schema, len(joint.schema.columns)
    rows = schema.derive(cells, empty=np.nan if gaps else None)
    wanted = wanted_variables(schema, rows, gaps)
    alike = np.array_equal(cells, np.broadcast_to(cells[:1], cells.shape), equal_nan=True)
    chances = np.ones((1, 1))
    if len(joint.members) > 1:
        chances = softmax(joint.log_joint(rows.take(slice(1 if alike else None))))[1]
    chances = np.broadcast_to(chances.T, (len(cells), len(joint.members)))
    strict = [
        each.column
        for each in schema.relations
        if isinstance(each, Lookup) or (each.remainder.levels and each.column not in guides)
    ]
    weighed = np.asarray((~np.isnan(rows.values[strict]) & ~rows.passive[strict]).any(axis=0))
    result, waiting = np.empty((len(schema.variables), len(cells))), np.arange(len(cells))
    for _ in range(_ROUNDS):
        keys = next_keys(keys)
        first = uniforms(keys[waiting], 2)
        members, done = pick(chances[waiting], first[:, :1])[:, 0], np.zeros(len(waiting), bool)
        kinds = 2 * members + weighed[waiting]
        for kind in np.flatnonzero(np.bincount(kinds)):
            group = np.flatnonzero(kinds == kind)
            at, draws, uses = waiting[group], _CANDIDATES if kind % 2 else 1, 2 * len(result) + 1
            levels = uniforms(keys[at] + np.uint64(1), draws * uses).reshape(len(at), draws, uses)
            found = complete(
                schema, joint.members[kind // 2], rows.take(at), wanted[:, at], levels, guides
            )
            weights = np.exp(found.log_weights - found.log_weights.max(axis=1, keepdims=True))
            chosen = np.arange(len(at)), pick(weights, first[group, 1:])[:, 0]
            result[:, at], done[group] = [each[chosen] for each in found.cells], found.valid[chosen]
        if not len(waiting := waiting[~done]):
            break
    for variable, column in zip(schema.gap_variables, schema.gappy, strict=True):
        result[column, gaps & wanted[column] & (result[variable] == 1)] = np.nan
    valid = ~np.isin(np.arange(len(cells)), waiting)
    return np.where(
        np.isnan(cells) | np.isin(np.arange(width), list(guides)), result[:width].T, cells
    ), valid
