"""Multiple imputation: how often pooled intervals cover, and how true a completed table is.

Each run draws a small table, hides cells of `y` at random given `x`, fits, and completes the table
several times. Rubin's rules then give 95% intervals for the mean of `y`, and for its slope on `x`.
Chained trees are mice's `cart`, which needs Rscript with the package mice.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Report, on_all_cores, size_parser, verdict
from scipy import stats
from scipy.spatial.distance import cdist

import lcic

ROWS, DRAWS = 200, 10
MISSING = (0.3, 0.5, 0.7)  # shares of `y`; the runs take them in turn
MEAN, SLOPE = 1.0, 0.6
TARGET = 0.92, 0.97

# One column has gaps, so one round of the chain is as good as many.
CART = """
files <- commandArgs(TRUE); tables <- read.csv(files[1]); set.seed(1)
fills <- lapply(split(tables[-1], tables$run), function(rows) {
  found <- mice::mice(rows, m = as.integer(files[3]), method = "cart", maxit = 1, printFlag = FALSE)
  mice::complete(found, "long")$y
})
writeLines(as.character(unlist(fills)), files[2])
"""


def tables(run):
    """A whole table, and the same with gaps. Every other run has skewed noise."""
    rng = np.random.default_rng(run)
    x, z = rng.normal(size=(2, ROWS))
    noise = (rng.gamma(4, size=ROWS) - 4) / 2 if run % 2 else rng.normal(size=ROWS)
    whole = pd.DataFrame({"x": x, "z": z, "y": MEAN + SLOPE * x + 0.4 * z + 0.7 * noise})
    # The chance of a gap is a probit in x, which runs from about 20% to 80% where half are missing.
    share = MISSING[run % len(MISSING)]
    hidden = 0.5 * x + np.sqrt(0.75) * rng.normal(size=ROWS) > stats.norm.isf(share)
    return whole, whole.assign(y=whole.y.mask(hidden))


def by_lcic(run):
    """(draws, rows): each completed `y`."""
    holed = tables(run)[1]
    drawn = lcic.fit(holed, best=True, jobs=1).impute(holed, draws=DRAWS, seed=run)
    return drawn.y.to_numpy().reshape(ROWS, DRAWS).T


def by_chained_trees(runs):
    """(runs, draws, rows): each completed `y`."""
    with tempfile.TemporaryDirectory() as folder:
        given, filled = Path(folder, "given.csv"), Path(folder, "filled.txt")
        holed = pd.concat({run: tables(run)[1] for run in range(runs)}, names=["run"])
        holed.droplevel(1).to_csv(given)
        subprocess.run(["Rscript", "-e", CART, given, filled, str(DRAWS)], check=True)
        return np.loadtxt(filled).reshape(runs, DRAWS, ROWS)


def has_mice():
    asked = ["Rscript", "-e", "library(mice)"]
    return shutil.which("Rscript") and not subprocess.run(asked, capture_output=True).returncode


def pooled(estimates, variances, freedom):
    """Rubin's estimate and the half-width of its 95% interval, by Barnard and Rubin's degrees of
    freedom. `freedom` is that of a table with no gaps."""
    between = (1 + 1 / DRAWS) * estimates.var(ddof=1)
    total = variances.mean() + between
    lost = between / total
    observed = (freedom + 1) / (freedom + 3) * freedom * (1 - lost)
    degrees = 1 / (lost**2 / (DRAWS - 1) + 1 / observed)
    return estimates.mean(), stats.t.isf(0.025, degrees) * np.sqrt(total)


def energy_distance(first, second):
    across = cdist(first, second).mean()
    return 2 * across - cdist(first, first).mean() - cdist(second, second).mean()


def figures(run, completed):
    """The error and the half-width for the mean and the slope, and the energy distance."""
    whole = tables(run)[0]
    x = (whole.x - whole.x.mean()).to_numpy()
    means, slopes = completed.mean(axis=1), completed @ x / (x @ x)
    residuals = completed - means[:, None] - slopes[:, None] * x
    mean, mean_width = pooled(means, completed.var(axis=1, ddof=1) / ROWS, ROWS - 1)
    slope, slope_width = pooled(slopes, residuals.var(axis=1, ddof=2) / (x @ x), ROWS - 2)
    distance = energy_distance(whole, whole.assign(y=completed[0]))
    return mean - MEAN, slope - SLOPE, mean_width, slope_width, distance


def add_rows(report, name, completed):
    found = np.array([figures(run, each) for run, each in enumerate(completed)])
    groups = {f"{share:.0%}": found[at :: len(MISSING)] for at, share in enumerate(MISSING)}
    for missing, own in (groups | {"all": found}).items():
        errors, widths = own[:, :2], own[:, 2:4]
        covered = (np.abs(errors) <= widths).mean(axis=0)
        met = ((covered >= TARGET[0]) & (covered <= TARGET[1])).all()
        report.row(
            name,
            missing,
            *(f"{each:.1%}" for each in covered),
            *(f"{each:+.3f}" for each in errors.mean(axis=0)),
            *(f"{each:.3f}" for each in 2 * widths.mean(axis=0)),
            f"{own[:, 4].mean():.4f}",
            verdict(met) if missing == "all" else "",
        )


def main():
    runs = 500 if size_parser(__doc__).parse_args().full else 60
    report = Report(
        f"Intervals pooled from {DRAWS} draws of {ROWS} rows, in {runs} runs",
        *("method", "missing", "mean covered", "slope covered", "bias of mean", "bias of slope"),
        *("width for mean", "width for slope", "energy distance", "92 to 97%"),
    )
    add_rows(report, "lcic", on_all_cores(by_lcic, [(run,) for run in range(runs)]))
    if has_mice():
        add_rows(report, "chained trees", by_chained_trees(runs))
    else:
        print("\nChained trees were skipped: they need Rscript, with the package mice.")


if __name__ == "__main__":
    main()
