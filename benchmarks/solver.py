"""The univariate solver, sort included, beside R's logcondens and beside numpy's sort."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from harness import Report, call, race, size_parser, verdict

import lcic

R_SCRIPT = """
library(logcondens)
x <- readBin(commandArgs(TRUE)[1], "double", 1e7)
repeats <- if (length(x) <= 1000) 10 else 1
cat(system.time(for (i in seq_len(repeats)) activeSetLogCon(x, print = FALSE))[[3]] / repeats)
"""


def seconds_in_r(x):
    """NaN when R or logcondens is absent."""
    if not shutil.which("Rscript"):
        return np.nan
    with tempfile.TemporaryDirectory() as folder:
        x.tofile(path := Path(folder, "x"))
        Path(folder, "time.R").write_text(R_SCRIPT)
        done = subprocess.run(["Rscript", Path(folder, "time.R"), path], capture_output=True)
    return np.nan if done.returncode else float(done.stdout)


def milliseconds(x, with_r):
    """lcic's time and its rival's, taken back to back."""
    fit, sort = call(lambda: lcic.fit_univariate(x, marginal="mle")), call(lambda: np.sort(x))
    if not with_r:
        return 1000 * np.array(race(fit, sort, repeats=9))
    repeats = max(9, 1_000_000 // len(x))
    [before], in_r, [after] = (
        race(fit, repeats=repeats),
        seconds_in_r(x),
        race(fit, repeats=repeats),
    )
    return 1000 * np.array([(before + after) / 2, in_r])


def main():
    header = ["n", "lcic, ms", "beside", "ms", "ratio", "target", ""]
    report = Report("Univariate solver, normal data", *header)
    more = 3 if size_parser(__doc__).parse_args().full else 1
    for n, count, least in ((1000, 4, 300), (100_000, 1, 1000), (1_000_000, 1, None)):
        samples = np.random.default_rng(0).normal(size=(more * count, n))
        own, other = np.mean([milliseconds(x, with_r=bool(least)) for x in samples], axis=0)
        if least is None:
            beside, ratio = "`np.sort`", f"{own / other:.2f} of its time"
            target = ["at most 3", verdict(own <= 3 * other)]
        elif np.isnan(other):
            beside, ratio, target = "R's logcondens, which is absent", "", ["", ""]
        else:
            beside, ratio = "logcondens", f"{other / own:,.0f} times as fast"
            target = [f"at least {least:,}", verdict(other >= least * own)]
        report.row(f"{n:,}", f"{own:.3g}", beside, f"{other:,.1f}", ratio, *target)


if __name__ == "__main__":
    main()
