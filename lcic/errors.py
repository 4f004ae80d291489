"""The errors and warnings that users are meant to read."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_held_warnings: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)
_MOST_SUBJECTS_LISTED = 20
_LIBRARY_PACKAGES = ("lcic.api.", "lcic.sklearn.")
# Quoted text may come from the user's table, so a flag inside it is left as it is.
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""
_FLAG = r"(?<![\w-])(--[a-z][a-z-]*|-k)\b"
_FLAG += r"(?: ([^\s=]+)=(\w+(?::\w+)?)| (NA|N|\d+|auto|drop|'.')(?!\w))?"
_ARGUMENT_OF_FLAG = {
    "-k": "components",
    "--best": "best=True",
    "--whiten": "whiten=True",
    "--no-whiten": "whiten=False",
    "--no-rules": "find_rules=False",
    "--range": "ranges",
    "--rule": "rules",
    "--drop-rule": "drop_rules",
    "--smooth": "smooth=True",
    "--stand-ins": "stand_ins=True",
    "--where-applicable": "where_applicable=True",
}
# The library has no options for reading, so its messages point to pandas.read_csv's instead.
_READ_CSV_ARGUMENT_OF_FLAG = {
    "--na-values": "na_values",
    "--decimal": "decimal",
    "--delimiter": "sep",
    "--encoding": "encoding",
    "--skip-rows": "skiprows",
    "--header": "header=0",
    "--no-header": "header=None",
}


class LcicError(ValueError):
    """Something the user can put right. The message says what, where, and what to do."""

    def __init__(self, message: str = "") -> None:
        super().__init__(_for_caller(message)[0])


class DataError(LcicError):
    """The rows cannot be read, fitted or scored."""


class CellError(DataError):
    """A cell is not of its column's type."""


class ModelError(LcicError):
    """The model file is damaged, foreign or too new."""


class OptionError(LcicError):
    """An option's value is wrong whatever the data."""


class OutputError(LcicError):
    """The result cannot be written."""


class LcicWarning(UserWarning):
    """The work went on, but the user should know."""


def warn(message: str) -> None:
    """Issue an `LcicWarning` that points at the line which called lcic."""
    if (held := _held_warnings.get()) is None:
        message, depth = _for_caller(message)
        warnings.warn(message, LcicWarning, stacklevel=depth + 1)
    else:
        held.append(message)


def _for_caller(message: str) -> tuple[str, int]:
    """The message in the caller's terms, and the stack depth at which the caller entered lcic.

    Messages are written with the command's flags. For a caller of the library, each flag is
    replaced by the matching Python argument.
    """
    frame: FrameType | None = sys._getframe(1)
    entry, depth, count = "", 1, 0
    while frame is not None:
        count += 1
        if (module := str(frame.f_globals.get("__name__"))).startswith("lcic."):
            entry, depth = module, count
        frame = frame.f_back
    if entry.startswith(_LIBRARY_PACKAGES):
        message = re.sub(
            f"{_QUOTED}|{_FLAG}", _as_argument, message.replace("--best -k", "--best, -k")
        )
    return message, depth


def _as_argument(match: re.Match[str]) -> str:
    flag, column, setting, value = match.groups()
    if flag is None:
        return match[0]
    name = (_ARGUMENT_OF_FLAG | _READ_CSV_ARGUMENT_OF_FLAG).get(flag, flag[2:].replace("-", "_"))
    if column is not None:
        name += f"={{{column!r}: {setting!r}}}"
    elif value is not None:
        name += f"={value}" if value not in ("NA", "auto", "drop") else f"={value!r}"
    return f"pandas.read_csv's {name}" if flag in _READ_CSV_ARGUMENT_OF_FLAG else name


class Notes:
    """Gathers warnings, so that those with the same wording become one that lists its subjects."""

    def __init__(self) -> None:
        self._subjects: dict[str, list[str]] = {}

    def add(self, template: str, subject: str) -> None:
        """`template` has {} where the list of its subjects belongs."""
        self._subjects.setdefault(template, []).append(subject)

    def issue(self, say: Callable[[str], None] = warn) -> None:
        """Give one warning for each template, and forget them."""
        for template, subjects in self._subjects.items():
            rest = len(subjects) - _MOST_SUBJECTS_LISTED
            more = f" and {rest} more" if rest > 0 else ""
            say(template.replace("{}", ", ".join(subjects[:_MOST_SUBJECTS_LISTED]) + more, 1))
        self._subjects.clear()


@contextmanager
def holding_warnings() -> Iterator[list[str]]:
    """Collects this thread's warnings, so that a Dask worker can return them to its client."""
    held: list[str] = []
    token = _held_warnings.set(held)
    try:
        yield held
    finally:
        _held_warnings.reset(token)


class MissingExtraError(LcicError, ImportError):
    def __init__(self, extra: str, purpose: str) -> None:
        super().__init__(
            f"{purpose} needs the extra lcic[{extra}]. "
            f'In a clone of lcic, run: pip install ".[{extra}]"'
        )
