"""The univariate solver, sort included, beside R's logcondens and beside numpy's sort."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from harness import Report, call, race, verdict

import lcic

R_SCRIPT = """
library(logcondens)
x <- readBin(commandArgs(TRUE)[1], "double", 1e7)
repeats <- if (length(x) <= 1000) 10 else 1
cat(system.time(for (i in seq_len(repeats)) activeSetLogCon(x, print = FALSE))[[3]] / repeats)
"""
SAMPLES = 3


def seconds_in_r(x):
    """None when R or logcondens is absent."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        x.tofile(path := Path(folder, "x"))
        Path(folder, "time.R").write_text(R_SCRIPT)
        done = subprocess.run(["Rscript", Path(folder, "time.R"), path], capture_output=True)
    return None if done.returncode else float(done.stdout)


def seconds_here(x):
    fit, sort = call(lambda: lcic.fit_univariate(x, marginal="mle")), call(lambda: np.sort(x))
    return race(fit, sort, repeats=max(9, 200_000 // len(x)))


def main():
    report = Report(
        "Univariate solver, normal data", "n", "lcic, ms", "beside", "ms", "ratio", "target", ""
    )
    for n, least in ((1000, 300), (100_000, 1000), (1_000_000, None)):
        samples = np.random.default_rng(0).normal(size=(SAMPLES, n))
        own, sort = 1000 * np.mean([seconds_here(x) for x in samples], axis=0)
        if least is None:
            ratio = own / sort
            rest = [
                "`np.sort`",
                f"{sort:.3g}",
                f"{ratio:.2f} of its time",
                "at most 3",
                verdict(ratio <= 3),
            ]
        elif None in (times := [seconds_in_r(x) for x in samples]):
            rest = ["R's logcondens is absent: install r-cran-logcondens", "", "", "", ""]
        else:
            other = 1000 * np.mean(times)
            ratio = other / own
            rest = [
                "logcondens",
                f"{other:,.0f}",
                f"{ratio:,.0f} times as fast",
                f"at least {least:,}",
                verdict(ratio >= least),
            ]
        report.row(f"{n:,}", f"{own:.3g}", *rest)


if __name__ == "__main__":
    main()
