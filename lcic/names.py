"""Column names: making them unique, showing them safely, and looking them up."""

import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from lcic.errors import DataError, OptionError

_MOST_CHARACTERS_SHOWN = 100
_MOST_NAMES_LISTED = 12


def positional_name(column: int) -> str:
    return f"x{column + 1}"


def positional_names(count: int) -> tuple[str, ...]:
    return tuple(map(positional_name, range(count)))


def name_for(label: object, names: Sequence[str]) -> str:
    """A pandas label as a model's column name: the labels 0, 1, 2 become x1, x2, x3."""
    is_position = isinstance(label, numbers.Integral) and str(label) not in names
    return positional_name(int(str(label))) if is_position else str(label)


def unique_names(names: Sequence[str]) -> tuple[str, ...]:
    """Name blanks by their position, and repeats a_2, a_3... Other names stay as they are."""
    taken = set(names)
    copies: dict[str, int] = {}
    result = []
    for column, given in enumerate(names):
        name = stem = given or positional_name(column)
        if given in copies or not given:
            while name in taken:
                copies[stem] = copies.get(stem, 1) + 1
                name = f"{stem}_{copies[stem]}"
            taken.add(name)
        copies.setdefault(given, 1)
        result.append(name)
    return tuple(result)


def shown(text: str) -> str:
    """A name or cell for a message: quoted, short, and with no terminal escapes."""
    return repr(shortened(text, _MOST_CHARACTERS_SHOWN))


def shortened(text: str, most: int) -> str:
    """At most `most` characters. The middle goes, since a survey's columns differ at their ends."""
    kept = (most - len("...")) // 2
    return text if len(text) <= most else f"{text[:kept]}...{text[-kept:]}"


def printable(text: str) -> str:
    """Text for a terminal or a plot, with control characters spelled out."""
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in text)


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "2,000 rows"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: Iterable[str]) -> str:
    """The first few names, for a message. Names that would look alike if shortened stay whole."""
    names = list(names)
    copies = Counter(map(shown, set(names)))
    texts = [shown(name) if copies[shown(name)] == 1 else repr(name) for name in names]
    rest = len(texts) - _MOST_NAMES_LISTED
    return ", ".join(texts[:_MOST_NAMES_LISTED]) + (f" and {rest} more" if rest > 0 else "")


class NameIndex:
    """Finds a name exactly, or else up to case, spaces and Unicode form."""

    def __init__(self, names: Sequence[str], file: str) -> None:
        self._names = names
        self._file = file
        self._exact = {name: column for column, name in enumerate(names)}
        self._loose: dict[str, list[int]] = {}
        for column, name in enumerate(names):
            self._loose.setdefault(_folded(name), []).append(column)

    def get(self, name: str) -> int | None:
        if name in self._exact:
            return self._exact[name]
        columns = self._loose.get(_folded(name), [])
        if len(columns) > 1:
            twins = listed(self._names[column] for column in columns)
            raise DataError(f"{self._file}: {shown(name)} could be any of {twins}. Rename one.")
        return columns[0] if columns else None

    def require(self, names: Sequence[str], needed_by: str) -> list[int]:
        """A different column for each of `names`. `needed_by` ends the error if one is absent."""
        exact = {self._exact[name] for name in names if name in self._exact}
        column_of: dict[str, int] = {}
        for name in names:
            column = self.get(name)
            if column is not None and (name in self._exact or column not in exact):
                column_of[name] = column
                exact.add(column)
        if absent := [name for name in names if name not in column_of]:
            raise DataError(
                f"{self._file} has no column {listed(absent)}, which {needed_by}.\n"
                + self._suggestion(absent[0], set(column_of.values()))
            )
        return [column_of[name] for name in names]

    def find(self, spec: Sequence[object] | str, option: str) -> list[int]:
        """The columns that `option` lists: as a list of names, or as a text for `_select`."""
        if isinstance(spec, str):
            return self._select(spec, option)
        names = [name_for(label, self._names) for label in spec]
        return self.require(names, f"{option} lists by name")

    def _select(self, spec: str, option: str) -> list[int]:
        """The columns of "A,B", "2", "3-5", "-2" or "4-", in the order given, once each."""
        pieces = spec.split(",")
        columns: list[int] = []
        start = 0
        most_pieces = 1 + max((name.count(",") for name in self._names), default=0)
        while start < len(pieces):
            # The longest run of pieces that is a real name wins: names may hold commas.
            for end in range(min(len(pieces), start + most_pieces), start, -1):
                if (column := self.get(",".join(pieces[start:end]))) is not None:
                    columns.append(column)
                    break
            else:
                if pieces[start].strip():
                    columns += self._positions(pieces[start].strip(), option)
            start = end
        if not columns:
            raise OptionError(f"{option} names no column. Give names or positions, as in a,b,4-6.")
        return list(dict.fromkeys(columns))

    def _positions(self, piece: str, option: str) -> range:
        match = re.fullmatch(r"([0-9]{0,9})(?:(-)([0-9]{0,9}))?", piece)
        if match is None or piece == "-":
            raise DataError(
                f"{option}: {self._file} has no column {shown(piece)}.\n"
                + self._suggestion(piece, set())
            )
        width = len(self._names)
        first = int(match[1] or 1)
        last = int(match[3] or max(width, first)) if match[2] else first
        if not 1 <= first <= last:
            raise OptionError(f"{option} {piece}: positions start at 1, and ranges run upwards.")
        if last > width:
            raise DataError(f"{option} {piece}: the last column of {self._file} is {width}.")
        return range(first - 1, last)

    def _suggestion(self, name: str, used: set[int]) -> str:
        from difflib import get_close_matches

        free = {
            _folded(other): other for column, other in enumerate(self._names) if column not in used
        }
        if close := get_close_matches(_folded(name), free):
            return f"Did you mean {' or '.join(shown(free[other]) for other in close)}?"
        return f"Its columns are {listed(self._names)}."


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
