"""Which of the candidates become rules, and what it costs to break each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.limits import MAX_RULES
from lcic.whole.density.applicability import inapplicable
from lcic.whole.density.rules import Evidence, Rule
from lcic.whole.density.rules.rulebook import Rulebook
from lcic.whole.fitting.rules.calendar import closed_times
from lcic.whole.fitting.rules.candidates import CandidateRule, RuleData
from lcic.whole.fitting.rules.exclusions import exclusions
from lcic.whole.fitting.rules.orders import differences, orders, signs
from lcic.whole.fitting.surprise import FEWEST_EXPECTED, least_expected, next_to_none

_SEARCHES = (closed_times, orders, signs, differences, exclusions)
_SEARCHED_CELLS = 2**19  # of the training rows; the rest only verify what these suggest
_FEWEST_SEARCHED = 4000  # rows, however wide: they show a fact of one row in 400
_MOST_CANDIDATES = 6000  # the strongest; each is tested on every sample
_SWAPPED_ROWS = 8192  # about 100 for each column of a wide table
_SKIPPING_ROWS = 2000  # in which gaps that do not apply are counted
_FEWEST_SWAPS = 3  # that a rule alone must catch, if it catches no sample
_LEAST_PASSING = 0.02  # of the samples must keep the rules, or drawing would be too slow
_HEAVIEST_BREACH = 0.05  # so that any broken rule costs three nats


class Selected(NamedTuple):
    rulebook: Rulebook  # the declared rules first
    # For each row: the log-weight that it would get from a fit that had not seen it. It is below 0
    # for a row that is alone in breaking a rule which would otherwise have been kept.
    left_out_log_weights: Floats


class RuleInputs(NamedTuple):
    columns: Sequence[Column]
    cells: Floats  # (rows, columns) of the training rows
    samples: Floats  # (rows, columns) from the model without rules
    is_smooth: bool  # whether a plain model's assumptions hold
    min_count: int = 0  # rows, for a value to stand in a rule


def select_rules(
    given: RuleInputs, declared: Sequence[Rule], exact: Sequence[Rule] | None, seed: int
) -> Selected:
    """`exact` are the relations that the search for dependencies met; None to look for no rules."""
    generator, count = np.random.default_rng([seed, 8]), len(given.cells)
    searched = given.cells[: max(_SEARCHED_CELLS // len(given.columns), _FEWEST_SEARCHED)]
    data = RuleData(given.columns, searched, given.samples, generator, given.min_count)
    candidates = [data.by_chance(rule) for rule in declared]
    if exact is not None:
        candidates += _candidates(data, exact, given.is_smooth)
    rows = Evidence.of_rows(given.columns, given.cells)
    swapped = Evidence.of_rows(given.columns, _with_one_cell_swapped(data, searched, generator))
    caught = [np.zeros(len(each.cells[0]), bool) for each in (data.samples, swapped)]
    kept: list[tuple[Rule, float, int]] = []
    left_out, skipped = np.zeros(count), _Skipped(given.columns, searched[:_SKIPPING_ROWS])
    for at, (rule, expected) in enumerate(candidates):
        expected, broken = expected * count / len(searched), rule.broken_by(rows)
        breaches, allowed = int(np.count_nonzero(broken)), next_to_none(count, expected)
        weight = min((breaches + 0.5) / max(expected, 1), _HEAVIEST_BREACH)
        if at >= len(declared) and (breaches > allowed + 1 or len(kept) == MAX_RULES):
            continue
        new = [
            rule.broken_by(each) & ~old
            for each, old in zip((data.samples, swapped), caught, strict=True)
        ]
        if at >= len(declared):
            if not (_is_needed(rule, new, caught[0], given.samples) or skipped.grow_by(rule)):
                continue
            if breaches > allowed:
                left_out[broken] = np.minimum(left_out[broken], np.log(weight))
                continue
        caught = [old | more for old, more in zip(caught, new, strict=True)]
        kept.append((rule, weight, breaches))
        skipped.add(rule)
    rules, weights, counts = zip(*kept, strict=True) if kept else ((), (), ())
    # Good and Turing's estimate: new rows break the rules about as often as left-out ones would.
    rates = (np.array(counts) + 0.5 + np.count_nonzero(left_out) / max(len(kept), 1)) / (count + 1)
    return Selected(Rulebook(tuple(rules), np.array(weights), rates.clip(max=1)), left_out)


def _candidates(data: RuleData, exact: Sequence[Rule], is_smooth: bool) -> list[CandidateRule]:
    """Equations and keys, and then the rest from the strongest down."""
    found = [each for search in _SEARCHES for each in search(data)]
    least = least_expected(len(data.by_name) ** 2)
    found = sorted(
        (each for each in found if each.expected >= least), key=lambda each: -each.expected
    )
    if is_smooth:  # correlation alone can keep one number above another
        found = [each for each in found if data.expected(each.rule, data.samples) >= least]
    relations = (data.by_chance(rule) for rule in exact)
    return [
        *(each for each in relations if each.expected >= FEWEST_EXPECTED),
        *found[:_MOST_CANDIDATES],
    ]


class _Skipped:
    """The gaps in some (rows, columns) cells that do not apply, by the rules so far.

    Where questions are skipped together, no sample and no single wrong cell shows the lack of a
    rule for one of them. But `impute` would fill it.
    """

    def __init__(self, columns: Sequence[Column], cells: Floats) -> None:
        self._columns, self._cells, self._gaps = columns, cells, np.isnan(cells)
        self._found = np.zeros(cells.shape, bool)
        self._rules: list[Rule] = []

    def _with(self, rules: Sequence[Rule]) -> Mask:
        return inapplicable(self._columns, rules, self._cells, self._gaps, self._found)

    def grow_by(self, rule: Rule) -> bool:
        """Whether the rule would account for many more."""
        places = rule.kept_by_emptying
        if np.count_nonzero(self._gaps[:, places] & ~self._found[:, places]) < FEWEST_EXPECTED:
            return False
        return bool(np.count_nonzero(self._with([rule]) & ~self._found) >= FEWEST_EXPECTED)

    def add(self, rule: Rule) -> None:
        if rule.kept_by_emptying:
            self._rules.append(rule)
            if (self._with([rule]) != self._found).any():
                self._found = self._with(self._rules)


def _is_needed(rule: Rule, new: list[Mask], caught: Mask, samples: Floats) -> bool:
    """Whether a rule catches what the stronger ones let through, and leaves samples to draw.

    One that the others imply catches nothing new: neither samples, nor real rows with a wrong cell.
    Some samples that have its cells must pass too, or those with gaps would be all that is left.
    """
    if not new[0].any() and np.count_nonzero(new[1]) < _FEWEST_SWAPS:
        return False
    passing, judged = ~(caught | new[0]), ~np.isnan(samples[:, rule.valued]).any(axis=1)
    return all(own.sum() >= _LEAST_PASSING * len(own) for own in (passing, passing[judged]))


def _with_one_cell_swapped(data: RuleData, cells: Floats, generator: np.random.Generator) -> Floats:
    """Real rows, each with one cell from another row."""
    own, other = generator.integers(len(cells), size=(2, _SWAPPED_ROWS))
    swapped, columns = cells[own], np.resize(data.by_name or [0], _SWAPPED_ROWS)
    swapped[np.arange(_SWAPPED_ROWS), columns] = cells[other, columns]
    return np.asarray(swapped)
