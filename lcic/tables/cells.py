"""How people spell numbers and missing values, and what a column of such cells holds."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from itertools import takewhile

MISSING = frozenset(
    {"", "?", "-", "--", "---", ".", "..", "–", "—", "−", "\\N", "<NA>", "NaT", "missing"}
    | {"NA", "na", "N/A", "n/a", "N/a", "N.A.", "n.a.", "NaN", "nan", "NAN", "-nan", "-NaN"}
    | {"null", "NULL", "Null", "(null)", "None", "none", "NONE", "nil", "Missing", "MISSING"}
    | {"#N/A", "#NA", "#N/A N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"}
    | {"#SPILL!", "#CALC!", "#FIELD!", "#BLOCKED!", "#CONNECT!", "#UNKNOWN!", "#BUSY!"}
    | {"#NV", "#WERT!", "1.#IND", "-1.#IND", "1.#QNAN", "-1.#QNAN"}
)
BOOLEANS = {"true": 1.0, "yes": 1.0, "t": 1.0, "false": 0.0, "no": 0.0, "f": 0.0}
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "合計", "合计"}
MEANS = {"mean", "average", "avg", "mittelwert", "moyenne", "media", "平均"}
SUMMARIES = _TOTALS | MEANS | {"median", "min", "minimum", "max", "maximum", "count", "std", "sd"}
OTHER_MARK = {".": ",", ",": "."}

_UNITS = (
    "US$",
    "NZ$",
    "HK$",
    "R$",
    "A$",
    "C$",
    "USD",
    "EUR",
    "GBP",
    "CHF",
    "kr.",
    "kr",
    "zł",
    "Kč",
)
# What may surround the digits, shown here as 0, once a unit is taken away.
_SIGNS = {"0": 1.0, "+0": 1.0, "-0": -1.0, "0-": -1.0, "(0)": -1.0}
_INFINITIES = {"∞": math.inf, "+∞": math.inf, "-∞": -math.inf}
_LOOK_ALIKES = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": "", "\ufeff": ""})
_DAY = r"(?:[0-2]?\d|3[01])"
_DATE = (
    rf"(?:\d{{4}}|\d\d?)[-/. ](?:{_DAY}|[A-Za-z]{{3,9}})[-/. ](?:\d{{4}}|\d\d?)(?!\d)"
    r"|\d{4}-\d\d$|\d{1,2}:\d\d"
)
# A row counter needs this many rows. In fewer, 1, 2, 3 may well be measurements.
_FEWEST_COUNTED_ROWS = 5
# Consecutive values look like a key only from this many rows. Ages or days may also run on by one.
_FEWEST_SERIAL_ROWS = 50
YEARS = frozenset(range(1800, 2201))
_KEY_NAME_WORDS = {
    "id",
    "idx",
    "index",
    "key",
    "no",
    "nr",
    "number",
    "row",
    "rowid",
    "rownames",
    "#",
}


class Kind(Enum):
    NUMBER = "numeric"
    COUNTER = "counter"  # Numbers that count the first rows; an index if they count them all.
    KEY = "key"  # Numbers that look like identifiers, but may be data.
    INDEX = "row index"
    TEXT = "text"
    DATE = "date"
    BOOLEAN = "boolean"
    NESTED = "nested"
    EMPTY = "empty"


NUMERIC_KINDS = (Kind.NUMBER, Kind.COUNTER, Kind.KEY)


def missing_words(extra: Iterable[str]) -> frozenset[str]:
    return MISSING | {word.strip() for word in extra}


def parse_number(cell: str, mark: str) -> float | None:
    """The value of `cell` when `mark` is the decimal mark, or None if it is no number.

    With no mark, it is a point, and a comma counts only before one: 1,234 could be either.
    """
    if not mark:
        return None if "," in cell and "." not in cell else parse_number(cell, ".")
    if "_" not in cell and OTHER_MARK[mark] not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if cell.isalpha():
        return None
    if "(" in cell and re.fullmatch(r"\s*[-+]?nan\(\w*\)\s*", cell, re.IGNORECASE):
        return math.nan  # C prints a NaN's payload so: nan(1), -nan(ind)
    return _parse_formatted(cell, mark)


def any_number(cell: str) -> float | None:
    """The value of `cell` under the first decimal mark that fits it."""
    value = parse_number(cell, ".")
    return parse_number(cell, ",") if value is None and ("," in cell or "." in cell) else value


def is_number(cell: str) -> bool:
    value = any_number(cell)
    return value is not None and not math.isnan(value)


def missing_codes(words: Iterable[str]) -> list[float]:
    """The numbers among the words for missing, so that -999 also covers -999.0."""
    return [value for word in words if (value := any_number(word)) is not None]


def tally(cells: Sequence[str], missing: frozenset[str]) -> Counter[str]:
    """How often each cell that is not missing occurs."""
    return Counter(cell for cell in map(str.strip, cells) if cell not in missing)


def kind_of_texts(counts: Mapping[str, int]) -> Kind:
    """The kind of a column with these cells. Stray words leave it numeric, to be reported later."""
    if not counts:
        return Kind.EMPTY
    words = [cell for cell in counts if not is_number(cell)]
    mostly_numbers = 2 * sum(counts[word] for word in words) <= sum(counts.values())
    if mostly_numbers or 2 * len(words) < len(counts):
        return Kind.NUMBER
    if all(word.lower() in BOOLEANS for word in words):
        return Kind.BOOLEAN
    return Kind.DATE if all(re.match(_DATE, word) for word in words) else Kind.TEXT


def kind_of_numbers(name: str, values: Sequence[float | None]) -> Kind:
    """Whether a numeric column that starts with `values` only numbers its rows, or may."""
    whole = [int(value) for value in takewhile(_is_whole, values) if value is not None]
    if len(values) < _FEWEST_COUNTED_ROWS or len(set(whole)) < len(values):
        return Kind.NUMBER
    runs_on = whole == list(range(whole[0], whole[0] + len(whole)))
    if runs_on and (whole[0] in (0, 1) or is_key_name(name)):
        return Kind.COUNTER
    is_serial = max(whole) - min(whole) + 1 == len(whole) >= _FEWEST_SERIAL_ROWS
    return Kind.KEY if is_key_name(name) or (is_serial and whole[0] not in YEARS) else Kind.NUMBER


def _is_whole(value: float | None) -> bool:
    return value is not None and value.is_integer()


def name_words(name: str) -> list[str]:
    """The words of a column's name in lower case, however they are joined."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|#", name)]


