"""Giving a new file or folder the owner, mode and attributes of the one that it replaces."""

import os
import stat
from contextlib import suppress

_ACCESS_LISTS = ("system.posix_acl_access", "system.posix_acl_default")
# These attributes certify the old file's contents, and would be wrong for the new.
_NOT_COPIED = ("security.capability", "security.ima", "security.evm")


def copy_permissions(old: str, new: str, descriptor: int | None = None) -> None:
    """Copies what the system allows: only root may give a file away, and some have no owners.

    A `descriptor` of `new` is safer than its name, which another process might point elsewhere.
    """
    status = os.stat(old)
    target = new if descriptor is None or os.chmod not in os.supports_fd else descriptor
    with suppress(OSError, AttributeError):
        os.chown(target, -1, status.st_gid)
        os.chown(target, status.st_uid, -1)
    with suppress(OSError, AttributeError):
        _copy_attributes(old, target)
    with suppress(OSError):
        os.chmod(target, stat.S_IMODE(status.st_mode))


def _copy_attributes(old: str, new: str | int) -> None:
    for name in _ACCESS_LISTS:  # A list inherited from the folder would let more people in.
        with suppress(OSError):
            os.removexattr(new, name)
    # The access lists are set last, since they may take away the right to write the others.
    for name in sorted(os.listxattr(old), key=_ACCESS_LISTS.__contains__):
        if name not in _NOT_COPIED:
            with suppress(OSError):
                os.setxattr(new, name, os.getxattr(old, name))
