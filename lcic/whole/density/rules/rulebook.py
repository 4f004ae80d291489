"""A model's rules, and what it costs a row to break each."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.limits import MAX_RULES
from lcic.storage.fields import Entry, get_number, require
from lcic.whole.density.rules import Evidence, Rule, rule_from


@dataclass(frozen=True, eq=False)
class Rulebook:
    rules: tuple[Rule, ...] = ()  # strongest first
    # For each rule: what multiplies the density of a row that breaks it,
    weights: Floats = field(default_factory=lambda: np.empty(0))
    # and the share of unseen rows that should break it.
    rates: Floats = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.rules)

    def take(self, kept: Mask) -> Rulebook:
        rules = tuple(rule for rule, keeps in zip(self.rules, kept, strict=True) if keeps)
        return Rulebook(rules, self.weights[kept], self.rates[kept])

    def breaches(self, rows: Evidence) -> Mask:
        """(rules, rows): which rows break each rule."""
        found = [rule.broken_by(rows) for rule in self.rules]
        return np.array(found, bool).reshape(len(found), len(rows.cells[0]))

    def log_weight(self, breaches: Mask) -> Floats:
        """(rows,): the rules' part of the log-density."""
        rules, rows = np.nonzero(breaches)
        return np.bincount(rows, np.log(self.weights)[rules], breaches.shape[1]).astype(np.float64)

    def suspects(self, breaches: Mask, width: int) -> Floats:
        """(rows, columns): the strength of the broken rules that speak of each cell, in nats."""
        found = np.zeros((breaches.shape[1], width))
        for at in np.flatnonzero(breaches.any(axis=1)):
            found[np.ix_(breaches[at], self.rules[at].columns)] -= np.log(self.weights[at])
        return found

    @functools.cached_property
    def columns(self) -> frozenset[int]:
        return frozenset(at for rule in self.rules for at in rule.columns)

    def entries(self) -> list[Entry]:
        """Its part of a model file."""
        triples = zip(self.rules, self.weights.tolist(), self.rates.tolist(), strict=True)
        return [rule.entry() | {"weight": weight, "rate": rate} for rule, weight, rate in triples]


def rulebook_from(entries: Any, columns: Sequence[Column]) -> Rulebook:
    """The rules that `Rulebook.entries` gave. Raises ModelError if they are damaged."""
    valid = isinstance(entries, list) and len(entries) <= MAX_RULES
    require(valid, f"rules must be a list of at most {MAX_RULES}")
    weights, rates = (
        np.array([get_number(each, key) for each in entries]) for key in ("weight", "rate")
    )
    valid = bool(((weights > 0) & (weights < 1) & (rates >= 0) & (rates <= 1)).all())
    require(valid, "a rule's weight and rate must be probabilities")
    return Rulebook(tuple(rule_from(each, columns) for each in entries), weights, rates)
