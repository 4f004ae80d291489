"""Passes over every row of a long table: to test the rules, and to add the keys that the sample
missed."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Integers
from lcic.columns.column import Column
from lcic.errors import warn
from lcic.limits import MAX_KEY_ENTRIES
from lcic.names import listed, shown
from lcic.rows import Rows, Source
from lcic.system.progress import report
from lcic.whole.density.dependencies import Dependency
from lcic.whole.density.keys import KeyCounts
from lcic.whole.density.rules import Evidence, Rule
from lcic.whole.density.rules.decides import Decides
from lcic.whole.density.rules.rulebook import Rulebook
from lcic.whole.fitting.dependencies.keys import key_entries
from lcic.whole.fitting.rules.candidates import breaches_allowed
from lcic.whole.fitting.rules.declared import too_many_keys


class _Tally(NamedTuple):
    breaches: Integers  # of each rule
    # For each table by key, the rows whose key it lacks. Counting stops past the limit.
    unseen: list[KeyCounts]

    def plus(self, later: _Tally) -> _Tally:
        unseen = [
            first if len(first.counts) > MAX_KEY_ENTRIES else _joined(first, second)
            for first, second in zip(self.unseen, later.unseen, strict=True)
        ]
        return _Tally(self.breaches + later.breaches, unseen)


def with_every_key(
    dependencies: Sequence[Dependency], columns: Sequence[Column], source: Source
) -> tuple[Dependency, ...]:
    """Each table by key gains the keys that only unsampled rows have, if they fit its limit."""
    tables = [
        (dependency.column, table)
        for dependency in dependencies
        if (table := dependency.key_counts)
        and dependency.column < len(columns)
        and not all(cell.part for cell in table.key)
        and len(table.totals) != np.prod([columns[at].levels for at in dependency.parents])
    ]
    by_column: dict[int, Any] = {dependency.column: dependency for dependency in dependencies}
    if tables:
        report("collecting keys from all rows")
        tally = source.scan(functools.partial(_tally, (), tables, columns), _Tally.plus)
        for (column, table), unseen in zip(tables, tally.unseen, strict=True):
            if len((counts := _joined(table, unseen)).counts) <= MAX_KEY_ENTRIES:
                by_column[column] = replace(by_column[column], table=counts)
    return tuple(by_column.values())


def verified(
    rulebook: Rulebook,
    declared: int,
    columns: Sequence[Column],
    source: Source,
    rows: int,
    min_count: int = 0,
) -> Rulebook:
    """With every key, and without the rules that the table breaks. The first `declared` stay,
    with a warning. Raises DataError if one of those has too many keys."""
    report("testing the rules on all rows")
    rules = list(rulebook.rules)
    # Under --min-count, the keys that a table lacks are the rare ones, which must stay out.
    keyed = {
        at: (rule.columns[0], rule.table)
        for at, rule in enumerate(rules)
        if rule.table and not min_count
    }
    count = functools.partial(_tally, rulebook.rules, list(keyed.values()), columns)
    breaches, unseen_keys = source.scan(count, _Tally.plus)
    overflowing = np.zeros(len(rules), bool)
    for (at, (column, table)), unseen in zip(keyed.items(), unseen_keys, strict=True):
        rule, counts = rules[at], _joined(table, unseen)
        completed = Decides.of(column, counts)
        breaches[at] += round(counts.counts.sum() - completed.table.counts.sum())
        overflowing[at] = len(counts.counts) > MAX_KEY_ENTRIES
        if overflowing[at] and at < declared:
            raise too_many_keys(rule.text(columns))
        rules[at] = rule if overflowing[at] else completed
    pairs = zip(rules[:declared], breaches.tolist(), strict=False)
    if broken := [f"{count:,} break {shown(rule.text(columns))}" for rule, count in pairs if count]:
        warn(
            f"of {rows:,} rows, {'; '.join(broken)}. They are fitted, but samples and fills "
            "keep the rules."
        )
    allowed = [breaches_allowed(rule, rows, np.inf) for rule in rules]
    kept = (breaches <= allowed) | (np.arange(len(rules)) < declared)
    if partial := np.flatnonzero(overflowing & kept & rulebook.is_listed).tolist():
        warn(
            f"past the limit of {MAX_KEY_ENTRIES:,} keys, these rules hold only for the keys in "
            f"a sample of the rows: {listed(rules[at].text(columns) for at in partial)}."
        )
    rates = np.maximum(rulebook.rates, breaches / rows)
    return replace(rulebook, rules=tuple(rules), rates=rates).take(kept)


def _tally(
    rules: Sequence[Rule],
    tables: Sequence[tuple[int, KeyCounts]],  # each with the column that it gives
    columns: Sequence[Column],
    rows: Rows,
    start: int,
) -> _Tally:
    evidence, unseen = Evidence.of_rows(columns, rows.values), []
    for column, table in tables:
        lacking = rows.values[table.keys_of(columns, evidence.cells) < 0]
        entries = key_entries(columns, lacking.T, table.key, column)
        unseen.append(KeyCounts.of(table.key, entries, np.ones(len(lacking))))
    breaches = [np.count_nonzero(rule.broken_by(evidence)) for rule in rules]
    return _Tally(np.array(breaches, np.intp), unseen)


def _joined(first: KeyCounts, second: KeyCounts) -> KeyCounts:
    if not len(second.counts):
        return first
    entries = np.concatenate([first.entries, second.entries], axis=1)
    return KeyCounts.of(first.key, entries, np.concatenate([first.counts, second.counts]))
