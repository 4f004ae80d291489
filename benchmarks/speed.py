"""Whole commands and calls, each beside the least that a user would otherwise wait for."""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from harness import (
    BREAST_CANCER,
    LCIC,
    Report,
    call,
    process,
    race,
    size_parser,
    verdict,
    write_csv,
)
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits
from truths import assorted, curved, skewed_groups

import lcic

ALGORITHM_1 = ["--split", "0.5", "--unmixing", "pca", "--marginal", "mle"]
SPACINGS = {"apart": 8, "overlapping": 2}
READ_SCRIPT = "import sys, pyarrow.csv; table = pyarrow.csv.read_csv(sys.argv[1])"
# Arrow's own converters would import pandas.
EIGH_SCRIPT = f"""{READ_SCRIPT}
import numpy
columns = [numpy.from_dlpack(column.combine_chunks()) for column in table.columns]
numpy.linalg.eigh(numpy.cov(columns))
"""
CLUSTER_SCRIPT = """
import sys, pandas
from sklearn.mixture import GaussianMixture
table = pandas.read_csv(sys.argv[1]).drop(columns=["id", "diagnosis"])
labels = GaussianMixture(2, random_state=0).fit_predict((table - table.mean()) / table.std())
pandas.DataFrame({"cluster": labels}).to_csv(sys.stdout, index=False)
"""
BIC_SCRIPT = """
import sys, numpy
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits
threadpool_limits(1)  # its best: on so few columns, threads only slow it
rows = numpy.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
rows = (rows - rows.mean(axis=0)) / rows.std(axis=0)
fits = [GaussianMixture(k, random_state=0).fit(rows) for k in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)]
min(fits, key=lambda fit: fit.bic(rows))
"""


class Contest(NamedTuple):
    work: str
    ours: Any
    beside: str
    theirs: Any
    repeats: int
    most: float  # the ratio to stay under


def python(script, *arguments):
    return process(sys.executable, "-c", script, *arguments)


def fit(table, *flags, model="model.npz"):
    return process(LCIC, "fit", table, "-o", table.with_name(model), *flags)


def small_tables(folder, rng):
    table = write_csv(folder / "small.csv", assorted(4, rng).sample(1000, rng))
    imports = python("import numpy, click, pyarrow.csv")
    yield Contest(
        "`fit`, 1,000 x 4", fit(table), "importing numpy, click, pyarrow", imports, 11, 1.6
    )
    shapes = {"three groups": skewed_groups(1000, 4, 3, rng, 5)[0], "a curve": curved(1000, rng)}
    for name, rows in shapes.items():
        table = write_csv(folder / "shaped.csv", rows)
        ours, theirs = fit(table, "-k", "auto"), python(BIC_SCRIPT, table)
        yield Contest(f"`fit -k auto`, 1,000 x 4, {name}", ours, "a BIC script", theirs, 3, 0.6)
    ours = process(LCIC, "cluster", BREAST_CANCER, "-k", 2, "--exclude", "id,diagnosis")
    beside, theirs = "a pandas and GaussianMixture script", python(CLUSTER_SCRIPT, BREAST_CANCER)
    yield Contest("`cluster -k 2`, breast cancer", ours, beside, theirs, 1, 0.7)


def long_table(folder, rng):
    rows = assorted(10, rng).sample(1_000_000, rng)
    table = write_csv(folder / "long.csv", rows)
    read = "reading it with pyarrow", python(READ_SCRIPT, table)
    yield Contest("Algorithm 1, 1e6 x 10", fit(table, *ALGORITHM_1), *read, 3, 1.6)
    yield Contest("`fit`, 1e6 x 10", fit(table), *read, 5, 1.6)
    model, gaussian = lcic.fit(rows), GaussianMixture(init_params="random").fit(rows)
    ours, theirs = call(lambda: model.logpdf(rows)), call(lambda: gaussian.score_samples(rows))
    yield Contest("`Model.logpdf`, 1e6 x 10", ours, "`score_samples` of one Gaussian", theirs, 5, 1)


def wide_table(folder, rng):
    """Correlated, so that the fit must whiten, which is its dearest way."""
    rows = rng.gamma(3, size=(3000, 2000))
    table = write_csv(folder / "wide.csv", rows + rows[:, :20] @ rng.normal(size=(20, 2000)) / 5)
    beside = "reading it, and one `eigh` of its covariance"
    yield Contest("`fit`, 3,000 x 2,000", fit(table), beside, python(EIGH_SCRIPT, table), 1, 3)


def five_gaussians(rows):
    with threadpool_limits(1):  # its best: on so few columns, BLAS threads only slow it
        GaussianMixture(5, n_init=5, random_state=0).fit(rows)


def mixtures(folder, rng):
    for name, distance in SPACINGS.items():
        rows = skewed_groups(100_000, 10, 5, rng, distance)[0]
        ours = call(lambda rows=rows: lcic.fit(rows, components=5))
        theirs = call(lambda rows=rows: five_gaussians(rows))
        work = f"`lcic.fit` with k = 5, 1e5 x 10, groups {name}"
        yield Contest(work, ours, "GaussianMixture(5, n_init=5)", theirs, 1, 2)


def at_once(*timers):
    def both():
        with ThreadPoolExecutor(len(timers)) as pool:
            list(pool.map(lambda timer: timer(), timers))

    return call(both)


def threads(folder, rng, extra_repeats):
    report = Report(
        "`fit -k 5` on 1e5 x 10, by threads",
        *["groups", "`--jobs 1`, s", "`--jobs 2`, s", "ratio"],
        *["two processes at once, each per fit", "at most", ""],
    )
    for name, distance in SPACINGS.items():
        table = write_csv(folder / "groups.csv", skewed_groups(100_000, 10, 5, rng, distance)[0])
        single, double = (fit(table, "-k", 5, "--jobs", jobs) for jobs in (1, 2))
        pair = at_once(single, fit(table, "-k", 5, "--jobs", 1, model="other.npz"))
        one, two, both = race(single, double, pair, repeats=1 + extra_repeats, warm_up=False)
        figures = (f"{each:.2f}" for each in (one, two, two / one, both / one / 2))
        report.row(name, *figures, 0.6, verdict(two <= 0.6 * one))


def main():
    extra_repeats = 4 * size_parser(__doc__).parse_args().full
    report = Report("Speed", "work", "seconds", "beside", "seconds", "ratio", "at most", "")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for contests in (small_tables, long_table, wide_table, mixtures):
            for each in contests(folder, np.random.default_rng(0)):
                repeats = each.repeats + extra_repeats
                own, other = race(each.ours, each.theirs, repeats=repeats, warm_up=repeats > 3)
                figures = f"{own:.3f}", each.beside, f"{other:.3f}", f"{own / other:.2f}"
                report.row(each.work, *figures, each.most, verdict(own <= each.most * other))
        threads(folder, np.random.default_rng(0), extra_repeats)


if __name__ == "__main__":
    main()
