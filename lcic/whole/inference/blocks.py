"""Answering for many rows, a block at a time."""

from collections.abc import Callable, Sequence

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.system.blas import serial_blas
from lcic.system.threads import thread_map

_BLOCK_ROWS, _BLOCK_CELLS = 2**13, 2**18  # enough to spread the cost of setting up each member


def map_rows(function: Callable[[Floats], Floats], cells: Floats) -> Floats:
    """`function` block by block, with NaN for the empty rows."""
    size = max(min(_BLOCK_ROWS, _BLOCK_CELLS // cells.shape[1]), 1)
    starts = range(0, max(len(cells), 1), size)
    with serial_blas:
        result = np.concatenate(thread_map(lambda at: function(cells[at : at + size]), starts))
    result[np.isnan(cells).all(axis=1)] = np.nan
    return result


def gaps_but(ignored: Sequence[int], cells: Floats) -> Mask:
    """(columns,): where a NaN is a gap in the table. In an ignored column it is just unknown."""
    return ~np.isin(np.arange(cells.shape[1]), ignored)
