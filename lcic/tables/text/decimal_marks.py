"""Decide whether each column's decimal mark is a point or a comma."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping

from lcic.errors import DataError
from lcic.names import shown
from lcic.tables.cells import parse_number

_DECISIVE_VOTES = 5


def decimal_marks(
    columns: Mapping[int, Collection[str]],
    width: int,
    delimiter: str,
    where: Callable[[int, str], str],
    note: Callable[[str], None],
) -> tuple[str, ...] | None:
    """A mark for each of `width` columns, or None while all numbers are plain integers.

    `columns` holds cells of the numeric columns, and `where` says where one of them stands.
    A cell such as 1,234 fits both marks. It follows its column, or else the rest of the file.
    """
    proven: dict[int, str] = {}
    doubtful: dict[int, str] = {}
    for column, cells in columns.items():
        votes: Counter[str] = Counter()
        for cell in (cell for cell in cells if "." in cell or "," in cell):
            fitting = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
                if votes[fitting[0]] == _DECISIVE_VOTES:
                    break
            elif fitting and "," not in doubtful.get(column, ""):
                doubtful[column] = cell
        if votes:
            proven[column] = votes.most_common(1)[0][0]
            doubtful.pop(column, None)
    if not proven and not doubtful:
        return None
    used = set(proven.values())
    if len(used) != 1:
        for column, cell in doubtful.items():
            doubt = f"{where(column, cell)}: {shown(cell)} may hold a decimal or a thousands mark"
            if "," in cell and delimiter != ",":
                raise DataError(f"{doubt}. Pass --decimal ',' or --decimal '.' to say which.")
            beside_integers = any(other.strip().isdigit() for other in columns[column])
            if "," in cell or delimiter == ";" or (delimiter != "," and beside_integers):
                note(f"{doubt}. It is read as with --decimal '.'; else pass --decimal ','.")
                break
    usual = "," if used == {","} else "."
    return tuple(proven.get(column, usual) for column in range(width))
