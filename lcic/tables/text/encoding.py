"""Bring text of any encoding to UTF-8."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from lcic.errors import DataError

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ESCAPED_TO_CP1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
# A word in Windows-1252 keeps to the letters of one language.
_ALPHABETS = [
    frozenset(letters)
    for letters in (
        "äöüßé",  # German
        "àâçéèêëîïôùûüÿœæ",  # French
        "áéíñóúüªº",  # Spanish
        "àáâãçéêíóôõúüªº",  # Portuguese
        "àçèéìíïòóùúü",  # Italian and Catalan
        "åäæéöø",  # Scandinavian
        "äöõüšž",  # Estonian and Finnish
        "áæðéíóöúýþ",  # Icelandic
    )
]
# These match Central European, Baltic and Turkish text that is misread as Windows-1252.
_OUT_OF_PLACE = (
    r"[a-zà-ÿ][³¹¿¾¼±¶º£¯¥][a-zà-ÿ]|[³¹¾¼][a-z]{2}|[aeiouy]³|[a-z]{2}[¹¿¾¼]|œ[^ui]|[a-z][æñðý]$|æ$"
    r"|^[èðì][a-z]{2}|ì[a-z]|[aeo]è[a-z]|õ(?!e)|[a-z]þ|ý[^aeiou]*ý"
)
# These match misread DOS, Macintosh and Asian text: signs inside a word, or undefined bytes.
_OUT_OF_PLACE += r"|[^\W\d][‚„†‡ˆ‰‹“”•˜›¡¢¤¦§¨¬¸]+[^\W\d]|[\x80-\x9f]|^[¡¿][^a-z]$|^[ìëæðþçñ]$"
# This many words decode quickly, and are enough to show the language.
_JUDGED_WORDS = 2000
GUESSED_ENCODING = (
    "is not UTF-8, and its text looks wrong in Windows-1252, as which it is read. "
    "Name its encoding with --encoding, such as cp1250, cp1251, gbk or cp932."
)


def detect_encoding(start: bytes) -> str | None:
    """A wide encoding, or None for the bytes that `decode` reads."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4 and min(even, odd) <= len(start) // 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def to_utf8(pieces: Iterable[bytes], encoding: str | None, name: str) -> Iterator[bytes]:
    """The pieces in UTF-8, less any byte-order mark."""
    recoded = iter(pieces) if encoding is None else _recoded(pieces, encoding, name)
    yield next(recoded, b"").removeprefix(codecs.BOM_UTF8)
    yield from recoded


def decode(data: bytes) -> str:
    """Decodes UTF-8, and any other byte as Windows-1252, since files often mix the two."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]+", lambda run: run[0].translate(_ESCAPED_TO_CP1252), text)


def is_other_code_page(data: bytes) -> bool:
    """Whether the bytes that are not UTF-8 make words that no Western language has."""
    if data.isascii():
        return False
    with suppress(UnicodeDecodeError):
        return not data.decode()
    matches = re.finditer(rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*", data)
    for word in {match[0] for match in islice(matches, _JUDGED_WORDS)}:
        if (text := decode(word)).encode() != word:
            letters = {sign for sign in text.lower() if sign.isalpha() and sign > "µ"}
            # Western text has an accent here and there. Other scripts have them in runs.
            if (
                re.search(rb"[\x80-\xff]{3}", word)
                or not any(letters <= alphabet for alphabet in _ALPHABETS)
                or re.search(_OUT_OF_PLACE, text.lower())
            ):
                return True
    return False


def _recoded(pieces: Iterable[bytes], encoding: str, name: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for piece in pieces:
            text = decoder.decode(piece)
            line += text.count("\n")
            yield text.encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].decode(error.encoding, "replace").count("\n")
        raise DataError(
            f"{name}, line {line}: the text is cut short or is not {encoding}. "
            "Name its encoding with --encoding."
        ) from error
