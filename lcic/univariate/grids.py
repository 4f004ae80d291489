"""Values that lie on a grid, as rounded readings and the bins of a histogram do."""

import math

import numpy as np

from lcic.arrays import Floats

# Values lie on a grid, even or not, if this share of their gaps are within this ratio of the next
# gap. By chance, only one gap in nine is.
_LIKE_GAP_RATIO, _GRID_SHARE = 1.25, 0.6
_FEWEST_GAPS = 3  # fewer are a grid, whatever their widths
_NEARBY_GAPS = 3  # on each side of a value; their median passes over an empty stretch
CROWDED_CELLS_A_ROW = 20  # on a grid with fewer cells, rows repeat by chance
_FEWEST_BINS = 8  # fewer rows may lie on a grid by chance
_ROWS_PER_BIN = 100  # enough for a histogram's shape to outweigh a prior


def levels_of(column: Floats) -> Floats:
    """The distinct values, ascending. `np.unique` is avoided because it imports numpy.ma."""
    ordered = np.sort(column)
    return np.asarray(ordered[np.append(True, ordered[1:] > ordered[:-1])])


def is_grid(levels: Floats) -> bool:
    gaps = np.diff(levels)
    if len(gaps) < _FEWEST_GAPS:
        return True
    alike = np.maximum(gaps[1:], gaps[:-1]) < _LIKE_GAP_RATIO * np.minimum(gaps[1:], gaps[:-1])
    return bool(alike.mean() >= _GRID_SHARE)


def cells_a_row(values: Floats) -> float:
    """The cells of the grid that these rows lie on, over their count; infinite if there is none."""
    cells = 1.0
    for column in values.T:
        levels = levels_of(column)
        cells *= len(levels) if is_grid(levels) else math.inf
        if cells == math.inf:
            break
    return cells / len(values)


def cell_widths(column: Floats, step: float) -> Floats | float:
    """`step`, or for each value the width of its cell where the grid is coarser than that."""
    levels = levels_of(column)
    if len(levels) <= 2 * _NEARBY_GAPS or not is_grid(levels):
        return step
    gaps = np.pad(np.diff(levels), _NEARBY_GAPS, "reflect")
    nearby = np.sort(np.lib.stride_tricks.sliding_window_view(gaps, 2 * _NEARBY_GAPS), axis=1)
    return np.asarray(np.maximum(nearby[np.searchsorted(levels, column), _NEARBY_GAPS - 1], step))


def histogram_factor(values: Floats, weights: Floats) -> float:
    """What turns a histogram's shares, percentages or densities into counts; 0 for other weights.

    Its effective sample size is that of its bins, and says nothing of the rows that it counted.
    """
    if len(values) < _FEWEST_BINS or (weights == weights.round()).all():
        return 0.0
    if not 1 <= cells_a_row(values) <= CROWDED_CELLS_A_ROW:
        return 0.0
    if len({row.tobytes() for row in values}) < len(values):
        return 0.0
    return _ROWS_PER_BIN * len(values) / float(weights.sum())
