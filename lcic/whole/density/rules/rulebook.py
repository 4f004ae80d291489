"""A model's rules and patterns, and what it costs a row to break each."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.limits import MAX_RULES
from lcic.storage.fields import Entry, get_flag, get_number, require
from lcic.whole.density.rules import Evidence, Rule, rule_from


@dataclass(frozen=True, eq=False)
class Rulebook:
    """Every one of `rules` steers the density. Only the `listed` ones are shown to users and raise
    alarms. The others are *patterns*, which have too little evidence behind them for that.

    The listed rules come first, so a rule has the same position here and in `listed`.
    """

    rules: tuple[Rule, ...] = ()
    # For each rule: the factor that multiplies the density of a row that breaks it,
    weights: Floats = field(default_factory=lambda: np.empty(0))
    # and the share of unseen rows that are expected to break it.
    rates: Floats = field(default_factory=lambda: np.empty(0))
    pattern_count: int = 0  # how many of the rules, at the end, are patterns

    def __len__(self) -> int:
        return len(self.rules)

    @property
    def is_listed(self) -> Mask:
        """For each rule, whether it is listed."""
        return np.arange(len(self)) < len(self) - self.pattern_count

    @functools.cached_property
    def listed(self) -> Rulebook:
        """The rulebook without its patterns."""
        return self.take(self.is_listed)

    @property
    def patterns(self) -> tuple[Rule, ...]:
        return self.rules[len(self) - self.pattern_count :]

    def take(self, kept: Mask) -> Rulebook:
        rules = tuple(rule for rule, keeps in zip(self.rules, kept, strict=True) if keeps)
        pattern_count = int(np.count_nonzero(kept & ~self.is_listed))
        return Rulebook(rules, self.weights[kept], self.rates[kept], pattern_count)

    def breaches(self, rows: Evidence) -> Mask:
        """(rules, rows): which rows break each rule."""
        broken = [rule.broken_by(rows) for rule in self.rules]
        return np.array(broken, bool).reshape(len(broken), len(rows.cells[0]))

    def log_weight(self, breaches: Mask) -> Floats:
        """(rows,): the rules' part of the log-density."""
        rules, rows = np.nonzero(breaches)
        return np.bincount(rows, np.log(self.weights)[rules], breaches.shape[1]).astype(np.float64)

    def suspects(self, breaches: Mask, width: int) -> Floats:
        """(rows, columns): the strength of the broken rules that speak of each cell, in nats."""
        strengths = np.zeros((breaches.shape[1], width))
        for at in np.flatnonzero(breaches.any(axis=1)):
            strengths[np.ix_(breaches[at], self.rules[at].columns)] -= np.log(self.weights[at])
        return strengths

    @functools.cached_property
    def columns(self) -> frozenset[int]:
        return frozenset(at for rule in self.rules for at in rule.columns)

    def entries(self) -> list[Entry]:
        """Its part of a model file."""
        figures = (self.weights.tolist(), self.rates.tolist(), self.is_listed.tolist())
        return [
            rule.entry() | {"weight": weight, "rate": rate, "listed": is_listed}
            for rule, weight, rate, is_listed in zip(self.rules, *figures, strict=True)
        ]


def rulebook_from(entries: Any, columns: Sequence[Column]) -> Rulebook:
    """The rules that `Rulebook.entries` gave. Raises ModelError if they are damaged."""
    valid = isinstance(entries, list) and len(entries) <= MAX_RULES
    require(valid, f"rules must be a list of at most {MAX_RULES}")
    weights, rates = (
        np.array([get_number(entry, key) for entry in entries]) for key in ("weight", "rate")
    )
    valid = bool(((weights > 0) & (weights < 1) & (rates >= 0) & (rates <= 1)).all())
    require(valid, "a rule's weight and rate must be probabilities")
    # Format 3 has no patterns.
    is_listed = [get_flag({"listed": True} | entry, "listed") for entry in entries]
    require(is_listed == sorted(is_listed, reverse=True), "listed rules must come before patterns")
    rules = tuple(rule_from(entry, columns) for entry in entries)
    return Rulebook(rules, weights, rates, is_listed.count(False))
