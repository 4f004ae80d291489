"""Preparing rounded rows for the choice of a mixture, so that ties do not pass for clusters."""

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.rows import Rows
from lcic.univariate.grids import CROWDED_CELLS_A_ROW, cell_widths, cells_a_row, levels_of

# The deviation of the noise, in rounding steps. It is the least that makes any 0/1 column
# log-concave, so a blurred column gives no reason to split unless its counts have a valley.
BLUR = 0.5
_COARSE_TIE_CHANCE = 0.08  # the chance that two rows tie, as among a dozen even values
_FULL_GRID_CELLS_PER_ROW = 2
_SINGLE_SHARE = 0.05  # of the distinct rows; copies made by chance leave some rows single
_REPEATING_ROWS = 2  # rows of the table for each distinct one


def coarse_columns(rows: Rows) -> Mask:
    """The columns whose ties are large enough to pass for clusters."""
    shares, chances = rows.shares(), []
    for column in rows.values.T:
        by_level = np.bincount(np.searchsorted(levels_of(column), column), shares)
        chances.append(by_level @ by_level - shares @ shares)
    return np.array(chances) > _COARSE_TIE_CHANCE


def blurred(rows: Rows, columns: Mask, steps: Floats, seed: int) -> Rows:
    """The rows with Gaussian noise added to `columns`, in proportion to their cells' widths."""
    if not columns.any():
        return rows
    values, generator = rows.values.copy(order="F"), np.random.default_rng([seed, 3])
    for at in np.flatnonzero(columns):
        widths = cell_widths(values[:, at], float(steps[at]))
        values[:, at] += widths * generator.normal(0, BLUR, len(rows))
    return Rows(values, rows.weights)


def in_pieces(sample: Rows, table_rows: int, most: int, seed: int) -> Rows:
    """Where rows repeat because they crowd a grid, each copy is a row of its own again.

    Held out together, a cell's copies would leave a hole in the training rows.
    """
    if sample.weights is None:
        return sample
    room, singles = cells_a_row(sample.values), (sample.weights == 1).mean()
    if room > (CROWDED_CELLS_A_ROW if singles >= _SINGLE_SHARE else _FULL_GRID_CELLS_PER_ROW):
        return sample
    # A table that repeats its rows is no histogram, and its weights may be a survey's.
    most = min(most, table_rows) if table_rows >= _REPEATING_ROWS * len(sample) else most
    pieces = (sample.weights / max(1.0, sample.weights.sum() / most)).round().clip(1)
    order = np.arange(len(sample)).repeat(pieces.astype(np.intp))
    np.random.default_rng([seed, 4]).shuffle(order)
    return Rows(sample.values, sample.weights / pieces).take(order)
