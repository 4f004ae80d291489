"""Cut a stream of text into blocks of whole records, which can be parsed independently."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lcic.arrays import Integers
from lcic.errors import DataError
from lcic.limits import MAX_LINE_BYTES
from lcic.tables.options import SPACES
from lcic.tables.text.records import PROSE, QUOTED_BODY

_LF, _CR, _QUOTE = b'\n\r"'
_COMMENT = rb"[\r\n][ \t]*+(?:#|```)"
_SLICE = 2**17
_NO_SPANS = np.empty(0, np.intp)


class Block(NamedTuple):
    data: bytes
    first_line: int
    lines: int
    regular: bool  # It has no comment and no stray quote, so Arrow splits it rightly.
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
        data, rest, regular = _whole_records(pending, delimiter)
        if len(rest) > MAX_LINE_BYTES and not data:
            raise long_line_error(name, line)
        if data:
            lines = count_lines(data)
            yield Block(data, line, lines, regular)
            line += lines
        pending, held = [rest], len(rest)
        wanted = min(max(size, 2 * held), MAX_LINE_BYTES + 1)
    if data := b"".join(pending):
        lines = count_lines(data) + (data[-1] not in b"\r\n")
        yield Block(data, line, lines, _quoted_spans(data, delimiter)[2] and _is_closed(data))


def marking_last(blocks: Iterator[Block]) -> Iterator[Block]:
    """The same blocks, of which the last that holds more than blank lines knows that it does."""
    held = next(blocks, None)
    while held is not None:
        try:
            following = next(blocks, None)
        except DataError:
            yield held  # It may hold an earlier fault.
            raise
        is_last = following is None or not re.search(rb"[^\s,;|]", following.data)
        yield held._replace(last=True) if is_last else held
        held = following


def count_lines(data: bytes) -> int:
    codes = np.frombuffer(data, np.uint8)
    count = int(data.endswith(b"\r"))
    has_returns = _CR in data
    # In slices, whose masks stay in the processor's cache.
    for start in range(0, len(codes), _SLICE):
        count += int(np.count_nonzero(codes[start : start + _SLICE] == _LF))
        if has_returns:
            pairs = codes[start : start + _SLICE + 1]
            count += int(np.count_nonzero((pairs[:-1] == _CR) & (pairs[1:] != _LF)))
    return count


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


def _is_closed(data: bytes) -> bool:
    return _QUOTE not in data or data.count(b'"') % 2 == 0


def _whole_records(pieces: list[bytes], delimiter: str) -> tuple[bytes, bytes, bool]:
    """The complete records, the rest, and whether the records are regular."""
    # Cutting the last piece before the join spares a second copy of the whole block.
    cut = line_end(pieces[-1], len(pieces[-1]))
    if not cut:
        pieces = [b"".join(pieces)]
        cut = line_end(pieces[0], len(pieces[0]))
    data, rest = b"".join([*pieces[:-1], memoryview(pieces[-1])[:cut]]), pieces[-1][cut:]
    opens, closes, regular = _quoted_spans(data, delimiter)
    end = len(data)
    while (span := np.searchsorted(opens, end) - 1) >= 0 and closes[span] >= end:
        end = line_end(data, int(opens[span]))
    return data[:end], data[end:] + rest, regular


def _quoted_spans(data: bytes, delimiter: str) -> tuple[Integers, Integers, bool]:
    """Where quotes open, where they close (the end, if never), and whether all is regular."""
    commented = (b"#" in data or b"`" in data) and bool(re.search(_COMMENT, b"\n" + data))
    if _QUOTE not in data:
        return _NO_SPANS, _NO_SPANS, not commented
    if not commented:
        # If every other quote starts a cell and the rest end one, they simply pair up.
        codes = np.frombuffer(data, np.uint8)
        quotes = np.flatnonzero(codes == _QUOTE)
        opens, closes = quotes[0::2], quotes[1::2]
        is_border = np.zeros(256, bool)
        is_border[[_LF, _CR, _QUOTE, ord(delimiter)]] = True
        if is_border[codes.take(np.concatenate([opens - 1, closes + 1]), mode="clip")].all():
            return opens, np.append(closes, len(data)), True
    sign = r" \t" if delimiter == SPACES else re.escape(delimiter)
    padding = "" if delimiter == SPACES else " *"
    pattern = rf'(?<![^\r\n]){PROSE}[^\r\n]*|(?<![^{sign}\r\n]){padding}("{QUOTED_BODY})"?'
    spans = [match.span(1) for match in re.finditer(pattern.encode(), data) if match[1]]
    opens, closes = np.array(spans, np.intp).reshape(-1, 2).T
    return opens, closes, False
