"""How many processors and how much memory this process may use, also inside a container."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress

# If the system does not report its memory, a small laptop's is assumed, so large tables stream.
_ASSUMED_MEMORY = 2**32
_MEMORY_LIMITS = ("memory.max", "memory.high", "memory.limit_in_bytes")


def usable_cpus(root: str = "/") -> int:
    count = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        count = len(os.sched_getaffinity(0))
    for group in _cgroups("cpu", root):
        quota = _numbers(group, "cpu.max") or (
            _numbers(group, "cpu.cfs_quota_us") + _numbers(group, "cpu.cfs_period_us")
        )
        if len(quota) == 2 and all(quota):  # Without a quota, only the period is a number.
            count = min(count, math.ceil(quota[0] / quota[1]))
    return count


def usable_memory(root: str = "/") -> int:
    """In bytes: the machine's, or less where a container would kill or throttle the process."""
    groups = _cgroups("memory", root)
    limits = [size for group in groups for name in _MEMORY_LIMITS for size in _numbers(group, name)]
    return min([_physical_memory(), *limits])


def _physical_memory() -> int:
    if sys.platform == "win32":
        import ctypes

        kilobytes = ctypes.c_ulonglong()
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return 1024 * kilobytes.value or _ASSUMED_MEMORY
    with suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    return _ASSUMED_MEMORY


def _cgroups(controller: str, root: str) -> Iterator[str]:
    """The folders of version 2 and version 1, from the process's own group up to the top."""
    for line in _text_of(root, "proc/self/cgroup").splitlines() or ["0::/"]:
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            top = os.path.join(root, "sys/fs/cgroup", controller if controllers else "")
            levels = [level for level in group.split("/") if level]
            for depth in range(len(levels) + 1):
                yield os.path.join(top, *levels[:depth])


def _numbers(folder: str, name: str) -> list[int]:
    return [int(word) for word in _text_of(folder, name).split() if word.isdigit()]


def _text_of(folder: str, name: str) -> str:
    try:
        with open(os.path.join(folder, name), "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""
