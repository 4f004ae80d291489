"""What both kinds of figure share. Importing this needs matplotlib."""

from __future__ import annotations

import logging
import warnings
from typing import Any, BinaryIO

import numpy as np

from lcic.arrays import Floats
from lcic.errors import DataError, MissingExtraError

logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it talks about its cache without a HOME
try:
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch
except ImportError:
    raise MissingExtraError("plot", "lcic plot") from None

__all__ = ["MOST_PANELS", "Figure", "Line2D", "Patch", "save_figure", "styled"]

MOST_PANELS = 64  # more cannot be read on one page
_STYLE: Any = {
    "text.parse_math": False,  # a column's name is text, even with a $ in it
    "text.usetex": False,
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.fonttype": "none",
}


def styled() -> Any:
    return matplotlib.rc_context(_STYLE)


def resampled(rows: Floats, weights: Floats) -> Floats:
    """As many rows, in random order, each repeated in proportion to its weight."""
    cumulative = np.where(np.isfinite(weights), weights, 0).cumsum()
    if not cumulative.any():
        raise DataError("all the weights are zero, so there are no rows to draw")
    levels = (np.random.default_rng(0).permutation(len(rows)) + 0.5) / len(rows)
    return np.asarray(rows[np.searchsorted(cumulative, levels * cumulative[-1])])


def save_figure(figure: Figure, file: BinaryIO, format: str) -> None:
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=format, dpi=200 if max(figure.get_size_inches()) < 9 else 110)
