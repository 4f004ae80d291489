"""Each column of the data beside the same column of the samples."""

from __future__ import annotations

from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.tasks.plots.scales import CURVE_CELLS, Scale, blurred, counted
from lcic.tasks.query.grid import Cloud
from lcic.tasks.report.sections.binning import ChartBins
from lcic.tasks.report.sections.spelling import figure_text

_MOSTLY_RARE = 0.8
_CURVE_POINTS = 101
_SPIKE = 1.6  # times the highest range


def column_figures(binning: ChartBins, real: Floats, drawn: Floats, cloud: Cloud) -> dict[str, Any]:
    """The shares of real and of drawn cells in each bin, and how much of them overlaps. `cloud` has
    the weighted draws of the column that its curve is read from."""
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
            "curve": _curve(binning, cloud, model[:ranges]),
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
            {"text": text, "data": round(real, 6), "samples": round(other, 6)}
            for text, real, other in named
            if real or other
        ],
    }


def _curve(binning: ChartBins, cloud: Cloud, shares: Floats) -> list[float] | None:
    """The density at even places along the ranges, in the unit of their `shares`. None if it has
    steps or a spike, which the ranges' outline shows more fairly."""
    low, high = binning.edges[[0, -1]]
    scale = Scale(binning.column, low, high, binning.logarithmic)
    if (
        binning.column.levels
        or not len(cloud.weights)
        or scale.is_coarse
        or scale.stems(cloud).any()
    ):
        return None
    scale = scale._replace(blur=scale.least_blur(cloud))
    (edges,), masses = counted([scale], cloud, CURVE_CELLS)
    widths = scale.widths(edges)
    heights = blurred([scale], [edges], masses) / widths * widths.sum() / binning.ranges
    places = (widths.cumsum() - widths / 2) / widths.sum()
    curve = shares.sum() * np.interp(np.linspace(0, 1, _CURVE_POINTS), places, heights)
    return curve.round(6).tolist() if curve.max() < _SPIKE * shares.max() else None


def _median(binning: ChartBins, cells: Floats) -> str | None:
    numbers = binning.column.quantities(cells)
    numbers = numbers[np.isfinite(numbers)]
    if not len(numbers):
        return None
    return figure_text(binning.column, float(np.quantile(numbers, 0.5, method="lower")), digits=4)
