"""Where rows come from: anything that can map a function over them and merge the results."""

import functools
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

from lcic.arrays import blocks
from lcic.rows.weighted import Rows
from lcic.system.threads import thread_map

Summary = TypeVar("Summary")
Summarise = Callable[[Rows, int], Summary]
Merge = Callable[[Summary, Summary], Summary]

_SCAN_SHARES = 8  # The count is fixed, so that the order of sums does not depend on threads.


class Source(Protocol):
    def scan(self, summarise: Summarise[Summary], merge: Merge[Summary]) -> Summary:
        """One pass. `summarise` gets each chunk, which may be empty, and its first row's index.

        The indices need only be right from the second pass on. `merge` is applied in the rows'
        order and may reuse its first argument. Both functions must be picklable.
        """
        ...


class MemorySource(NamedTuple):
    rows: Rows

    def scan(self, summarise: Summarise[Summary], merge: Merge[Summary]) -> Summary:
        pieces = blocks(len(self.rows), self.rows.width) or [slice(0, 0)]
        size = -(-len(pieces) // _SCAN_SHARES)

        def scan_share(first: int) -> Summary:
            share = pieces[first : first + size]
            return functools.reduce(
                merge, (summarise(self.rows.take(at), at.start) for at in share)
            )

        return functools.reduce(merge, thread_map(scan_share, range(0, len(pieces), size)))
