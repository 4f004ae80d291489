"""Weighted completions of rows, by importance sampling.

A draw is a component and the values that its row lacks. Its weight is the density of the completed
row in that component, over the chance of having drawn it, and over the number of draws. So a row's
weights add up to an unbiased estimate of the density of the cells that it has. A branch that lacks
nothing is not drawn for: its weight is its density.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers, Mask
from lcic.whole.density.joint import Joint
from lcic.whole.density.members import _sweep
from lcic.whole.density.rules import Evidence
from lcic.whole.density.uniforms import next_keys, strata, uniforms_at
from lcic.whole.density.variables import FORBIDDEN, Draws, Uniform, Variables
from lcic.whole.inference.branches import Branches, brancher_of, shares_by_row
from lcic.whole.inference.drawing import Drawn, draw_and_weigh
from lcic.whole.inference.plan import Plan, needed_variables, planner_of
from lcic.whole.inference.question import Question

# Proxies can mislead. So these shares of the draws go to components that are chosen without the
# proxies, and evenly to a row's branches.
_SHARE_WITHOUT_PROXIES, _EVEN_SHARE = 0.2, 0.1


class Completions(NamedTuple):
    """The arrays are (draws,), with each row's draws together. Every row has at least one."""

    owners: Integers
    cells: Floats  # (columns, draws), with NaN in the gaps
    log_weights: Floats  # as if all were valid
    valid: Mask  # False where the density is zero
    log_faults: Floats  # 0, or far below it if a cell that was asked for breaks a rule or a bound
    is_exact: Mask  # whether it is a whole branch, with nothing drawn
    branches: Integers
    thinned: Floats  # by branch, the chance that it had of being dropped

    def variance_from_thinning(self, weights: Floats) -> Floats:
        """For each row, of the sum of these weights."""
        totals = np.bincount(self.branches, weights)[self.branches]
        return np.asarray(
            np.bincount(self.owners, weights * totals * self.thinned[self.branches]), np.float64
        )

    @property
    def log_obeying(self) -> Floats:
        """Log-weights under which a draw that is at fault counts only if all of its row's are."""
        return np.asarray(self.log_weights + self.log_faults + np.where(self.valid, 0, FORBIDDEN))

    @property
    def log_faultless(self) -> Floats:
        """Log-weights under which it does not count at all."""
        return np.where(self.valid & (self.log_faults == 0), self.log_weights, -np.inf)


def complete(
    joint: Joint, question: Question, draws: int, most_branches: int, seed: int = 0
) -> Completions:
    """About so many `draws` for each row that must be drawn for. `seed` picks the even strata."""
    schema, branches = joint.schema, brancher_of(joint).branches(question, most_branches, seed)
    asked = branches.question
    rows, needed = schema.derive(asked.cells, flags=asked.flags.T), needed_variables(schema, asked)
    is_open = np.asarray(needed.any(axis=0))
    exact, log_rough = np.flatnonzero(~is_open), np.zeros(len(is_open))
    if len(exact):
        log_joint = joint.log_joint(closed := rows.take(exact)) + _log_member_weights(asked, exact)
        log_rough[exact] = np.logaddexp.reduce(log_joint) + closed.log_factor
    parts = [
        Drawn(exact, rows.values.take(exact, axis=1), log_rough[exact], np.ones(len(exact), bool))
    ]
    if is_open.any():
        parts.append(_drawn(joint, branches, rows, needed, log_rough, draws, seed))
    order = np.concatenate([part.branches for part in parts]).argsort(kind="stable")
    owners, values, log_weights, valid = (
        np.concatenate(arrays, axis=-1).take(order, axis=-1) for arrays in zip(*parts, strict=True)
    )
    written = _as_written(joint, asked, owners, values)
    log_tilt, log_faults = _tilt(joint, question, branches.owners[owners], written)
    assert isinstance(written.cells, np.ndarray)
    return Completions(
        branches.owners[owners],
        written.cells,
        log_weights + branches.log_factors[owners] + log_tilt,
        valid,
        log_faults,
        ~is_open[owners],
        owners,
        -np.expm1(branches.log_kept),
    )


