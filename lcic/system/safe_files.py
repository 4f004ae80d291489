"""Output that is either whole or absent, and the checks made before work starts."""

import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from lcic.errors import OutputError

_STDIN, _STDOUT = 0, 1
_DESCRIPTOR_PATH = re.compile(r"/(?:dev|proc/(?:self|\d+))/fd/(\d+)")
_MAX_LINKS = 40


@contextmanager
def atomic_output(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open `path` so that a reader sees the old file or the whole new one, never a part.

    "-" is stdout. Descriptors, devices and FIFOs cannot be replaced, so they are written in place.
    """
    path = os.fspath(path)
    try:
        if path == "-":
            stdout = _stdout()
            yield stdout
            stdout.flush()
        elif (descriptor := named_descriptor(path)) is not None:
            # Opening it by name would truncate a file that the shell opened with >>.
            with open(descriptor, "wb", closefd=False) as stream:
                yield stream
        elif _is_special(path):
            with open(path, "wb") as stream:
                yield stream
        else:
            with _replacing(os.path.realpath(path)) as stream:
                yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _cannot_write(path, error.strerror or str(error)) from error


def same_destination(first: str, second: str) -> bool:
    places = {os.path.realpath("/dev/stdout" if path == "-" else path) for path in (first, second)}
    return len(places) == 1 and places != {os.devnull}


def check_output(path: str | os.PathLike[str] | None, inputs: Iterable[str] = ()) -> None:
    """Refuse an output that cannot be written, or that would destroy one of `inputs`."""
    path = "-" if path is None else os.fspath(path)
    descriptor = _STDOUT if path == "-" else named_descriptor(path)
    if descriptor is None:
        _check_writable(path)
    target = _status(path if descriptor is None else descriptor)
    if target is None or not stat.S_ISREG(target.st_mode):
        return
    for name in inputs:
        source = _status(_STDIN if name == "-" else name)
        if source is not None and os.path.samestat(source, target):
            shown = "on stdin" if name == "-" else name
            raise _cannot_write(path, f"it is also the input {shown}. Choose another output")


def named_descriptor(path: str) -> int | None:
    """The open descriptor that a path such as /dev/stdout or /dev/fd/63 stands for."""
    for _ in range(_MAX_LINKS):
        path = os.path.abspath(path)
        if match := _DESCRIPTOR_PATH.fullmatch(path):
            return int(match[1])
        if not os.path.islink(path):
            break
        path = os.path.join(os.path.realpath(os.path.dirname(path)), os.readlink(path))
    return None


def _stdout() -> BinaryIO:
    if sys.stdout is None:
        raise OSError("it is closed")
    sys.stdout.flush()
    return sys.stdout.buffer


@contextmanager
def _replacing(target: str) -> Iterator[BinaryIO]:
    folder, name = os.path.split(target)
    # The leading dot hides it from globs and from readers of Parquet folders.
    temporary = os.path.join(folder, f".{name[:40]}.{os.urandom(6).hex()}.tmp")
    old = _status(target)
    # A private file's new contents must not be readable while they are written.
    mode = 0o666 if old is None else 0o600
    try:
        with open(temporary, "xb", opener=lambda at, flags: os.open(at, flags, mode)) as stream:
            yield stream
            stream.flush()
            if old is not None:
                _copy_permissions(old, stream.fileno())
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise


def _copy_permissions(old: os.stat_result, descriptor: int) -> None:
    # Only root may give a file away, and some file systems have neither owners nor modes.
    with suppress(OSError):
        os.fchown(descriptor, -1, old.st_gid)
        os.fchown(descriptor, old.st_uid, -1)
    with suppress(OSError):
        os.fchmod(descriptor, stat.S_IMODE(old.st_mode))


def _check_writable(path: str) -> None:
    if not path:
        raise OutputError("The output path is empty. Give a file name, or - for stdout.")
    if os.path.isdir(path) or path.endswith(os.sep):
        raise _cannot_write(path, "it is a folder. Give a file name")
    try:
        os.stat(path)
    except FileNotFoundError:
        pass
    except OSError as error:
        raise _cannot_write(path, error.strerror or str(error)) from error
    else:
        if not os.access(path, os.W_OK):
            raise _cannot_write(path, "it is read-only")
    if _is_special(path):
        return
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise _cannot_write(path, f"the folder {folder} does not exist")
    # Only an attempt tells: access() says yes to root even in /proc.
    probe = os.path.join(folder, f".{os.urandom(6).hex()}.tmp")
    try:
        open(probe, "xb").close()
    except OSError as error:
        raise _cannot_write(path, f"no file can be made in {folder} ({error.strerror})") from error
    finally:
        with suppress(OSError):
            os.unlink(probe)


def _is_special(path: str) -> bool:
    status = _status(path)
    return status is not None and not stat.S_ISREG(status.st_mode)


def _status(file: str | int) -> os.stat_result | None:
    try:
        return os.stat(file)
    except OSError:
        return None


def _cannot_write(path: str, reason: str) -> OutputError:
    return OutputError(f"Cannot write {'to stdout' if path == '-' else path}: {reason}.")
