"""Unpacking gzip, bzip2 and zstd as their own tools do: joined, padded, or with empty members."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from lcic.errors import DataError
from lcic.tables.arrow import pa

SIGNATURE_BYTES = 10
# zstd's second signature is that of a skippable frame, which pzstd writes first.
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_WIDEST_WINDOW = 2**27  # Arrow unpacks no zstd stream with a wider window.
_ZLIB_GZIP_CODE = 31  # zlib's code for a gzip header and the widest window


def compression_of(start: bytes) -> str | None:
    if start.isascii() and start.decode().isprintable() and not start.startswith(b"BZh"):
        return None  # This settles most text files, without the cost of compiling patterns.
    return next((name for name, pattern in _SIGNATURES.items() if re.match(pattern, start)), None)


def decompressed(pieces: Iterator[bytes], format: str, size: int, name: str) -> Iterator[bytes]:
    """The unpacked bytes, in pieces of `size` but for the last. Damage raises OSError."""
    if format == "zstd":
        first = next(pieces, b"")
        if _zstd_window(first) > _WIDEST_WINDOW:
            raise DataError(
                f"{name} was compressed with a window past 128 MB, as by zstd --long. "
                "Pipe it in: zstd -dc --long=31 FILE | lcic ... -"
            )
        stream = pa.CompressedInputStream(_PieceReader(chain([first], pieces)), format)
    else:
        stream = io.BufferedReader(_PieceReader(_members(pieces, format, size)))
    with stream:
        yield from iter(lambda: stream.read(size), b"")


def _zstd_window(start: bytes) -> int:
    """The bytes that unpacking must hold, by the frame's header (RFC 8878); 0 if it is none."""
    if len(start) < 6 or not start.startswith(b"\x28\xb5\x2f\xfd"):
        return 0
    flags = start[4]
    if not flags & 0x20:
        exponent, eighths = divmod(start[5], 8)
        return (8 + eighths) << (7 + exponent)
    at = 5 + (0, 1, 2, 4)[flags & 3]  # one segment, whose size follows the dictionary's id
    return int.from_bytes(start[at : at + (1 << (flags >> 6))], "little")


def _members(pieces: Iterator[bytes], format: str, size: int) -> Iterator[bytes]:
    import zlib

    member: Any = None
    for data in pieces:
        # Zeros between members pad the file to a whole block.
        while member is not None or (data := data.lstrip(b"\0")):
            member = member or _decompressor(format)
            try:
                text = member.decompress(data, size)
            except zlib.error as error:
                raise OSError(str(error)) from None
            if text:
                yield text
            if member.eof:
                member, data = None, member.unused_data
            elif not (data := getattr(member, "unconsumed_tail", b"")) and len(text) < size:
                break
    if member is not None:
        raise OSError("the compressed stream does not end")


def _decompressor(format: str) -> Any:
    if format == "gzip":
        import zlib

        return zlib.decompressobj(_ZLIB_GZIP_CODE)
    import bz2

    return bz2.BZ2Decompressor()


class _PieceReader(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = pieces
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._pieces, b""))
        count = min(len(rest), len(buffer))
        buffer[:count] = rest[:count]
        self._rest = rest[count:]
        return count
