"""The errors and warnings that users are meant to read."""

import warnings


class LcicError(ValueError):
    """Something the user can put right. The message says what, where, and what to do."""


class DataError(LcicError):
    """The rows cannot be read, fitted or scored."""


class ModelError(LcicError):
    """The model file is damaged, foreign or too new."""


class OptionError(LcicError):
    """An option's value is wrong whatever the data."""


class OutputError(LcicError):
    """The result cannot be written."""


class LcicWarning(UserWarning):
    """The work went on, but the user should know."""


def warn(message: str) -> None:
    warnings.warn(message, LcicWarning, stacklevel=2)


class MissingExtraError(LcicError, ImportError):
    def __init__(self, extra: str, purpose: str) -> None:
        super().__init__(
            f"{purpose} needs the extra lcic[{extra}]. "
            f'In a clone of lcic, run: pip install ".[{extra}]"'
        )
