"""The figures of `lcic plot`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from lcic.models.base import AnyModel, for_kind

if TYPE_CHECKING:
    from lcic.arrays import Floats
    from lcic.tasks.plots.style import Figure


def draw(model: AnyModel, pieces: Iterable[Floats], pair: Sequence[str] | str | None) -> Figure:
    """The model over the rows in `pieces`, if any. `pair` names two columns to draw together."""
    figure: Figure = for_kind(model, __name__).draw(model, pieces, pair)
    return figure
