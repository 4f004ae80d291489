"""Draws from the base density on no condition, each from a stream of uniform numbers of its own."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers, Mask, softmax
from lcic.whole.density.dependencies import Dependency
from lcic.whole.density.joint import Joint
from lcic.whole.density.rules import Evidence
from lcic.whole.density.schema import Schema
from lcic.whole.density.uniforms import Keys, next_keys, pick, uniforms_at
from lcic.whole.density.variables import Draws, Picked

_SCRAMBLE = np.array([1597.0, 2584.0]) * 1.6180339887498949  # keeps only the low digits


class Proposals(NamedTuple):
    """The arrays after `cells` are (rows,)."""

    cells: Floats  # (rows, columns)
    valid: Mask  # False where the base density is zero
    in_range: Mask
    log_breach: Floats  # of the rules that each breaks; 0 if none

    @property
    def obeying(self) -> Mask:
        """Which keep to the dependencies, the ranges and the rules."""
        return np.asarray(self.valid & self.in_range & (self.log_breach == 0))

    def log_tilts(self, joint: Joint) -> Floats:
        """Each one's weight in the joint's density, before that is divided by Z."""
        logs = self.log_breach + joint.log_correction(self.cells) + joint.log_cut(self.cells.T)
        return np.where(self.valid, logs, -np.inf)


def proposals(
    joint: Joint, keys: Keys, *, gaps: bool, by_name: bool = False, as_samples: bool = True
) -> Proposals:
    """One draw for each key, with no rejection. With `gaps`, cells may come out empty.

    `by_name` deals the uniform numbers so that the order of the columns changes no draw. Unless
    they are to serve `as_samples`, the draws run on past the training range.
    """
    schema, keys = joint.schema, next_keys(keys)
    members = pick(_member_chances(joint), uniforms_at(keys, 0)[None])[0]
    uses, streams = _uses(schema, by_name), keys + np.uint64(1)
    strata, levels = np.empty(len(keys), np.int32), uniforms_at(streams, int(uses[-1]))
    for place, member in enumerate(joint.members):
        if len(chosen := np.flatnonzero(members == place)):
            strata[chosen] = member.strata_at(levels[chosen])
    # In this order, a draw mostly finds its component's numbers in the processor's cache.
    order = np.lexsort((strata.astype(np.int16), members.astype(np.int16)))
    draws = _blank_draws(schema, streams[order], strata[order], uses, gaps)
    draw_free_variables(joint, draws, members, as_samples)
    valid = np.ones(len(keys), bool)
    for dependency in schema.dependencies:
        if gaps or dependency.column not in schema.gap_variables:
            uniforms = _uniforms_of(dependency, draws)
            follow(schema, dependency, draws, valid, slice(None), uniforms, as_samples)

    cells, flags = draws.values[: len(schema.columns)], schema.scope.gap_flag if gaps else {}
    in_range = np.ones(len(keys), bool)
    for at, column in enumerate(schema.columns):
        if column.is_numeric and at not in schema.ranges.open_ended:
            # Where a dependent comes out empty, it need not have had a value that it could hold.
            is_exempt = (
                draws.values[flags[at]] == 1 if at in flags and at in schema.dependents else False
            )
            in_range &= column.allows(cells[at]) | is_exempt
    for at, flag in flags.items():
        cells[at, draws.values[flag] == 1] = np.nan
    no_flag = np.array(0.0 if gaps else np.nan)
    rows = Evidence(
        schema.columns, cells, lambda at: draws.values[flags[at]] if at in flags else no_flag
    )
    log_breach = np.zeros(len(keys))
    for rule, weight in zip(joint.rulebook.rules, joint.rulebook.weights, strict=True):
        np.add(log_breach, np.log(weight), out=log_breach, where=rule.broken_by(rows))
    back = np.empty_like(order)
    back[order] = np.arange(len(order))
    return Proposals(cells.take(back, axis=1).T, valid[back], in_range[back], log_breach[back])


def runs_of(members: Integers, count: int) -> list[slice]:
    """Where each member's draws stand, once they are sorted by member."""
    ends = np.bincount(members, minlength=count).cumsum().tolist()
    return [*map(slice, [0, *ends], ends)]


