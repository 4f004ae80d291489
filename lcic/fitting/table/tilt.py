"""From the base density to the whole one: rules, the correction, and the normalising constant.

All three are fitted against samples of the base density.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.columns.rules import Rule
from lcic.errors import DataError
from lcic.fitting.rows import Rows, Source
from lcic.fitting.table.correction import FEWEST_ROWS, fit_correction
from lcic.fitting.table.rules.selection import Evidences, select_rules
from lcic.fitting.table.rules.verification import verified
from lcic.model.conditional.drawn import Proposals, proposals
from lcic.model.joint import Joint
from lcic.model.uniforms import keys_of
from lcic.system.progress import report
from lcic.system.threads import thread_map

_BLOCK_ROWS, _BLOCK_CELLS = 2**13, 2**19
_SAMPLES_A_ROW = 4  # for the correction; with more, the rows' own noise is all that is left
_SAMPLES_FOR_RULES = 40  # a row; a rarer breach is beyond what the rows could tell
_FEWEST_BLOCKS = 2  # of each set: they show a breach in 10,000, and give Z to about 1%
_MOST_SAMPLED_CELLS = 2**21
_MOST_REDRAWS = 4  # times the blocks that would do if no sample were rejected
_LEAST_PASSING = 1e-3  # of the draws; with fewer, samples would take too long


class Known(NamedTuple):
    """What earlier stages know of the rules."""

    declared: Sequence[Rule]
    exact: Sequence[Rule] | None  # met among the dependencies; None to look for no rules
    is_smooth: bool  # whether a plain model's assumptions hold
    min_count: int  # rows, for a value in a rule or a leaf of the correction


class Tilted(NamedTuple):
    joint: Joint
    gain: float  # the correction's, in nats a held-out row
    left_out_log_weights: Floats  # as in `Selected`


def with_tilt(
    base: Joint, rows: Rows, known: Known, source: Source, count: int, seed: int
) -> Tilted:
    """`rows` are a sample of the `count` in `source`."""
    columns, draws = base.schema.columns, _Draws(base, seed)
    report("finding rules")
    first = draws.more(_FEWEST_BLOCKS, _SAMPLES_FOR_RULES * len(rows))
    if not first.obeying.any():
        raise _impossible(bool(known.declared))
    given = Evidences(
        columns, rows.values, first.cells[first.obeying], known.is_smooth, known.min_count
    )
    rulebook, left_out = select_rules(given, known.declared, known.exact, seed)
    if len(rulebook) and (known.declared or len(rows) < count):
        rulebook = verified(rulebook, len(known.declared), columns, source, count)
    joint = replace(base, rulebook=rulebook)
    report("fitting the correction")
    samples = first.cells[first.obeying]
    samples = samples[~joint.breaks_a_rule(samples)]
    if (passing := len(samples) / len(first.cells)) < _LEAST_PASSING:
        raise _impossible(bool(known.declared))
    wanted = min(_SAMPLES_A_ROW * len(rows), _MOST_SAMPLED_CELLS // len(columns))
    if (
        blocks := int((wanted - len(samples)) / draws.size / max(passing, 1 / _MOST_REDRAWS) + 0.5)
    ) > 0:
        more = (more := draws.more(blocks)).cells[more.obeying]
        samples = np.vstack([samples, more[~joint.breaks_a_rule(more)]])
    if len(rows) < FEWEST_ROWS and not len(rulebook) and first.valid.all():
        return Tilted(base, 0.0, left_out)
    held = draws.more(_FEWEST_BLOCKS)
    log_breach = rulebook.log_weight(joint.breaches(held.cells, empty=True))
    correction, gain = fit_correction(
        joint,
        _as_sampled(base, rows),
        samples,
        held.cells[held.obeying & (log_breach == 0)],
        known.min_count,
    )
    joint = replace(joint, correction=correction)
    # The base density reaches past the bounds, so draws out there count too.
    log_breach[~held.in_bounds] = np.log(np.exp(log_breach[held.in_bounds]).mean())
    normaliser = np.mean(held.valid * np.exp(log_breach + joint.log_correction(held.cells)))
    return Tilted(
        replace(joint, log_normaliser=min(float(np.log(normaliser)), 0.0)), gain, left_out
    )


def _as_sampled(base: Joint, rows: Rows) -> Rows:
    """Without the rows that lack a cell which no sample does, since --min-count has hidden it."""
    lacking = np.isnan(np.delete(rows.values, base.schema.gappy, axis=1)).any(axis=1)
    return rows.take(np.flatnonzero(~lacking))


class _Draws:
    """Blocks of draws from a base density, each new."""

    def __init__(self, base: Joint, seed: int) -> None:
        self._base, self._seed = base, seed
        self.size = min(_BLOCK_ROWS, _BLOCK_CELLS // len(base.schema.variables))
        self._starts: Iterator[int] = itertools.count(0, self.size)

    def more(self, blocks: int, most: int | None = None) -> Proposals:
        """With `most`, the blocks are cut short to hold about so many draws in all."""
        size = self.size if most is None else min(self.size, most // blocks)
        nothing = np.full((size, len(self._base.schema.columns)), np.nan)

        def block(start: int) -> Proposals:
            return proposals(
                self._base,
                nothing,
                keys_of(self._seed, np.arange(start, start + size)),
                gaps=True,
            )

        found = thread_map(block, itertools.islice(self._starts, blocks))
        return Proposals(*map(np.concatenate, zip(*found, strict=True)))


def _impossible(has_rules: bool) -> DataError:
    what = "--rule and --bounds" if has_rules else "--bounds"
    return DataError(
        f"next to no row of the model can meet all of {what} together. Loosen one, or leave it out."
    )
