"""The one limit on the count of threads, and maps that obey it."""

import functools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from itertools import chain, islice
from typing import TypeVar

from lcic.system.blas import serial_blas
from lcic.system.resources import usable_cpus

__all__ = ["job_count", "limit_jobs", "map_ahead", "serial_blas", "thread_map", "usable_cpus"]

Item = TypeVar("Item")
Result = TypeVar("Result")

# Starting a thread costs about as much as touching this many numbers.
_LEAST_THREADED_WORK = 20_000
# In `map_ahead` one thread produces the items, and it cannot keep more threads than this busy.
_MOST_THREADS_AHEAD = 12

_jobs: ContextVar[int | None] = ContextVar("jobs", default=None)
# Inside a map, this counts the threads that have run out of tasks. A nested map may use them.
_idle: ContextVar[threading.Semaphore | None] = ContextVar("idle threads", default=None)
_default_jobs = functools.cache(usable_cpus)  # Cached, since counting them reads files.


def job_count() -> int:
    """How many threads the caller may keep busy."""
    return _jobs.get() or _default_jobs()


@contextmanager
def limit_jobs(jobs: int | None) -> Iterator[None]:
    token = _jobs.set(jobs or _jobs.get())
    try:
        yield
    finally:
        _jobs.reset(token)


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item], *, work: float = float("inf")
) -> list[Result]:
    """Map in order on up to `job_count()` threads. Maps nested inside it get only its idle ones.

    `work` is roughly how many numbers the whole map touches.
    """
    tasks = list(items)
    nested = _idle.get()
    helper_count = 0
    if len(tasks) > 1 and work >= _LEAST_THREADED_WORK:
        idle = nested or threading.Semaphore(job_count() - 1)
        while helper_count < len(tasks) - 1 and idle.acquire(blocking=False):
            helper_count += 1
    if not helper_count:
        return [function(task) for task in tasks]

    waiting = iter(range(len(tasks)))
    results: dict[int, Result] = {}
    failures: dict[int, BaseException] = {}

    def drain() -> None:
        token = _idle.set(idle)
        with limit_jobs(1), serial_blas if serial_blas.held else nullcontext():
            while not failures and (index := next(waiting, None)) is not None:
                try:
                    results[index] = function(tasks[index])
                except BaseException as failure:
                    failures[index] = failure
        _idle.reset(token)

    def help_out() -> None:
        drain()
        idle.release()

    helpers = [threading.Thread(target=help_out, daemon=True) for _ in range(helper_count)]
    for helper in helpers:
        helper.start()
    drain()
    if not nested:  # The caller of a nested map has more to do, so its thread is not idle.
        idle.release()
    for failure in list(failures.values()):
        if not isinstance(failure, Exception):  # an interrupt does not wait for the helpers
            raise failure
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[min(failures)]
    return [results[index] for index in range(len(tasks))]


def map_ahead(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """A lazy, threaded `map`. Results and errors come in order, and few items are held at once."""
    # On a pool's thread the caller is already using the other cores.
    on_main_thread = threading.current_thread() is threading.main_thread()
    threads = min(job_count(), _MOST_THREADS_AHEAD) if on_main_thread else 1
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
