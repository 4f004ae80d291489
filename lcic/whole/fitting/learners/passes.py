"""The passes over a table that is longer than its sample: EM steps, then the shapes."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lcic.rows import Rows
from lcic.system.progress import report
from lcic.system.threads import thread_map
from lcic.whole.density.members.cholesky import CholeskyMember
from lcic.whole.density.members.components import Components
from lcic.whole.density.schema import Schema
from lcic.whole.fitting.learners import em
from lcic.whole.fitting.learners.base import AllRows
from lcic.whole.fitting.learners.ordinal import with_true_slopes
from lcic.whole.fitting.transforms.encodings import for_training

_EM_PASSES = 2  # the sample's fit is already near; a third gains under 0.001 a row
_ROWS_A_MEMBER = 100_000  # past so many, members share out the rows rather than all read each
_GOLDEN = 0.6180339887498949  # its multiples share the rows out evenly, whatever their period


class Refit(NamedTuple):
    member: CholeskyMember
    prior: em.Prior
    fits_shapes: bool

    def with_components(self, components: Components) -> Refit:
        return self._replace(member=replace(self.member, components=components))


class _Pass(NamedTuple):
    schema: Schema
    members: list[CholeskyMember]
    step: Callable[[Components, em.Batch], Any]
    mean_weight: float
    share: float  # of the rows, for each member
    turn: int

    def summarise(self, rows: Rows, start: int) -> list[Any]:
        variables = for_training(self.schema, self.schema.derive(rows.values, empty=1))
        weights = rows.counts() / self.mean_weight
        places = np.arange(start, start + len(rows)) * _GOLDEN

        def of_member(number: int) -> Any:
            member = self.members[number]
            shift = number / len(self.members) + self.turn * self.share
            own = np.flatnonzero((places + shift) % 1 < self.share)
            latent = member.encoding.encode(variables.take(own), training=True)[0]
            return self.step(member.components, em.Batch.of(latent, weights[own]))

        return thread_map(of_member, range(len(self.members)), work=rows.values.size)


def _merged(merge: Callable[[Any, Any], Any], earlier: list[Any], later: list[Any]) -> list[Any]:
    return list(map(merge, earlier, later))


def on_all_rows(refinements: list[Refit], table: AllRows) -> list[CholeskyMember]:
    """The members after three passes, which they share."""
    share = min(1.0, max(_ROWS_A_MEMBER / table.rows, 1 / len(refinements)))

    def scan(
        step: Callable[[Components, em.Batch], Any], merge: Callable[[Any, Any], Any], turn: int
    ) -> list[tuple[Refit, Any]]:
        report(f"pass {turn + 1} of {_EM_PASSES + 1} over all rows")
        members = [each.member for each in refinements]
        task = _Pass(table.schema, members, step, table.weight / table.rows, share, turn)
        sums = table.source.scan(task.summarise, functools.partial(_merged, merge))
        return list(zip(refinements, sums, strict=True))

    for turn in range(_EM_PASSES):
        refinements = [
            each.with_components(replace(each.member.components, rises=None))
            for each in refinements
        ]
        refinements = thread_map(
            lambda pair: _after_m_step(*pair), scan(em.e_step, em.Sums.merge, turn)
        )
    refinements = [
        each.with_components(with_true_slopes(each.member.encoding, each.member.components))
        for each in refinements
    ]
    return thread_map(lambda pair: _with_shapes(*pair), scan(em.residual_bins, np.add, _EM_PASSES))


def _after_m_step(own: Refit, sums: em.Sums) -> Refit:
    components = em.m_step(own.member.components, sums, own.prior)
    return own.with_components(em.with_gaussian_shapes(components, guarded=own.fits_shapes))


def _with_shapes(own: Refit, bins: Any) -> CholeskyMember:
    if own.fits_shapes:
        own = own.with_components(em.with_shapes(own.member.components, bins))
    return own.member
