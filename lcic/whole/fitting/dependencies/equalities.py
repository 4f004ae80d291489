"""Finding the numbers that often equal another in their row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lcic.arrays import Floats
from lcic.whole.density.dependencies.equality import Equality
from lcic.whole.fitting.dependencies.offers import Offer, SearchData
from lcic.whole.fitting.surprise import FEWEST_EXPECTED

_SEARCHED_ROWS = 8000  # enough to see a source that a hundredth of the rows copy
_LEAST_SHARE = 0.01  # of the rows, which a source must match beyond chance
_LEAD = 3.0  # times as often as the next values up and down match: so no mere correlation
_COMMON = 0.1  # of the rows; a value that so many hold matches by company, and is no copy


class EqualitySearch:
    """A `Search`."""

    def __init__(self, given: SearchData) -> None:
        self._columns = given.data.schema.columns
        self._values = given.data.rows.values[:, :_SEARCHED_ROWS]

    def offer(self, variable: int, parents: Sequence[int]) -> Offer | None:
        if variable >= len(self._columns) or (column := self._columns[variable]).levels:
            return None
        unmatched, total = self._values[variable].copy(), 0.0
        sources: list[int] = []
        known = np.count_nonzero(~np.isnan(unmatched))
        least = max(_LEAST_SHARE * known, FEWEST_EXPECTED)
        alike = [
            at
            for at in parents
            if not self._columns[at].levels and self._columns[at].kind == column.kind
        ]
        while True:
            alike = [at for at in alike if np.count_nonzero(unmatched == self._values[at]) >= least]
            excesses = [_excess(unmatched, self._values[at]) for at in alike]
            if max(excesses, default=0) < least:
                break
            sources.append(alike[int(np.argmax(excesses))])
            total += max(excesses)
            unmatched[unmatched == self._values[sources[-1]]] = np.nan
        if not sources:
            return None
        # The cell that is otherwise the larger is the copy, as a last date is of a first.
        larger = np.mean(self._values[variable] > self._values[sources[0]])
        return Offer(
            Equality(variable, tuple(sources), column.name), 1 - total / known, float(larger)
        )


def _excess(cells: Floats, source: Floats) -> float:
    """How many more rows are equal than chance and correlation explain; 0 unless far more."""
    known = ~np.isnan(cells + source)
    cells, source = cells[known], source[known]
    values, counts = np.unique(cells, return_counts=True)
    if len(values) < 3:
        return 0.0
    at = np.searchsorted(values, source).clip(max=len(values) - 1)
    is_seen = (values[at] == source) & (counts[at] < _COMMON * len(cells))
    cells, at = cells[is_seen], at[is_seen]

    def matches(places: np.ndarray) -> tuple[float, float]:
        return float(np.count_nonzero(cells == values[places])), float(
            counts[places].sum() / counts.sum()
        )

    equal, expected = matches(at)
    beside = [
        matches(np.abs(len(values) - 1 - np.abs(len(values) - 1 - at - side))) for side in (-1, 1)
    ]
    by_chance = expected * max(1.0, *((matches + 1) / (usual + 1) for matches, usual in beside))
    return equal - by_chance if equal > _LEAD * by_chance else 0.0
