import errno
import os
import stat
import subprocess
import sys

import pytest

from lcic.errors import OutputError
from lcic.system.safe_files import atomic_output, check_output


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old"
    path.write_bytes(b"old")
    return path


def put(path, content=b"new"):
    with atomic_output(path) as stream:
        stream.write(content)


def run(code, **streams):
    command = [sys.executable, "-c", f"from lcic.system.safe_files import *\n{code}"]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, **streams)


def test_a_replaced_file_keeps_its_mode_and_its_symlink(old, tmp_path):
    old.chmod(0o640)
    link = tmp_path / "link"
    link.symlink_to("old")
    put(link)
    assert link.is_symlink()
    assert (old.read_bytes(), stat.S_IMODE(old.stat().st_mode)) == (b"new", 0o640)


def test_a_new_file_obeys_the_umask(tmp_path):
    before = os.umask(0o027)
    try:
        put(tmp_path / ("n" * 255))
    finally:
        os.umask(before)
    assert [stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()] == [0o640]


@pytest.mark.parametrize(
    ("raised", "seen"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "No space left on device"), OutputError),
        (BrokenPipeError(), BrokenPipeError),
    ],
)
def test_a_failure_leaves_the_old_file_and_nothing_else(old, raised, seen):
    with pytest.raises(seen), atomic_output(old) as stream:
        stream.write(b"half")
        raise raised
    assert (old.read_bytes(), list(old.parent.iterdir())) == (b"old", [old])


def test_two_writers_leave_one_whole_file(old):
    with atomic_output(old) as slow:
        slow.write(b"slow ")
        put(old, b"a quick and long one")
        slow.write(b"one")
    assert old.read_bytes() == b"slow one"


def test_a_fifo_is_written_in_place(tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    check_output(fifo)
    reading = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
    put(fifo)
    assert (os.read(reading, 9), fifo.is_fifo()) == (b"new", True)
    os.close(reading)


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_stdout_that_appends_to_a_file(old, name):
    with old.open("ab") as stdout:
        run(f"with atomic_output({name!r}) as s: s.write(b'+new')", stdout=stdout, check=True)
    assert old.read_bytes() == b"old+new"


def test_an_input_is_never_an_output(old, tmp_path):
    (tmp_path / "soft").symlink_to(old)
    os.link(old, tmp_path / "hard")
    for name in "old", "soft", "hard":
        with pytest.raises(OutputError, match="also the input"):
            check_output(tmp_path / name, [str(old)])
    with old.open("rb") as stdin:
        assert "input on stdin" in run(f"check_output({str(old)!r}, ['-'])", stdin=stdin).stderr
    with old.open("ab") as stdout:
        assert "also the input" in run(f"check_output(None, [{str(old)!r}])", stdout=stdout).stderr
    check_output(os.devnull, [os.devnull])


def test_unwritable_outputs_are_refused_without_a_trace(old, tmp_path):
    for path, reason in (tmp_path, "folder"), (tmp_path / "no/x", "not exist"), (old / "x", "old"):
        with pytest.raises(OutputError, match=reason):
            check_output(path)
    check_output(tmp_path / "new", [str(old)])
    assert list(tmp_path.iterdir()) == [old]
