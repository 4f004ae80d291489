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
from lcic.whole.density.rules.facts import Comparison, Emptiness
from lcic.whole.density.rules.rulebook import Rulebook
from lcic.whole.fitting.rules.calendar import closed_times
from lcic.whole.fitting.rules.candidates import CandidateRule, RuleData, breaches_allowed
from lcic.whole.fitting.rules.exclusions import exclusions
from lcic.whole.fitting.rules.listing import Listing
from lcic.whole.fitting.rules.orders import differences, dummies, orders, signs
from lcic.whole.fitting.surprise import FEWEST_EXPECTED, least_expected

_SEARCHES = (closed_times, orders, dummies, signs, differences, exclusions)
_SEARCHED_CELLS = 2**19  # of the training rows; the rest only verify what these suggest
_FEWEST_SEARCHED = 4000  # rows, however wide: they show a fact of one row in 400
_MOST_CANDIDATES = 6000  # the strongest; each is tested on every sample
_SWAPPED_ROWS = 8192  # about 100 for each column of a wide table
_SKIPPING_ROWS = 2000  # in which gaps that do not apply are counted
_FEWEST_SWAPS = 3  # that a rule alone must catch, if it catches no sample
_LEAST_PASSING = 0.02  # of the samples must keep the rules, or drawing would be too slow
_HEAVIEST_BREACH = 0.05  # so that any broken rule costs three nats


class Known(NamedTuple):
    """What earlier stages know of the rules."""

    declared: Sequence[Rule]
    exact: Sequence[Rule] | None  # met among the dependencies; None to look for no rules
    is_smooth: bool  # whether a plain model's assumptions hold
    min_count: int  # rows, for a value in a rule or a leaf of the correction
    dropped: Sequence[Rule] = ()  # those that the user does not want found


