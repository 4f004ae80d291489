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
            chosen = np.flatnonzero((places + shift) % 1 < self.share)
            latent = member.encoding.encode(variables.take(chosen), training=True)[0]
            return self.step(member.components, em.Batch.of(latent, weights[chosen]))

        return thread_map(of_member, range(len(self.members)), work=rows.values.size)


def _merged(merge: Callable[[Any, Any], Any], earlier: list[Any], later: list[Any]) -> list[Any]:
    return list(map(merge, earlier, later))


def on_all_rows(refits: list[Refit], table: AllRows) -> list[CholeskyMember]:
    """The members after three passes, which they share."""
    share = min(1.0, max(_ROWS_A_MEMBER / table.rows, 1 / len(refits)))
    fits = [replace(refit.member.components, rises=None) for refit in refits]

    def members() -> list[CholeskyMember]:
        return [replace(r.member, components=fit) for r, fit in zip(refits, fits, strict=True)]

    def scan(step: Callable[..., Any], merge: Callable[[Any, Any], Any], turn: int) -> list[Any]:
        report(f"pass {turn + 1} of {_EM_PASSES + 1} over all rows")
        task = _Pass(table.schema, members(), step, table.weight / table.rows, share, turn)
        return table.source.scan(task.summarise, functools.partial(_merged, merge))

    for turn in range(_EM_PASSES):
        sums, priors = scan(em.e_step, em.Sums.merge, turn), [refit.prior for refit in refits]
        fits = thread_map(lambda step: em.m_step(*step), zip(fits, sums, priors, strict=True))
    fits = [
        with_true_slopes(member.encoding, em.with_gaussian_shapes(fit, guarded=fits_shapes))
        for (member, _, fits_shapes), fit in zip(refits, fits, strict=True)
    ]
    bins = scan(em.residual_bins, np.add, _EM_PASSES)
    fits = thread_map(
        lambda at: em.with_shapes(fits[at], bins[at]) if refits[at].fits_shapes else fits[at],
        range(len(refits)),
    )
    return members()
