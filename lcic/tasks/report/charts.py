"""The geometry of the page's charts. Each fills a box of 100 by 100, with y running down."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

_SHADES = 8
_LETTER, _OVERHANG = 6.0, 6.0  # of the width of a heat map on a phone
_NAMED_BAND = 0.14  # of an axis that has ranges too, for each named value


class Band(NamedTuple):
    start: float
    size: float


class Mark(NamedTuple):
    at: float
    text: str


def bars(shares: Sequence[float], top: float) -> str:
    """An SVG path of one bar for each share. A share of `top` nearly fills the height."""
    width = 100 / len(shares)
    return "".join(
        f"M{(at + 0.06) * width:.2f} 100V{_height(share, top)}h{0.88 * width:.2f}V100z"
        for at, share in enumerate(shares)
        if share
    )


def outline(shares: Sequence[float], top: float) -> str:
    """An SVG path that steps along the tops of the same bars."""
    width = 100 / len(shares)
    steps = (f"V{_height(share, top)}H{(at + 1) * width:.2f}" for at, share in enumerate(shares))
    return f"M0 100{''.join(steps)}V100"


def curve(heights: Sequence[float], top: float) -> str:
    """An SVG path through evenly spaced heights."""
    width = 100 / (len(heights) - 1)
    return "M" + "L".join(f"{at * width:.4g} {_height(y, top)}" for at, y in enumerate(heights))


def _height(share: float, top: float) -> str:
    return f"{100 - 96 * share / (top or 1):.1f}"


def bands(axis: dict[str, Any], *, upright: bool) -> list[Band]:
    """Where each bin of a heat map's axis lies. Upright, numbers rise and labels read down."""
    ranges, named = axis["ranges"], len(axis["values"])
    length = _ranges_length(axis)
    ranged = [Band(length * at / ranges, length / ranges) for at in range(ranges)]
    if upright:
        ranged.reverse()
    size = (100 - length) / max(named, 1)
    return ranged + [Band(length + size * at, size) for at in range(named)]


def marks(axis: dict[str, Any], *, upright: bool) -> list[Mark]:
    """The texts along a heat map's axis: its ticks, then its named values."""
    length = _ranges_length(axis)
    ticks = [
        Mark(length * (1 - tick["at"] if upright else tick["at"]), tick["text"])
        for tick in axis["ticks"]
    ]
    named = zip(bands(axis, upright=upright)[axis["ranges"] :], axis["values"], strict=True)
    return ticks + [Mark(band.start + band.size / 2, text) for band, text in named]


def is_crowded(texts: Sequence[Mark]) -> bool:
    """Whether the texts under a heat map would touch, unless they are turned on their side."""
    widths = [_LETTER * len(mark.text) for mark in texts]
    spans = [
        (mark.at - width / 2, mark.at + width / 2)
        for mark, width in zip(texts, widths, strict=True)
    ]
    ends = [-_OVERHANG, *(end for span in spans for end in span), 100 + _OVERHANG]
    return ends != sorted(ends)


def _ranges_length(axis: dict[str, Any]) -> float:
    return 100 * max(1 - _NAMED_BAND * len(axis["values"]), 0.4) if axis["ranges"] else 0.0


def shades(pair: dict[str, Any], source: str) -> list[tuple[float, str]]:
    """A heat map as a few SVG paths, each with its opacity. Both sources share one scale."""
    top = max((share for row in pair["data"] + pair["samples"] for share in row), default=0)
    across, down = bands(pair["x"], upright=False), bands(pair["y"], upright=True)
    paths: dict[int, str] = {}
    for y, row in zip(down, pair[source], strict=True):
        for x, share in zip(across, row, strict=True):
            if share:
                # By the square root, or a few crowded cells would leave the rest blank.
                shade = math.ceil(_SHADES * math.sqrt(share / top))
                cell = f"M{x.start:.2f} {y.start:.2f}h{x.size:.2f}v{y.size:.2f}h-{x.size:.2f}z"
                paths[shade] = paths.get(shade, "") + cell
    return [(shade / _SHADES, path) for shade, path in sorted(paths.items())]
