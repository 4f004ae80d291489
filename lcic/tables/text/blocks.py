"""Cut a stream of text into blocks of whole records, which can be parsed independently."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lcic.errors import DataError
from lcic.limits import MAX_LINE_BYTES
from lcic.tables.text.scanner._scan import count_lines, records_end

# A block under this size, and under this share of the one before it, is joined to that one. So a
# footer is never cut in two.
_FOOTER_BYTES, _FOOTER_SHARE = 2**16, 1 / 8


class Block(NamedTuple):
    data: bytes
    first_line: int
    lines: int
    last: bool = False


def skip_lines(pieces: Iterable[bytes], count: int) -> Iterator[bytes]:
    after_cr = False
    for piece in pieces:
        start = int(after_cr and piece.startswith(b"\n"))
        after_cr = after_cr and not piece
        if count:
            for end in re.compile(rb"\r\n?|\n").finditer(piece, start):
                count -= 1
                if not count:
                    start = end.end()
                    break
            after_cr = piece.endswith(b"\r") and (count > 0 or start == len(piece))
        if not count:
            yield piece[start:]


def cut_blocks(
    pieces: Iterable[bytes], delimiter: str, size: int, line: int, name: str
) -> Iterator[Block]:
    """Blocks of about `size` bytes. The first starts on the line numbered `line`."""
    pending: list[bytes] = []
    held, wanted = 0, size
    for piece in pieces:
        pending.append(piece)
        held += len(piece)
        if held < wanted:
            continue
        data, rest = _whole_records(pending, delimiter)
        if len(rest) > MAX_LINE_BYTES and not data:
            raise long_line_error(name, line)
        if data:
            lines = count_lines(data)
            yield Block(data, line, lines)
            line += lines
        pending, held = [rest], len(rest)
        wanted = min(max(size, 2 * held), MAX_LINE_BYTES + 1)
    if data := b"".join(pending):
        lines = count_lines(data) if data[-1] in b"\r\n" else count_lines(data) + 1
        yield Block(data, line, lines)


def marking_last(blocks: Iterator[Block]) -> Iterator[Block]:
    """The same blocks, with `last` set on the last one that holds more than blank lines."""
    held = next(blocks, None)
    while held is not None:
        try:
            following = next(blocks, None)
        except DataError:
            yield held  # It may hold an earlier fault, which is then the one to report.
            raise
        short = min(_FOOTER_BYTES, _FOOTER_SHARE * len(held.data))
        if following is not None and len(following.data) < short:
            held = Block(held.data + following.data, held.first_line, held.lines + following.lines)
            continue
        is_last = following is None or not re.search(rb"[^\s,;|]", following.data)
        yield held._replace(last=True) if is_last else held
        held = following


def line_end(data: bytes, before: int) -> int:
    """The position after the last line end that lies before `before`, or 0."""
    feed = data.rfind(b"\n", 0, before)
    # A CR in the last byte may be half of a CRLF.
    return max(feed, data.rfind(b"\r", feed + 1, min(before, len(data) - 1))) + 1


def long_line_error(name: str, line: int) -> DataError:
    return DataError(
        f"{name}, line {line}: the line is longer than the limit of {MAX_LINE_BYTES >> 20} MB, "
        "or a quote on it is never closed."
    )


def _whole_records(pieces: list[bytes], delimiter: str) -> tuple[bytes, bytes]:
    """The complete records, and the rest."""
    # Cutting the last piece before the join spares a second copy of the whole block.
    cut = line_end(pieces[-1], len(pieces[-1]))
    if not cut:
        pieces = [b"".join(pieces)]
        cut = line_end(pieces[0], len(pieces[0]))
    data, rest = b"".join([*pieces[:-1], memoryview(pieces[-1])[:cut]]), pieces[-1][cut:]
    end = records_end(data, ord(delimiter)) if b'"' in data else len(data)
    return data[:end], data[end:] + rest
