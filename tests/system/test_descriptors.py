"""Pipes that the caller left non-blocking, as Node.js and some job runners do."""

import os
import select
import subprocess

import pytest
from helpers import ENVIRONMENT, LCIC, ROOT

from lcic.system import descriptors
from lcic.tables import open_table


@pytest.mark.parametrize("can_poll", [True, False])
def test_a_pause_is_not_the_end_of_the_rows(monkeypatch, can_poll):
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    os.write(writing, b"a\n1.5\n")
    bursts, wait = [b"3.5\n", b"2.5\n"], descriptors._Waiting._wait

    def feed_then_wait(self):
        os.write(writing, bursts.pop()) if bursts else os.close(writing)
        wait(self)

    monkeypatch.setattr(descriptors._Waiting, "_wait", feed_then_wait)
    if not can_poll:
        monkeypatch.delattr(select, "poll")
    with open_table([f"/dev/fd/{reading}"]) as table:
        assert [chunk.values.tolist() for chunk in table.chunks([0])] == [[[1.5], [2.5], [3.5]]]
    assert not os.get_blocking(reading)
    os.close(reading)


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_a_full_pipe_is_waited_for(name):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    (model,) = ROOT.glob("tests/*/format_1/single.npz")
    command = [*LCIC, "sample", model, "-n", "20000", "-o", name]
    with subprocess.Popen(command, stdout=writing, env=ENVIRONMENT) as process:
        while select.select([], [writing], [], 0)[1] and process.poll() is None:
            select.select([], [], [], 0.01)
        os.close(writing)
        with open(reading, "rb") as pipe:
            lines = len(pipe.readlines())
    assert (process.returncode, lines) == (0, 20_001)
