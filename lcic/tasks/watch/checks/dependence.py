"""Whether two columns go together in some rows as they do in a model's samples."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lcic.arrays import Floats
from lcic.models.whole import WholeModel
from lcic.names import shown
from lcic.tasks.watch.checks.measures import Measure, Noise
from lcic.whole.reference.correlations import PairSums
from lcic.whole.reference.margins import Margin

_LEAST_CHANGE = 0.2  # of a correlation
_MOST_SAMPLES = 10_000  # their noise is a twentieth of the least change
_FEWEST_ROWS = 20  # that have both cells
_WORDING = "{where} go together in another way: a correlation is off by {value:+.2f}"


class DependenceSums:
    """Rows are to be added to `seen`."""

    def __init__(self, model: WholeModel, drawn: Floats) -> None:
        """`drawn` is (rows, columns) samples."""
        drawn, columns = drawn[:_MOST_SAMPLES], model.typed_columns
        self._model, self._samples, ones = model, len(drawn), np.ones(len(drawn))
        margins = model.margins or [
            Margin.of(column, cells, ones, 0)
            for column, cells in zip(columns, drawn.T, strict=True)
        ]
        self.seen, usual = (PairSums(columns, margins, model.timeline.moving) for _ in range(2))
        self._usual = usual.add(drawn, ones).figures()

    def measures(self, total: float, noise: Noise, clustered: Floats) -> Iterator[Measure]:
        """Of the pair that is nearest to its limit. `total` is the weight of the rows, and
        `clustered` is the variance that clusters add to the mean of each column."""
        (weights, seen, square), (drawn, usual, usual_square) = self.seen.figures(), self._usual
        checked, changes = weights * noise.checked / total, seen - usual
        if len(trained := self._model.correlations):
            # Rows that differ from the samples only as the training rows did have not drifted.
            changes = np.where(np.abs(seen - trained) < np.abs(changes), seen - trained, changes)
        tested = np.flatnonzero((np.minimum(checked, drawn) >= _FEWEST_ROWS) & ~np.isnan(changes))
        if not len(tested):
            return
        places = self.seen.places[np.array(self.seen.pairs)[:, tested]]
        variance = 1 / checked[tested] + (1 + self._samples / noise.trained) / drawn[tested]
        variance += clustered[places].max(axis=0)
        # Two rare labels that meet in one row sway a correlation more than its usual noise says.
        variance *= np.maximum(square, usual_square)[tested].clip(1)
        limits = (noise.critical_value(len(tested)) * np.sqrt(variance)).clip(_LEAST_CHANGE)
        at = int((np.abs(changes[tested]) / limits).argmax())
        where = "columns " + " and ".join(shown(self._model.columns[p]) for p in places[:, at])
        yield Measure("dependence", where, float(changes[tested[at]]), float(limits[at]), _WORDING)
