"""The columns that move with time: whether they have moved on, and what is still judged of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.names import shown
from lcic.tasks.watch.checks.columns import SeenAndUsual
from lcic.tasks.watch.checks.measures import Measure, Noise
from lcic.whole.reference.timeline import Timeline

_MOVED_ON = 0.02  # of a column's cells are later, or more
_FEWEST_LATER = 4  # training rows' worth: about one unseen row of the same period is later too
_LEAST_LAG_SHIFT = 0.25  # standard deviations; a model is less sure of a lag than of a column


class TimeSums:
    """Weighted sums over a stream of rows."""

    def __init__(self, timeline: Timeline, drawn: Floats, trained: int) -> None:
        """`drawn` is (rows, columns) samples of a model that was fitted to `trained` rows."""
        self._timeline, self._trained = timeline, trained
        self._tracks = {track.column: track for track in timeline.tracks}
        self._known, self._later, self._astray, self._ahead = np.zeros((4, drawn.shape[1]))
        self._lags = {
            track.column: SeenAndUsual.with_samples(Column(""), timeline.lags(track, drawn))
            for track in timeline.tracks
            if track.has_lag
        }

    def add(self, cells: Floats, weights: Floats) -> None:
        """Counts (rows, columns) cells with these weights."""
        later = self._timeline.later(cells)
        self._known += weights @ ~np.isnan(cells)
        self._later += weights @ later
        for at, track in self._tracks.items():
            numbers = self._timeline.columns[at].quantities(cells[:, at])
            is_beyond = (numbers > track.end) & ~later[:, at]
            self._astray[at] += weights @ (is_beyond | (numbers < track.low))
            self._ahead[at] += weights @ np.where(
                later[:, at], numbers - (track.start + track.end) / 2, 0
            )
        for at, (seen, _) in self._lags.items():
            seen.add(self._timeline.lags(self._tracks[at], cells), weights)

    @property
    def moved_on(self) -> list[int]:
        """The columns in which more cells are later than the training period itself would give."""
        least = max(_MOVED_ON, min(_FEWEST_LATER / self._trained, 0.5))
        return list(np.flatnonzero(self._later > least * self._known).tolist())

    @property
    def elapsed(self) -> float:
        """The seconds from the middle of the training period to the rows."""
        at = self._timeline.day_column
        if at is None or at not in self.moved_on:
            return 0.0
        return max(float(self._ahead[at] / self._known[at]), 0) / self._tracks[at].per_second

    def is_excused(self, at: int) -> bool:
        """Whether the column's values are not to be held against the samples'."""
        moved_on = self.moved_on
        return (
            at in moved_on or at in self._lags or (at in self._timeline.passing and bool(moved_on))
        )

    def measures(self, at: int, noise: Noise, tests: int) -> Iterator[Measure]:
        """Of a column's cells that lie at no ordinary time, and of its lag after its lead."""
        if at not in self._tracks or not self._known[at]:
            return
        where = f"column {shown(self._timeline.columns[at].name)}"
        usual_share = 2 / (self._trained + 2)
        limit = replace(noise, clustered=0.0, clustered_training=0.0).rare_limit(
            len(self._tracks), usual_share
        )
        yield Measure(
            "period", where, max(float(self._astray[at] / self._known[at]) - usual_share, 0), limit
        )
        if at in self._lags and all(sums.total > sums.gaps for sums in self._lags[at]):
            seen, usual = self._lags[at]
            shift = seen.powers[0] / (seen.total - seen.gaps) - usual.powers[0] / (
                usual.total - usual.gaps
            )
            noise = noise.of_part(1 - seen.gaps / seen.total, 1 - usual.gaps / usual.total)
            lead = self._timeline.columns[self._tracks[at].lead].name
            limit = noise.limit(tests, floor=_LEAST_LAG_SHIFT)
            yield Measure("shift", f"the time from {shown(lead)} to {where}", float(shift), limit)
