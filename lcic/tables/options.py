"""What the user may say about a file, instead of having it detected."""

import codecs
from dataclasses import dataclass

from lcic.errors import OptionError

SPACES = " "  # As a delimiter: any run of spaces and tabs.
_DELIMITER_NAMES = {
    "\\t": "\t",
    "tab": "\t",
    "space": SPACES,
    "whitespace": SPACES,
    "comma": ",",
    "semicolon": ";",
}


@dataclass(frozen=True)
class ReadOptions:
    """Each field only overrides what is detected."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    na_values: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            if not can_delimit(delimiter):
                raise OptionError(
                    f"--delimiter takes one ASCII sign, 'tab' or 'space', not {self.delimiter!r}."
                )
            object.__setattr__(self, "delimiter", delimiter)
        if self.decimal not in (None, ".", ","):
            raise OptionError(f"--decimal takes '.' or ',', not {self.decimal!r}.")
        if self.skip_rows is not None and self.skip_rows < 0:
            raise OptionError(f"--skip-rows cannot be negative, and is {self.skip_rows}.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
                codecs.getincrementaldecoder(self.encoding)
            except (LookupError, ValueError):
                raise OptionError(
                    f"--encoding {self.encoding!r} is unknown. Try utf-8, utf-16 or cp1252."
                ) from None


def can_delimit(text: str) -> bool:
    return len(text) == 1 and text.isascii() and not text.isalnum() and text not in '"\r\n\0'