def draw_free_variables(joint: Joint, draws: Draws, members: Integers, as_samples: bool) -> Mask:
    """The members' part of draws that are sorted by member. Returns which values it moved."""
    schema, moved = joint.schema, np.zeros(draws.values.shape, bool)
    for member, run in zip(joint.members, runs_of(members, len(joint.members)), strict=True):
        if run.stop > run.start:
            member.draw(part := draws.part(run))
            for values, drawn, column in zip(
                part.values, part.drawn, schema.variables, strict=True
            ):
                if not member.rounds_draws:
                    values[drawn] = column.rounding.snap(values[drawn])
    for at, column in enumerate(schema.columns if as_samples and schema.ranges.moves else ()):
        if at not in schema.dependents and not column.levels and draws.drawn[at].any():
            inside = schema.ranges.moved(at, column, draws.values[at])
            changes = draws.drawn[at] & (inside != draws.values[at])
            np.copyto(draws.values[at], inside, where=changes)
            moved[at] = changes
    return moved


def follow(
    schema: Schema,
    dependency: Dependency,
    draws: Draws,
    valid: Mask,
    chosen: Integers | slice,
    uniforms: Floats,
    as_samples: bool,
) -> Mask | bool:
    """Draws the dependency's variable in the `chosen` draws. Returns which of those it moved."""
    at = dependency.column
    followed = dependency.draw(schema.scope, Picked(draws.values, chosen), uniforms)
    values = followed.values
    if as_samples and not dependency.is_equation:
        values = schema.ranges.moved(at, schema.variables[at], values)
    draws.values[at, chosen], draws.passive[at, chosen] = values, followed.passive
    valid[chosen] &= followed.valid
    return values is not followed.values and values != followed.values


@functools.lru_cache(maxsize=4)
def _member_chances(joint: Joint) -> Floats:
    """(1, members): their weights, rounded as saved models' seeded samples have them."""
    nothing = joint.schema.derive(np.full((1, len(joint.schema.columns)), np.nan))
    return softmax(joint.log_joint(nothing))[1].T if len(joint.members) > 1 else np.ones((1, 1))


def _uses(schema: Schema, by_name: bool) -> Integers:
    """The place in a draw's stream of each of its uniform numbers."""
    uses = np.arange(2 * len(schema.variables) + 1)
    if by_name:
        ranks = np.argsort(np.argsort([column.name for column in schema.variables], kind="stable"))
        uses[:-1] = (2 * ranks[:, None] + [0, 1]).ravel()
    return uses


def _blank_draws(
    schema: Schema, keys: Keys, strata: NDArray[np.int32], uses: Integers, gaps: bool
) -> Draws:
    count, shape = len(schema.variables), (len(schema.variables), len(keys))
    drawn = np.ones(count, bool)
    drawn[schema.gap_variables] = gaps
    drawn[
        [dependency.column for dependency in schema.dependencies if not dependency.keeps_proxy]
    ] = False
    drawn[list(schema.hidden)] = False
    return Draws(
        owners=np.arange(len(keys)),
        strata=strata,
        uniform=lambda use, chosen: uniforms_at(keys[chosen], int(uses[use])),
        values=np.full(shape, np.nan),
        evidence=np.zeros(shape, bool),
        drawn=drawn[:, None].repeat(len(keys), axis=1),
        late=np.zeros(shape, bool),
        passive=np.zeros(shape, bool),
        log_weights=np.zeros(len(keys)),
        log_late={},
    )


def _uniforms_of(dependency: Dependency, draws: Draws) -> Floats:
    """Saved models' seeded samples rest on this way of dealing them."""
    first = draws.uniform(2 * dependency.column, slice(None))
    if dependency.shares_a_uniform:
        return first
    mixed = (
        first * _SCRAMBLE[0] + draws.uniform(2 * dependency.column + 1, slice(None)) * _SCRAMBLE[1]
    )
    return np.asarray(mixed - np.floor(mixed))
