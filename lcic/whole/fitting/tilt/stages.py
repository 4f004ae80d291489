"""From the base density to the whole one: rules, the correction, and the normalising constant.

All three are fitted against samples of the base density.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.errors import DataError
from lcic.rows import Rows, Source
from lcic.system.progress import report
from lcic.system.threads import thread_map
from lcic.whole.density.joint import Joint
from lcic.whole.density.uniforms import keys_of
from lcic.whole.fitting.rules.selection import Known, select_rules
from lcic.whole.fitting.rules.verification import verified
from lcic.whole.fitting.tilt.correction import Contrast, chosen_size, fit_correction
from lcic.whole.fitting.tilt.raking import raked
from lcic.whole.fitting.transforms.encodings import ROOM
from lcic.whole.inference.forward import Proposals, proposals

_BLOCK_ROWS, _BLOCK_CELLS = 2**15, 2**20  # at most, drawn at once by one thread
_MOST_DRAWS = 2**14  # they show a breach in 10,000
_EFFECTIVE_DRAWS = 2500  # accepted ones, which give Z and the columns' means to 2%
_MOST_FRESH, _MOST_FRESH_CELLS = 2**15, 2**19  # draws for those; a costly model gets only 4%
_NARROW_DRAWS = 2**17  # on up to 4 columns, where they are cheap and give Z to 0.1%
_DRAWS_FOR_RULES = 20  # a row; a rarer breach is beyond what the rows could tell
_SAMPLES_A_ROW = 4  # for the correction; with more, the rows' own noise is all that is left
_NEARLY_ENOUGH = 0.8  # of those; a further round of draws would cost more than it adds
_FOLD_SAMPLES_A_ROW, _FEWEST_SAMPLES = 2, 2000  # a fold only sizes it, for which fewer do
_FEWEST_ROWS = 100  # with fewer, held-out rows can show no clear gain
_MOST_CELLS = 2**20  # of the rows for the correction; the time to grow a tree is in proportion
_MOST_REDRAWS = 2.5  # times the draws that would do if no sample were rejected
_FOR_RAKING, _FOR_Z = 1, 100  # streams of draws. Those for Z run on past the training range
_LEAST_PASSING = 1e-3  # of the draws; with fewer, samples would take too long


class FoldBase(NamedTuple):
    """The rows to train on, those to hold out, and a base density that was fitted to the first."""

    train: Integers
    held: Integers
    base: Joint


class Tilted(NamedTuple):
    joint: Joint
    gain: float  # the correction's, in nats a held-out row


def with_tilt(
    base: Joint,
    folds: Sequence[FoldBase],
    rows: Rows,
    known: Known,
    source: Source,
    count: int,
    seed: int,
) -> Tilted:
    """`rows` are a sample of the `count` in `source`."""
    columns, draws = base.schema.columns, _Proposer(seed)
    report("finding rules")
    first = draws.more(base, min(_MOST_DRAWS, _DRAWS_FOR_RULES * len(rows)), stream=0)
    if not len(samples := _in_the_density(base, first)):
        raise _impossible(bool(known.declared))
    rulebook = select_rules(columns, rows.values, samples, known, seed)
    if len(rulebook) and (known.declared or len(rows) < count):
        rulebook = verified(rulebook, len(known.declared), columns, source, count, known.min_count)
    joint = replace(base, rulebook=rulebook)
    samples = samples[~joint.breaks_a_rule(samples)]
    if (passing := len(samples) / len(first.cells)) < _LEAST_PASSING:
        raise _impossible(bool(known.declared))

    report("fitting the correction")
    draws.passing = passing
    corrected = _corrected(joint, folds, rows, samples, draws, ROOM * known.min_count)
    if (
        corrected is None
        and not len(rulebook)
        and first.valid.all()
        and not base.schema.ranges.bounded
    ):
        return Tilted(joint, 0.0)
    joint, gain, accepted = corrected or (joint, 0.0, 1.0)
    fresh = draws.fresh(joint, accepted / 2, _FOR_Z)  # twice the draws, since every score has Z
    log_normaliser = float(np.log(np.exp(fresh.log_tilts(joint)).mean()))
    return Tilted(replace(joint, log_normaliser=log_normaliser), gain)


def _corrected(
    joint: Joint,
    folds: Sequence[FoldBase],
    rows: Rows,
    samples: Floats,
    draws: _Proposer,
    leaf_rows: int,
) -> tuple[Joint, float, float] | None:
    """The joint with a correction, its gain, and the share of draws that it accepts; None if none
    gains. `samples` are some of the joint's that are at hand."""
    # --min-count hides cells, where no sample has a gap.
    hidden = np.isnan(np.delete(rows.values, joint.schema.gappy, axis=1)).any(axis=1)
    usable = np.where(hidden, False, np.arange(len(rows)) < _MOST_CELLS // rows.width)
    if not folds or np.count_nonzero(usable) < _FEWEST_ROWS:
        return None
    every = rows.take(np.flatnonzero(usable))

    def contrasts_of(number: int) -> tuple[Contrast, Contrast]:
        train, held = (rows.take(indices[usable[indices]]) for indices in folds[number][:2])
        wanted = max(_FOLD_SAMPLES_A_ROW * (len(train) + len(held)), _FEWEST_SAMPLES)
        made = draws.obeying(folds[number].base, joint, wanted, stream=3 + number)
        cut = len(made) * len(train) // max(len(train) + len(held), 1)
        return Contrast(train, made[:cut]), Contrast(held, made[cut:])

    contrasts = [*map(contrasts_of, range(len(folds)))]
    if min(len(part) for pair in contrasts for side in pair for part in side) < 2:
        return None
    if (size := chosen_size(joint, contrasts, leaf_rows)) is None:
        return None
    wanted = max(_SAMPLES_A_ROW * len(every), _FEWEST_SAMPLES)
    if len(samples) < _NEARLY_ENOUGH * wanted:
        samples = np.vstack([samples, draws.obeying(joint, joint, wanted - len(samples), stream=2)])
    growth = len(every) / len(contrasts[0][0].rows)
    correction = fit_correction(joint, Contrast(every, samples), size, growth, leaf_rows)
    fresh = draws.fresh(joint, size.accepted, _FOR_RAKING)
    correction = raked(
        correction, joint.schema.columns, every, _in_the_density(joint, fresh), leaf_rows
    )
    return replace(joint, correction=correction), size.gain, size.accepted


class _Proposer:
    """Draws from base densities. Those of different streams are independent."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self.passing = 1.0  # the share of the draws that keep to the rules and the bounds

    def more(self, base: Joint, count: int, stream: int) -> Proposals:
        """In even blocks. Smaller ones are mostly Python, on which threads only take turns."""
        most = min(_BLOCK_ROWS, _BLOCK_CELLS // len(base.schema.variables))
        places = (stream << 32) + np.arange(count)

        def block(positions: Integers) -> Proposals:
            keys = keys_of(self._seed, positions)
            return proposals(base, keys, gaps=True, by_name=True, as_samples=stream != _FOR_Z)

        pieces = thread_map(block, np.array_split(places, -(-count // most)))
        return Proposals(*map(np.concatenate, zip(*pieces, strict=True)))

    def fresh(self, base: Joint, accepted: float, stream: int) -> Proposals:
        """For raking and for Z, which the draws that they were fitted to would flatter. The
        correction accepts this share of those that pass."""
        width = len(base.schema.columns)
        count = min(
            _EFFECTIVE_DRAWS / accepted / self.passing, _MOST_FRESH, _MOST_FRESH_CELLS / width
        )
        return self.more(base, int(max(count, _NARROW_DRAWS * min(4 / width, 1) ** 3)), stream)

    def obeying(self, base: Joint, ruled: Joint, count: int, stream: int) -> Floats:
        """About `count` (rows, columns) samples of `base` that keep the rules of `ruled`."""
        count = round(count * min(1 / self.passing, _MOST_REDRAWS))
        proposed = self.more(replace(base, rulebook=ruled.rulebook), count, stream)
        return _in_the_density(base, proposed)


def _in_the_density(joint: Joint, made: Proposals) -> Floats:
    """The draws that keep the rules and the bounds. A sum that has left its training range stays,
    though a sample would be drawn again: the correction must see it to take its mass away."""
    kept = made.valid & (made.log_breach == 0) & (joint.log_cut(made.cells.T) == 0)
    return np.asarray(made.cells[kept])


def _impossible(has_rules: bool) -> DataError:
    what = "--rule and --bounds" if has_rules else "--bounds"
    return DataError(
        f"next to no row of the model can meet all of {what} together. Loosen one, or leave it out."
    )
