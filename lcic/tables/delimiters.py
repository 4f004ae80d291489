"""Find the delimiter that splits a sample of text into a table."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from lcic.tables.cells import MISSING, is_number
from lcic.tables.options import SPACES
from lcic.tables.records import QuoteError, Record, split_records

# On a tie the earlier wins: commas and spaces also occur inside numbers and text.
_CANDIDATES = ("\t", ";", "|", ",", SPACES)
# Splits nothing in a table of one column, whose numbers may hold commas and spaces.
ONE_COLUMN = "\t"
_SAMPLE_ROWS = 200
_FEWEST_SAMPLE_ROWS = 12
_SAMPLE_CELLS = 20_000


class _Fit(NamedTuple):
    """How well a delimiter splits the sample. Fields are in order of weight."""

    only_numbers: bool
    some_numbers: bool
    agreement: float


def sample_records(text: str, delimiter: str, line: int = 1) -> list[Record]:
    """The first records. A broken quote ends the sample, and is reported when rows are read."""
    records = []
    rows = cells = 0
    with suppress(QuoteError):
        for record in split_records(text, delimiter, line):
            records.append(record)
            if not record.is_blank and not record.is_comment(labelled=True):
                rows += 1
                cells += len(record.cells)
            if rows >= _SAMPLE_ROWS or (rows >= _FEWEST_SAMPLE_ROWS and cells > _SAMPLE_CELLS):
                break
    return records


def usual_width(rows: Sequence[Record]) -> int:
    """The number of cells in the rows that hold most of the numbers."""
    widths = Counter(len(row.cells) for row in rows)
    numbers: Counter[int] = Counter()
    if len(widths) > 1:
        for row in rows:
            numbers[len(row.cells)] += sum(map(is_number, row.cells))
    return max(widths, key=lambda width: (numbers[width], widths[width]), default=0)


def detect_delimiter(text: str, decimal: str | None) -> tuple[str, bool]:
    """The delimiter, and whether it is a guess that the user should hear of."""
    fits = {
        delimiter: fit
        for delimiter in _CANDIDATES
        if (delimiter in text or (delimiter == SPACES and "\t" in text))
        and (fit := _fit(_rows(text, delimiter))) is not None
    }
    if SPACES in fits:
        spaced = fits[SPACES]
        rivals = [fit for delimiter, fit in fits.items() if delimiter != SPACES]
        # Spaces must earn their place: they swallow empty cells, and find a number in "Area 51".
        if any(fit.some_numbers and fit.agreement > spaced.agreement for fit in rivals) or (
            not spaced.only_numbers and any(fit.agreement == 1 for fit in rivals)
        ):
            del fits[SPACES]
    best = max(fits, key=fits.__getitem__, default=ONE_COLUMN)
    if best in (",", SPACES) and (lines := _rows(text, ONE_COLUMN)):
        first, *others = (line.text.strip() for line in lines)
        if others and all(line in MISSING or is_number(line) for line in others):
            if best == decimal or (best == SPACES and not fits[best].only_numbers):
                return ONE_COLUMN, False
            if not is_number(first) and len(_rows(text, best)[0].cells) == 1:
                return ONE_COLUMN, decimal is None
    return best, False


def _rows(text: str, delimiter: str) -> list[Record]:
    records = sample_records(text, delimiter)
    return [row for row in records if not row.is_blank and not row.is_comment(labelled=True)]


def _fit(rows: Sequence[Record]) -> _Fit | None:
    width = usual_width(rows)
    if width < 2:
        return None
    agreeing = [row for row in rows if len(row.cells) == width]
    late = agreeing[len(agreeing) // 2 :][-_FEWEST_SAMPLE_ROWS:]
    cells = [cell for row in late for cell in row.cells if cell.strip() not in MISSING]
    numbers = sum(map(is_number, cells))
    # A few lines of prose can happen to split alike. A table reaches the end of the sample.
    reaches_end = any(len(row.cells) == width for row in rows[len(rows) * 3 // 4 - 1 :])
    if not reaches_end and 2 * len(agreeing) < len(rows):
        return None
    agreement = len(agreeing) / len(rows)
    return _Fit(0 < numbers == len(cells) and agreement >= 0.5, numbers > 0, agreement)
