"""What a column holds, judged from its cells."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from enum import Enum

from lcic.tables.cells import BOOLEANS, is_number

_DATE = r"\d{1,4}[-/. ](?:\d{1,2}|[A-Za-z]{3,9})[-/. ]\d{2,4}|\d{4}-\d\d$|\d{1,2}:\d\d"
# In fewer rows, 1, 2, 3 may well be measurements.
_FEWEST_COUNTED_ROWS = 5


class Kind(Enum):
    NUMBER = "numeric"
    COUNTER = "counter"  # Numbers that count the first rows; an index if they count them all.
    INDEX = "row index"
    TEXT = "text"
    DATE = "date"
    BOOLEAN = "boolean"
    NESTED = "nested"
    EMPTY = "empty"


def tally(cells: Sequence[str], missing: frozenset[str]) -> Counter[str]:
    """How often each cell that is not missing occurs."""
    return Counter(cell for cell in map(str.strip, cells) if cell not in missing)


def kind_of(counts: Mapping[str, int]) -> Kind:
    """Stray words leave a column numeric, so that reading it reports them."""
    if not counts:
        return Kind.EMPTY
    words = [cell for cell in counts if not is_number(cell)]
    mostly_numbers = 2 * sum(counts[word] for word in words) <= sum(counts.values())
    if mostly_numbers or 2 * len(words) < len(counts):
        return Kind.NUMBER
    if all(word.lower() in BOOLEANS for word in words):
        return Kind.BOOLEAN
    return Kind.DATE if all(re.match(_DATE, word) for word in words) else Kind.TEXT


def starts_counting(values: Sequence[float | None]) -> bool:
    """Whether these first values of a column are 0, 1, 2... or 1, 2, 3..."""
    if len(values) < _FEWEST_COUNTED_ROWS or values[0] not in (0, 1):
        return False
    return all(value == count for count, value in enumerate(values, int(values[0] == 1)))


def is_index_name(name: str) -> bool:
    """Whether pandas made this name up for an index that it once saved."""
    return name.startswith("__index_level_") or name.partition(".")[0] == "Unnamed: 0"
