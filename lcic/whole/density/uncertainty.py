"""The parameter uncertainty of a model, which multiple imputation must carry to be proper.

Each column's conditional density is taken as the centre of an exponential family,

    p(cell | row) x exp(x . theta x T(cell)),

where x is an intercept and a few predictors, and T is standardised within the row. By the Laplace
approximation theta is then normal, and its precision is the Gram matrix of x in the training rows
that had the cell.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.columns.column import Column
from lcic.storage.fields import (
    LARGEST,
    Entry,
    get_array,
    get_field,
    get_integers,
    get_number,
    require,
)

MOST_PREDICTORS = 16  # of a column; each further one adds only 1 / rows to a fill's variance
FARTHEST = 6.0  # standard deviations; a score beyond them counts as lying there
NO_LABEL = -1  # of a predictor that is its column's number


class Predictors(NamedTuple):
    """Columns' numbers, and indicators of their labels, standardised. Each is (predictors,)."""

    columns: Integers
    labels: Integers
    centres: Floats
    scales: Floats

    def take(self, chosen: Integers) -> Predictors:
        return Predictors(*(field[chosen] for field in self))  # type: ignore[arg-type]

    def unscaled(self, columns: Sequence[Column], cells: Floats) -> Floats:
        """(rows, predictors), from (rows, columns) cells; NaN where the cell is unknown."""
        values = cells[:, self.columns]
        values = np.where(
            (self.labels == NO_LABEL) | np.isnan(values), values, values == self.labels
        )
        for at in np.flatnonzero(self.labels == NO_LABEL):
            values[:, at] = columns[self.columns[at]].quantities(values[:, at])
        return values

    def design(self, columns: Sequence[Column], cells: Floats) -> Floats:
        """(rows, 1 + predictors): an intercept, and each predictor, or 0 where it is unknown."""
        with np.errstate(over="ignore"):
            scores = np.nan_to_num((self.unscaled(columns, cells) - self.centres) / self.scales)
        return np.column_stack([np.ones(len(cells)), scores.clip(-FARTHEST, FARTHEST)])


class Posterior(NamedTuple):
    """Of one column's theta, which is `factor` @ independent standard normals."""

    predictors: Integers  # positions among the model's
    factor: Floats  # (1 + predictors, 1 + predictors)
    rows: float  # of the training rows, those that had the cell
    shares: Floats  # (labels,) in those rows
    margins: Floats  # (2,): how far draws may fall below and above the column's range
    gates: Integers  # the columns whose labels tell whether the cell is empty


@dataclass(frozen=True, eq=False)
class Uncertainty:
    predictors: Predictors
    posteriors: tuple[Posterior, ...]  # one for each column

    def widened(self, columns: Sequence[Column]) -> tuple[Column, ...]:
        """The columns, with the bounds that draws keep to."""
        margins = (posterior.margins.tolist() for posterior in self.posteriors)
        return tuple(
            replace(column, low=column.low - below, high=column.high + above)
            if below or above
            else column
            for column, (below, above) in zip(columns, margins, strict=True)
        )

    def entry(self) -> Entry:
        """Its part of a model file."""
        posteriors = [posterior._asdict() for posterior in self.posteriors]
        return {"predictors": self.predictors._asdict(), "posteriors": posteriors}


def uncertainty_from(entry: Any, columns: Sequence[Column]) -> Uncertainty:
    """The uncertainty that `Uncertainty.entry` gave. Raises ModelError if it is damaged."""
    predictors = _predictors_from(get_field(entry, "predictors", dict), columns)
    entries = get_field(entry, "posteriors", list)
    require(len(entries) == len(columns), "each column needs a posterior")
    pairs, count = zip(entries, columns, strict=True), len(predictors.columns)
    return Uncertainty(
        predictors, tuple(_posterior_from(*pair, count, len(columns)) for pair in pairs)
    )


def _predictors_from(entry: Any, columns: Sequence[Column]) -> Predictors:
    owners = get_integers(entry, "columns", None, 0, len(columns))
    labels = get_integers(entry, "labels", owners.shape, NO_LABEL, 2**31)
    centres, scales = (get_array(entry, key, owners.shape) for key in ("centres", "scales"))
    suits = (
        columns[at].is_numeric if label == NO_LABEL else label < columns[at].levels
        for at, label in zip(owners, labels, strict=True)
    )
    require(all(suits) and bool((scales > 0).all()), "a predictor does not suit its column")
    return Predictors(owners, labels, centres, scales)


def _posterior_from(entry: Any, column: Column, count: int, width: int) -> Posterior:
    chosen = get_integers(entry, "predictors", None, 0, count)
    require(len(chosen) <= MOST_PREDICTORS, f"a column has at most {MOST_PREDICTORS} predictors")
    factor = get_array(entry, "factor", (len(chosen) + 1,) * 2)
    shares = get_array(entry, "shares", (column.levels,))
    margins = get_array(entry, "margins", (2,))
    rows = get_number(entry, "rows")
    valid = rows >= 1 and np.abs(factor).max() <= 1 and ((shares >= 0) & (shares <= 1)).all()
    valid = valid and ((margins >= 0) & (margins <= (0 if column.levels else LARGEST))).all()
    require(bool(valid), "a column's posterior is malformed")
    return Posterior(
        chosen, factor, rows, shares, margins, get_integers(entry, "gates", None, 0, width)
    )
