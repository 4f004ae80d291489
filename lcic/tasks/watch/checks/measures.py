"""What both checks are made of: a measure, the limit that noise sets it, and a verdict in words.

A measure must be both beyond chance and large enough to matter. Chance covers the training rows
as well as the checked ones, since the model is an estimate.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple

SMALLEST_EFFECT = 0.1  # in standard deviations, as a log ratio, or as a correlation
FALSE_ALARMS = 0.001  # for each kind of measure
# A rare event matters once its share is so many times the usual one, and so much more.
_RARE_RATIO, _LEAST_RARE_EXCESS = 3.0, 0.005
_RARE_PRIOR = 2.0  # training rows: what was picked for never happening will happen more often
SIMULATED_ROWS = 40_000  # their noise is a twentieth of the smallest effect


class MeasureKind(NamedTuple):
    title: str
    finding: str


KINDS = {
    "shift": MeasureKind("shift, in sd", "{where} has moved by {value:+.2f} standard deviations"),
    "spread": MeasureKind("change of spread", "the spread of {where} is off by {value:+.0%}"),
    "shape": MeasureKind("gap in the CDF", "{where} has another distribution"),
    "axis": MeasureKind("misfit of an axis", "{where} has another shape than its density"),
    "dependence": MeasureKind("dependence", "{where} are not independent"),
    "share": MeasureKind("change of share", "the share of rows in {where} is off by {value:+.1%}"),
    "new": MeasureKind(
        "new categories", "{value:.1%} more of {where} is new categories than should be"
    ),
    "gaps": MeasureKind("change in gaps", "the share of gaps in {where} is off by {value:+.1%}"),
    "period": MeasureKind(
        "out of the period", "{value:.1%} of {where} lies too early or too far ahead"
    ),
    "rule": MeasureKind("broken rule", "{value:.1%} more of the rows break {where} than should"),
    "ids": MeasureKind("faulty ids", "{where} in {value:.1%} more of the rows than it should"),
    "likelihood": MeasureKind("gap in likelihood", "the mean log-density is off by {value:+.2f}"),
    "unusual": MeasureKind(
        "excess of unusual", "{value:.1%} more of the rows are unusual than should be"
    ),
    "odder": MeasureKind(
        "shift of p-values", "the rows are odder on the whole than unseen rows were"
    ),
    "relations": MeasureKind(
        "broken relations", "{value:.1%} of the rows break a derived column's relation"
    ),
    "missing": MeasureKind(
        "incomplete rows", "{value:.0%} of the rows have a missing value, most often in {where}"
    ),
}


@dataclass(frozen=True)
class Measure:
    kind: str
    where: str
    value: float
    limit: float
    wording: str = ""  # of a misfit, where that of its kind would not do

    @property
    def strain(self) -> float:
        return abs(self.value) / self.limit

    def as_record(self) -> dict[str, Any]:
        record = {key: value for key, value in asdict(self).items() if key != "wording"}
        return record | {"ok": bool(self.strain <= 1)}


@dataclass(frozen=True)
class Noise:
    checked: float  # rows
    trained: float
    simulated: float = SIMULATED_ROWS
    false_alarms: float = FALSE_ALARMS
    clustered: float = 0.0  # the variance that clusters of rows add to a standardised mean
    clustered_training: float = 0.0  # and to that of the training rows

    def deviations(self, tests: int) -> float:
        """How far chance takes the mean of a term whose standard deviation is 1."""
        variance = 1 / self.checked + 1 / self.trained + 1 / self.simulated + self.clustered
        return self.critical_value(tests) * math.sqrt(variance + self.clustered_training)

    def limit(self, tests: int, deviation: float = 1.0, floor: float = SMALLEST_EFFECT) -> float:
        """For the mean of a bounded term; the last part covers its skew over few rows."""
        skew = self.critical_value(tests) ** 2 / (3 * self.checked)
        return max(floor, deviation * (self.deviations(tests) + skew))

    def rare_limit(self, tests: int, usual: float) -> float:
        """For the share of a rare event beyond the `usual` one, by the ratio of the likelihoods
        of two Poisson rates and of one."""
        checked = 1 / (1 / self.checked + self.clustered)
        trained = 1 / (1 / self.trained + self.clustered_training)
        before = usual * trained + _RARE_PRIOR

        def deviance(share: float) -> float:
            pooled = (share * checked + before) / (checked + trained)
            now = share * checked * math.log(share / pooled)
            return 2 * (now + before * math.log(before / trained / pooled))

        low, high = before / trained, 2.0
        while high > 1.001 * low:
            middle = math.sqrt(low * high)
            low, high = (
                (middle, high)
                if deviance(middle) < self.critical_value(tests) ** 2
                else (low, middle)
            )
        return max(
            high - usual, min((_RARE_RATIO - 1) * usual, SMALLEST_EFFECT), _LEAST_RARE_EXCESS
        )

    def of_component(self, checked: float, share: float) -> "Noise":
        return Noise(max(checked, 1e-9), self.trained * share)

    def of_part(self, checked_share: float, usual_share: float) -> "Noise":
        """Of these shares of the checked rows, and of the others."""
        return replace(
            self,
            checked=self.checked * checked_share,
            trained=self.trained * usual_share,
            simulated=self.simulated * usual_share,
        )

    def critical_value(self, tests: int) -> float:
        """How many standard errors chance reaches in any of so many tests."""
        return -NormalDist().inv_cdf(self.false_alarms / (2 * tests))


def most_strained(measures: Iterable[Measure]) -> Measure:
    return max(measures, key=lambda measure: measure.strain)


def worst_of_each_kind(measures: Sequence[Measure]) -> list[Measure]:
    return [
        most_strained(measure for measure in measures if measure.kind == kind)
        for kind in dict.fromkeys(measure.kind for measure in measures)
    ]


def verdict(faults: Sequence[Measure]) -> str:
    if not faults:
        return "The model fits these rows."
    findings = ((f.wording or KINDS[f.kind].finding).format(**asdict(f)) for f in faults)
    return f"The model does not fit these rows: {'; '.join(findings)}."
