"""Find the delimiter that splits a sample of text into a table."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from lcic.tables.cells import MISSING, is_number
from lcic.tables.options import SPACES
from lcic.tables.text.records import QuoteError, Record, split_records

# On a tie the earlier wins: commas and spaces also occur inside numbers and text.
_CANDIDATES = ("\t", ";", "|", ",", SPACES)
# A table of one column gets this delimiter, which leaves numbers with commas and spaces whole.
ONE_COLUMN = "\t"
# Python splits the sample once for each candidate, so a wide table gets fewer rows.
_SAMPLE_ROWS = 200
_FEWEST_SAMPLE_ROWS = 12
_SAMPLE_CELLS = 20_000
# A delimiter's score is cut to this share after a broken quote: a few rows may agree by chance.
_TRUST_AFTER_BROKEN_QUOTE = 0.4
# A delimiter that leaves stray quotes loses a tie, but no more than a tie, to one that does not.
_TRUST_WITH_STRAY_QUOTES = 0.9
# These are one cell each, though they hold spaces or a comma: 3 days 04:00:00, 31 Jan 2024.
_SPACED_TIME = r"(?:-?\d+ days?|\d\d? [A-Z][a-z]{2,8} \d{4})(?:,? \+?\d+:\d\d[\d:.]*)?"


class _Fit(NamedTuple):
    """How well a delimiter splits the sample. Fits are compared field by field, in this order."""

    only_numbers: bool
    some_numbers: bool
    agreement: float


def sample_records(text: str, delimiter: str, line: int = 1) -> list[Record]:
    """The first records. A broken quote ends the sample, and is reported when rows are read."""
    records: list[Record] = []
    with suppress(QuoteError):
        records += _first_records(text, delimiter, line)
    return records


def _first_records(text: str, delimiter: str, line: int = 1) -> Iterator[Record]:
    rows = cells = 0
    for record in split_records(text, delimiter, line):
        yield record
        if _is_row(record):
            rows += 1
            cells += len(record.cells)
        if rows >= _SAMPLE_ROWS or (rows >= _FEWEST_SAMPLE_ROWS and cells > _SAMPLE_CELLS):
            return


def _is_row(record: Record) -> bool:
    return not record.is_blank and not record.is_comment(labelled=True)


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
    samples: dict[str, list[Record]] = {}
    fits: dict[str, _Fit] = {}
    for delimiter in _CANDIDATES:
        if delimiter in text or (delimiter == SPACES and "\t" in text):
            rows = samples[delimiter] = []
            trust = 1.0
            try:
                rows += filter(_is_row, _first_records(text, delimiter))
            except QuoteError:
                trust = _TRUST_AFTER_BROKEN_QUOTE
            if fit := _fit(rows, trust):
                fits[delimiter] = fit
    if SPACES in fits:
        spaced = fits[SPACES]
        rivals = [fit for delimiter, fit in fits.items() if delimiter != SPACES]
        # Spaces need stronger evidence: they swallow empty cells, and find a number in "Area 51".
        if (
            any(fit.some_numbers and fit.agreement > spaced.agreement for fit in rivals)
            or (not spaced.only_numbers and any(fit.agreement == 1 for fit in rivals))
            or (not spaced.some_numbers and (spaced.agreement < 1 or _has_words(samples[SPACES])))
        ):
            del fits[SPACES]
    best = max(fits, key=fits.__getitem__, default=ONE_COLUMN)
    if best in (",", SPACES):
        first, *others = (row.text.strip() for row in samples[best])
        if others and all(
            line.strip('"') in MISSING or re.fullmatch(_SPACED_TIME, line) for line in others
        ):
            return ONE_COLUMN, False
        if others and all(line in MISSING or is_number(line) for line in others):
            if best == decimal or (best == SPACES and not fits[best].only_numbers):
                return ONE_COLUMN, False
            if not is_number(first) and len(samples[best][0].cells) == 1:
                return ONE_COLUMN, decimal is None
            # Whole numbers are not written 05, but decimals are.
            fractions = [line.partition(",")[2] for line in others]
            if (
                best == ","
                and decimal is None
                and any(re.fullmatch(r"0\d+", digits) for digits in fractions)
            ):
                return ONE_COLUMN, True
    return best, False


def _has_words(rows: Sequence[Record]) -> bool:
    """Whether the rows below the header hold text, which may be one column such as "New York"."""
    return any(cell not in MISSING for row in rows[1:] for cell in row.cells)


def _fit(rows: Sequence[Record], trust: float) -> _Fit | None:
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
    if 2 * sum(any(cell.startswith('"') for cell in row.cells) for row in late) >= len(late):
        trust *= _TRUST_WITH_STRAY_QUOTES
    agreement = trust * len(agreeing) / len(rows)
    return _Fit(0 < numbers == len(cells) and agreement >= 0.5, numbers > 0, agreement)
