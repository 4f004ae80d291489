"""One member's completions of some rows: draw, follow, weigh."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.whole.density.joint import Joint
from lcic.whole.density.members import Member
from lcic.whole.density.rules import Evidence
from lcic.whole.density.schema import Schema
from lcic.whole.density.variables import FORBIDDEN, Draws, Variables


class Question(NamedTuple):
    """Rows to be completed."""

    rows: Variables
    wanted: Mask  # (variables, rows)
    empty: Floats  # (columns, rows): 1 for a cell that stays empty, 0 if it is there, or NaN
    draws_gaps: bool  # whether drawn cells may come out empty
    guides: Collection[int] = ()  # known columns that are only aimed at: a formula may move them
    leaves_bounds: bool = False  # whether a soft bound may yield to a rule
    are_fills: bool = False  # as in `Draws`

    @classmethod
    def of(
        cls, schema: Schema, cells: Floats, empty: Mask | bool = False, *, draws_gaps: bool = False
    ) -> Question:
        """From (rows, columns) cells, of whose NaN those in `empty` are to stay so."""
        gap = np.broadcast_to(np.where(empty, 1, np.nan), cells.shape).T
        rows = schema.derive(cells, empty=gap[list(schema.gappy)] if draws_gaps else None)
        wanted = np.isnan(rows.values)
        wanted[schema.gap_variables] &= draws_gaps
        return cls(rows, wanted, np.where(np.isnan(cells.T), gap, 0), draws_gaps)

    @classmethod
    def of_fills(
        cls, joint: Joint, cells: Floats, empty: Mask | bool, gaps: Mask | None
    ) -> Question:
        """As `of`. With `gaps`, which marks the NaN that are gaps in the table rather than hidden
        cells, it is evidence which cells are there and which are not."""
        question = cls.of(joint.schema, cells, empty)._replace(leaves_bounds=True)
        if gaps is None:
            return question
        return question._replace(rows=evidence_for_fills(joint, cells, gaps), are_fills=True)

    def take(self, rows: np.ndarray) -> Question:
        return self._replace(
            rows=self.rows.take(rows), wanted=self.wanted[:, rows], empty=self.empty[:, rows]
        )


def evidence_for_fills(
    joint: Joint, cells: Floats, gaps: Mask | None, tried: Floats | None = None
) -> Variables:
    """The variables of (rows, columns) cells that are to be filled, as for `Question.of_fills`.
    `tried` are the same cells with some fills, to be scored."""
    schema, tried = joint.schema, cells if tried is None else tried
    if gaps is None:
        return schema.derive(tried)
    rows = schema.derive(tried, flags=_gap_flags(joint, cells, gaps))
    for at in (each.column for each in schema.dependencies if each.informs_fills):
        rows.passive[at] &= np.isnan(cells[:, at])
    return rows


def _gap_flags(joint: Joint, cells: Floats, gaps: Mask) -> Floats:
    """(flags, rows), for rows that are to be filled.

    A cell that is missing at random is like those that were seen, and components that never saw it
    know nothing of it. So its flag is 0, as if it were there. It is 1 only where the gap has more
    to tell: of a gate that is unknown too, to a dependency, or as an unticked box. Beside a cell
    that was only hidden, that flag is NaN.
    """
    assert joint.uncertainty is not None
    schema, unknown = joint.schema, np.isnan(cells)
    flags = np.zeros((len(schema.gappy), len(cells)))
    for own, (at, flag) in zip(flags, schema.scope.gap_flag.items(), strict=True):
        tells = unknown[:, joint.uncertainty.posteriors[at].gates].any(axis=1)
        tells |= flag in schema.hidden or schema.columns[at].levels == 1
        own[unknown[:, at] & tells] = np.where(gaps[unknown[:, at] & tells, at], 1, np.nan)
    return flags


class Completions(NamedTuple):
    """The arrays are (rows, draws), but for `log_density`."""

    cells: list[Floats]  # for each variable; a known cell is repeated
    log_density: Floats  # (rows,): of the known cells, by the member alone
    log_weights: Floats  # which make the draws follow the base density, within the bounds
    valid: Mask  # False where the base density is zero
    in_bounds: Mask
    log_correction: Floats  # at most 0, so the logarithm of a chance of acceptance
    log_breach: Floats  # of the rules that the drawn cells break; 0 if none

    @property
    def obeying_log_weights(self) -> Floats:
        """For the whole density, if a breach is out of the question. A rule outranks a bound."""
        return (
            self.log_weights
            + self.log_correction
            + np.where(self.log_breach < 0, 2 * FORBIDDEN + self.log_breach, 0)
        )


def complete(joint: Joint, member: Member, question: Question, uniforms: Floats) -> Completions:
    """`uniforms` is (rows or 1, draws, uses), as for `Member.draw`."""
    schema = joint.schema
    draws, log_density = _draw(schema, member, question, uniforms)
    for dependency in reversed(schema.dependencies):
        dependency.propose(draws)
    for dependency in schema.dependencies:
        dependency.complete(draws)
    log_correction, log_breach = _tilt(joint, question, draws)
    in_bounds = _keep_to_bounds(schema, question, draws)
    return Completions(
        draws.cells,
        log_density,
        draws.log_weights,
        draws.valid,
        in_bounds,
        log_correction,
        log_breach,
    )


def use_count(schema: Schema) -> int:
    """How many uniform numbers one draw takes."""
    return 2 * len(schema.variables) + 1


def _draw(
    schema: Schema, member: Member, question: Question, uniforms: Floats
) -> tuple[Draws, Floats]:
    """The member draws the variables that follow no others."""
    rows, own = question.rows, question.wanted.copy()
    weighed = [each.column for each in schema.dependencies if not each.keeps_proxy]
    own[[*weighed, *schema.hidden]] = False
    drawn = member.draw(rows, own, uniforms, weighed)
    shape = drawn.log_weights.shape
    cells = [np.broadcast_to(known[:, None], shape) for known in rows.values]
    for at, values in drawn.values.items():
        values[~own[at]] = rows.values[at, ~own[at], None]
        if not member.rounds_draws:
            values[own[at]] = schema.variables[at].rounding.snap(values[own[at]])
        cells[at] = values
    draws = Draws(
        schema.scope,
        rows,
        question.wanted.copy(),
        own,
        uniforms,
        question.guides,
        cells,
        drawn.log_weights,
        np.ones(shape, bool),
        question.are_fills,
    )
    return draws, drawn.log_density


class _AsWritten(dict[int, Floats]):
    """The columns as a table would show them, with NaN in the gaps. One that no row lacks is
    (rows, 1), so that work on it is not repeated for each draw."""

    def __init__(self, question: Question, draws: Draws) -> None:
        self._question, self._draws = question, draws

    def is_empty(self, at: int) -> Floats:
        flag = self._draws.scope.gap_flag.get(at)
        if not self._question.draws_gaps:
            return self._question.empty[at, :, None]
        return np.zeros((1, 1)) if flag is None else self._draws.cells[flag]

    def __missing__(self, at: int) -> Floats:
        cells, question = self._draws.cells[at], self._question
        if not question.wanted[at].any() and at not in question.guides:
            return self.setdefault(at, cells[:, :1])
        empty = self.is_empty(at) == 1
        return self.setdefault(at, np.where(empty, np.nan, cells) if empty.any() else cells)


def _tilt(joint: Joint, question: Question, draws: Draws) -> tuple[Floats, Floats]:
    """The logarithms of the correction, and of the rules that a drawn cell breaks."""
    log_correction, log_breach = np.zeros((2, *draws.valid.shape))
    written = _AsWritten(question, draws)
    rows = Evidence(joint.schema.columns, written, written.is_empty)
    drawn = np.isnan(question.empty)
    drawn[list(question.guides)] = True
    for rule, weight in zip(joint.rulebook.rules, joint.rulebook.weights, strict=True):
        if (concerned := np.asarray(drawn[rule.columns].any(axis=0))).any():
            broken = rule.broken_by(rows) & concerned[:, None]
            np.add(log_breach, np.log(weight), out=log_breach, where=broken)
    if joint.correction is not None:
        log_correction += joint.correction.log_factor(rows)
    return log_correction, log_breach


def _keep_to_bounds(schema: Schema, question: Question, draws: Draws) -> Mask:
    """A draw beyond a bound loses its weight, and is moved inside for the case that all do."""
    in_bounds = np.ones(draws.valid.shape, bool)
    for at, column in enumerate(schema.columns):
        if column.is_numeric and len(rows := np.flatnonzero(question.wanted[at])):
            cells = draws.picked(rows, flat=False)[at]
            outside = ~column.allows(cells)
            if question.draws_gaps and at in schema.dependents and at in schema.gappy:
                # Where it comes out empty, its formula need not give a value that it could hold.
                outside &= draws.cells[schema.scope.gap_flag[at]][rows] != 1
            if outside.any():
                draws.weigh(rows, np.where(outside, FORBIDDEN, 0))
                in_bounds[rows] &= ~outside
                inside = column.nearest_allowed(np.nan_to_num(cells))
                if question.leaves_bounds and at in schema.soft_bounds:
                    inside = np.where(np.isfinite(cells), cells, inside)
                draws.put(at, rows, inside)
    return in_bounds