def select_rules(
    columns: Sequence[Column], cells: Floats, samples: Floats, known: Known, seed: int
) -> Rulebook:
    """The declared rules come first. `cells` are the training rows, and `samples` come from the
    model without rules. Both are (rows, columns)."""
    declared, exact = known.declared, known.exact
    generator, count = np.random.default_rng([seed, 8]), len(cells)
    searched = cells[: max(_SEARCHED_CELLS // len(columns), _FEWEST_SEARCHED)]
    data = RuleData(columns, searched, samples, generator, known.min_count)
    listed, patterns = [data.by_chance(rule) for rule in declared], list[CandidateRule]()
    if exact is not None:
        listing = Listing(data, exact)
        for candidate in _candidates(data, exact, known.is_smooth):
            if not any(_restates(candidate.rule, rule, data) for rule in known.dropped):
                (listed if listing.admits(candidate) else patterns).append(candidate)
    rows, coverage = Evidence.of_rows(columns, cells), _Coverage(data, generator)
    kept: list[tuple[Rule, float, int]] = []
    near_misses, pattern_count = np.zeros(count, bool), 0
    # Listed rules go first, so that no pattern makes one of them needless.
    for at, (rule, expected) in enumerate(listed + patterns):
        expected, broken = expected * count / len(searched), rule.broken_by(rows)
        breaches, allowed = int(np.count_nonzero(broken)), breaches_allowed(rule, count, expected)
        weight = min((breaches + 0.5) / max(expected, 1), _HEAVIEST_BREACH)
        if at >= len(declared):
            if breaches > allowed + 1 or len(kept) == MAX_RULES or not coverage.grows_by(rule):
                continue
            if breaches > allowed:
                near_misses |= broken & (at < len(listed))
                continue
        coverage.add(rule)
        kept.append((rule, weight, breaches))
        pattern_count += at >= len(listed)
    rules, weights, counts = zip(*kept, strict=True) if kept else ((), (), ())
    # Good and Turing's estimate: new rows break the rules about as often as a training row was
    # alone in keeping one from being listed.
    unseen = 0.5 + np.count_nonzero(near_misses) / max(len(kept), 1)
    rates = ((np.array(counts) + unseen) / (count + 1)).clip(max=1)
    return Rulebook(tuple(rules), np.array(weights), rates, pattern_count)


def _restates(rule: Rule, other: Rule, data: RuleData) -> bool:
    """Whether it is the other rule in other words, or a part of it: it speaks of the same columns,
    and most of the shuffled rows that break it break the other too."""
    if {*rule.columns} != {*other.columns}:
        return False
    broken = rule.broken_by(data.shuffled)
    return bool(2 * np.count_nonzero(broken & other.broken_by(data.shuffled)) > broken.sum())


def _candidates(data: RuleData, exact: Sequence[Rule], is_smooth: bool) -> list[CandidateRule]:
    """Equations and keys, and then the rest from the strongest down."""
    least = least_expected(len(data.by_name) ** 2)
    strong = [rule for search in _SEARCHES for rule in search(data) if rule.expected >= least]
    # Of equal rules, "if no then empty" reads better than "if empty then no".
    strong.sort(key=lambda offer: (-round(offer.expected, 2), _starts_from_a_gap(offer.rule)))
    # Correlation alone can keep one measurement above another. Dates are no measurements.
    if is_smooth and all(column.kind != "date" for column in data.columns):
        strong = [offer for offer in strong if data.expected(offer.rule, data.samples) >= least]
    relations = (data.by_chance(rule) for rule in exact)
    return [
        *(relation for relation in relations if relation.expected >= FEWEST_EXPECTED),
        *strong[:_MOST_CANDIDATES],
    ]


def _starts_from_a_gap(rule: Rule) -> bool:
    return any(isinstance(condition, Emptiness) for condition in rule.facts[1:])


class _Coverage:
    """What the rules so far account for. A rule that the others imply adds nothing to it.

    It counts samples, real rows with one cell from another row, and gaps that do not apply. Where
    questions are skipped together, only the last show the lack of a rule for one of them.
    """

    def __init__(self, data: RuleData, generator: np.random.Generator) -> None:
        self._columns, self._samples = data.columns, data.samples
        cells = np.asarray(data.rows.cells).T
        rows, donors = generator.integers(len(cells), size=(2, _SWAPPED_ROWS))
        swapped, columns = cells[rows], np.resize(data.by_name or [0], _SWAPPED_ROWS)
        swapped[np.arange(_SWAPPED_ROWS), columns] = cells[donors, columns]
        self._swapped = Evidence.of_rows(data.columns, swapped)
        self._caught_samples = np.zeros(len(data.samples.cells[0]), bool)
        self._caught_swaps, self._caught_without_keys = np.zeros((2, _SWAPPED_ROWS), bool)
        self._cells, self._gaps = cells[:_SKIPPING_ROWS], np.isnan(cells[:_SKIPPING_ROWS])
        self._skipped = np.zeros(self._gaps.shape, bool)
        self._gap_rules: list[Rule] = []

    def grows_by(self, rule: Rule) -> bool:
        """Whether the rule catches what the others let through, and leaves samples to draw."""
        caught = self._caught_samples | rule.broken_by(self._samples)
        # A key says nothing of rows whose key is new, so it does not stand in for a comparison.
        compares = any(isinstance(conclusion, Comparison) for conclusion in rule.facts[:1])
        swaps = self._caught_without_keys if compares else self._caught_swaps
        if (caught != self._caught_samples).any() or (
            np.count_nonzero(rule.broken_by(self._swapped) & ~swaps) >= _FEWEST_SWAPS
        ):
            # Some samples that have its cells must pass too, or only those with gaps would be left.
            lacking = np.isnan(np.asarray(self._samples.cells)[rule.valued]).any(axis=0)
            if all(
                np.sum(~part) >= _LEAST_PASSING * len(part) for part in (caught, caught[~lacking])
            ):
                return True
        places = rule.kept_by_emptying
        if np.count_nonzero(self._gaps[:, places] & ~self._skipped[:, places]) < FEWEST_EXPECTED:
            return False
        return bool(np.count_nonzero(self._skipped_by([rule]) & ~self._skipped) >= FEWEST_EXPECTED)

    def add(self, rule: Rule) -> None:
        swaps = rule.broken_by(self._swapped)
        self._caught_samples |= rule.broken_by(self._samples)
        self._caught_swaps |= swaps
        self._caught_without_keys |= swaps & (rule.table is None)
        if rule.kept_by_emptying:
            self._gap_rules.append(rule)
            if (self._skipped_by([rule]) != self._skipped).any():
                self._skipped = self._skipped_by(self._gap_rules)

    def _skipped_by(self, rules: Sequence[Rule]) -> Mask:
        return inapplicable(self._columns, rules, self._cells, self._gaps, self._skipped)
