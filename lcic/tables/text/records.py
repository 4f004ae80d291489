"""Split text into records and cells, tolerating stray quotes and padding."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from lcic.tables.cells import MISSING, is_number
from lcic.tables.options import SPACES

_QUOTED_BODY = r'[^"]*(?:""[^"]*)*'
# A line that starts with this is a comment in prose, so a quote in it opens no cell.
_PROSE = "# "
# \x1a ends files from DOS.
PADDING = " \t\xa0\x1a\0"


class Record(NamedTuple):
    line: int
    cells: list[str]  # Empty for a blank line
    text: str

    @property
    def is_blank(self) -> bool:
        """Whether it is an empty line or bare delimiters. A lone "" is a missing value."""
        return len(self.cells) != 1 and not "".join(self.cells).strip(PADDING)

    @property
    def filled(self) -> int:
        """The number of cells, less the empty ones at the end."""
        count = len(self.cells)
        while count and not self.cells[count - 1].strip():
            count -= 1
        return count

    @property
    def key(self) -> tuple[str, ...]:
        """What a repeat of this record has in common with it."""
        return tuple(cell.strip() for cell in self.cells[: self.filled])

    def is_comment(self, labelled: bool, text_width: int = 0) -> bool:
        """Whether the record is a comment, and not a row that starts like #12 or #ff0000.

        Such a row needs a first column of text (`labelled`). It must also hold a number, or be as
        wide as a table that has no numbers (`text_width`).
        """
        if not (text := self.text.lstrip(" \t")).startswith("#"):
            return text.startswith("```") and len(self.cells) == 1  # A Markdown fence
        first, *others = (cell.strip() for cell in self.cells)
        if first in MISSING:
            return False
        # A spreadsheet shows #### for a number too wide for its column.
        could_be_cell = (labelled and not text.startswith(_PROSE)) or first.startswith("####")
        numbered = any(cell in MISSING or is_number(cell) for cell in others)
        return not (could_be_cell and (numbered or len(self.cells) == text_width))


class QuoteError(Exception):
    """A quote on `line` opens a cell that never properly ends."""

    def __init__(self, line: int) -> None:
        self.line = line


def split_records(text: str, delimiter: str, line: int = 1) -> Iterator[Record]:
    """The records of `text`, whose first line has the number `line`."""
    next_line = re.compile(r"\ufeff?([^\r\n]*)(?:\r\n?|\n|\Z)").match
    position = 0
    while position < len(text):
        match = next_line(text, position)
        assert match is not None
        content = match[1]
        if '"' in content and not content.startswith(_PROSE):
            cells, end = _split_quoted(text, match.start(1), delimiter, line)
            content = text[match.start(1) : end]
            yield Record(line, cells, content)
            line += content.count("\n") + content.count("\r") - content.count("\r\n")
            position = end + (2 if text.startswith("\r\n", end) else 1)
        else:
            yield Record(line, _split_plain(content, delimiter), content)
            position = match.end()
        line += 1


def _split_plain(content: str, delimiter: str) -> list[str]:
    if not content.strip(PADDING):
        return []
    if delimiter == SPACES:
        return [cell for cell in content.replace("\t", " ").split(" ") if cell]
    return content.split(delimiter)


def _split_quoted(text: str, position: int, delimiter: str, line: int) -> tuple[list[str], int]:
    next_cell = _cell_pattern(delimiter).match
    cells = []
    while True:
        match = next_cell(text, position)
        assert match is not None
        whole, body, closing, rest, separator = match.groups()
        if body is None:
            cells.append(whole)
        elif closing and not rest.strip():
            cells.append(body.replace('""', '"'))
        elif closing and "\n" not in body and "\r" not in body:
            cells.append(whole)  # As in: "Big" Joe
        else:
            raise QuoteError(line)
        position = match.end()
        if not separator:
            return cells, position


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    if delimiter == SPACES:
        cell = rf'((?:"({_QUOTED_BODY})("?))?([^ \t\r\n]*))'
        return re.compile(rf"[ \t]*{cell}(?:[ \t]*(?![^\r\n])|([ \t]))")
    sign = re.escape(delimiter)
    return re.compile(rf'((?: *"({_QUOTED_BODY})("?))?([^{sign}\r\n]*))({sign})?')
