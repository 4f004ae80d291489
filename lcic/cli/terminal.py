"""Everything that goes to stderr: warnings, a progress bar, and the summary."""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from lcic.errors import LcicWarning
from lcic.names import printable
from lcic.system.progress import reporting_to

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress, TaskID

_BAR_AFTER_SECONDS = 1.0


def say(text: str) -> None:
    """Prints to stderr. Control characters, which may come from a file, are spelled out."""
    with suppress(OSError):
        if sys.stderr is not None:
            print("\n".join(map(printable, text.split("\n"))), file=sys.stderr, flush=True)


def is_terminal(stream: Any) -> bool:
    return stream is not None and bool(stream.isatty())


def console(*, stderr: bool) -> Console:
    """A console that reads nothing as markup, and uses colour only on a real terminal."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    with suppress(AttributeError):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]

    class PipeAwareConsole(Console):
        def on_broken_pipe(self) -> None:
            raise BrokenPipeError

    return PipeAwareConsole(
        stderr=stderr,
        force_terminal=is_terminal(stream),
        markup=False,
        emoji=False,
        highlight=False,
    )


class Terminal:
    def __init__(self, *, verbose: bool, quiet: bool) -> None:
        self._quiet = quiet
        attended = is_terminal(sys.stderr) and not quiet
        self.summarises = verbose or attended
        self._wants_bar = attended
        self._lock = threading.Lock()
        self._stage = "working"
        self._done: float | None = None
        self._bar: tuple[Progress, TaskID] | None = None
        self._warned: set[str] = set()

    @contextmanager
    def attending(self) -> Iterator[None]:
        timer = threading.Timer(_BAR_AFTER_SECONDS, self._start_bar)
        timer.daemon = True
        with warnings.catch_warnings(), reporting_to(self._update if self._wants_bar else None):
            warnings.simplefilter("ignore")  # other libraries' warnings are not for our users
            warnings.simplefilter("always", LcicWarning)
            warnings.showwarning = self._warn
            if self._wants_bar:
                timer.start()
            try:
                yield
            finally:
                timer.cancel()
                self.end_bar()

    def yield_to_results(self, output: str | None) -> None:
        """Ends the progress bar if rows will be printed to the terminal, since it hides them."""
        if output in (None, "-", "/dev/stdout") and is_terminal(sys.stdout):
            self.end_bar()

    def end_bar(self) -> None:
        with self._lock:
            self._wants_bar = False
            if self._bar is not None:
                self._bar[0].stop()
                self._bar = None

    def summary(self, headline: str, *details: str) -> None:
        if self.summarises:
            self.end_bar()
            screen = console(stderr=True)
            screen.print(printable(headline), style="bold", soft_wrap=True)
            for line in details:
                screen.print(printable(line), soft_wrap=not screen.is_terminal)

    def _warn(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if (
            issubclass(category, LcicWarning)
            and not self._quiet
            and str(message) not in self._warned
        ):
            self._warned.add(str(message))
            say(f"lcic: warning: {message}")

    def _update(self, stage: str | None, done: float | None) -> None:
        with self._lock:
            self._stage, self._done = stage or self._stage, done
            self._show_stage()

    def _start_bar(self) -> None:
        from rich.progress import BarColumn, Progress, TimeElapsedColumn

        with self._lock:
            if self._wants_bar:
                bar = Progress(
                    "{task.description}",
                    BarColumn(),
                    TimeElapsedColumn(),
                    console=console(stderr=True),
                    transient=True,
                    redirect_stdout=False,
                )
                self._bar = bar, bar.add_task(self._stage)
                self._show_stage()
                bar.start()

    def _show_stage(self) -> None:
        if self._bar is not None:
            bar, task = self._bar
            # rich stops its clock once a bar is full, so the total is a little more than can be
            # done.
            bar.tasks[task].total = None if self._done is None else 1.001
            bar.update(task, description=self._stage, completed=self._done or 0)
