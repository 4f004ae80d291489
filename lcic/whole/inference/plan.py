"""Which variables a row needs, and where the draws of each come from.

Most are drawn by the mixture, and their dependents follow. But where a dependent is known and its
parent is not, such draws would seldom suit it. That parent is *inverted*: the dependency proposes
it, from the known value and the other parents.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.column import Column
from lcic.whole.density.dependencies import Dependency
from lcic.whole.density.dependencies.base import Inverse
from lcic.whole.density.joint import Joint
from lcic.whole.density.schema import Schema
from lcic.whole.density.uniforms import keys_of
from lcic.whole.density.variables import Picked, Variables
from lcic.whole.inference.forward import proposals
from lcic.whole.inference.question import Question

NOT_INVERTED = -1
_PILOT_DRAWS = 2048  # whose histograms only shape proposals
_MOST_KEPT_PLANS = 2**14


class Plan(NamedTuple):
    """The arrays are (variables, rows)."""

    drawn: Mask  # by the member, in the ordinary way
    late: Mask  # by the member, as the alternative to an inverse
    follows: Mask  # drawn by its dependency
    deferred: Mask  # has or gets a value, which its dependency scores once the parents are drawn
    inverted_by: Integers  # the column of the dependency that proposes it, or NOT_INVERTED


def needed_variables(schema: Schema, question: Question) -> Mask:
    """(variables, rows): those that are asked for, and the unknown ancestors of any that is asked
    for or known. An auxiliary variable is needed unless the row settles it."""
    width, auxiliary = len(schema.columns), schema.scope.auxiliary
    unknown = np.ones((len(schema.variables), len(question.cells)), bool)
    unknown[:width], unknown[schema.gap_variables] = (
        np.isnan(question.cells.T),
        np.isnan(question.flags.T),
    )
    needed = np.zeros(unknown.shape, bool)
    needed[:width] = question.asked.T
    if question.draws_gaps:
        needed[schema.gap_variables] = np.isnan(question.empty.T[list(schema.gappy)])
    owners = {variable: column for column, variable in auxiliary.items()}
    for dependency in reversed(in_order(schema)):
        matters = needed[dependency.column] | ~unknown[dependency.column]
        for parent in (owners.get(at, at) for at in dependency.parents):
            needed[parent] |= matters & unknown[parent]
    for dependency in schema.dependencies:
        if (at := dependency.column) in auxiliary:
            needed[auxiliary[at]] = needed[at] | ~unknown[at] & needed[dependency.parents].any(
                axis=0
            )
    return needed


def in_order(schema: Schema) -> list[Dependency]:
    """Parents first, and gap flags last, since one may follow an auxiliary variable."""
    return sorted(
        schema.dependencies, key=lambda dependency: dependency.column >= len(schema.columns)
    )


@functools.lru_cache(maxsize=4)
def planner_of(joint: Joint) -> Planner:
    return Planner(joint)


class Planner:
    def __init__(self, joint: Joint) -> None:
        self._joint, schema = joint, joint.schema
        self._dependencies = [
            dependency
            for dependency in schema.dependencies
            if dependency.column < len(schema.columns)
        ]
        self._involved = sorted(
            {
                at
                for dependency in self._dependencies
                for at in (dependency.column, *dependency.parents)
            }
        )
        self._inversions = functools.lru_cache(_MOST_KEPT_PLANS)(self._inversions_for)

    def plan(self, rows: Variables, needed: Mask) -> Plan:
        schema, has_value = self._joint.schema, ~np.isnan(rows.values)
        inverted_by = np.full(needed.shape, NOT_INVERTED)
        waits = np.zeros(needed.shape[1], bool)
        for dependency in self._dependencies:
            waits |= has_value[dependency.column] & needed[dependency.parents].any(axis=0)
        if len(waiting := np.flatnonzero(waits)):
            states = (2 * needed + has_value).astype(np.uint8)[self._involved][:, waiting].T
            inversions = [self._inversions(state.tobytes()) for state in states]
            inverted_by[np.ix_(np.array(self._involved), waiting)] = np.array(inversions).T
        late = inverted_by != NOT_INVERTED
        drawn, (follows, deferred) = needed & ~late, np.zeros((2, *needed.shape), bool)
        for dependency in schema.dependencies:
            at, parents = dependency.column, dependency.parents
            follows[at] = drawn[at]
            deferred[at] = late[at] | has_value[at] & needed[parents].any(axis=0)
            if not dependency.keeps_proxy:  # but it must stand in where a parent is of no use
                is_lost = ~has_value[parents] & ~needed[parents]
                for lost, parent in zip(is_lost, parents, strict=True):
                    lost |= schema.variables[parent].at_points(rows.values[parent])
                settled = np.flatnonzero(drawn[at] & has_value[parents].all(axis=0))
                drawn[at] &= is_lost.any(axis=0)
                tried = Picked(rows.values, settled)  # a ratio has no value if its divisor is 0
                tried[at] = np.zeros(len(settled))
                drawn[at, settled] |= ~dependency.score(schema.scope, tried).passive
            if (auxiliary := schema.scope.auxiliary.get(at)) is not None:
                drawn[auxiliary], late[auxiliary] = follows[at], late[at] & (not parents)
        drawn[list(schema.hidden)] = False
        return Plan(drawn, late, follows, deferred, inverted_by)

    @functools.cached_property
    def inverses(self) -> dict[int, dict[int, Inverse]]:
        """By dependent column, and then by parent."""
        schema, inverses = self._joint.schema, {}
        for dependency in self._dependencies:
            auxiliaries = self.pilot[schema.scope.auxiliary.get(dependency.column, 0)]
            offered = dependency.inverses(schema.scope, auxiliaries).items()
            inverses[dependency.column] = {
                at: values for at, values in offered if at not in schema.hidden
            }
        return inverses

    @functools.cached_property
    def pilot(self) -> Floats:
        """(variables, draws) from the base density."""
        keys = keys_of(0, np.arange(_PILOT_DRAWS))
        cells = proposals(self._joint, keys, gaps=False, as_samples=False).cells
        return self._joint.schema.derive(cells).values

    def _inversions_for(self, states: bytes) -> list[int]:
        """`Plan.inverted_by` of the involved variables, for one row. Each has a state: 2 if it is
        needed, 1 if it has a value, and else 0."""
        state_of = dict(zip(self._involved, states, strict=True))
        missing = {at for at, state in state_of.items() if state == 2}
        given = {at for at, state in state_of.items() if state == 1}
        inverted_by = dict.fromkeys(self._involved, NOT_INVERTED)
        while any(
            dependency.column in given and missing & {*dependency.parents}
            for dependency in self._dependencies
        ):
            _, variable, source = max(self._steps(missing, given))
            missing.remove(variable)
            if source != NOT_INVERTED:
                inverted_by[variable] = source
                given.add(variable)
        return list(inverted_by.values())

    def _steps(
        self, missing: set[int], given: set[int]
    ) -> Iterator[tuple[tuple[int, float], int, int]]:
        """The ways to settle one more variable, each with its rank and any dependency that is
        inverted. What leaves the least to chance ranks highest. Failing all else the mixture draws
        the coarsest variable, since the finest is the best one to solve for."""
        schema = self._joint.schema
        for dependency in self._dependencies:
            at, lacking = dependency.column, missing.intersection(dependency.parents)
            rank = 3 if dependency.is_equation else 1
            if at in missing and not lacking and dependency.parents:
                yield (rank + 1, 0.0), at, NOT_INVERTED
            elif at in missing and not lacking:
                yield (0, -_value_count(schema.variables[at])), at, NOT_INVERTED
            elif (
                at in given
                and len(lacking) == 1
                and (inverse := self.inverses[at].get(min(lacking)))
            ):
                yield (rank, inverse.share), min(lacking), at
        for at in missing - schema.dependents:
            yield (0, -_value_count(schema.variables[at])), at, NOT_INVERTED


def _value_count(column: Column) -> float:
    step = column.rounding.step
    return column.levels or ((column.high - column.low) / step if step else np.inf)
