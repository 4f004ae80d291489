"""Rules of the calendar: weekdays, hours and months on which no row falls."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lcic.whole.density.expressions import Cell, Expression
from lcic.whole.density.rules.clause import Clause
from lcic.whole.density.rules.facts import Comparison, Fact, Membership
from lcic.whole.fitting.rules.candidates import CandidateRule, RuleData

_RANGES = {"weekday": (1, 7), "hour": (0, 23), "month": (1, 12), "day": (1, 31), "minute": (0, 59)}
_FEWEST_MISSED = 3.0  # occasions that one value should have had, for its absence to count
_COARSER = {
    "weekday": ("year", "month", "day"),
    "day": ("year", "month", "day"),
    "month": ("year", "month"),
}


def closed_times(data: RuleData) -> Iterator[CandidateRule]:
    """Chance is counted in occasions and not in rows: a day with a thousand rows is one day."""
    for at in data.by_name:
        for part in (part for part in data.columns[at].calendar_parts if part in _RANGES):
            cell, (first, last) = Cell(at, part), _RANGES[part]
            real, drawn = (evidence.value_of(cell) for evidence in (data.rows, data.samples))
            known, drawn = ~np.isnan(real), drawn[~np.isnan(drawn)].astype(np.intp)
            coarser = [data.rows.value_of(Cell(at, coarser)) for coarser in _COARSER.get(part, ())]
            occasions = np.unique(
                np.array(coarser or [data.rows.cells[at]])[:, known], axis=1
            ).shape[1]
            missed = occasions * np.bincount(drawn, minlength=last + 1) / max(len(drawn), 1)
            missed[real[known].astype(np.intp)] = 0
            if len(absent := np.flatnonzero(missed >= _FEWEST_MISSED)):
                present = np.setdiff1d(np.arange(first, last + 1), absent)
                for fact in _facts(cell, present.tolist(), absent.tolist()):
                    yield CandidateRule(Clause(fact), float(missed[absent].sum()))


def _facts(cell: Cell, present: list[int], absent: list[int]) -> list[Fact]:
    """A run of values is written by its ends."""
    if len(present) > 2 and present[-1] - present[0] == len(present) - 1:
        ends = [
            (">=", present[0], absent[0] < present[0]),
            ("<=", present[-1], absent[-1] > present[-1]),
        ]
        return [
            Comparison(Expression.of(cell), sign, Expression.of(float(end)))
            for sign, end, cuts in ends
            if cuts
        ]
    negated = len(absent) < len(present)
    return [Membership(cell, tuple(map(float, absent if negated else present)), negated)]
