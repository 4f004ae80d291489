"""Timing, memory and table printing for all the benchmarks."""

import argparse
import functools
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.csv

ROOT = Path(__file__).resolve().parent.parent
BREAST_CANCER = ROOT / "sample_data" / "breast_cancer.csv"
LCIC = Path(sys.executable).with_name("lcic")

# A child starts with its parent's peak memory, so a small process in between measures it.
_MEASURE = """
import os, sys, time
start = time.perf_counter()
pid = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ,
    file_actions=[(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)])
_, status, usage = os.wait4(pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""
_RSS_UNITS_A_MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def run(*command):
    done = subprocess.run(
        [sys.executable, "-S", "-c", _MEASURE, *map(str, command)], capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stderr}")
    seconds, peak = map(float, done.stdout.split())
    return Cost(seconds, peak / _RSS_UNITS_A_MEGABYTE)


def process(*command):
    return lambda: run(*command).seconds


def call(function):
    def timed():
        start = time.perf_counter()
        function()
        return time.perf_counter() - start

    return timed


def race(*timers, repeats, warm_up=True):
    """Each timer's median. They take turns, so that a busy spell slows them all."""
    rounds = [[timer() for timer in timers] for _ in range(warm_up + repeats)][warm_up:]
    return [sorted(times)[len(times) // 2] for times in zip(*rounds, strict=True)]


def as_table(values):
    return pa.table({f"c{at}": column for at, column in enumerate(values.T)})


def write_csv(path, values):
    pyarrow.csv.write_csv(as_table(values), path)
    return path


def size_parser(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--full", action="store_true", help="more rows, seeds and repeats")
    return parser


def on_all_cores(function, jobs):
    """`starmap` over processes with one thread each."""
    return list(_pool().map(function, *zip(*jobs, strict=True)))


@functools.cache
def _pool():
    """One for the whole run, since a worker takes seconds to import its libraries."""
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    return ProcessPoolExecutor(mp_context=get_context("spawn"))


class Report:
    """A Markdown table, printed as its rows come in."""

    def __init__(self, title, *header, file=None):
        self._file = file
        self._print(f"\n### {title}\n")
        self.row(*header)
        self.row(*["---"] * len(header))

    def row(self, *cells):
        self._print(f"| {' | '.join(map(str, cells))} |")

    def _print(self, line):
        print(line, flush=True)
        if self._file:
            print(line, file=self._file)


def verdict(met):
    return "met" if met else "MISSED"
