"""Signals as an exception, so that temporary files are removed on the way out."""

import signal
import sys
from types import FrameType

# Windows has no SIGHUP, and only Windows has SIGBREAK.
_STOPPING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
# As a shell reports a death by signal.
_STATUS_OF_SIGNAL_0 = 128


class Stopped(BaseException):
    def __init__(self, number: int) -> None:
        self.number = number

    def die(self) -> int:
        """Die of the signal, so that a calling shell stops too. Failing that, the exit status."""
        if sys.platform != "win32":  # There it would be status 3, which `check` has taken.
            signal.signal(self.number, signal.SIG_DFL)
            signal.raise_signal(self.number)
        return _STATUS_OF_SIGNAL_0 + self.number


def stop_on_signals() -> None:
    for number in (getattr(signal, name) for name in _STOPPING if hasattr(signal, name)):
        if signal.getsignal(number) != signal.SIG_IGN:  # as nohup leaves it
            signal.signal(number, _stop)


def _stop(number: int, frame: FrameType | None) -> None:
    signal.signal(number, signal.SIG_IGN)  # a second one must not cut the clean-up short
    raise Stopped(number)
