"""The paths that Windows and macOS take, run here by taking away the names that they lack."""

import ctypes
import os
import signal
import stat
import subprocess
import sys
from types import SimpleNamespace

from helpers import ENVIRONMENT, LCIC, ROOT, SYNTHETIC

from lcic.system.resources import usable_memory
from lcic.system.signals import Stopped

WITHOUT_POSIX = """
import os, select, signal, sys
for name in '''sysconf chown fchown fchmod pread preadv sched_getaffinity listxattr getxattr
        setxattr removexattr get_blocking set_blocking fork getuid geteuid mkfifo
        O_DIRECTORY O_NONBLOCK O_CLOEXEC'''.split():
    vars(os).pop(name, None)
os.supports_fd.clear()
del signal.SIGHUP, signal.SIGPIPE, select.poll
sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios"]))
from lcic.cli.main import main
main()
"""


def output(command, *arguments, stdin):
    command = [*command, *map(str, arguments)]
    return subprocess.run(
        command, input=stdin, stdout=subprocess.PIPE, env=ENVIRONMENT, check=True
    ).stdout


def test_the_main_job_gives_the_same_bytes(tmp_path):
    model, results = tmp_path / "model.npz", []
    parquet = (ROOT / "sample_data" / "synthetic_new.parquet").read_bytes()
    model.touch(0o640)
    for command in LCIC, [sys.executable, "-c", WITHOUT_POSIX]:
        output(command, "fit", "-", "--exclude", "id", "-o", model, stdin=SYNTHETIC.read_bytes())
        results.append((model.read_bytes(), output(command, "evaluate", model, "-", stdin=parquet)))
    assert results[0] == results[1] and results[0][1].count(b"\n") == 201
    assert stat.S_IMODE(model.stat().st_mode) == 0o640


def test_windows_is_asked_for_its_memory(monkeypatch, tmp_path):
    def answer(pointer):
        ctypes.cast(pointer, ctypes.POINTER(ctypes.c_ulonglong))[0] = 3000

    kernel = SimpleNamespace(GetPhysicallyInstalledSystemMemory=answer)
    with monkeypatch.context() as patch:
        patch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
        patch.delattr(os, "sysconf")
        patch.setattr(sys, "platform", "win32")
        size, status = usable_memory(str(tmp_path)), Stopped(signal.SIGINT).die()
    assert (size, status) == (3000 * 1024, 130)
