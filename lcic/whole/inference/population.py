"""Weighted rows of the density that meet one condition.

Given values go to the engine as known cells. Common ranges, and other events, are met by filtering.
A rare range has its values drawn first, from a rough density over it, so its rarity costs nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, softmax
from lcic.columns.column import Column
from lcic.columns.values import Span, in_words
from lcic.errors import DataError
from lcic.names import shown
from lcic.whole.density.joint import Joint
from lcic.whole.density.uniforms import keys_of, pick
from lcic.whole.inference.completion import complete
from lcic.whole.inference.conditions import Condition
from lcic.whole.inference.forward import proposals
from lcic.whole.inference.question import Question

_PILOT_ROWS = 2048
_COMMON = 0.15  # of the rows: ranges that keep so many are met by filtering
_PROPOSAL_COST = 8  # filtered draws that take as long as one with a proposed value
_PIECES = 256  # of a range, beside those between the heaviest member's knots
_EVEN_SHARE = 0.1  # of a range's draws go evenly to its pieces, since their densities are rough
_OPEN_REACH = 40.0  # standard deviations, for an open end
_RULED_OUT = -1e200  # a log-density beyond a plain model's hard edge


class WeightedRows(NamedTuple):
    cells: Floats  # (rows, columns), with NaN in the gaps
    log_weights: Floats  # (rows,). The mean of their exponentials estimates P(condition)


class _Pieces(NamedTuple):
    """Stretches of one column over which the density is nearly flat, and its point masses."""

    starts: Floats
    widths: Floats
    log_measure: Floats

    def at(self, column: Column, chosen: Integers | slice, uniforms: Floats | float) -> Floats:
        return column.rounding.snap(self.starts[chosen] + uniforms * self.widths[chosen])


def weighted_rows(joint: Joint, condition: Condition, count: int, seed: int) -> WeightedRows:
    """`count` rows of the density, which reaches past the training range."""
    return Population(joint, condition).rows(count, seed)


class Population:
    def __init__(
        self, joint: Joint, condition: Condition, *, gaps: bool = True, as_samples: bool = False
    ) -> None:
        """With `gaps`, cells come out empty as the table's did."""
        self._joint, self._condition = joint, condition
        question = Question.of(
            joint.schema, condition.cells[None], condition.empty, draws_gaps=gaps
        )
        self._question = question._replace(as_samples=as_samples)
        self._proposed: dict[int, tuple[_Pieces, Floats]] = {}  # by column, with their chances
        if condition.spans:
            self._proposed = self._cheapest_proposals()

    def _cheapest_proposals(self) -> dict[int, tuple[_Pieces, Floats]]:
        """Ranges are proposed one more at a time, the rarest first. Pilot draws tell which of these
        ways gives the most effective rows for its cost."""
        joint, spans = self._joint, self._condition.spans
        best: dict[int, tuple[_Pieces, Floats]] = {}
        best_yield, unfiltered = 0.0, self._condition._replace(events=())
        while True:
            pilot = self._unfiltered(_PILOT_ROWS, 0)
            weights = softmax(pilot.log_weights)[1]
            kept = weights * unfiltered.keeps(joint, pilot.cells)
            effective = 1 / np.square(kept / kept.sum()).sum() if kept.any() else 0.0
            if (row_yield := effective / (_PROPOSAL_COST if self._proposed else 1)) >= best_yield:
                best, best_yield = dict(self._proposed), row_yield
            shares = {
                at: weights @ unfiltered._replace(spans={at: span}).keeps(joint, pilot.cells)
                for at, span in spans.items()
                if at not in self._proposed
            }
            if not shares or kept.sum() >= _COMMON:
                return best
            rarest = min(shares, key=shares.__getitem__)
            self._proposed[rarest] = self._proposal(rarest, pilot.cells[:, rarest])

    def rows(self, count: int, seed: int) -> WeightedRows:
        """Those that miss the condition or break a rule have no weight."""
        cells, log_weights = self._unfiltered(count, seed)
        meets = self._condition.keeps(self._joint, cells) & (log_weights > _RULED_OUT)
        return WeightedRows(cells, np.where(meets, log_weights, -np.inf))

    def _unfiltered(self, count: int, seed: int) -> WeightedRows:
        if self._proposed:
            return self._within_ranges(count, seed)
        if self._question.asked.all():
            return self._forward(count, seed)
        generator = np.random.default_rng(seed)
        question = self._question._replace(keys=keys_of(seed, np.arange(1)))
        drawn = complete(self._joint, question, count, count // 4)
        logs = drawn.log_faultless
        if not drawn.is_exact.any():  # branches make a few more draws than were asked for
            order = generator.permutation(len(logs))[:count]
            return WeightedRows(drawn.cells.T[order], logs[order] + np.log(len(logs)))
        # The cells were enumerated, so rows are drawn by their probabilities.
        log_total, shares = softmax(logs)
        chosen = generator.choice(len(logs), count, p=shares if shares.any() else None)
        return WeightedRows(drawn.cells.T[chosen], np.full(count, log_total))

    def _forward(self, count: int, seed: int) -> WeightedRows:
        joint, gaps, as_samples = self._joint, self._question.draws_gaps, self._question.as_samples
        made = proposals(joint, keys_of(seed, np.arange(count)), gaps=gaps, as_samples=as_samples)
        obeys = made.obeying if as_samples else made.valid & (made.log_breach == 0)
        obeys &= joint.log_cut(made.cells.T) == 0
        logs = joint.log_correction(made.cells) - joint.log_normaliser
        return WeightedRows(made.cells, np.where(obeys, logs, -np.inf))

    def _within_ranges(self, count: int, seed: int) -> WeightedRows:
        """Each row draws its values in the rare ranges, and then one completion."""
        schema, generator = self._joint.schema, np.random.default_rng(seed)
        question, log_weights = self._question.take(np.zeros(count, np.intp)), np.zeros(count)
        for at, (pieces, chances) in self._proposed.items():
            if not len(chances):
                return WeightedRows(question.cells, np.full(count, -np.inf))
            levels = generator.permutation((np.arange(count) + generator.random(count)) / count)
            chosen = pick(chances[None], levels[None])[0]
            question.cells[:, at] = pieces.at(schema.columns[at], chosen, generator.random(count))
            question.empty[:, at] = 0 if question.draws_gaps else np.nan
            log_weights += (pieces.log_measure - np.log(chances))[chosen]
        question = question._replace(
            flags=question.empty[:, list(schema.gappy)],
            keys=keys_of(seed, np.arange(count)),
            proposed=tuple(self._proposed),
        )
        drawn = complete(self._joint, question, 1, 0)
        return WeightedRows(drawn.cells.T, drawn.log_faultless + log_weights)

    def _proposal(self, at: int, usual: Floats) -> tuple[_Pieces, Floats]:
        """The pieces of a column's range, and each one's chance."""
        joint, (low, high) = self._joint, self._condition.spans[at]
        column, ranges = joint.schema.columns[at], joint.schema.ranges
        is_in_range = self._question.as_samples and at not in ranges.open_ended
        moves = is_in_range and ranges.moves and at not in ranges.bounded and not column.levels
        if moves and low <= column.high and high >= column.low:
            # Samples have a tail's mass at the end of the range, so the tail is cut in pieces too.
            low = -np.inf if low <= column.low else low
            high = np.inf if high >= column.high else high
        elif is_in_range or at in ranges.bounded:
            low, high = max(low, column.low), min(high, column.high)
        pieces = _pieces_of(joint, at, Span(low, high), usual[~np.isnan(usual)])
        if not len(pieces.starts):
            if self._question.as_samples:
                raise _no_value_in_range(column)
            return pieces, np.empty(0)

        def log_heights(values: Floats) -> Floats:
            cells = self._question.cells.repeat(len(values), axis=0)
            cells[:, at] = values
            logs = joint.base_log_density(joint.schema.derive(cells))
            return np.nan_to_num(logs, neginf=_RULED_OUT)

        middles = pieces.at(column, slice(None), 0.5)
        log_masses = log_heights(middles) + pieces.log_measure
        if moves and len(outer := np.flatnonzero(~column.allows(middles))):
            pieces.starts[outer], pieces.widths[outer] = column.nearest_allowed(middles[outer]), 0
            pieces.log_measure[outer] = log_masses[outer] - log_heights(pieces.starts[outer])
        # Another range may favour this one's far end.
        even = min(_EVEN_SHARE * len(self._condition.spans), 0.5)
        return pieces, (1 - even) * softmax(log_masses)[1] + even / len(middles)


def _no_value_in_range(column: Column) -> DataError:
    ends = (in_words(column, end) for end in (column.low, column.high))
    return DataError(
        f"--given: the model rules out that range of {shown(column.name)}, which has no value in "
        f"it. The column runs from {' to '.join(ends)}."
    )


def _pieces_of(joint: Joint, at: int, span: Span, usual: Floats) -> _Pieces:
    column, (low, high) = joint.schema.columns[at], span
    if column.values is not None:
        codes = np.flatnonzero((column.values >= low) & (column.values <= high)).astype(np.float64)
        return _Pieces(codes, 0 * codes, 0 * codes)
    rounding, usual = column.rounding, usual if len(usual) else np.zeros(1)
    reach = _OPEN_REACH * (float(usual.std()) or 1.0)
    low = low if np.isfinite(low) else min(high, usual.min()) - reach
    high = high if np.isfinite(high) else max(low, usual.max()) + reach
    if rounding.step:
        first, last = Column("", rounding=rounding, low=low, high=high).grid_bounds()
        is_on_grid = abs(rounding.snap(np.array(first)) - first) < rounding.step / 1e3
        if not (low <= first <= last <= high and is_on_grid):
            return _Pieces(*np.empty((3, 0)))
        low, high = np.diagonal(rounding.edges(rounding.snap(np.array([first, last]))))
    transform = joint.members[int(joint.weights.argmax())].transform_of(at)
    # Squares crowd the pieces at both ends, where the mass of a far range lies.
    steps = np.linspace(0, 1, _PIECES // 2) ** 2 * (high - low) / 2
    ends = [end for end in (column.low, column.high) if np.isfinite(end)]
    knots, points = (transform.values, transform.points) if transform else np.empty((2, 0))
    edges = np.concatenate([low + steps, high - steps, usual[:_PIECES], knots, ends])
    if rounding.step:
        lower = rounding.edges(rounding.snap(edges + rounding.step / 4))[0]
        edges, atoms = np.append(lower, rounding.edges(np.append(points, ends))), np.empty(0)
    else:
        atoms = np.union1d(points, transform.atoms if transform else [])
    edges = np.union1d(edges[(edges > low) & (edges < high)], [low, high] if low < high else [])
    atoms, widths = atoms[(atoms >= low) & (atoms <= high)], np.diff(edges)
    kept = widths > rounding.step / 2
    starts, widths = edges[:-1][kept], widths[kept]
    return _Pieces(
        np.append(starts, atoms), np.append(widths, 0 * atoms), np.append(np.log(widths), 0 * atoms)
    )
