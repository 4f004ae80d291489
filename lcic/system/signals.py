"""Signals as an exception, so that temporary files are removed on the way out."""

import signal
import sys
from types import FrameType

# Windows has no SIGHUP, and only Windows has SIGBREAK.
_STOPPING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
# A shell reports a death by signal as this plus the signal's number.
_STATUS_OF_SIGNAL_0 = 128


class Stopped(BaseException):
    def __init__(self, number: int) -> None:
        self.number = number

    def die(self) -> int:
        """Dies of the signal, so that a calling shell stops too, or else returns an exit status."""
        if sys.platform != "win32":  # There it would give status 3, which means a misfit.
            signal.signal(self.number, signal.SIG_DFL)
            signal.raise_signal(self.number)
        return _STATUS_OF_SIGNAL_0 + self.number


def stop_on_signals() -> None:
    for number in (getattr(signal, name) for name in _STOPPING_SIGNALS if hasattr(signal, name)):
        # nohup ignores SIGHUP, and that must stay so.
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)


def _stop(number: int, frame: FrameType | None) -> None:
    signal.signal(number, signal.SIG_IGN)  # a second one must not cut the clean-up short
    raise Stopped(number)
