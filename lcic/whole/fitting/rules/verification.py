"""Holding the rules against every row of a table, in one pass."""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lcic.arrays import Integers
from lcic.columns.column import Column
from lcic.errors import warn
from lcic.names import shown
from lcic.rows import Rows, Source
from lcic.system.progress import report
from lcic.whole.density.rules import Evidence
from lcic.whole.density.rules.rulebook import Rulebook
from lcic.whole.fitting.surprise import next_to_none


def verified(
    rulebook: Rulebook, declared: int, columns: Sequence[Column], source: Source, rows: int
) -> Rulebook:
    """Without the rules that the table breaks. The first `declared` stay, with a warning."""
    report("testing the rules on all rows")
    counts = source.scan(functools.partial(_breaches, rulebook, columns), operator.add)
    pairs = zip(rulebook.rules[:declared], counts.tolist(), strict=False)
    if broken := [f"{count:,} break {shown(rule.text(columns))}" for rule, count in pairs if count]:
        warn(
            f"of {rows:,} rows, {'; '.join(broken)}. They are fitted, but samples and fills "
            "keep the rules."
        )
    rulebook = replace(rulebook, rates=np.maximum(rulebook.rates, counts / rows))
    return rulebook.take(
        (counts <= next_to_none(rows, np.inf)) | (np.arange(len(counts)) < declared)
    )


def _breaches(rulebook: Rulebook, columns: Sequence[Column], rows: Rows, start: int) -> Integers:
    evidence = Evidence.of_rows(columns, rows.values)
    return np.array(
        [np.count_nonzero(rule.broken_by(evidence)) for rule in rulebook.rules], np.intp
    )
