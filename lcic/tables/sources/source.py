"""Where the bytes come from: files, pipes, and their compressed forms."""

import io
import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO

import pyarrow as pa

from lcic.errors import DataError
from lcic.system.safe_files import named_descriptor

# One read: few system calls, and still within the processor's cache.
_PIECE_BYTES = 2**18
# The ratio of compression is judged on this much text, fed in steps that are small beside it.
_RATIO_BYTES = 2**22
_RATIO_STEP = 2**12


class Source:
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
        with self.reading():
            self._attach(path, resources)
        self._compression = _compression(self.start(10))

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
        if decompress:
            self._compression = None

    @contextmanager
    def random_access(self) -> Iterator[pa.NativeFile]:
        with pa.OSFile(os.fsencode(self.path)) if self.path else self._shared_file() as file:
            yield file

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
        except (OSError, pa.ArrowException) as error:
            reason = getattr(error, "strerror", None)
            if reason is None or not getattr(error, "errno", None):
                detail = ascii(str(error).strip().partition("\n")[0][:120])[1:-1].rstrip(".")
                reason = f"it is cut short or damaged ({detail})"
            raise DataError(f"Cannot read {self.name}: {reason}.") from error

    def _attach(self, path: str, resources: ExitStack) -> None:
        descriptor = 0 if path == "-" else named_descriptor(path)
        if descriptor is None and stat.S_ISREG((status := os.stat(path)).st_mode):
            self.path, self.size = os.path.realpath(path), status.st_size
            return
        target = path if descriptor is None else descriptor
        self._file = resources.enter_context(open(target, "rb", closefd=descriptor is None))  # noqa: SIM115
        status = os.fstat(self._file.fileno())
        if stat.S_ISREG(status.st_mode) and self._file.tell() == 0:
            self.size = status.st_size

    def _stored(self, consume: bool) -> Iterator[bytes]:
        if self._file is None or self.path is not None:
            with open(str(self.path), "rb", buffering=0) as file:
                yield from iter(lambda: file.read(_PIECE_BYTES), b"")
        elif self.size is not None:
            offset = 0
            while piece := os.pread(self._file.fileno(), _PIECE_BYTES, offset):
                offset += len(piece)
                yield piece
        else:
            yield from self._piped(self._file, consume)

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
            yield from pieces
        else:
            with pa.CompressedInputStream(_PieceReader(pieces), self._compression) as stream:
                yield from iter(lambda: stream.read(_PIECE_BYTES), b"")

    def _shared_file(self) -> pa.NativeFile:
        assert self._file is not None and self.size is not None
        return pa.PythonFile(_Cursor(self._file.fileno(), self.size), "r")


class _PieceReader(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = pieces
        self._rest = b""

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        piece = self._rest or next(self._pieces, b"")
        self._rest = piece[size:]
        return piece[:size]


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
        count = os.preadv(self._descriptor, [buffer], self._offset)
        self._offset += count
        return count


def _compression(start: bytes) -> str | None:
    if start.startswith(b"\x1f\x8b"):
        return "gzip"
    if start.startswith(b"BZh") and start[4:] in (b"1AY&SY", b"\x17rE8P\x90"):
        return "bz2"
    # The second is a skippable frame, which pzstd writes first.
    return "zstd" if start.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")) else None
