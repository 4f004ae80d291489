"""What a whole-table fit finds. `models.whole` adds the questions that can be asked of it."""

from dataclasses import dataclass
from typing import Any

from lcic.arrays import Floats
from lcic.whole.density.joint import Joint
from lcic.whole.reference.anomaly import AnomalyScore
from lcic.whole.reference.margins import Margin
from lcic.whole.reference.timeline import Timeline


@dataclass(frozen=True, eq=False, repr=False)
class WholeFit:
    joint: Joint
    anomaly_score: AnomalyScore
    timeline: Timeline
    margins: tuple[Margin, ...]  # one for each column; none in format 2
    correlations: Floats  # as `PairSums.stored`; none before format 4
    novelty: Floats  # for each column, the share of new rows that should bring a new label
    rows: int
    record: dict[str, Any]