def is_key_name(name: str) -> bool:
    """As in id, PassengerId, order_no and ID_client."""
    words = name_words(name)
    return bool(words) and (words[-1] in _KEY_NAME_WORDS or words[0] == "id")


def row_label(cells: Sequence[str]) -> str:
    return next((cell for cell in cells if cell.strip()), "").strip(' ":').lower()


def is_totals(cells: Sequence[str]) -> bool:
    return row_label(cells) in _TOTALS


def is_index_name(name: str) -> bool:
    """Whether pandas made this name up for an index that it once saved."""
    return name.startswith("__index_level_") or name.partition(".")[0] == "Unnamed: 0"


def _parse_formatted(cell: str, mark: str) -> float | None:
    if not cell.isascii():
        if any(unicodedata.category(character) == "No" for character in cell):
            return None  # Normalising would turn 10² into 102.
        cell = unicodedata.normalize("NFKC", cell).translate(_LOOK_ALIKES)
    cell = cell.strip()
    if cell[:1].isdigit() and cell[-1].isdigit():
        return _parse_digits(cell, mark)
    match = re.fullmatch(r"(\D*?)([.,]?\d(?:.*\d)?)(\D*)", cell)
    if match is None:
        return _INFINITIES.get(cell)
    before, digits, after = match.groups()
    frame = f"{before}0{after}".replace(" ", "")
    symbols = [sign for sign in frame if sign == "%" or unicodedata.category(sign) == "Sc"]
    # A code right before the digits, as in EUR01, makes an identifier.
    if unit := next((unit for unit in (*_UNITS, *symbols) if unit in frame), None):
        frame = "" if before[-1:].isupper() else frame.replace(unit, "", 1)
    value = _parse_digits(digits, mark) if frame in _SIGNS else None
    return None if value is None else _SIGNS[frame] * value


def _parse_digits(digits: str, mark: str) -> float | None:
    whole, _, fraction = digits.partition(mark)
    for separator in (OTHER_MARK[mark], " ", "'"):
        if separator in whole:
            first, *middle, last = whole.split(separator)
            # In India, groups before the last have two digits: 12,34,567.
            sizes = ({3}, {2}) if separator == "," and len(first) < 3 else ({3},)
            grouped = len(last) == 3 and (not middle or set(map(len, middle)) in sizes)
            whole = whole.replace(separator, "")
            if not (grouped and 0 < len(first) <= 3 and first[0] != "0" and whole.isdigit()):
                return None
    plain = f"{whole}.{fraction}" if fraction else whole
    try:
        # Fortran writes 1.5D+03.
        return None if "_" in plain else float(plain.replace("D+", "e+").replace("D-", "e-"))
    except ValueError:
        return None
