"""The passes over a table that is longer than its sample: EM steps, then the shapes."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lcic.columns.schema import Schema
from lcic.fitting.rows import Rows, Source
from lcic.fitting.table.learners import em
from lcic.fitting.table.learners.cholesky import Recipe, prior_of
from lcic.fitting.table.learners.ordinal import with_true_slopes
from lcic.fitting.table.stacking.ensemble import Fitted, fit_plain
from lcic.model.members.cholesky import CholeskyMember
from lcic.model.members.components import Components
from lcic.system.progress import report
from lcic.system.threads import thread_map

_EM_PASSES = 2
_ROWS_A_MEMBER = 100_000  # past so many, members share out the rows rather than all read each
_GOLDEN = 0.6180339887498949  # its multiples share the rows out evenly, whatever their period


class _Pass(NamedTuple):
    schema: Schema
    members: list[CholeskyMember]
    step: Callable[[Components, em.Batch], Any]
    mean_weight: float
    share: float  # of the rows, for each member
    turn: int

    def summarise(self, rows: Rows, start: int) -> list[Any]:
        variables = self.schema.derive(rows.values, empty=1)
        weights = rows.counts() / self.mean_weight
        places = np.arange(start, start + len(rows)) * _GOLDEN

        def of_member(number: int) -> Any:
            member, shift = (
                self.members[number],
                number / len(self.members) + self.turn * self.share,
            )
            own = np.flatnonzero((places + shift) % 1 < self.share)
            latent = member.encoding.encode(variables.take(own), training=True)[0]
            return self.step(member.components, em.Batch.of(latent, weights[own]))

        return thread_map(of_member, range(len(self.members)), work=rows.values.size)


def _merged(earlier: list[Any], later: list[Any]) -> list[Any]:
    pairs = zip(earlier, later, strict=True)
    return [own.merge(more) if isinstance(own, em.Sums) else own + more for own, more in pairs]


def on_all_rows(
    source: Source, schema: Schema, fitted: list[Fitted], count: int, weight: float
) -> list[Fitted]:
    recipes = [each.recipe for each in fitted if isinstance(each.recipe, Recipe)]
    members = [each.member for each in fitted if isinstance(each.member, CholeskyMember)]
    share = min(1.0, max(_ROWS_A_MEMBER / count, 1 / max(len(members), 1)))

    def scan(step: Callable[[Components, em.Batch], Any], turn: int) -> list[Any]:
        report(f"pass {turn + 1} of {_EM_PASSES + 1} over all rows")
        task = _Pass(schema, members, step, weight / count, share, turn)
        return source.scan(task.summarise, _merged) if members else []

    def changed(
        change: Callable[[CholeskyMember, Recipe, Any], Components], found: list[Any]
    ) -> None:
        triples = zip(members, recipes, found, strict=True)
        members[:] = thread_map(lambda each: replace(each[0], components=change(*each)), triples)

    for turn in range(_EM_PASSES):
        members[:] = [
            replace(each, components=replace(each.components, rises=None)) for each in members
        ]
        changed(_stepped, scan(em.e_step, turn))
    members[:] = [
        replace(each, components=with_true_slopes(each.encoding, each.components))
        for each in members
    ]
    changed(_shaped, scan(em.residual_bins, _EM_PASSES))
    refit = functools.partial(fit_plain, source, schema.names)
    return [
        each._replace(
            member=members.pop(0) if isinstance(each.recipe, Recipe) else refit(each.recipe)
        )
        for each in fitted
    ]


def _stepped(member: CholeskyMember, recipe: Recipe, sums: em.Sums) -> Components:
    components = em.m_step(member.components, sums, prior_of(recipe, member.encoding))
    return em.with_bells(components, guarded=recipe.shaped)


def _shaped(member: CholeskyMember, recipe: Recipe, bins: Any) -> Components:
    return em.with_shapes(member.components, bins) if recipe.shaped else member.components
