"""Fitting a table with the engine that suits it."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from lcic.engines.cleaning import Cleaner
from lcic.engines.memory import default_memory_limit, load_table
from lcic.engines.stream import StreamSource
from lcic.fitting.pipeline import fit_source
from lcic.fitting.prepare import check_size
from lcic.fitting.source import Source
from lcic.model.model import Model
from lcic.settings import Settings
from lcic.tables import Table


class Engine(NamedTuple):
    name: str
    scheduler: str | None
    memory_limit: float | None


def fit_table(
    table: Table,
    features: list[int],
    weights: int | None,
    missing: str,
    settings: Settings,
    engine: Engine,
    *,
    clustering: bool,
) -> tuple[Model, str]:
    """The model, and the name of the engine that fitted it."""
    check_size(len(features), settings)
    columns = features if weights is None else [*features, weights]
    cleaner = Cleaner(tuple(table.names[at] for at in columns), weights is not None, missing)
    with _source(table, columns, cleaner, engine) as (source, used):
        model = fit_source(source, cleaner.names[: cleaner.width], settings, clustering=clustering)
    if features == list(range(len(table.names))):
        return model, used
    # So that a file without a header, laid out like this one, can be matched by position.
    layout = {"width": len(table.names), "positions": features}
    return replace(model, record=model.record | {"table": layout}), used


@contextmanager
def _source(
    table: Table, columns: list[int], cleaner: Cleaner, engine: Engine
) -> Iterator[tuple[Source, str]]:
    if engine.name in ("auto", "memory"):
        limit = engine.memory_limit or default_memory_limit()
        loaded = load_table(table, columns, cleaner, limit if engine.name == "auto" else math.inf)
        if loaded is not None:
            yield loaded, "memory"
            return
    parts = table.parts(columns)
    if engine.name != "dask":
        yield StreamSource(parts, cleaner, itertools.starmap), "stream"
        return
    from lcic.engines.dask_cluster import dask_runner

    with dask_runner(engine.scheduler, parts) as runner:
        yield StreamSource(parts, cleaner, runner), "dask"
