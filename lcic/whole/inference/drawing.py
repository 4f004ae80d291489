"""Carrying out a plan: members draw, dependencies follow or are inverted, and all is weighed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.whole.density.dependencies import Dependency
from lcic.whole.density.dependencies.base import Inverse
from lcic.whole.density.joint import Joint
from lcic.whole.density.variables import Draws, Picked, Variables
from lcic.whole.inference.branches import brancher_of
from lcic.whole.inference.forward import draw_free_variables, follow, runs_of
from lcic.whole.inference.plan import NOT_INVERTED, Plan, in_order, planner_of
from lcic.whole.inference.question import Question


class Drawn(NamedTuple):
    """Draws that are weighed by the base density. The arrays are (draws,)."""

    branches: Integers
    values: Floats  # (variables, draws)
    log_weights: Floats
    valid: Mask


class _Inversion(NamedTuple):
    parent: int
    inverse: Inverse
    chosen: Integers  # the draws
    log_density: Floats  # as in `Inverse`


def draw_and_weigh(
    joint: Joint,
    question: Question,
    rows: Variables,
    plan: Plan,
    draws: Draws,
    members: Integers,
    is_other: Mask,
) -> Drawn:
    """`draws` are sorted by their `members`, and hold the `rows` that own them."""
    drawing = _Drawing(joint, plan, draws, question.as_samples)
    drawing.moved |= draw_free_variables(joint, draws, members, question.as_samples)
    inversions = drawing.settle_columns()
    drawing.score_dependents(rows)
    schema = joint.schema
    parents = {at for dependency in schema.dependencies for at in dependency.parents}
    for at, flag in schema.scope.gap_flag.items() if question.draws_gaps else ():
        # The mixture does not see the value of an empty cell, unless some column follows it.
        if at not in parents:
            draws.passive[at] |= (draws.values[flag] == 1) & draws.drawn[at]
    for member, run in zip(joint.members, runs_of(members, len(joint.members)), strict=True):
        if run.stop > run.start:
            member.weigh(draws.part(run))
    for inversion in inversions:
        drawing.weigh_inversion(inversion)
    for at in np.flatnonzero(is_other.any(axis=0)).tolist():
        others = np.flatnonzero(is_other[draws.owners, at] & ~drawing.moved[at])
        drawing.valid[others] &= ~np.isin(draws.values[at, others], brancher_of(joint).values[at])
    return Drawn(draws.owners, draws.values, draws.log_weights, drawing.valid)


class _Drawing:
    def __init__(self, joint: Joint, plan: Plan, draws: Draws, as_samples: bool) -> None:
        self._joint, self._schema, self._plan, self._draws = joint, joint.schema, plan, draws
        self._as_samples = as_samples
        self.valid = np.ones(len(draws.owners), bool)
        self.moved = np.zeros(draws.values.shape, bool)  # into their columns' ranges

    def settle_columns(self) -> list[_Inversion]:
        """Each round takes every step whose inputs are there. The plan has no circle."""
        plan, width, inversions = self._plan, len(self._schema.columns), []
        pending = (plan.follows | (plan.inverted_by != NOT_INVERTED))[:width]
        for _ in range(width):
            for dependency in self._schema.dependencies:
                if (at := dependency.column) >= width:
                    continue
                lacking = pending[[at, *dependency.parents]].sum(axis=0)
                if (ready := (lacking == 1) & pending[at] & plan.follows[at]).any():
                    self._follow(dependency, ready)
                    pending[at] &= ~ready
                for parent in dependency.parents:
                    if (
                        ready := (lacking == 1) & pending[parent] & (plan.inverted_by[parent] == at)
                    ).any():
                        inversions.append(self._invert(at, parent, self._draws_of(ready)))
                        pending[parent] &= ~ready
            if not pending.any():
                break
        return inversions

    def score_dependents(self, rows: Variables) -> None:
        """The dependencies' factors, but for those of the draws that they made, which cancel."""
        schema, draws = self._schema, self._draws
        log_factors = rows.log_factor
        for dependency in in_order(schema):
            at = dependency.column
            if at >= len(schema.columns) and self._plan.follows[at].any():
                self._follow(dependency, self._plan.follows[at])
            if len(deferred := np.flatnonzero(self._plan.deferred[at])):
                stand_in = dependency.score(schema.scope, Picked(rows.values, deferred))
                log_factors[deferred] -= stand_in.log_chance + stand_in.log_measure
                chosen = self._draws_of(self._plan.deferred[at])
                scored = dependency.score(schema.scope, Picked(draws.values, chosen))
                draws.passive[at, chosen] = scored.passive
                draws.log_weights[chosen] += scored.log_chance + scored.log_measure
                if scored.auxiliary is not None:
                    draws.values[schema.scope.auxiliary[at], chosen] = scored.auxiliary
                if not dependency.parents:  # the member proposes the variable through it
                    draws.log_late[at][chosen] += scored.log_measure
        draws.log_weights[:] += log_factors[draws.owners]

    def weigh_inversion(self, inversion: _Inversion) -> None:
        """Divides by the chance that either the inverse or the member proposed the parent."""
        parent, inverse, chosen, log_inverse = inversion
        log_late = self._draws.log_late
        log_member = log_late[parent][chosen]
        if (auxiliary := self._schema.scope.auxiliary.get(parent)) in log_late:
            log_member = log_member + log_late[auxiliary][chosen]
        is_hit = log_inverse > -np.inf
        log_either = np.logaddexp(
            np.log(inverse.share) + log_inverse,
            np.log1p(-inverse.share) + log_member,
        )
        self._draws.log_weights[chosen] += np.where(is_hit, inverse.log_measure, 0) - log_either

    def _draws_of(self, branches: Mask) -> Integers:
        return np.flatnonzero(branches[self._draws.owners])

    def _uniforms_of(self, variable: int, chosen: Integers) -> Floats:
        return self._draws.uniform(2 * len(self._draws.values) + 1 + variable, chosen)

    def _follow(self, dependency: Dependency, branches: Mask) -> None:
        chosen = self._draws_of(branches)
        uniforms = self._uniforms_of(dependency.column, chosen)
        self.moved[dependency.column, chosen] = follow(
            self._schema, dependency, self._draws, self.valid, chosen, uniforms, self._as_samples
        )

    def _invert(self, column: int, parent: int, chosen: Integers) -> _Inversion:
        draws, inverse = self._draws, planner_of(self._joint).inverses[column][parent]
        uniforms = self._uniforms_of(parent, chosen)
        is_solved = uniforms < inverse.share
        for dependency in self._schema.dependencies:
            if dependency.column == parent and not dependency.parents:
                valid = self.valid.copy()
                follow(self._schema, dependency, draws, valid, chosen, uniforms, False)
                self.valid[chosen[~is_solved]] = valid[chosen[~is_solved]]
        solved = chosen[is_solved]
        values = inverse.draw(Picked(draws.values, solved), uniforms[is_solved] / inverse.share)
        self.valid[solved] &= ~np.isnan(values)
        draws.values[parent, solved] = np.where(
            np.isnan(values), draws.values[parent, solved], values
        )
        log_density = inverse.log_density(Picked(draws.values, chosen))
        # A solution that the inverse itself gives no density, such as a point mass, is not counted.
        self.valid[solved] &= log_density[is_solved] != -np.inf
        return _Inversion(parent, inverse, chosen, log_density)
