"""`sample`, for either kind of model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from lcic.arrays import Floats, Seed
from lcic.engines.intake import AnyModel
from lcic.model.plain import PlainModel


def sampled(
    model: AnyModel, count: int, seed: Seed, given: Mapping[str, Any] | None, complete: bool
) -> Iterator[Floats]:
    """Blocks of cells. A condition that cannot be met is an error before the first is asked for."""
    if isinstance(model, PlainModel) and given in (None, {}):
        return model.simulate(count, seed)
    from lcic.queries.sampling import Sampler

    return Sampler(model.joint, given, gaps=not complete).rows(count, seed)
