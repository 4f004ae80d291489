"""An ordered map that keeps a few threads busy, and only a few items in memory."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import TypeVar

from lcic.system.threads import job_count

Item = TypeVar("Item")
Result = TypeVar("Result")

# One thread cuts the blocks, and cannot feed more than this.
_MOST_THREADS = 12


def map_ahead(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, also in the order of its errors."""
    # On a pool's thread the caller is already using the other cores.
    on_main_thread = threading.current_thread() is threading.main_thread()
    threads = min(job_count(), _MOST_THREADS) if on_main_thread else 1
    items = iter(items)
    # A small file is done before a pool could start.
    yield from map(function, islice(items, 1))
    second = list(islice(items, 1))
    if threads == 1 or not second:
        yield from map(function, chain(second, items))
        return

    from concurrent.futures import Future, ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[Result]] = deque([pool.submit(function, second.pop())])
    try:
        while pending:
            try:
                for item in islice(items, threads + 2 - len(pending)):
                    pending.append(pool.submit(function, item))
            except Exception as error:
                pending.append(Future())
                pending[-1].set_exception(error)
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
