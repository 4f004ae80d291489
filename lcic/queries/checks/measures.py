"""What both checks are made of: a measure, the limit that noise sets it, and a verdict in words.

A measure must be both beyond chance and large enough to matter. Chance covers the training rows
as well as the checked ones, since the model is an estimate.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

UNUSUAL = 0.01  # the p-value under which a row is unusual
SMALLEST_EFFECT = 0.1  # in standard deviations, as a log ratio, or as a correlation
FALSE_ALARMS = 0.001  # for each kind of measure
SIMULATED_ROWS = 40_000  # their noise is a twentieth of the smallest effect


class Kind(NamedTuple):
    title: str
    finding: str


KINDS = {
    "shift": Kind("shift, in sd", "{where} has moved by {value:+.2f} standard deviations"),
    "spread": Kind("change of spread", "the spread of {where} is off by {value:+.0%}"),
    "shape": Kind("gap in the CDF", "{where} has another distribution"),
    "axis": Kind("misfit of an axis", "{where} has another shape than its density"),
    "dependence": Kind("dependence", "{where} are not independent"),
    "share": Kind("change of share", "the share of rows in {where} is off by {value:+.1%}"),
    "new": Kind("new categories", "{value:.1%} more of {where} is new categories than should be"),
    "gaps": Kind("change in gaps", "the share of gaps in {where} is off by {value:+.1%}"),
    "likelihood": Kind("gap in likelihood", "the mean log-density is off by {value:+.2f}"),
    "unusual": Kind("excess of unusual", "{value:.1%} more of the rows are unusual than should be"),
    "odder": Kind("shift of p-values", "the rows are odder on the whole than unseen rows were"),
    "relations": Kind(
        "broken relations", "{value:.1%} of the rows break a derived column's relation"
    ),
    "missing": Kind(
        "incomplete rows", "{value:.0%} of the rows have a missing value, most often in {where}"
    ),
}


@dataclass(frozen=True)
class Measure:
    kind: str
    where: str
    value: float
    limit: float

    @property
    def strain(self) -> float:
        return abs(self.value) / self.limit

    def as_record(self) -> dict[str, Any]:
        return asdict(self) | {"ok": bool(self.strain <= 1)}


@dataclass(frozen=True)
class Noise:
    checked: float  # rows
    trained: float
    simulated: float = SIMULATED_ROWS

    def deviations(self, tests: int) -> float:
        """How far chance takes the mean of a term whose standard deviation is 1."""
        return _z(tests) * math.sqrt(1 / self.checked + 1 / self.trained + 1 / self.simulated)

    def limit(self, tests: int, deviation: float = 1.0, floor: float = SMALLEST_EFFECT) -> float:
        """For the mean of a bounded term; the last part covers its skew over few rows."""
        skew = _z(tests) * _z(tests) / (3 * self.checked)
        return max(floor, deviation * (self.deviations(tests) + skew))

    def of_component(self, checked: float, share: float) -> "Noise":
        return Noise(max(checked, 1e-9), self.trained * share)


def _z(tests: int) -> float:
    return -NormalDist().inv_cdf(FALSE_ALARMS / (2 * tests))


def worst_of_each_kind(measures: Sequence[Measure]) -> list[Measure]:
    return [
        max((each for each in measures if each.kind == kind), key=lambda each: each.strain)
        for kind in dict.fromkeys(measure.kind for measure in measures)
    ]


def verdict(faults: Sequence[Measure]) -> str:
    if not faults:
        return "The model fits these rows."
    findings = (KINDS[fault.kind].finding.format(**asdict(fault)) for fault in faults)
    return f"The model does not fit these rows: {'; '.join(findings)}."
