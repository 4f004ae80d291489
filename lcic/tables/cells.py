"""How people spell numbers and missing values."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import cache

MISSING = frozenset(
    {"", "?", "-", "--", "---", ".", "..", "–", "—", "−", "\\N", "<NA>", "NaT", "missing"}
    | {"NA", "na", "N/A", "n/a", "N/a", "N.A.", "n.a.", "NaN", "nan", "NAN", "-nan", "-NaN"}
    | {"null", "NULL", "Null", "(null)", "None", "none", "NONE", "nil", "Missing", "MISSING"}
    | {"#N/A", "#NA", "#N/A N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"}
    | {"#NV", "#WERT!", "1.#IND", "-1.#IND", "1.#QNAN", "-1.#QNAN"}
)
BOOLEANS = {"true": 1.0, "yes": 1.0, "t": 1.0, "false": 0.0, "no": 0.0, "f": 0.0}
OTHER_MARK = {".": ",", ",": "."}

_UNIT = r"(?:(?:US|R|A|C|NZ|HK)?\$|[%¢£¤¥₠-₿]|(?:USD|EUR|GBP|CHF)(?![0-9])|kr\.?|zł|Kč)"
_LOOK_ALIKES = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": "", "\ufeff": ""})


def missing_words(extra: Iterable[str]) -> frozenset[str]:
    return MISSING | {word.strip() for word in extra}


def parse_number(cell: str, mark: str) -> float | None:
    """The value of `cell` when `mark` is the decimal mark, or None if it is no number."""
    if "_" not in cell and OTHER_MARK[mark] not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if cell.isalpha():
        return None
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


def _parse_formatted(cell: str, mark: str) -> float | None:
    if not cell.isascii():
        if any(unicodedata.category(character) == "No" for character in cell):
            return None  # Normalising would turn 10² into 102.
        cell = unicodedata.normalize("NFKC", cell).translate(_LOOK_ALIKES)
    cell = cell.strip()
    if cell.lstrip("+-") == "∞":
        return float(cell.replace("∞", "inf")) if len(cell) <= 2 else None
    match = _formatted_number(mark).fullmatch(cell)
    if match is None:
        return None
    signs = [sign for sign in match.group("sign", "inner_sign", "bracket") if sign]
    if len(signs) > 1 or not (match["whole"] or match["fraction"]):
        return None
    whole = match["whole"].replace(match["group"] or OTHER_MARK[mark], "")
    value = float(f"{whole}.{match['fraction'] or 0}e{match['exponent'] or 0}")
    return -value if signs and signs != ["+"] else value


@cache
def _formatted_number(mark: str) -> re.Pattern[str]:
    separator = f"[{OTHER_MARK[mark]} ']"
    western = rf"[1-9]\d{{0,2}}(?P<group>{separator})\d{{3}}(?:(?P=group)\d{{3}})*"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    return re.compile(
        rf"(?P<sign>[-+])?(?:{_UNIT} *)?(?P<inner_sign>[-+])?(?P<bracket>\((?:{_UNIT} *)?)?"
        rf"(?P<whole>{western}{indian}|\d*)(?:[{mark}](?P<fraction>\d*))?"
        rf"(?:(?:[eE]|[dD](?=[-+]))(?P<exponent>[-+]?\d+))?"
        rf"(?: *{_UNIT})?(?(bracket)\))",
        re.ASCII,
    )
