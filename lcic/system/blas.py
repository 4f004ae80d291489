"""Holding BLAS to one thread.

A threaded BLAS sums in an order that depends on its thread count, which would make the model
depend on --jobs. lcic threads over fixed blocks of rows and over axes instead.
"""

import functools
import os
import sys
import threading
from typing import Any


class _SerialBlas:
    """Keeps BLAS on one thread while any caller is inside, whichever threads they come on."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._from_start = False
        self._depths: dict[int, int] = {}  # by thread
        self._before: dict[str, tuple[Any, int]] = {}  # By file: a library, and its former count

    @property
    def held(self) -> bool:
        return bool(self._depths)

    def hold_from_start(self) -> None:
        """Holds the whole process. If BLAS has yet to load, that spares a slow search for it."""
        for name in ("OPENBLAS", "MKL", "BLIS"):
            os.environ[f"{name}_NUM_THREADS"] = "1"
        os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
        self._from_start |= "numpy" not in sys.modules

    def __enter__(self) -> None:
        if self._from_start:
            return
        thread = threading.get_ident()
        with self._lock:
            for library in _libraries("scipy.linalg" in sys.modules):
                is_new = library.filepath not in self._before
                if is_new:
                    self._before[library.filepath] = library, library.num_threads
                if is_new or (thread not in self._depths and _counts_by_thread(library)):
                    _set_threads(library, 1)
            self._depths[thread] = self._depths.get(thread, 0) + 1

    def __exit__(self, *_: object) -> None:
        thread = threading.get_ident()
        with self._lock:
            if (depth := self._depths.pop(thread, 0)) > 1:
                self._depths[thread] = depth - 1
            elif depth:
                for library, count in self._before.values():
                    if not self._depths or _counts_by_thread(library):
                        _set_threads(library, count)
                if not self._depths:
                    self._before.clear()


@functools.cache
def _libraries(with_scipy: bool) -> Any:
    """The search is slow, and is repeated only for scipy, which brings a BLAS of its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _counts_by_thread(library: Any) -> bool:
    """Whether the library has a limit for each thread, as it does under recent threadpoolctl."""
    import threadpoolctl

    is_recent = hasattr(threadpoolctl.OpenBLASController, "clear_controlling_thread")
    on_openmp = library.internal_api == "openblas" and library.threading_layer == "openmp"
    return is_recent and (library.internal_api == "mkl" or on_openmp)


def _set_threads(library: Any, count: int) -> None:
    # In recent threadpoolctl, the first thread to set a shared limit owns it, and others are
    # ignored.
    disown = getattr(library, "clear_controlling_thread", lambda force: None)
    disown(force=True)
    library.set_num_threads(count)
    disown(force=True)


serial_blas = _SerialBlas()
