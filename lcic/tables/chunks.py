"""What a file of any format offers to a table, and the rows that it hands out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

from lcic.arrays import Floats
from lcic.tables.arrow import pa
from lcic.tables.cells import Kind
from lcic.tables.sources.source import ByteSource


def no_mark(_: int) -> str:
    """The decimal mark of a table that does not say."""
    return ""


class Chunk(NamedTuple):
    """Consecutive rows of one file."""

    values: Floats  # (rows, numeric columns); NaN where missing. Read-only, if a caller's array
    carried: list[pa.Array]
    place: Callable[[int], str]  # A row of this chunk -> "data.csv, line 17"
    skipped: str = ""  # The place of the first empty line that could have been a row
    mark: Callable[[int], str] = no_mark  # An index of `carried` -> its decimal mark, or ""


class Selection(NamedTuple):
    """The columns wanted from one file, by their positions in that file."""

    numeric: tuple[int, ...]
    carried: tuple[int, ...] = ()
    as_text: frozenset[int] = frozenset()  # Carried columns whose type varies between files
    retimed: tuple[tuple[int, pa.DataType], ...] = ()  # Columns, and the unit that all files take
    empty_rows: bool = False  # Whether a line of bare delimiters is a row


class Part(NamedTuple):
    """A share of a table's rows that can be read on its own."""

    chunks: Callable[[], Iterator[Chunk]]
    source: ByteSource | None = None  # None for rows in memory

    @property
    def portable(self) -> bool:
        """Whether it can be pickled and read by another process."""
        return self.source is not None and self.source.path is not None


class TableFile(Protocol):
    """One input: text, Parquet, or a frame in memory."""

    name: str
    names: tuple[str, ...]
    has_header: bool
    is_text: bool

    def kinds(self, columns: Sequence[int]) -> list[Kind]: ...

    def carried_type(self, column: int) -> pa.DataType: ...

    def decimal_mark(self, column: int) -> str: ...

    def estimated_rows(self) -> int: ...

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        """At least one chunk, even if the file has no rows."""

    def parts(self, selection: Selection) -> list[Part]: ...
