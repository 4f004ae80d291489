"""Finding whether the rows are a series: whether those that are near in time are alike.

A logger's rows are. A thousand of them may then tell as little about next week as ten independent
rows would, and `check` and the p-values must allow for that.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.intraclass import column_correlations, middle_ranks
from lcic.whole.reference.timeline import STRETCH_SHARES, Timeline

_FEWEST_ROWS = 60  # fewer cannot be cut into stretches and compared
_LEAST_CORRELATION = 0.1  # the rows are a series if some column's intraclass correlation is as high
_SORTED = 0.95  # a column that has this rank correlation with the order of the rows is sorted
# With no time column, readings so many rows apart must differ by so many times as much as
# neighbours do. In a table that is merely sorted into groups, the two differences are the same.
_FAR_ROWS, _LEAST_WANDER = 8, 1.5


def with_series(timeline: Timeline, cells: Floats) -> Timeline:
    """From (rows, columns) cells in the table's order. If they are no series, nothing changes."""
    if len(cells) < _FEWEST_ROWS or (timeline.day_column is None and not _wander(timeline, cells)):
        return timeline
    times = timeline.times(cells, len(cells))
    # This is a quarter of the period, and a few stray dates do not lengthen it.
    stretch = float(f"{np.ptp(np.nanquantile(times, [0.25, 0.75])) / 2:.3g}")
    if not stretch > 0:
        return timeline
    stretches = [times // (share * stretch) for share in STRETCH_SHARES]
    correlations = correlations_by(timeline, cells, stretches)
    if np.delete(correlations, list(timeline.moving), axis=2).max(initial=0) < _LEAST_CORRELATION:
        return timeline
    return replace(timeline, stretch=stretch, stretch_correlations=correlations)


def correlations_by(timeline: Timeline, cells: Floats, groupings: Sequence[Floats]) -> Floats:
    """(groupings, 2, columns), as `column_correlations`. A time that follows has its lag's."""
    pairs = list(zip(timeline.columns, cells.T, strict=True))
    for track in timeline.tracks:
        if track.has_lag:
            pairs[track.column] = Column(""), timeline.lags(track, cells)
    return np.stack([column_correlations(*pair, groupings) for pair in pairs], axis=2).round(4)


def _wander(timeline: Timeline, cells: Floats) -> bool:
    """Whether the numbers drift from row to row as readings do, in a table that is sorted by its
    counters and by nothing else."""
    leads, ratios = {track.lead for track in timeline.tracks}, []
    for at, column in enumerate(timeline.columns):
        known = cells[~np.isnan(cells[:, at]), at]
        if len(known) < _FEWEST_ROWS or not np.ptp(known) or at in timeline.moving - leads:
            continue
        ranks = middle_ranks(known)
        if column.levels:
            is_sorted = np.count_nonzero(np.diff(known)) < len(np.unique(known))
        else:
            is_sorted = abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) >= _SORTED
        if is_sorted != (at in leads):
            return False
        if not (column.levels or is_sorted):
            near, far = (np.abs(ranks[lag:] - ranks[:-lag]).mean() for lag in (1, _FAR_ROWS))
            ratios.append(far / near)
    return bool(ratios and np.median(ratios) >= _LEAST_WANDER)
