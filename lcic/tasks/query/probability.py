"""The probability of an event, with as many draws as its promised precision needs.

It is a ratio of two mean weights. The upper one counts the urn's draws that meet the event,
or else comes from draws made inside the event, whichever is cheaper for the same error.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.tasks.query.urn import Sample, Urn, effective_count, evidence_of, if_allowed
from lcic.whole.inference.events import Event, Junction, alternatives, holds

LARGEST_ERROR = 0.002
_LARGEST_RELATIVE_ERROR = 0.1
_AIMED_RELATIVE_ERROR = 0.04  # so that nearly every small probability is good to a tenth
_MOST_BLOCKS_IF_SMALL = 32
_FEWEST_HITS = 50  # effective draws in the event; the spread of fewer is not to be trusted


class Chance(NamedTuple):
    value: float
    error: float
    is_precise: bool = True


def probability(urn: Urn, event: Event) -> Chance:
    if isinstance(event, Junction) and event.word == "not" and len(event.parts) == 1:
        opposite = probability(urn, event.parts[0])
        if opposite.value < 1 - _FEWEST_HITS * opposite.error or not opposite.error:
            return Chance(1 - opposite.value, opposite.error, opposite.error <= LARGEST_ERROR)
    options, count = alternatives(event), urn.first_blocks()
    narrowed = [if_allowed(urn.joint, urn.condition.narrowed(urn.columns, o)) for o in options]
    parts = {at: urn.within(inner) for at, inner in enumerate(narrowed) if inner is not None}
    if not parts:
        return Chance(0.0, 0.0)

    def counted(count: int) -> Floats:
        draws = urn.blocks(count)
        return np.asarray(draws.weights * meets(urn, event, draws))

    def drawn_inside(count: int) -> Floats:
        """A row that meets several alternatives counts for the first."""
        total = np.zeros(count * urn.block_rows)
        for at, part in parts.items():
            draws = part.blocks(count)
            is_first = meets(urn, Junction("not", tuple(options[:at])), draws) if at else 1
            total += draws.weights * is_first
        return total

    weights, hits, upper = urn.blocks(count).weights, counted(count), counted
    chance = _ratio(hits, weights)
    is_rare = effective_count(hits) < _FEWEST_HITS
    filters = [len(part.condition.events) - len(urn.condition.events) for part in parts.values()]
    can_aim = any(_is_narrower(part, urn) for part in parts.values())
    if can_aim and (is_rare or _shortfall(chance) > 2 * (1 + len(parts))):
        inside = _ratio(drawn_inside(count), weights)
        if not (inside.value or chance.value or any(filters) or urn.condition.events):
            return Chance(0.0, 0.0)
        if is_rare or (1 + len(parts)) * inside.error**2 < chance.error**2:
            chance, upper = inside, drawn_inside
    while (factor := _shortfall(chance)) > 1 and count < urn.most_blocks:
        # More draws would take long, and give only a better digit of a tiny number.
        if chance.error <= LARGEST_ERROR and count >= _MOST_BLOCKS_IF_SMALL // (
            1 if chance.value else 2
        ):
            break
        count = urn.more_blocks(count, min(1.05 * factor, 2 if count > 8 else 16))
        chance = _ratio(upper(count), urn.blocks(count).weights)
    allowed = min(LARGEST_ERROR, _LARGEST_RELATIVE_ERROR * chance.value)
    return chance._replace(is_precise=chance.error <= allowed)


def meets(urn: Urn, event: Event, draws: Sample) -> Mask:
    return holds(event, evidence_of(urn.columns, draws.cells))


def _is_narrower(part: Urn, whole: Urn) -> bool:
    """Whether its draws are aimed at it, rather than only filtered."""
    inner, outer = part.condition, whole.condition
    same_cells = np.array_equal(inner.cells, outer.cells, equal_nan=True)
    return not (same_cells and inner.spans == outer.spans and (inner.empty == outer.empty).all())


def _ratio(upper: Floats, lower: Floats) -> Chance:
    """The error is by the delta method. If no draw or every draw met the event, it is the share
    of one draw."""
    value = float(upper.sum() / lower.sum())
    scale = value or 1.0  # the squares of tiny weights would vanish
    error = scale * math.sqrt(np.square((upper - value * lower) / scale).sum()) / float(lower.sum())
    return Chance(min(value, 1.0), error if 0 < value != 1 else 1 / effective_count(lower))


def _shortfall(chance: Chance) -> float:
    """By what factor the draws must grow."""
    aim = min(LARGEST_ERROR, _AIMED_RELATIVE_ERROR * chance.value)
    return (chance.error / aim) ** 2 if aim else math.inf
