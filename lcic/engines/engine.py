"""Where a fit keeps its rows: in memory, read afresh on each pass, or on a Dask cluster."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from lcic.engines.stream import Runner
from lcic.system.resources import usable_memory
from lcic.tables import Part, Table


class Engine(NamedTuple):
    """The options --engine, --scheduler and --memory-limit."""

    name: str = "auto"
    scheduler: str | None = None
    memory_limit: float | None = None

    def memory_for(self, table: Table) -> float:
        """The bytes that a fit may spend on holding `table`. One that needs more makes passes."""
        if self.name == "memory" or table.in_memory:
            return math.inf
        if self.name != "auto":
            return 0.0
        return self.memory_limit or usable_memory() / 2  # half, since other programs run too

    @property
    def streaming_name(self) -> str:
        """The engine that makes the passes over a table that is not held in memory."""
        return "dask" if self.name == "dask" else "stream"

    @contextmanager
    def runner(self, parts: list[Part]) -> Iterator[Runner]:
        """Yields the function that applies a pass to each of the `parts`."""
        if self.name != "dask":
            yield itertools.starmap
            return
        from lcic.engines.dask_cluster import dask_runner

        with dask_runner(self.scheduler, parts) as runner:
            yield runner
