"""The figures of `lcic plot`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from lcic.models.base import AnyModel, for_kind
from lcic.rows.survey import Reservoir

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

    sample = Reservoir(len(model.columns) + weighted, np.random.default_rng(0))
    for cells in pieces:
        sample.add(cells)
    data = sample.shuffled()
    if weighted:
        data = style.resampled(data[:, :-1], data[:, -1])
    if names is None and by is None and not given:
        figure: Figure = for_kind(model, __name__).overview(model, data)
        return figure
    return whole.draw(model, data, names, given, by)
