"""Fitting a plain model to the complete rows of a table, by any engine."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from lcic.arrays import Floats
from lcic.engines.cleaning import Cleaner, Weights
from lcic.engines.engine import Engine
from lcic.engines.memory import load_table
from lcic.engines.stream import StreamSource
from lcic.models.plain import PlainModel
from lcic.plain.pipeline import fit_source
from lcic.plain.preparation.prepared import check_size
from lcic.rows import Source
from lcic.settings import Settings
from lcic.tables import Table


def fit_plain_table(
    table: Table,
    features: list[int],
    weights: Weights,
    missing: str,
    settings: Settings,
    engine: Engine,
    *,
    clustering: bool = False,
    allow_wide: bool = False,
) -> tuple[PlainModel, str]:
    """The model, and the name of the engine that fitted it."""
    check_size(len(features), settings.components)
    names = tuple(table.names[at] for at in features)
    if isinstance(weights, int):
        columns, beside, weight_name = [*features, weights], None, (table.names[weights],)
    else:
        columns, beside, weight_name = features, weights, ("weights",)
    weighted = weights is not None
    cleaner = Cleaner(names + weight_name if weighted else names, weighted, missing)
    with _source(table, columns, beside, cleaner, engine) as (source, used):
        fit = fit_source(source, names, settings, clustering=clustering, allow_wide=allow_wide)
    model = PlainModel(**vars(fit))
    if features == list(range(len(table.names))):
        return model, used
    # So that a file without a header, laid out like this one, can be matched by position.
    layout = {"width": len(table.names), "positions": features}
    return replace(model, record=model.record | {"table": layout}), used


@contextmanager
def _source(
    table: Table, columns: list[int], weights: Floats | None, cleaner: Cleaner, engine: Engine
) -> Iterator[tuple[Source, str]]:
    """`weights` are any that were given beside the table, which only memory can pair with it."""
    limit = engine.memory_for(table) if weights is None else math.inf
    if limit and (loaded := load_table(table, columns, weights, cleaner, limit)) is not None:
        yield loaded, "memory"
        return
    parts = table.parts(columns)
    with engine.runner(parts) as runner:
        yield StreamSource(parts, cleaner, runner), engine.streaming_name
