"""A header of two rows, as surveys are exported: questions, and under each its choices."""

from collections.abc import Sequence
from itertools import zip_longest

from lcic.tables.cells import is_number
from lcic.tables.text.records import Record

_PLACEHOLDERS = {"Response", "Open-Ended Response"}  # under a question that has one column


def joined_names(upper: Record, lower: Record, numeric: Sequence[int]) -> list[str] | None:
    """Names such as "Rank these - Bus", if neither row names the columns without the other.

    `numeric` are the columns that hold numbers further down.
    """
    pairs = list(zip_longest(upper.key, lower.key, fillvalue=""))
    questions, choices = ([cell for cell in row.key if cell] for row in (upper, lower))
    if len(questions) < 2 or any(is_number(cell) or cell.endswith(":") for cell in questions[:2]):
        return None  # a title, or the details of an export
    if not _PLACEHOLDERS & set(choices):
        spans = any(choice and not question for question, choice in pairs[1:])
        stands_alone = any(question and not choice for question, choice in pairs)
        under_numbers = [pairs[at][1] for at in numeric if at < len(pairs) and pairs[at][1]]
        are_names = bool(under_numbers) and not any(map(is_number, under_numbers))
        if not (spans and are_names and (stands_alone or len(set(choices)) < len(choices))):
            return None
    names, current = [], ""
    for question, choice in pairs:
        current = question or current
        parts = [current, "" if choice in _PLACEHOLDERS else choice] if question or choice else []
        names.append(" - ".join(filter(None, parts)))
    return names
