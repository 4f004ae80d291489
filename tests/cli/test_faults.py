import os
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest
from helpers import ENVIRONMENT, LCIC, error_of, run

import lcic


def start(*arguments, **options):
    command = [*LCIC, *map(str, arguments)]
    return subprocess.Popen(command, env=ENVIRONMENT, stderr=subprocess.PIPE, **options)


def heed_interrupts():
    """A test run in the background inherits an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_during_a_write_leaves_the_old_file(data, number):
    Path("out.csv").write_text("old")
    arguments = ["sample", data / "model.npz", "-n", 10**9, "-o", "out.csv"]
    with start(*arguments, preexec_fn=heed_interrupts) as process:
        try:
            while not any(path.stat().st_size for path in Path().glob(".out.csv.*")):
                assert process.poll() is None
                time.sleep(0.01)
            process.send_signal(number)
            assert process.communicate(timeout=60)[1] == b""
        finally:
            process.kill()
    assert process.returncode == -number and Path("out.csv").read_text() == "old"
    assert number == signal.SIGKILL or os.listdir() == ["out.csv"]


@pytest.mark.parametrize("command", ["fit {}/rows.csv", "sample {}/model.npz -n 999"])
def test_running_out_of_room_leaves_the_old_file(data, command):
    def allow_one_kilobyte():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1024, 1024))

    Path("out").write_text("old")
    message = error_of(*command.format(data).split(), "-o", "out", preexec_fn=allow_one_kilobyte)
    assert "Cannot write out" in message
    assert Path("out").read_text() == "old" and os.listdir() == ["out"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("command", ["sample {}/model.npz -n 5", "inspect {}/model.npz"])
def test_a_full_disk_behind_stdout_is_an_error(data, command):
    with open("/dev/full", "wb") as full, start(*command.format(data).split(), stdout=full) as job:
        [message] = job.communicate()[1].decode().splitlines()
    assert job.returncode == 1 and "No space left" in message


def test_two_writers_leave_one_whole_model(data):
    writers = [start("fit", data / name, "-o", "m.json") for name in ("rows.csv", "fresh.csv")]
    assert [writer.communicate()[1] for writer in writers] == [b"", b""]
    assert lcic.load("m.json").rows in (1000, 4000) and os.listdir() == ["m.json"]


@pytest.mark.parametrize(
    "command",
    [
        "fit rows.csv -o link",
        "evaluate model.npz rows.csv -o model.npz",
        "evaluate model.npz rows.csv --summary -o rows.csv",
        "cluster rows.csv -k 2 --save-model rows.csv",
        "transform model.npz rows.csv -o link",
    ],
)
def test_an_input_is_never_overwritten(data, command):
    names = ("rows.csv", "model.npz")
    for name in names:
        shutil.copy(data / name, name)
    os.symlink("rows.csv", "link")
    assert "also the input" in error_of(*command.split())
    assert all(Path(name).read_bytes() == (data / name).read_bytes() for name in names)


def test_an_unwritable_output_is_refused_before_the_data_is_read():
    assert "does not exist" in error_of("fit", "-", "-o", "absent/m.npz", stdin="not a table")


def test_a_replaced_file_keeps_its_mode_and_its_link(data):
    Path("real.npz").touch(0o600)
    os.symlink("real.npz", "link.npz")
    run("fit", data / "rows.csv", "-o", "link.npz")
    assert Path("link.npz").is_symlink() and lcic.load("real.npz").rows == 1000
    assert os.stat("real.npz").st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 5', "Upgrade lcic"),
        ('"format": "lcic"', '"format": "other"', "not an lcic model"),
        ('"knots": [', '"knots": [1e9, ', "damaged"),
    ],
)
def test_a_newer_foreign_or_edited_model_gets_one_line(data, old, new, message):
    edited = (data / "mixture.json").read_text().replace(old, new)
    [line] = error_of("sample", "-", "-n", 1, stdin=edited).splitlines()
    assert message in line


def test_it_runs_as_cron_does(data):
    bare = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    text = (data / "rows.csv").read_text().replace("a", "größe", 1)
    assert not run("fit", "-", "-o", "m.npz", stdin=text, env={}).stderr
    assert run("sample", "m.npz", "-n", 1, env=bare).stdout.startswith("größe,b,c\n")
    assert "loadings" in run("inspect", "m.npz", env=bare).stdout


def test_a_closed_pipe_ends_an_endless_sample_quietly(data):
    with start("sample", data / "model.npz", "-n", 10**12, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"a,b,c\n"
        process.stdout.close()
        assert process.wait(timeout=60) == 0 and process.stderr.read() == b""
