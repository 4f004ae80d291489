"""The errors and warnings that users are meant to read."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_held: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)
_MOST_SUBJECTS = 20
_LIBRARY = ("lcic.api.", "lcic.sklearn.")
# Quoted text, which may come from the user's table, or else a flag and perhaps its value.
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""
_FLAG = r"(?<![\w-])(--[a-z][a-z-]*|-k)\b"
_FLAG += r"(?: ([^\s=]+)=(\w+(?::\w+)?)| (NA|N|\d+|drop|'.')(?!\w))?"
_ARGUMENTS = {
    "-k": "components",
    "--best": "best=True",
    "--whiten": "whiten=True",
    "--no-whiten": "whiten=False",
    "--no-rules": "find_rules=False",
    "--rule": "rules",
    "--where-applicable": "where_applicable=True",
}
# The library has no options for reading. Its users read such a file themselves.
_READ_CSV = {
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
    if (held := _held.get()) is None:
        message, depth = _for_caller(message)
        warnings.warn(message, LcicWarning, stacklevel=depth + 1)
    else:
        held.append(message)


def _for_caller(message: str) -> tuple[str, int]:
    """Messages are written with the command's flags, and reworded if lcic was entered through the
    library. Also how many frames lie between this function's caller and that entry, inclusive."""
    frame: FrameType | None = sys._getframe(1)
    entry, depth, count = "", 1, 0
    while frame is not None:
        count += 1
        if (module := str(frame.f_globals.get("__name__"))).startswith("lcic."):
            entry, depth = module, count
        frame = frame.f_back
    if entry.startswith(_LIBRARY):
        message = re.sub(
            f"{_QUOTED}|{_FLAG}", _as_argument, message.replace("--best -k", "--best, -k")
        )
    return message, depth


def _as_argument(found: re.Match[str]) -> str:
    flag, column, setting, value = found.groups()
    if flag is None:
        return found[0]
    name = _READ_CSV.get(flag) or _ARGUMENTS.get(flag) or flag[2:].replace("-", "_")
    if column is not None:
        name += f"={{{column!r}: {setting!r}}}"
    elif value is not None:
        name += f"={value}" if value not in ("NA", "drop") else f"={value!r}"
    return f"pandas.read_csv's {name}" if flag in _READ_CSV else name


class Notes:
    """Gathers warnings, so that those of one kind come as one, whatever they are about."""

    def __init__(self) -> None:
        self._subjects: dict[str, list[str]] = {}

    def add(self, template: str, subject: str) -> None:
        """`template` has {} where the list of its subjects belongs."""
        self._subjects.setdefault(template, []).append(subject)

    def issue(self, say: Callable[[str], None] = warn) -> None:
        """Give one warning for each template, and forget them."""
        for template, subjects in self._subjects.items():
            rest = len(subjects) - _MOST_SUBJECTS
            more = f" and {rest} more" if rest > 0 else ""
            say(template.replace("{}", ", ".join(subjects[:_MOST_SUBJECTS]) + more, 1))
        self._subjects.clear()


@contextmanager
def holding_warnings() -> Iterator[list[str]]:
    """Collects this thread's warnings, for a worker to send home."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


class MissingExtraError(LcicError, ImportError):
    def __init__(self, extra: str, purpose: str) -> None:
        super().__init__(
            f"{purpose} needs the extra lcic[{extra}]. "
            f'In a clone of lcic, run: pip install ".[{extra}]"'
        )
