"""Long computations report their progress here, and never print."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A listener is given the stage (None for the current one), and the share of it done, if known.
Listener = Callable[[str | None, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(stage: str | None, done: float | None = None) -> None:
    if listener := _listener.get():
        listener(stage, done)


def advance(done: float) -> None:
    report(None, done)


class Steps:
    """A stage with a known count of steps, which any thread may report as done."""

    def __init__(self, stage: str, count: int) -> None:
        self._listener, self._count, self._done = _listener.get(), count, 0
        report(stage, 0)

    def done(self) -> None:
        self._done += 1
        if self._listener:
            self._listener(None, min(self._done / self._count, 1))


@contextmanager
def reporting_to(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