def _log_member_weights(question: Question, rows: Integers) -> Floats | float:
    return 0.0 if question.member_weights is None else np.log(question.member_weights[rows].T)


def _drawn(
    joint: Joint,
    branches: Branches,
    rows: Variables,
    needed: Mask,
    log_rough: Floats,
    draws: int,
    seed: int,
) -> Drawn:
    """For the branches that need something. `log_rough` holds the density of the others."""
    opened = np.flatnonzero(needed.any(axis=0))
    rows, question = rows.take(opened), branches.question.take(opened)
    plan = planner_of(joint).plan(rows, needed[:, opened])
    log_rough[opened], chances = _strata(joint, question, rows, plan)
    counts = _draw_counts(joint, branches, log_rough, draws)[opened]
    owners = np.arange(len(opened)).repeat(counts)
    of_rows = branches.owners[opened][owners]
    places = np.arange(len(owners)) - np.searchsorted(of_rows, of_rows)

    # Each branch's draws are spread evenly over its strata.
    starts: Floats | float = _offset(seed)
    if question.keys is not None:
        starts = uniforms_at(next_keys(question.keys), 0)[owners]
    levels = (np.arange(len(owners)) - (counts.cumsum() - counts)[owners] + starts) / counts[owners]
    below = chances.cumsum(axis=1)
    picks = _sweep.draw_levels(below, owners.astype(np.int32), levels * below[owners, -1])
    sizes = [member.stratum_count for member in joint.members]
    members = np.arange(len(sizes)).repeat(sizes)[picks]
    log_weights = np.log(joint.weights[members] / (counts[owners] * chances[owners, picks]))
    if question.member_weights is not None:
        log_weights += np.log(question.member_weights[owners, members])
    strata_of: NDArray[np.int32] = (picks - (np.cumsum(sizes) - sizes)[members]).astype(np.int32)

    order = members.astype(np.int16).argsort(kind="stable")
    owners = owners[order]
    values, passive = rows.values.take(owners, axis=1), rows.passive.take(owners, axis=1)
    inverted = np.flatnonzero(plan.late.any(axis=1)).tolist()
    pending = Draws(
        owners=owners,
        strata=strata_of[order],
        uniform=_uniforms(question, owners, places[order], draws, 3 * len(values) + 1, seed),
        values=values,
        evidence=~np.isnan(values) & ~passive,
        drawn=plan.drawn.take(owners, axis=1),
        late=plan.late.take(owners, axis=1),
        passive=passive,
        log_weights=log_weights[order],
        log_late={at: np.zeros(len(owners)) for at in inverted},
    )
    result = draw_and_weigh(
        joint, question, rows, plan, pending, members[order], branches.is_other[opened]
    )
    return result._replace(branches=opened[owners])


def _strata(joint: Joint, question: Question, rows: Variables, plan: Plan) -> tuple[Floats, Floats]:
    """Each branch's rough log-density, and (branches, strata): the shares of its draws."""
    count = rows.values.shape[1]
    if not joint.is_tilted and [member.stratum_count for member in joint.members] == [1]:
        return np.zeros(count), np.ones((count, 1))  # a plain density costs as much as its draws

    def posterior(seen: Variables, chosen: Integers) -> tuple[Floats, Floats]:
        logs, shares = zip(*(member.strata(seen) for member in joint.members), strict=True)
        log_joint = np.nan_to_num(logs, neginf=-1e300) + np.log(joint.weights)[:, None]
        log_joint += _log_member_weights(question, chosen)
        # Unlike numpy's plain sum, this one is the same for one row as among many.
        log_density = np.logaddexp.reduce(log_joint)
        of_members = np.exp(log_joint - log_density)[:, :, None]
        return log_density, np.hstack([*map(np.multiply, shares, of_members)])

    log_density, chances = posterior(rows, np.arange(count))
    is_proxy = plan.deferred & ~np.isnan(rows.values) & ~rows.passive
    is_proxy[list(joint.schema.hidden)] = False
    if len(guided := np.flatnonzero(is_proxy.any(axis=0))):
        blind = rows.take(guided)._replace(passive=(rows.passive | is_proxy)[:, guided])
        chances[guided] += _SHARE_WITHOUT_PROXIES * (posterior(blind, guided)[1] - chances[guided])
    return log_density + rows.log_factor, chances


