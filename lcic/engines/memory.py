"""Reading a whole table into memory, and knowing when not to."""

import numpy as np

from lcic.arrays import Floats
from lcic.engines.cleaning import Cleaner, Tally, with_weights
from lcic.rows import MemorySource, Rows
from lcic.system.progress import report
from lcic.tables import Table
from lcic.tables.arrow import release_unused

_PEAK_BYTES_PER_CELL = 3 * 8  # the table, its projection, and room to sort
# A narrow table peaks while two axes are projected, sorted and merged with their prior at once.
# Each axis then takes _AXIS_BYTES for a row, and weights add _WEIGHT_BYTES.
_AXES_AT_ONCE, _AXIS_BYTES, _WEIGHT_BYTES = 2, 38, 16


def _peak_bytes_per_row(cleaner: Cleaner) -> int:
    axis = _AXIS_BYTES + _WEIGHT_BYTES if cleaner.weighted else _AXIS_BYTES
    sorting = min(cleaner.width, _AXES_AT_ONCE) * axis
    return max(_PEAK_BYTES_PER_CELL * len(cleaner.names), 8 * len(cleaner.names) + sorting)


def load_table(
    table: Table, columns: list[int], weights: Floats | None, cleaner: Cleaner, memory_limit: float
) -> MemorySource | None:
    """The table's clean rows in memory; None if the fit would need over `memory_limit` bytes."""
    array = table.own_array(columns)
    if array is not None and not cleaner.weighted and np.isfinite(array).all():
        return MemorySource(Rows(array))  # nothing to clean, so no need of a copy
    most_rows = memory_limit / _peak_bytes_per_row(cleaner)
    expected = table.estimated_rows()
    if expected > most_rows:
        return None
    # Pages that are never written cost nothing, so room to spare is free.
    store = np.empty((len(cleaner.names), expected + expected // 4 + 16))
    tally = Tally()
    chunks = table.chunks(columns)
    for chunk in chunks if weights is None else with_weights(chunks, weights):
        start = tally.used
        rows = cleaner.rows(chunk, tally)
        if tally.used > most_rows:
            return None
        if tally.used > store.shape[1]:
            earlier, store = store[:, :start], np.empty((len(cleaner.names), 2 * tally.used))
            store[:, :start] = earlier
            del earlier
        store[: cleaner.width, start : tally.used] = rows.values.T
        if rows.weights is not None:
            store[-1, start : tally.used] = rows.weights
        report("reading", tally.read / max(expected, tally.read, 1))
    tally.report()
    release_unused()
    filled = store[:, : tally.used]
    return MemorySource(Rows(filled[: cleaner.width].T, filled[-1] if cleaner.weighted else None))
