"""The errors and warnings that users are meant to read."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_held: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


class LcicError(ValueError):
    """Something the user can put right. The message says what, where, and what to do."""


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
    if (held := _held.get()) is None:
        warnings.warn(message, LcicWarning, stacklevel=2)
    else:
        held.append(message)


class Notes:
    """Gathers warnings, so that those of one kind come as one, whatever they are about."""

    def __init__(self) -> None:
        self._subjects: dict[str, list[str]] = {}

    def add(self, template: str, subject: str) -> None:
        """`template` has {} where the list of its subjects belongs."""
        self._subjects.setdefault(template, []).append(subject)

    def messages(self) -> list[str]:
        """One for each template."""
        return [
            template.replace("{}", ", ".join(subjects), 1)
            for template, subjects in self._subjects.items()
        ]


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
