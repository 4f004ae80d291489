import os
import pty
import re
import select
import subprocess
from contextlib import suppress

import pandas as pd
from helpers import CANCER, ENVIRONMENT, LCIC

import lcic

COLOUR = re.compile(r"\x1b\[[0-9;]*3[0-8][0-9;]*m")


def on_terminal(*arguments, feed=None, **variables):
    """What an 80-column terminal is sent. `feed` goes to stdin once a bar is seen."""
    master, slave = pty.openpty()
    env = {name: value for name, value in ENVIRONMENT.items() if name != "NO_COLOR"}
    env |= {"TERM": "xterm-256color", "COLUMNS": "80", "LC_ALL": "C.UTF-8"} | variables
    command, shown = [*LCIC, *map(str, arguments)], b""
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=slave, stderr=slave, env=env
    ) as job:
        os.close(slave)
        with suppress(OSError):  # how Linux says that the other end has closed
            while select.select([master], [], [], 60)[0] and (piece := os.read(master, 4096)):
                shown += piece
                if feed and b"0:00:" in shown:
                    job.stdin.write(feed)
                    job.stdin.close()
                    feed = None
    os.close(master)
    return shown.decode()


def test_slow_work_gets_a_bar_and_then_a_summary(data):
    shown = on_terminal("fit", "-", "-o", "m.npz", feed=(data / "rows.csv").read_bytes())
    assert shown.index("0:00:") < shown.index("One density on 3 columns, from 1,000 rows")


def test_no_color_is_honoured(data):
    arguments = ["check", data / "model.npz", data / "fresh.csv"]
    assert COLOUR.search(on_terminal(*arguments))
    assert not COLOUR.search(on_terminal(*arguments, NO_COLOR="1"))


def test_inspect_gives_each_of_thirty_axes_one_line_of_eighty_columns():
    lcic.fit(pd.read_csv(CANCER).iloc[:, 1:-1]).save("m.npz")
    lines = re.sub(r"\x1b\[[0-9;]*m", "", on_terminal("inspect", "m.npz")).splitlines()
    assert max(map(len, lines)) <= 80
    assert [int(line.split()[0]) for line in lines if "█" in line] == list(range(1, 31))
