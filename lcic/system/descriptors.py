"""Descriptors that the caller opened: their names, and reading and writing them in full."""

import errno
import io
import os
import re
import stat
import sys
import threading
import time
from typing import Any, BinaryIO, Literal

_DESCRIPTOR_PATH = r"/(?:dev|proc/(?:self|\d+))/fd/(\d+)"
_MAX_LINKS = 40  # as in Linux
# Windows can wait only for sockets, so a pipe that is not ready is polled at this interval.
_RETRY_SECONDS = 0.005
_seek_lock = threading.Lock()


def named_descriptor(path: str) -> int | None:
    """The open descriptor that a path such as /dev/stdout or /dev/fd/63 stands for."""
    for _ in range(_MAX_LINKS):
        path = os.path.abspath(path)
        if "/fd/" in path and (match := re.fullmatch(_DESCRIPTOR_PATH, path)):
            return int(match[1])
        if not os.path.islink(path):
            break
        path = os.path.join(os.path.realpath(os.path.dirname(path)), os.readlink(path))
    return None


def read_at(descriptor: int, size: int, offset: int) -> bytes:
    """Reads at an offset, so that threads and passes can share one descriptor."""
    if hasattr(os, "pread"):
        return os.pread(descriptor, size, offset)
    with _seek_lock:
        os.lseek(descriptor, offset, os.SEEK_SET)
        return os.read(descriptor, size)


def open_descriptor(descriptor: int, mode: Literal["rb", "wb"]) -> BinaryIO:
    """A stream that waits for the other end of a pipe, and leaves the descriptor open."""
    if stat.S_ISREG(os.fstat(descriptor).st_mode):
        return open(descriptor, mode, closefd=False)
    raw = _Waiting(io.FileIO(descriptor, mode, closefd=False))
    return io.BufferedReader(raw) if mode == "rb" else io.BufferedWriter(raw)


def wait_on_standard_streams() -> None:
    """Replaces Python's streams, which mistake a pause in a non-blocking pipe for its end."""
    for name in ("stdin", "stdout", "stderr"):
        old = getattr(sys, name)
        # Windows' console takes no bytes, but characters.
        if old is not None and not (sys.platform == "win32" and old.isatty()):
            stream = open_descriptor(old.fileno(), "rb" if name == "stdin" else "wb")
            by_line = old.line_buffering or old.write_through
            setattr(sys, name, io.TextIOWrapper(stream, old.encoding, old.errors, None, by_line))


class _Waiting(io.RawIOBase):
    """Waits until the file is ready. Making it block would change it for the parent process too."""

    def __init__(self, file: io.FileIO) -> None:
        self._file = file

    def fileno(self) -> int:
        return self._file.fileno()

    def isatty(self) -> bool:
        return self._file.isatty()

    def readable(self) -> bool:
        return self._file.readable()

    def writable(self) -> bool:
        return self._file.writable()

    def readinto(self, buffer: Any) -> int:
        while (count := self._file.readinto(buffer)) is None:
            self._wait()
        return count

    def write(self, data: Any) -> int:
        try:
            while (count := self._file.write(data)) is None:
                self._wait()
        except OSError as error:
            if sys.platform == "win32" and error.errno == errno.EINVAL:  # Windows' code for EPIPE
                raise BrokenPipeError from None
            raise
        return count

    def _wait(self) -> None:
        import select

        if hasattr(select, "poll"):
            poller = select.poll()
            poller.register(self._file, select.POLLIN if self.readable() else select.POLLOUT)
            poller.poll()
        else:
            time.sleep(_RETRY_SECONDS)
