"""One column's distribution under a condition, with the methods of a frozen scipy one."""

from __future__ import annotations

from typing import Any

import numpy as np

from lcic.arrays import Floats, Seed
from lcic.columns.values import Span, value_or_span
from lcic.columns.writing import to_series
from lcic.errors import DataError, OptionError
from lcic.models.base import AnyModel
from lcic.names import NameIndex, name_for, shown
from lcic.tasks.query.answers import DRAWS, warn_of_points, with_tail
from lcic.tasks.query.histogram import Shape
from lcic.tasks.query.information import log_density_with
from lcic.tasks.query.questions import Quantity, Query, parse_questions
from lcic.tasks.query.statistics import statistic
from lcic.tasks.query.urn import Sample, Subgroups

_NEAR_TAIL = 0.01  # the tails past it are drawn again when a question reaches into them
_FAR_TAIL = 1e-7  # and so on, out to here
_LEAST_PEAK = 0.01  # of the mass stands above the dip beside a mode
_LEAST_DIP = 0.1  # of a mode's height


class Distribution:
    """Of a column or an expression, where it is not empty. Make one with `Model.distribution`.

    Dates and labels go in and come out as such. A category of text has `pdf`, `rvs`, `hdr` and
    `modes` alone.
    """

    def __init__(self, model: AnyModel, subject: Any, given: Any, seed: int) -> None:
        self._columns = columns = model.typed_columns
        at = NameIndex(model.columns, "the model").get(name_for(subject, model.columns))
        self._quantity = quantity = (
            parse_questions(f"mode({subject})", columns)[0].quantities[0]
            if at is None
            else Quantity.of(columns, at)
        )
        places = quantity.expression.columns
        (self._urn,) = Subgroups.of(model, given, None, places, seed).urns
        self._draws = self._urn.draws(DRAWS, places)
        self._tails: dict[float, Sample] = {}
        values = quantity.outcomes(columns, self._draws.cells)
        if not (present := ~np.isnan(values)).any():
            raise DataError(f"{shown(quantity.column.name)} is always empty, given that.")
        self._values, self._weights = values[present], self._draws.weights[present]
        self._shape = Shape.of(quantity.column, self._values, self._weights)
        warn_of_points(columns, [quantity])

    def pdf(self, x: Any) -> Any:
        """The density, or the probability of a label or a point mass."""
        column, at, shape = (
            self._quantity.column,
            self._quantity.expression.bare_column,
            self._shape,
        )
        cells, condition = column.from_numbers(self._numbers(x).ravel()), self._urn.condition
        densities = np.where(np.isnan(cells), np.nan, 0.0)
        is_free = not (condition.spans or condition.events) and at not in condition.columns
        if at is not None and is_free and not column.levels:
            if (finite := np.isfinite(cells)).any():
                logs = log_density_with(self._urn, {at: cells[finite]})
                densities[finite] = np.exp(logs - (self._urn.log_unit or 0)) / self._weights.sum()
        else:
            for cell in shape.densest_first()[::-1]:
                inside = (cells >= shape.lows[cell]) & (cells <= shape.highs[cell])
                densities[inside] = shape.densities[cell]
        return densities.reshape(np.shape(x))[()]

    def logpdf(self, x: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(self.pdf(x))

    def cdf(self, x: Any) -> Any:
        """P(X <= x)."""
        return self._shares(self._numbers(x))[0][()]

    def sf(self, x: Any) -> Any:
        """P(X > x)."""
        return self._shares(self._numbers(x))[1][()]

    def ppf(self, q: Any) -> Any:
        """The least value with this share at or below it. NaN outside 0 to 1."""
        shares = np.asarray(q, np.float64)
        numbers = np.full(shares.shape, np.nan)
        for side, chosen in self._by_side(shares, 1 - shares):
            ordered, weights = self._ordered(side)
            places = np.searchsorted(weights.cumsum(), shares[chosen] * (1 - 1e-12))
            numbers[chosen] = ordered[places.clip(max=len(ordered) - 1)]
        return self._written(np.where((shares >= 0) & (shares <= 1), numbers, np.nan))

    def median(self) -> Any:
        return self.ppf(0.5)

    def interval(self, confidence: float) -> tuple[Any, Any]:
        """The central range that holds this share."""
        return self.ppf((1 - _checked(confidence)) / 2), self.ppf((1 + confidence) / 2)

    def mean(self) -> Any:
        return self._written(np.array(self._moment("mean")))

    def std(self) -> float:
        """Of dates, in seconds."""
        return self._moment("sd")

    def var(self) -> float:
        return self.std() ** 2

    def rvs(self, size: Any = None, random_state: Seed = None) -> Any:
        """Values that are resampled from the weighted draws behind the other methods."""
        generator = np.random.default_rng(random_state)
        values = generator.choice(self._values, size, p=self._weights / self._weights.sum())
        return self._written(np.asarray(values), as_outcomes=True)

    def hdr(self, share: float) -> list[Any]:
        """The highest-density region that holds this share: (low, high) pairs, or labels."""
        ends = self._written(np.array(self._shape.region(_checked(share))), as_outcomes=True)
        return [low if self._quantity.column.levels else (low, high) for low, high in ends.tolist()]

    def modes(self) -> list[Any]:
        """The clear peaks, densest first; or the likeliest label."""
        shape = self._shape
        order, has_width = shape.densest_first(), shape.highs > shape.lows
        peaks = [at for at in order if at == order[0] or not (has_width[at] or shape.column.levels)]
        heights, widths = shape.densities[has_width], (shape.highs - shape.lows)[has_width]
        for at in order[1:][has_width[order[1:]]]:
            if _is_peak(heights, widths, int(has_width[:at].sum())):
                peaks.append(at)
        centres = np.array([shape.centre(at) for at in peaks])
        return list(self._written(centres, as_outcomes=True).tolist())

    def __repr__(self) -> str:
        return f"<lcic distribution of {shown(self._quantity.column.name)}>"

    def _moment(self, function: str) -> float:
        query = Query("", function, (self._numeric,))
        return float(
            statistic(query, self._columns, self._draws.cells, self._draws.weights[None])[0]
        )

    @property
    def _numeric(self) -> Quantity:
        if not self._quantity.column.is_numeric:
            raise DataError(
                f"{shown(self._quantity.column.name)} holds labels, which have no order."
            )
        return self._quantity

    def _by_side(self, below: Floats, above: Floats) -> list[tuple[float, Any]]:
        """Which values lie in the middle and in each tail, by the share that their draws reach."""
        lower, upper = below < _NEAR_TAIL, above < _NEAR_TAIL
        sides = [(0.5, ~(lower | upper)), (_FAR_TAIL, lower), (1 - _FAR_TAIL, upper)]
        return [(side, chosen) for side, chosen in sides if chosen.any()]

    def _ordered(self, side: float) -> tuple[Floats, Floats]:
        if side not in self._tails:
            self._tails[side] = with_tail(self._urn, self._numeric, self._draws, side)
        numbers = self._numeric.numbers(self._columns, self._tails[side].cells)
        order = numbers.argsort()[: np.count_nonzero(~np.isnan(numbers))]
        weights = self._tails[side].weights[order]
        return numbers[order], weights / weights.sum()

    def _shares(self, numbers: Floats) -> Floats:
        """The shares at or below the numbers, and above them."""

        def shares_of(side: float, numbers: Floats) -> Floats:
            ordered, weights = self._ordered(side)
            sums = np.append(0, weights.cumsum()), np.append(weights[::-1].cumsum()[::-1], 0)
            return np.asarray(
                (np.array(sums) / sums[0][-1])[:, np.searchsorted(ordered, numbers, "right")]
            )

        shares = shares_of(0.5, numbers.ravel())
        for side, chosen in self._by_side(*shares):
            shares[:, chosen] = shares_of(side, numbers.ravel()[chosen])
        return np.where(np.isnan(numbers), np.nan, shares.clip(0, 1).reshape(2, *numbers.shape))

    def _numbers(self, x: Any) -> Floats:
        column = self._quantity.column
        if column.is_numeric and column.kind != "date":
            return np.asarray(x, np.float64)
        given = np.asarray(x)
        given = (given.astype("datetime64[us]") if given.dtype.kind == "M" else given).astype(
            object
        )
        numbers = [value_or_span(column, value) for value in given.ravel()]
        if any(isinstance(number, Span) for number in numbers):
            raise OptionError(f"single values belong here, not ranges: {x!r}")
        return np.array(numbers, np.float64).reshape(given.shape)

    def _written(self, values: Floats, *, as_outcomes: bool = False) -> Any:
        column = self._quantity.column if as_outcomes else self._quantity.as_number
        if column.levels or column.kind == "date":
            cells = values.ravel() if column.levels else column.rounding.snap(values.ravel())
            return to_series(column, cells).to_numpy(object).reshape(values.shape)[()]
        return values[()]


def _checked(share: float) -> float:
    if not 0 < share < 1:
        raise OptionError(f"a share must lie between 0 and 1, not {share!r}")
    return share


def _is_peak(heights: Floats, widths: Floats, at: int) -> bool:
    """Whether a clear dip parts this cell from any higher one, with some mass above the dip."""
    sides = heights[:at][::-1] >= heights[at], heights[at + 1 :] > heights[at]
    left, right = (int(side.argmax()) if side.any() else len(side) for side in sides)
    stretches = heights[at - left : at + 1], heights[at : at + right + 1]
    dip = max((s.min() for s, side in zip(stretches, sides, strict=True) if side.any()), default=0)
    near = slice(at - left, at + right + 1)
    mass = (heights[near] - dip).clip(0) @ widths[near]
    return bool(dip < (1 - _LEAST_DIP) * heights[at] and mass >= _LEAST_PEAK)
