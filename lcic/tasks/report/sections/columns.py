"""Each column of the data beside the same column of the samples."""

from __future__ import annotations

from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.tasks.report.sections.binning import ChartBins
from lcic.tasks.report.sections.spelling import figure_text

_MOSTLY_RARE = 0.8


def column_figures(binning: ChartBins, real: Floats, drawn: Floats) -> dict[str, Any]:
    """The shares of real and of drawn cells in each bin, and how much of them overlaps."""
    data, model = (
        np.bincount(binning.codes(cells), minlength=binning.size) / len(cells)
        for cells in (real, drawn)
    )
    ranges, histogram = binning.ranges, None
    if ranges:
        histogram = {
            "edges": binning.edges.tolist(),
            "logarithmic": binning.logarithmic,
            "ticks": binning.ticks(),
            "data": data[:ranges].round(6).tolist(),
            "samples": model[:ranges].round(6).tolist(),
            "median": {"data": _median(binning, real), "samples": _median(binning, drawn)},
        }
    named = zip(binning.names(), data[ranges:].tolist(), model[ranges:].tolist(), strict=True)
    overlap = min(round(float(np.minimum(data, model).sum()), 6), 1.0)
    return {
        "name": binning.column.name,
        "kind": binning.column.kind,
        # Rare labels share one bin, in which any two tables would agree.
        "overlap": None if min(data[-3], model[-3]) > _MOSTLY_RARE else overlap,
        "histogram": histogram,
        "values": [
            {"text": text, "data": round(own, 6), "samples": round(other, 6)}
            for text, own, other in named
            if own or other
        ],
    }


def _median(binning: ChartBins, cells: Floats) -> str | None:
    numbers = binning.column.quantities(cells)
    numbers = numbers[np.isfinite(numbers)]
    if not len(numbers):
        return None
    return figure_text(binning.column, float(np.quantile(numbers, 0.5, method="lower")), digits=4)
