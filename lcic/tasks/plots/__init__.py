"""The figures of `lcic plot`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from lcic.models.base import AnyModel, for_kind

if TYPE_CHECKING:
    from lcic.arrays import Floats
    from lcic.tasks.plots.style import Figure


def draw(
    model: AnyModel,
    pieces: Iterable[Floats],
    names: Any,
    given: Any,
    by: Any,
    weighted: bool = False,
) -> Figure:
    """The density of the columns `names`, over the rows in `pieces`, if any. With nothing asked
    for, each kind of model has a figure of its own. If `weighted`, each row ends in its weight."""
    from lcic.tasks.plots import style, whole

    data = style.subsample(pieces, len(model.columns) + weighted)
    if weighted:
        data = style.resampled(data[:, :-1], data[:, -1])
    if names is None and by is None and not given:
        figure: Figure = for_kind(model, __name__).overview(model, data)
        return figure
    return whole.draw(model, data, names, given, by)
