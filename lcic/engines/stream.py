"""A table that is read afresh on every pass, part by part, here or on a cluster."""

import functools
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate
from typing import Any, Protocol

from lcic.engines.cleaning import Tally
from lcic.errors import DataError
from lcic.rows import Rows, Summary
from lcic.rows.source import Merge, Summarise
from lcic.system.progress import advance
from lcic.system.threads import serial_blas
from lcic.tables import Chunk, Part

# Like `itertools.starmap`: applies one function to each tuple, and yields the results in order.
Runner = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterator[Any]]


class Cleans(Protocol):
    def no_rows(self) -> Rows: ...

    def rows(self, chunk: Chunk, tally: Tally) -> Rows: ...


class StreamSource:
    def __init__(
        self, parts: list[Part], cleaner: Cleans, runner: Runner, sizes: list[int] | None = None
    ) -> None:
        self._parts = parts
        self._cleaner = cleaner
        self._runner = runner
        self._sizes = sizes  # of the parts; known after the first pass

    def scan(self, summarise: Summarise[Summary], merge: Merge[Summary]) -> Summary:
        starts = accumulate(self._sizes or [0] * len(self._parts), initial=0)
        task = functools.partial(scan_part, self._cleaner, summarise, merge)
        summary, tally, sizes = summarise(self._cleaner.no_rows(), 0), Tally(), []
        for part_summary, part_tally in self._runner(task, zip(self._parts, starts, strict=False)):
            summary = merge(summary, part_summary)
            tally.merge(part_tally)
            sizes.append(part_tally.used)
            advance(len(sizes) / len(self._parts))
        if self._sizes is None:
            tally.report()
        elif sizes != self._sizes:
            raise DataError("the input changed between two passes. Fit a copy that holds still.")
        self._sizes = sizes
        return summary


def scan_part(
    cleaner: Cleans, summarise: Summarise[Summary], merge: Merge[Summary], part: Part, start: int
) -> tuple[Summary, Tally]:
    """One part's summary, and the tally of its rows. `start` is the index of its first row."""
    tally = Tally()
    with serial_blas:
        summary = summarise(cleaner.no_rows(), start)
        for chunk in part.chunks():
            first_row = start + tally.used
            summary = merge(summary, summarise(cleaner.rows(chunk, tally), first_row))
    return summary, tally