def _draw_counts(joint: Joint, branches: Branches, log_rough: Floats, draws: int) -> Integers:
    owners = branches.owners
    logs = log_rough + branches.log_factors
    logs += brancher_of(joint).log_share_of_others(branches.is_other)
    shares = shares_by_row(owners, logs).clip(max=1)
    shares += _EVEN_SHARE * (1 / np.bincount(owners)[owners] - shares)
    return np.asarray(np.ceil(draws * shares).astype(np.intp))


def _offset(seed: int) -> float:
    """Where draws lie within their even strata. If it were always the middle, all seeds would share
    one error, and their spread would not show it."""
    return np.random.default_rng(seed).uniform(1e-6, 1 - 1e-6) if seed else 0.5


def _uniforms(
    question: Question, owners: Integers, places: Integers, draws: int, uses: int, seed: int
) -> Uniform:
    """`places` counts the earlier draws of each one's row."""
    if question.keys is not None:
        keys = next_keys(question.keys[owners] + places.astype(np.uint64))
        return lambda use, chosen: uniforms_at(keys[chosen], use)
    table = strata(draws, uses, seed)[0].T
    table = table + (_offset(seed) - 0.5) / table.shape[1] if seed else table
    places = places % table.shape[1]
    # The use that picks a component is given the table's last, which is in order.
    return lambda use, chosen: table[use - uses // 3 * 2 - 1][places[chosen]]


def _as_written(joint: Joint, question: Question, owners: Integers, values: Floats) -> Evidence:
    """The completed rows as a table would show them."""
    schema, given = joint.schema, question.cells.T.take(owners, axis=1)
    cells = np.where(np.isnan(given), values[: len(given)], given)
    empty = question.empty.T.take(owners, axis=1)
    if question.draws_gaps:
        for at, flag in schema.scope.gap_flag.items():
            np.copyto(empty[at], values[flag], where=np.isnan(empty[at]))
        empty[np.isnan(empty)] = 0
    cells[empty == 1] = np.nan
    return Evidence(schema.columns, cells, empty.__getitem__)


def _tilt(
    joint: Joint, question: Question, owners: Integers, rows: Evidence
) -> tuple[Floats, Floats]:
    """The logarithm of each draw's tilt over Z, and its `log_faults`. A rule outranks a bound."""
    schema, asked = joint.schema, question.asked.T
    asked[list(question.proposed)] = True
    log_tilt = np.full(len(owners), -joint.log_normaliser) + joint.log_cut(rows.cells)
    if joint.correction is not None:
        log_tilt += joint.correction.log_factor(rows)
    breaks, strays = np.zeros((2, len(owners)), bool)
    for rule, weight in zip(joint.rulebook.rules, joint.rulebook.weights, strict=True):
        if (broken := rule.broken_by(rows)).any():
            log_tilt[broken] += np.log(weight)
            breaks |= broken & np.asarray(asked[rule.columns].any(axis=0))[owners]
    for dependency in schema.dependencies:
        if dependency.column < len(asked):
            concerned = np.asarray(asked[[dependency.column, *dependency.parents]].any(axis=0))
            if concerned.any():
                breaks |= dependency.broken_by(schema.columns, rows.cells) & concerned[owners]
    for at, column in enumerate(schema.columns):
        is_held = at in schema.ranges.bounded or (
            (question.as_samples or column.levels) and at not in schema.ranges.open_ended
        )
        if is_held and column.is_numeric and asked[at].any():
            strays |= ~column.allows(rows.cells[at]) & ~np.isnan(rows.cells[at]) & asked[at, owners]
    return log_tilt, FORBIDDEN * (2 * breaks + strays)
