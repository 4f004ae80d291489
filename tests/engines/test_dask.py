"""A real scheduler and two worker processes, all bound to 127.0.0.1."""

import json
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from distributed import Client
from helpers import ENVIRONMENT, SYNTHETIC, error_of, run

from lcic.tables import open_table

FLAGS = ["--weights", "w", "-k", "3"]
WORKER, SCHEDULER = "worker", "scheduler"
# The first worker to start on its third part kills a process of this cluster.
SABOTAGE = """
import contextlib, itertools, os
from lcic.engines import stream
def dask_setup(worker):
    healthy, calls = stream.scan_part, itertools.count(1)
    def scan_part(*arguments):
        if next(calls) == 3:
            with contextlib.suppress(FileExistsError):
                os.mkdir("sabotaged")
                os.kill({pid}, 9)
        return healthy(*arguments)
    stream.scan_part = scan_part
"""


@contextmanager
def cluster(folder, victim=None):
    def start(role, *flags):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", role, *local, *map(str, flags)]
        env = ENVIRONMENT | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
        return subprocess.Popen(command, env=env, cwd=folder, stderr=subprocess.DEVNULL)

    card = folder / "scheduler.json"
    processes = [start("scheduler", "--port", 0, "--scheduler-file", card)]
    pid = processes[0].pid if victim == SCHEDULER else "os.getpid()"
    (folder / "sabotage.py").write_text(SABOTAGE.format(pid=pid))
    worker = ["worker", "--scheduler-file", card, "--no-nanny", "--nthreads", 1]
    processes += [start(*worker, *["--preload", "sabotage.py"] * bool(victim)) for _ in range(2)]
    try:
        while not (card.exists() and card.read_text().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.05)
        address = json.loads(card.read_text())["address"]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def streamed(parts, tmp_path_factory):
    path = tmp_path_factory.mktemp("streamed") / "model.npz"
    run("fit", parts, *FLAGS, "-o", path, "--engine", "stream")
    return path


def test_a_cluster_fits_and_scores_as_one_process_does(parts, streamed, tmp_path):
    scoring = ["evaluate", streamed, parts, "--keep", "w", "--p-value", "-o"]
    with cluster(tmp_path) as (address, _):
        on_cluster = ["--engine", "dask", "--scheduler", address]
        assert not run("fit", parts, *FLAGS, "-o", tmp_path / "model.npz", *on_cluster).stderr
        run(*scoring, tmp_path / "scores", *on_cluster)
        assert "new or empty folder" in error_of(*scoring, tmp_path / "scores", *on_cluster)
        (tmp_path / "dirty.csv").write_text(SYNTHETIC.read_text() + "r,,1,1\nTotal,9,9,9\n")
        warnings = run("fit", "dirty.csv", "-o", "-", *on_cluster, cwd=tmp_path).stderr
    assert "looks like totals" in warnings and "dropped 1 of 1002 rows" in warnings
    assert (tmp_path / "model.npz").read_bytes() == streamed.read_bytes()
    run(*scoring, tmp_path / "scores.parquet")
    scores, expected = (pd.read_parquet(tmp_path / name) for name in ("scores", "scores.parquet"))
    pd.testing.assert_frame_equal(scores, expected)


def test_a_cluster_with_another_install_is_a_clear_error(parts, tmp_path):
    fit = ["fit", parts, "-o", tmp_path / "model.npz", "--scheduler"]
    with cluster(tmp_path) as (address, _), Client(address) as client:
        client.run(exec, "import lcic; lcic.__version__ = '0.0.1'")
        assert "another version of lcic (0.0.1)" in error_of(*fit, address)
        client.run(exec, "import sys; sys.modules['lcic'] = None")
        assert "has no lcic" in error_of(*fit, address)
        client.run_on_scheduler(exec, "import sys; sys.modules['lcic'] = None")
        assert "scheduler has no lcic" in error_of(*fit, address)


def test_one_large_csv_is_shared_among_workers(tmp_path):
    note = '"' + "two\n1,2,lines " * 70 + '"'
    rows = np.random.default_rng(0).gamma(3, size=(36_000, 2))
    path = tmp_path / "large.csv"
    path.write_text("a,b,note\n" + "".join(f"{a},{b},{note}\n" for a, b in rows))
    assert len(open_table([path]).parts([0, 1])) == 3
    fit = ["fit", path, "--exclude", "note", "-o", "-", "--jobs", 2, "--engine"]
    streamed = run(*fit, "stream").stdout
    assert json.loads(streamed)["rows"] == 36_000 and run(*fit, "dask").stdout == streamed


def test_a_worker_killed_mid_pass_changes_nothing(parts, streamed, tmp_path):
    with cluster(tmp_path, victim=WORKER) as (address, workers):
        run("fit", parts, *FLAGS, "-o", tmp_path / "model.npz", "--scheduler", address)
        assert {worker.poll() for worker in workers} == {None, -9}
    assert (tmp_path / "model.npz").read_bytes() == streamed.read_bytes()


def test_a_lost_scheduler_is_a_clear_error(parts, tmp_path):
    with cluster(tmp_path, victim=SCHEDULER) as (address, _):
        message = error_of("fit", parts, "-o", tmp_path / "model.npz", "--scheduler", address)
    assert f"lost the Dask scheduler at {address}" in message


def test_a_local_cluster_is_started_and_is_silent(parts, streamed, tmp_path):
    done = run("fit", parts, *FLAGS, "-o", tmp_path / "model.npz", "--engine", "dask", "--jobs", 2)
    assert done.stdout == done.stderr == ""
    assert (tmp_path / "model.npz").read_bytes() == streamed.read_bytes()


def test_an_absent_scheduler_is_a_clear_error(parts, tmp_path):
    with socket.socket() as held:  # bound, so that nothing else can be listening there
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        message = error_of("fit", parts, "-o", tmp_path / "model.npz", "--scheduler", address)
    assert f"no Dask scheduler answers at {address}" in message
