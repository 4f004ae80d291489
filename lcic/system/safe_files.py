"""Output that is either whole or absent, and the checks made before work starts."""

import errno
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from lcic.errors import OutputError
from lcic.system.descriptors import named_descriptor, open_descriptor
from lcic.system.permissions import copy_permissions

_STDIN, _STDOUT = 0, 1
# Renaming fails so for a mount point, for another user's file in a sticky folder, and for a file
# that is open on Windows.
_CANNOT_RENAME = (errno.EBUSY, errno.EXDEV, errno.EPERM, errno.EACCES)
# A temporary name then stays within 255 bytes in any script, with its dots and random part.
_NAME_CHARACTERS_KEPT = 40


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
            with open_descriptor(descriptor, "wb") as stream:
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


@contextmanager
def atomic_folder(path: str) -> Iterator[str]:
    """A folder to fill, which becomes `path` when whole. It never replaces anyone's files."""
    import shutil

    target = os.path.realpath(path)
    parent, name = os.path.split(target)
    try:
        exists = os.path.exists(target)
        if exists and (not os.path.isdir(target) or os.listdir(target)):
            raise OutputError(f"Cannot write parts to {path}: it must be a new or empty folder.")
        # A mounted folder cannot be renamed over, and may be all that other machines share.
        inside = exists and (os.path.ismount(target) or not os.access(parent, os.W_OK))
        staging = _temporary(target if inside else parent, name)
        os.mkdir(staging, 0o700 if exists else 0o777)
    except OSError as error:
        raise _cannot_write(path, error.strerror or str(error)) from error
    try:
        if exists:
            copy_permissions(target, staging)
        yield staging
        try:
            os.rename(staging, target)
        except OSError:  # Windows also refuses to rename over a folder.
            if not exists or set(os.listdir(target)) - {os.path.basename(staging)}:
                raise
            for entry in sorted(os.listdir(staging)):
                shutil.move(os.path.join(staging, entry), target)
        _sync_folder(target)
        _sync_folder(parent)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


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


def _stdout() -> BinaryIO:
    if sys.stdout is None:
        raise OSError("it is closed")
    sys.stdout.flush()
    return sys.stdout.buffer


@contextmanager
def _replacing(target: str) -> Iterator[BinaryIO]:
    folder, name = os.path.split(target)
    temporary = _temporary(folder, name)
    exists = os.path.exists(target)
    # A private file's new contents must not be readable while they are written.
    mode = 0o600 if exists else 0o666
    only_copy = False
    try:
        with open(temporary, "xb", opener=lambda at, flags: os.open(at, flags, mode)) as stream:
            yield stream
            stream.flush()
            if exists:
                with suppress(FileNotFoundError):
                    copy_permissions(target, temporary, stream.fileno())
            _sync(stream.fileno())
        try:
            os.replace(temporary, target)
        except OSError as error:
            if not exists or error.errno not in _CANNOT_RENAME:
                raise
            only_copy = True
            _copy_over(temporary, target)
            only_copy = False
        _sync_folder(folder)
    finally:
        if not only_copy:
            with suppress(OSError):
                os.unlink(temporary)


def _copy_over(whole: str, target: str) -> None:
    """Overwrites in place. The part past the old end goes first, so a full disk spoils nothing."""
    import shutil

    try:
        old_size = os.path.getsize(target)
        with open(whole, "rb") as source:
            source.seek(old_size)
            try:
                with open(target, "ab") as sink:
                    shutil.copyfileobj(source, sink)
            except BaseException:
                os.truncate(target, old_size)
                raise
        with open(whole, "rb") as source, open(target, "r+b") as sink:
            shutil.copyfileobj(source, sink)
            sink.truncate()
            _sync(sink.fileno())
    except OSError as error:
        raise OSError(f"{error.strerror}. The whole result is kept in {whole}") from error


def _temporary(folder: str, name: str) -> str:
    # The leading dot hides it from globs and from readers of Parquet folders.
    return os.path.join(folder, f".{name[:_NAME_CHARACTERS_KEPT]}.{os.urandom(6).hex()}.tmp")


def _sync(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":  # Its fsync stops at the drive's cache.
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def _sync_folder(folder: str) -> None:
    """Makes a rename survive a power cut. Windows and some file systems refuse to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


def _check_writable(path: str) -> None:
    if not path:
        raise OutputError("The output path is empty. Give a file name, or - for stdout.")
    if os.path.isdir(path) or path.endswith((os.sep, "/")):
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
    # The only sure test is to create a file: access() says yes to root even in /proc.
    probe = _temporary(folder, "")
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
