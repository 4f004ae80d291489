"""One column laid along an axis of a figure: its view, its cells and its ticks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.columns.values import in_words
from lcic.names import printable, shortened
from lcic.tasks.query.grid import Cloud, usual_range
from lcic.tasks.query.histogram import aligned, cell_masses, point_masses
from lcic.tasks.query.urn import label_of

MOST_LABELS = 10
_TAIL = 0.002  # of the mass at each end may be out of view
# A median so near the low end of a view that spans such a factor calls for a logarithmic axis.
_SKEWED, _WIDE_FACTOR = 0.2, 10
CURVE_CELLS = 160
_BLURS = np.array([0, 1, 1.5, 2, 3, 4]) / CURVE_CELLS  # standard deviations, as shares of the view
_MOST_PEAKS, _LEAST_RISE = 4, 0.04  # more peaks, each rising by this share of the top, are a comb
_LEAST_STEM = 0.05  # of the mass: a single value with more is drawn apart from the curve
_STEM_SHARE = 0.5  # it must also hold this much of the seven values of its grid around it
_FEW_VALUES, _LONGEST_LABEL = 30, 20


class Scale(NamedTuple):
    column: Column
    low: float = 0.0
    high: float = 0.0
    is_logarithmic: bool = False
    labels: tuple[int, ...] = ()  # those of a category that are shown, in order
    blur: float = 0.0  # that it takes to smooth a comb of heaps, as a share of the view

    @classmethod
    def of(cls, column: Column, clouds: Sequence[Cloud], rows: Floats) -> Scale:
        """For the model's draws of this column alone, and for the data's values."""
        if column.levels:
            codes = np.concatenate([cloud.values[0] for cloud in clouds]).astype(np.intp)
            masses = np.bincount(codes, np.concatenate([cloud.weights for cloud in clouds]))
            order = np.argsort(-masses, kind="stable")[: np.count_nonzero(masses)]
            shown = sorted(order[: 2 * MOST_LABELS]) if column.is_numeric else order[:MOST_LABELS]
            return cls(column, labels=tuple(map(int, shown)))
        low, high = usual_range(column, clouds, 0, _TAIL)
        median = min(cloud.ends(0, 0.5)[0] for cloud in clouds)
        least = min(cloud.ends(0, _TAIL)[0] for cloud in clouds)
        is_skewed = (
            least < median < least + _SKEWED * (high - least) and high > _WIDE_FACTOR * least
        )
        is_logarithmic = column.kind == "number" and least > column.rounding.step and is_skewed
        # The view widens to the rows, but not to a far outlier.
        if is_logarithmic:
            low = least - column.rounding.step / 2
            near = rows[(rows > low / 3) & (rows < high * 3)]
        else:
            near = rows[np.abs(rows - (low + high) / 2) < high - low]
        if len(near):
            ends = np.quantile(near, [_TAIL / 2, 1 - _TAIL / 2], method="nearest")
            low, high = min(low, ends[0]), max(high, ends[1])
        scale = cls(column, low, high, is_logarithmic)
        if scale.is_coarse:
            return scale
        peaks = _MOST_PEAKS if len(clouds) == 1 else 2  # curves that overlap must be plainer
        return scale._replace(blur=max(scale.least_blur(cloud, peaks) for cloud in clouds))

    @property
    def is_coarse(self) -> bool:
        """Whether its grid has so few values that each gets a step, which a curve would join."""
        return self.high - self.low < _FEW_VALUES * self.column.rounding.step

    def stems(self, cloud: Cloud) -> Mask:
        """Which draws lie at a value whose spike would flatten the rest of the curve."""
        (values,), step = cloud.values, self.column.rounding.step
        if self.high - self.low <= CURVE_CELLS * step:
            return np.zeros(len(values), bool)
        is_stem = point_masses(values, cloud.weights, _LEAST_STEM)
        for value in np.unique(values[is_stem]) if step else ():
            distances = np.abs(values - value)
            here = distances < step / 2
            if (
                cloud.weights[here].sum()
                < _STEM_SHARE * cloud.weights[distances < 3.5 * step].sum()
            ):
                is_stem &= ~here
        return is_stem

    def least_blur(self, cloud: Cloud, peaks: int = _MOST_PEAKS) -> float:
        """People report round numbers, and the model learns those heaps. They would hide the shape,
        and cut its regions into slivers."""
        cloud = cloud._replace(weights=cloud.weights * ~self.stems(cloud))
        (edges,), masses = counted([self], cloud, CURVE_CELLS)
        for blur in _BLURS:
            heights = blurred([self._replace(blur=blur)], [edges], masses) / self.widths(edges)
            rises = np.diff(heights, prepend=0)
            climbs = np.bincount((rises <= 0).cumsum(), rises.clip(0))
            if np.count_nonzero(climbs > _LEAST_RISE * heights.max()) <= peaks:
                break
        return float(blur)

    def edges(self, count: int) -> Floats:
        """Of about so many cells that look evenly wide. Each holds whole values of a grid."""
        step = self.column.rounding.step
        if step and not self.is_logarithmic and self.high - self.low < 8 * count * step:
            width = step * np.ceil((self.high - self.low) / step / count - 1e-6)
            return aligned(self.column, np.arange(self.low, self.high + width * 0.999, width))
        spaced = np.geomspace if self.is_logarithmic else np.linspace
        return aligned(self.column, spaced(self.low, self.high, count + 1))

    def widths(self, edges: Floats) -> Floats:
        """As they look."""
        return np.diff(np.log10(edges) if self.is_logarithmic else edges)

    def places(self, codes: Floats) -> Floats:
        """Where labels stand. NaN for one that is not shown."""
        lookup = np.full(self.column.levels + 1, np.nan)
        lookup[list(self.labels)] = np.arange(len(self.labels))
        return lookup[np.nan_to_num(codes, nan=-1).clip(-1).astype(np.intp)]

    def mark(self, axes: Any, side: str, ticks: int = 6) -> None:
        """Sets the view and the ticks of the x or y axis."""
        axis, column = getattr(axes, f"{side}axis"), self.column
        if self.labels:
            texts = [short(label_of(column, code)) for code in self.labels]
            axis.set_ticks(range(len(texts)), texts)
            ends = -0.6, len(texts) - 0.4
            axes.set(**{f"{side}lim": ends[:: 1 if side == "x" or column.is_numeric else -1]})
            if side == "x" and sum(map(len, texts)) > 4 * ticks:
                axes.tick_params("x", labelrotation=90)
            return
        room = 0.02 * self.widths(np.array([self.low, self.high]))[0]
        if self.is_logarithmic:
            ends = self.low / 10**room, self.high * 10**room
            axes.set(**{f"{side}scale": "log", f"{side}lim": ends})
            factors = (1, 2, 5) if 3 * 50 * room < ticks + 2 else (1,)
            axis.get_major_locator().set_params(subs=factors, numticks=ticks + 1)
            # The usual labels are formulas, which these figures do not parse.
            axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
            axis.set_minor_formatter(lambda value, _: "")
            return
        axes.set(**{f"{side}lim": (self.low - room, self.high + room)})
        axis.get_major_locator().set_params(nbins=ticks, integer=column.rounding.step >= 1)
        if column.kind == "date":
            shares = (np.arange(ticks // 2 + 1) + 0.5) / (ticks // 2 + 1)
            values = column.rounding.snap(self.low + (self.high - self.low) * shares)
            texts = [in_words(column, value).replace(" ", "\n", 1) for value in values]
            axis.set_ticks(values, texts, fontsize=None if ticks > 4 else 6.5)


def counted(scales: Sequence[Scale], cloud: Cloud, cells: int) -> tuple[list[Floats], Floats]:
    """The edges of about so many cells along each scale, and the cells' masses."""
    edges = [scale.edges(cells) for scale in scales]
    return edges, cell_masses(*cloud, edges, [scale.column for scale in scales])


def blurred(scales: Sequence[Scale], edges: Sequence[Floats], masses: Floats) -> Floats:
    """The masses, with each scale's blur. The density is averaged, so it stays high at an edge."""
    total = masses.sum()
    for axis, (scale, cuts) in enumerate(zip(scales, edges, strict=True)):
        if scale.blur and total:
            widths = scale.widths(cuts)
            places = (widths.cumsum() - widths / 2) / widths.sum() / scale.blur
            kernel = np.exp(-0.5 * (places[:, None] - places) ** 2)
            kernel *= (widths / (kernel @ widths))[:, None]
            masses = kernel @ masses if axis == 0 else masses @ kernel.T
    return np.asarray(masses * (total / masses.sum() if total else 1))


def short(text: str, most: int = _LONGEST_LABEL) -> str:
    return shortened(printable(text), most)
