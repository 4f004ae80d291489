import errno
import os
import shutil
import stat
import struct
import subprocess
import sys

import pytest

from lcic.errors import OutputError
from lcic.system.safe_files import atomic_folder, atomic_output, check_output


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


def test_the_folder_is_synced_after_the_rename(old, monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda at: synced.append((os.fstat(at).st_ino, old.read_bytes()))
    )
    put(old)
    assert synced == [(old.stat().st_ino, b"old"), (old.parent.stat().st_ino, b"new")]


def test_a_replaced_file_keeps_its_attributes(old):
    entries = [(1, 6, -1), (2, 4, 12345), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    access = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *each) for each in entries)
    attributes = {"user.origin": b"nightly", "system.posix_acl_access": access}
    try:
        for name, value in attributes.items():
            os.setxattr(old, name, value)
    except (AttributeError, OSError):
        pytest.skip("this file system has no attributes")
    put(old)
    assert {name: os.getxattr(old, name) for name in attributes} == attributes


@pytest.fixture
def mounted(monkeypatch):
    """What a bind mount answers to a rename over it."""

    def refuse(*_):
        raise OSError(errno.EBUSY, "Device or resource busy")

    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(os, "rename", refuse)


@pytest.mark.parametrize("content", [b"", b"n", b"longer than before"])
def test_a_mounted_file_is_overwritten_once_the_result_is_whole(old, mounted, content):
    put(old, content)
    assert (old.read_bytes(), list(old.parent.iterdir())) == (content, [old])


def test_a_mounted_file_without_room_loses_neither_version(old, mounted, monkeypatch):
    def fill_up(source, sink):
        sink.write(source.read(2))
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(shutil, "copyfileobj", fill_up)
    with pytest.raises(OutputError, match=r"No space.*kept in") as caught:
        put(old, b"longer than before")
    (kept,) = old.parent.glob(".old.*")
    assert (old.read_bytes(), kept.read_bytes()) == (b"old", b"longer than before")
    assert str(kept) in str(caught.value)


@pytest.mark.parametrize("is_mounted", [False, True])
def test_a_private_folder_stays_private(tmp_path, request, is_mounted):
    (target := tmp_path / "parts").mkdir(0o700)
    if is_mounted:
        request.getfixturevalue("mounted")
    with atomic_folder(str(target)) as staging:
        open(f"{staging}/part", "x").close()
        assert not os.listdir(target) and stat.S_IMODE(os.stat(staging).st_mode) == 0o700
    assert (os.listdir(tmp_path), os.listdir(target)) == (["parts"], ["part"])
    assert stat.S_IMODE(target.stat().st_mode) == 0o700
