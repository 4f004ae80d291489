"""Tell the header, and the titles and units around it, from the rows of data."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from lcic.errors import DataError
from lcic.names import shown
from lcic.tables.cells import YEARS, Kind, any_number, is_number, kind_of_texts, tally
from lcic.tables.options import SPACES, ReadOptions
from lcic.tables.text.delimiters import sample_records, usual_width
from lcic.tables.text.records import Record
from lcic.tables.text.two_rows import joined_names

UNIT_NAME = (
    r"[kMGcdmµμun]?(?:m|g|s|l|L|V|A|W|J|N|Pa|Hz|mol|bar|Wh)[23]?|°?[KCF]"
    r"|h|min|sec|days?|years?|yr|deg|rad|ppm|ppb|rpm|psi|hPa|dB|ft|in|lbs?|oz|USD|EUR|units?"
)
_UNIT = rf"[(\[].*[)\]]|.*[%°‰$€£²³/^].*|[-:=]+|{UNIT_NAME}"
# This many columns are enough to judge a row, and let a wide table open quickly.
_COLUMNS_COMPARED = 50
# The last rows of the sample are far from any title, and say which columns are numeric.
_LATE_ROWS = 20
# It takes this many values to show a range that another value could lie outside.
_FEWEST_COMPARED = 3
# Steps between labels such as 0.1, 0.2, 0.3 differ by rounding only.
_STEP_TOLERANCE = 1e-9


class Heading(NamedTuple):
    names: list[str] | None  # As written, if there is a header
    rows: list[Record]  # The sampled rows of data
    above: list[Record]  # What stands above them, and may come again in joined files
    labelled: bool  # Whether the first column is text
    text_width: int = 0  # The number of columns, if none of them is numeric


class HeadingFinder:
    """Works on a sample of records. Whatever it sets aside that could be data, it reports."""

    def __init__(
        self,
        records: Sequence[Record],
        delimiter: str,
        options: ReadOptions,
        missing: frozenset[str],
        file: str,
        note: Callable[[str], None],
    ) -> None:
        self._delimiter, self._options, self._missing = delimiter, options, missing
        self._file, self._note = file, note
        self._records = records
        filled = [record for record in records if not record.is_blank]
        plain = [record for record in filled if not record.is_comment(labelled=False)]
        late = [record.cells[0] for record in plain[len(plain) // 2 :]]
        self._labelled = kind_of_texts(tally(late, missing)) is not Kind.NUMBER
        self._rows = [record for record in filled if not record.is_comment(self._labelled)]
        self._width = usual_width(self._rows)
        body = [
            row
            for row in self._rows
            if len(row.cells) == self._width and any(map(is_number, row.cells))
        ]
        self._body = body[1:] or body  # The first may be a header of numbers.
        self._least_width = max((row.filled for row in self._body), default=self._width)
        full = [row for row in self._rows if len(row.cells) == self._width]
        # A few numbers among a column's labels do not make the rows above them titles.
        self._numeric = sorted(
            set(self._numeric_in(self._body[-_LATE_ROWS:], Kind.NUMBER))
            & set(self._numeric_in(full[len(full) // 2 :][-_LATE_ROWS:], Kind.NUMBER, Kind.EMPTY))
        )
        self._text_width = 0 if self._numeric else self._width
        if self._text_width:
            self._rows = [row for row in filled if not row.is_comment(self._labelled, self._width)]

    def _numeric_in(self, rows: Sequence[Record], *kinds: Kind) -> list[int]:
        columns = enumerate(zip(*(row.cells for row in rows), strict=True))
        return [at for at, cells in columns if kind_of_texts(tally(cells, self._missing)) in kinds]

    def find(self) -> Heading:
        rows = self._rows
        if not rows:
            return Heading(self._comment_header(), [], [], self._labelled)
        top = self._top() if self._options.skip_rows is None else 0
        if self._options.header is not False and (heading := self._of_two_rows(top)):
            return heading
        names = self._header(rows[top]) if self._options.header is not False else None
        start = top
        if names is not None:
            start += 1
            if start < len(rows) - 1 and self._is_units(rows[start]):
                self._note(f"{self._at(rows[start])} is skipped as a row of units.")
                start += 1
        elif self._options.header is not False:
            names = self._comment_header()
            if names is None and self._options.header:
                names, start = rows[top].cells, top + 1
        if top and (names is None or any(any(map(is_number, row.cells)) for row in rows[:top])):
            self._note(
                f"{self._file}: the table is taken to start on line {rows[top].line}. "
                "Pass --skip-rows to say where it starts."
            )
        # A header of numbers that looks like the rows cannot be told from them if it comes again.
        above = [
            row for row in rows[:start] if not self._is_data(row) or self._is_unlike_the_rows(row)
        ]
        return Heading(names, rows[start:], above, self._labelled, self._text_width)

    def _of_two_rows(self, top: int) -> Heading | None:
        """A survey's header of two rows, if there is one. `top` is whichever of them is fuller."""
        rows = self._rows
        for first in range(max(top - 1, 0), min(top + 1, len(rows) - 2)):
            upper, lower = rows[first : first + 2]
            adjacent = lower.line == upper.line + 1 + upper.text.count("\n")
            if not (adjacent and self._fits(upper) and self._fits(lower)) or self._numbers(upper):
                continue
            if not self._has_units(lower.cells) and (
                names := joined_names(upper, lower, self._numeric)
            ):
                self._note(
                    f"{self._file}: lines {upper.line} and {lower.line} are joined as the header. "
                    f"To use the second alone, pass --skip-rows {lower.line - 1}."
                )
                above, below = rows[: first + 2], rows[first + 2 :]
                return Heading(names, below, above, self._labelled, self._text_width)
        return None

    def _top(self) -> int:
        """The index of the first row after the titles."""
        rows = self._rows
        if not self._numeric:
            fitting = [index for index, row in enumerate(rows) if self._fits(row)]
            # A spreadsheet pads a title with delimiters.
            return next((index for index in fitting if rows[index].filled > 1), fitting[0])
        data = next((index for index, row in enumerate(rows) if self._is_data(row)), 0)
        headers = [index for index in range(data) if self._could_name(rows[index])]
        if not headers:
            return next(index for index in range(data + 1) if not self._is_title(index, data))
        blanks = [record.line for record in self._records if record.is_blank]
        gap = max((line for line in blanks if line < rows[headers[-1]].line), default=0)
        if len(headers) > 1 and self._has_units(rows[headers[-1]].cells):
            return headers[-2]
        # The fullest row names the columns. In a tie the first does, since units come after names.
        return max(
            (index for index in headers if rows[index].line > gap),
            key=lambda index: (
                len(self._words(rows[index])),
                len(set(self._words(rows[index]))),
                not rows[index].cells[0].rstrip().endswith(":"),
            ),
        )

    def _is_title(self, index: int, data: int) -> bool:
        row = self._rows[index]
        if index == data or self._is_short_header(row):
            return False
        numbers = sum(map(is_number, row.cells))
        if self._fits(row):
            return not numbers and bool(self._words(row))
        if 2 * numbers > row.filled:
            return False  # A ragged row of data, which is an error.
        # Several names right above the rows are a header, even if too few or too many.
        names = self._spaced_names(row) if self._delimiter == SPACES else row.filled > 1
        return not (names and row.line + 1 == self._rows[data].line)

    def _header(self, row: Record) -> list[str] | None:
        """The names in `row`, or None if it is data."""
        if not self._numeric:
            known = all(cell.strip() in self._missing or is_number(cell) for cell in row.cells)
            return None if known or self._is_like_text_below(row) else row.cells
        if self._is_short_header(row):
            return ["", *row.cells]
        words, numbers = self._words(row), self._numbers(row)
        if not self._fits(row):
            is_data = 2 * sum(map(is_number, row.cells)) > row.filled
            return None if is_data else self._spaced_names(row) or row.cells
        if len(words) > len(numbers) or (self._options.header and numbers):
            return row.cells
        if words and not (self._are_labels(numbers) or self._is_unlike_the_rows(row)):
            raise DataError(
                f"{self._at(row)} may be a header, or a row with the stray word "
                f"{shown(words[0])}. Pass --header or --no-header."
            )
        return row.cells if words or self._is_numeric_header(row) else None

    def _is_like_text_below(self, row: Record) -> bool:
        """With no numbers to go by, a row is data if its cells come again in their columns."""
        if self._options.header:
            return False
        below = [other for other in self._rows if other.line > row.line]
        if self._width > 1:  # The whole row may come again as the header of a joined file.
            below = [other for other in below if other.key != row.key]
        verdicts, dated = [], False
        for column, cell in enumerate(row.key[:_COLUMNS_COMPARED]):
            if cell not in self._missing:
                cells = [other.cells[column] for other in below if column < len(other.cells)]
                counts = tally(cells, self._missing)
                verdicts.append(cell in counts)
                dated |= kind_of_texts({cell: 1}) is Kind.DATE is kind_of_texts(counts)
        if dated or 2 * sum(verdicts) > len(verdicts):
            self._note(f"{self._at(row)} is read as data. If it is a header, pass --header.")
            return True
        if any(verdicts):
            self._note(f"{self._at(row)} is read as a header. If it is data, pass --no-header.")
        return False

    def _is_numeric_header(self, row: Record) -> bool:
        numbers = self._numbers(row)
        first_cells = [other.cells[0].strip() for other in self._body[:2]]
        if not row.cells[0].strip() and first_cells == ["0", "1"] and numbers[:1] == [0]:
            return True  # pandas' unnamed columns beside its index
        if self._are_labels(numbers) and self._is_unlike_the_rows(row):
            self._note(f"{self._at(row)} is read as a header. If it is data, pass --no-header.")
            return True
        lone_label = numbers == [0] or (len(numbers) == 1 and numbers[0] in YEARS)
        if self._are_labels(numbers) or (lone_label and self._is_unlike_the_rows(row)):
            self._note(f"{self._at(row)} is read as data. If it is a header, pass --header.")
        return False

    @staticmethod
    def _are_labels(numbers: list[float]) -> bool:
        """Whether the numbers run like the names of columns: years, positions or wavelengths."""
        steps = [after - before for before, after in pairwise(numbers)]
        if not steps or not (min(steps) > 0 or max(steps) < 0):
            return False
        if numbers == [0, 1] or all(number in YEARS for number in numbers):
            return True
        return len(steps) > 1 and max(steps) - min(steps) <= _STEP_TOLERANCE * abs(steps[0])

    def _is_unlike_the_rows(self, row: Record) -> bool:
        """Whether most of its numbers differ in size or spelling from those below."""
        verdicts = []
        others = self._other_rows(row)
        for column in self._numeric[:_COLUMNS_COMPARED]:
            below = [other.cells[column].strip() for other in others]
            values = [value for cell in below if is_number(cell) and (value := any_number(cell))]
            cell = row.cells[column].strip() if column < len(row.cells) else ""
            if len(values) >= _FEWEST_COMPARED and (value := any_number(cell)) is not None:
                low, high = min(values), max(values)
                far = not 2 * low - high <= value <= 2 * high - low
                whole = cell.isdigit() and not any(other.lstrip("-").isdigit() for other in below)
                year = value in YEARS and sum(other in YEARS for other in values) <= len(values) / 4
                verdicts.append(far or whole or year)
        return 2 * sum(verdicts) > len(verdicts)

    def _is_units(self, row: Record) -> bool:
        if not self._fits(row) or self._numbers(row):
            return False
        words = self._words(row)
        below = (other for other in self._rows if other.line > row.line and self._numbers(other))
        if any(set(words) & set(self._words(other)) for other in below):
            return False  # values such as "closed", which also stand beside numbers
        is_rule = row.text.count("---") > 1 and not row.text.strip("-:+ \t" + self._delimiter)
        return is_rule or len(words) == len(self._numeric) > 1 or self._has_units(words)

    def _has_units(self, cells: Sequence[str]) -> bool:
        words = list(tally(cells, self._missing).elements())
        return 2 * sum(bool(re.fullmatch(_UNIT, word)) for word in words) > len(words)

    def _is_short_header(self, row: Record) -> bool:
        """Whether it is a header from R's write.table, which has no name for the row names."""
        if not len(row.cells) == row.filled == self._least_width - 1 or self._is_ragged_data(row):
            return False
        labels = [other.cells[0].strip() for other in self._other_rows(row)]
        if any(is_number(label) and not label.isdigit() for label in labels):
            return False
        # An unquoted decimal comma also makes one cell too many.
        split = self._delimiter == "," and not any("." in other.text for other in self._body)
        return '"' in row.text or (len(set(labels)) == len(labels) and not split)

    def _is_ragged_data(self, row: Record) -> bool:
        return any(map(is_number, row.cells)) and not row.text.startswith('"')

    def _spaced_names(self, row: Record) -> list[str] | None:
        """In aligned text, names may hold single spaces."""
        names = re.split(r"\s{2,}|\t", row.text.strip())
        return names if self._delimiter == SPACES and len(names) == self._width else None

    def _comment_header(self) -> list[str] | None:
        """The names in the last comment above the rows, where numpy.savetxt puts them."""
        end = self._rows[0].line if self._rows else self._records[-1].line + 1
        comments = [record for record in self._records if record.line < end and not record.is_blank]
        candidates = []
        for comment in comments[-2:]:
            for delimiter in (self._delimiter, ",", SPACES):
                records = sample_records(comment.text.lstrip().lstrip("#"), delimiter)
                if records and (self._fits(records[0]) or not self._rows):
                    if not any(map(is_number, records[0].cells)) or self._options.header:
                        candidates.append((comment, records[0].cells))
                    break
        if not candidates or candidates[-1][0] is not comments[-1]:
            return None
        return candidates[0 if self._has_units(candidates[-1][1]) else -1][1]

    def _other_rows(self, row: Record) -> list[Record]:
        key = row.key
        return [other for other in self._body if other.key != key]

    def _could_name(self, row: Record) -> bool:
        words = self._words(row)
        named = sum(bool(cell.strip()) for cell in row.cells)
        full = self._fits(row) and 2 * named >= self._least_width
        return full and len(words) > len(self._numbers(row))

    def _is_data(self, row: Record) -> bool:
        numbers = len(self._numbers(row))
        if not self._fits(row) or not numbers or numbers < len(self._words(row)):
            return False
        # "Rows:,120,,," is a detail of the export, padded to the table's width.
        return not (row.filled == 2 < self._least_width and not is_number(row.cells[0]))

    def _fits(self, row: Record) -> bool:
        named_beyond = row.filled > self._width
        return len(row.cells) >= self._least_width and not named_beyond

    def _numeric_cells(self, row: Record) -> list[str]:
        cells = (row.cells[column].strip() for column in self._numeric if column < len(row.cells))
        return [cell for cell in cells if cell not in self._missing]

    def _words(self, row: Record) -> list[str]:
        return [cell for cell in self._numeric_cells(row) if any_number(cell) is None]

    def _numbers(self, row: Record) -> list[float]:
        values = map(any_number, self._numeric_cells(row))
        return [value for value in values if value is not None]

    def _at(self, row: Record) -> str:
        return f"{self._file}, line {row.line}: {shown(row.text)}"
