"""Whole commands and calls, each beside the least that a user would otherwise wait for."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import BREAST_CANCER, LCIC, Report, call, process, race, verdict, write_csv
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits
from truths import assorted, skewed_groups

import lcic

ALGORITHM_1 = ["--split", "0.5", "--unmixing", "pca", "--marginal", "mle"]
CLUSTER_SCRIPT = """
import sys, pandas
from sklearn.mixture import GaussianMixture
table = pandas.read_csv(sys.argv[1]).drop(columns=["id", "diagnosis"])
labels = GaussianMixture(2, random_state=0).fit_predict((table - table.mean()) / table.std())
pandas.DataFrame({"cluster": labels}).to_csv(sys.stdout, index=False)
"""


def five_gaussians(rows):
    with threadpool_limits(1):  # its best: on so few columns, BLAS threads only slow it
        GaussianMixture(5, n_init=5, random_state=0).fit(rows)


def contests(folder):
    """The work, what it runs beside, their timers, the repeats, and the ratio to stay under."""
    rng = np.random.default_rng(0)
    rows = assorted(10, rng).sample(1_000_000, rng)
    small = write_csv(folder / "small.csv", assorted(4, rng).sample(1000, rng))
    large = write_csv(folder / "large.csv", rows)
    fit = [LCIC, "fit", "-o", folder / "model.npz"]
    imports = process(sys.executable, "-c", "import numpy, click, pyarrow.csv")
    read = process(sys.executable, "-c", f"import pyarrow.csv as c; c.read_csv({str(large)!r})")
    yield (
        "`fit`, 1,000 x 4 CSV",
        "importing numpy, click, pyarrow",
        process(*fit, small),
        imports,
        15,
        2.0,
    )
    yield (
        "Algorithm 1, 1e6 x 10 CSV",
        "reading it with pyarrow",
        process(*fit, large, *ALGORITHM_1),
        read,
        7,
        1.6,
    )
    yield "`fit`, 1e6 x 10 CSV", "reading it with pyarrow", process(*fit, large), read, 5, 4.0

    cluster = process(LCIC, "cluster", BREAST_CANCER, "-k", 2, "--exclude", "id,diagnosis")
    script = process(sys.executable, "-c", CLUSTER_SCRIPT, BREAST_CANCER)
    yield (
        "`cluster -k 2`, breast cancer",
        "a pandas and GaussianMixture script",
        cluster,
        script,
        5,
        0.7,
    )

    model, gaussian = lcic.fit(rows), GaussianMixture().fit(rows)
    ours, theirs = call(lambda: model.logpdf(rows)), call(lambda: gaussian.score_samples(rows))
    yield "`Model.logpdf`, 1e6 x 10", "`score_samples` of one Gaussian", ours, theirs, 7, 1.0

    for name, distance in (("apart", 8), ("overlapping", 2)):
        groups = skewed_groups(100_000, 10, 5, rng, distance)[0]
        ours = call(lambda groups=groups: lcic.fit(groups, components=5))
        theirs = call(lambda groups=groups: five_gaussians(groups))
        yield (
            f"`fit` with k = 5, 1e5 x 10, groups {name}",
            "GaussianMixture(5, n_init=5)",
            ours,
            theirs,
            3,
            2.0,
        )


def main():
    report = Report("Speed", "work", "seconds", "beside", "seconds", "ratio", "at most", "")
    with tempfile.TemporaryDirectory() as folder:
        for work, beside, ours, theirs, repeats, most in contests(Path(folder)):
            own, other = race(ours, theirs, repeats=repeats)
            ratio = own / other
            report.row(
                work,
                f"{own:.3f}",
                beside,
                f"{other:.3f}",
                f"{ratio:.2f}",
                most,
                verdict(ratio <= most),
            )


if __name__ == "__main__":
    main()
