"""The bytes of one input: a file or a pipe, compressed or not."""

from __future__ import annotations

import io
import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO

from lcic.errors import DataError
from lcic.system.descriptors import named_descriptor, open_descriptor, read_at
from lcic.tables.arrow import pa
from lcic.tables.sources.compression import SIGNATURE_BYTES, compression_of, decompressed

# A read of this size needs few system calls, and still fits the processor's cache.
_PIECE_BYTES = 2**18
# The compression ratio is judged on this much text, which is unpacked in small steps.
_RATIO_BYTES = 2**22
_RATIO_STEP = 2**12


class ByteSource:
    """The bytes of one input, decompressed. Those of a pipe can be consumed only once.

    Looking at the start of a pipe does not consume it: what is read meanwhile is kept.
    """

    def __init__(self, path: str, resources: ExitStack) -> None:
        self.name = "stdin" if path == "-" else path
        self.path: str | None = None  # Set if any process can open it.
        self.size: int | None = None  # As stored; unknown for a pipe.
        self._file: BinaryIO | None = None
        self._kept: list[bytes] | None = []
        self._compression: str | None = None
        self._stamp: tuple[int, int] | None = None  # The inode and the time of the last change
        with self.reading():
            self._attach(path, resources)
        self._compression = compression_of(self.start(SIGNATURE_BYTES))

    def __getstate__(self) -> dict[str, Any]:
        """Another machine may have its own copy of the file, so it compares only the size."""
        return self.__dict__ | {"_stamp": None}

    @property
    def seekable(self) -> bool:
        return self.size is not None and self._compression is None

    def start(self, size: int) -> bytes:
        """The first `size` bytes, or all if there are fewer."""
        data = b""
        for piece in self.pieces(consume=False):
            data += piece
            if len(data) >= size:
                break
        return data[:size]

    def pieces(self, *, consume: bool = True) -> Iterator[bytes]:
        with self.reading():
            yield from self._decompressed(self._stored(consume))

    def span(self, start: int, stop: int | None) -> Iterator[bytes]:
        """Some of the bytes of a seekable source."""
        with self.reading():
            yield from self._of_file(start, stop)

    def check_unchanged(self, descriptor: int | None = None) -> None:
        """Raises if the file has changed: rows of two versions would make a model of neither."""
        with self.reading():
            status = os.stat(str(self.path) if descriptor is None else descriptor)
        if status.st_size != self.size or self._stamp not in (None, _stamp_of(status)):
            raise DataError(
                f"{self.name} was changed or replaced while it was read. "
                "Use a copy that holds still."
            )

    def spool(self, resources: ExitStack, *, decompress: bool = False) -> None:
        """Copy the bytes to a file without a name, which not even a kill leaves behind."""
        import tempfile

        try:
            spool = resources.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
            with open(spool.fileno(), "wb", closefd=False) as buffered:
                buffered.writelines(self.pieces() if decompress else self._stored(consume=True))
        except OSError as error:
            raise DataError(
                f"Cannot copy {self.name} to a temporary file: {error.strerror}. "
                "Set TMPDIR to a folder with room."
            ) from error
        self._file, self.path, self.size = spool, None, spool.tell()
        self._stamp = None
        if decompress:
            self._compression = None

    @contextmanager
    def random_access(self) -> Iterator[pa.NativeFile]:
        with pa.OSFile(os.fsencode(self.path)) if self.path else self._shared_file() as file:
            shared = None if self._file is None or self.path else self._file.fileno()
            self.check_unchanged(shared)
            try:
                yield file
            except (OSError, pa.ArrowException):
                self.check_unchanged(shared)
                raise
            self.check_unchanged(shared)

    def estimated_bytes(self) -> int:
        """The decompressed size, judged from the start. For a pipe, what has been seen of it."""
        if self.size is None:
            return sum(map(len, self._kept or ()))
        if self._compression is None:
            return self.size
        stored = produced = 0

        def counted() -> Iterator[bytes]:
            nonlocal stored
            for piece in self._stored(consume=False):
                for at in range(0, len(piece), _RATIO_STEP):
                    stored += len(piece[at : at + _RATIO_STEP])
                    yield piece[at : at + _RATIO_STEP]

        with self.reading():
            for piece in self._decompressed(counted()):
                produced += len(piece)
                if produced >= _RATIO_BYTES:
                    break
        return produced * self.size // stored

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Report failures of the disk or of the decompressor as this input's."""
        try:
            yield
        # Naming Arrow's error here would import Arrow on any early exit.
        except Exception as error:
            if not isinstance(error, OSError | pa.ArrowException):
                raise
            reason = getattr(error, "strerror", None)
            if reason is None or not getattr(error, "errno", None):
                detail = ascii(str(error).strip().partition("\n")[0][:120])[1:-1].rstrip(".")
                reason = f"it is cut short or damaged ({detail})"
            raise DataError(f"Cannot read {self.name}: {reason}.") from error

    def _attach(self, path: str, resources: ExitStack) -> None:
        descriptor = 0 if path == "-" else named_descriptor(path)
        if descriptor is None and stat.S_ISREG((status := os.stat(path)).st_mode):
            self.path, self.size = os.path.realpath(path), status.st_size
            self._stamp = _stamp_of(status)
            return
        if descriptor is None:
            descriptor = resources.enter_context(open(path, "rb", buffering=0)).fileno()  # noqa: SIM115
        self._file = resources.enter_context(open_descriptor(descriptor, "rb"))
        status = os.fstat(descriptor)
        if stat.S_ISREG(status.st_mode) and self._file.tell() == 0:
            self.size, self._stamp = status.st_size, _stamp_of(status)

    def _stored(self, consume: bool) -> Iterator[bytes]:
        if self._file is not None and self.size is None:
            return self._piped(self._file, consume)
        return self._of_file(0, None)

    def _of_file(self, offset: int, stop: int | None) -> Iterator[bytes]:
        with ExitStack() as opened:
            file = self._file or opened.enter_context(open(str(self.path), "rb", buffering=0))
            while stop is None or offset < stop:
                size = _PIECE_BYTES if stop is None else min(_PIECE_BYTES, stop - offset)
                piece = read_at(file.fileno(), size, offset)
                if self.size:  # The files of /proc have no size, and are always new.
                    self.check_unchanged(file.fileno())
                if not piece:
                    break
                offset += len(piece)
                yield piece

    def _piped(self, pipe: BinaryIO, consume: bool) -> Iterator[bytes]:
        kept = self._kept
        if kept is None:
            raise DataError(f"{self.name} is a pipe, and can be read only once. Save it to a file.")
        if consume:
            self._kept = None
        yield from kept
        # A short piece was the last: a terminal would wait for a second end of input.
        while not kept or len(kept[-1]) == _PIECE_BYTES:
            if consume:
                kept.clear()
            kept.append(pipe.read(_PIECE_BYTES))
            yield kept[-1]

    def _decompressed(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        if self._compression is None:
            return pieces
        return decompressed(pieces, self._compression, _PIECE_BYTES, self.name)

    def _shared_file(self) -> pa.NativeFile:
        assert self._file is not None and self.size is not None
        return pa.PythonFile(_Cursor(self._file.fileno(), self.size), "r")


class _Cursor(io.RawIOBase):
    """A position of its own in a shared descriptor, so that passes do not disturb each other."""

    def __init__(self, descriptor: int, size: int) -> None:
        self._descriptor = descriptor
        self._size = size
        self._offset = 0

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._offset = offset + (0, self._offset, self._size)[whence]
        return self._offset

    def readinto(self, buffer: Any) -> int:
        data = read_at(self._descriptor, len(buffer), self._offset)
        buffer[: len(data)] = data
        self._offset += len(data)
        return len(data)


def _stamp_of(status: os.stat_result) -> tuple[int, int]:
    return status.st_ino, status.st_mtime_ns
