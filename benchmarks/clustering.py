"""Clustering accuracy on labelled tables, and the count that `cluster -k auto` finds."""

import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from harness import LCIC, Report, on_all_cores, verdict, write_csv
from real_tables import accuracy, load_tables, parse_options
from rivals import gaussians, gaussians_by_bic
from truths import skewed_groups

import lcic

warnings.simplefilter("ignore", lcic.LcicWarning)
TARGETS = {"breast cancer": 93.0, "its two columns": 77.7}
# rows, columns, groups, and the shape of their gamma sources
GROUPS = [(1500, 2, 3, 1), (2000, 3, 2, 2), (3000, 4, 4, 1), (2000, 3, 1, 1)]


def accuracies(rows, labels, seed):
    k = len(set(labels))
    fits = lcic.fit(rows, components=k, seed=seed, jobs=1), gaussians(rows, k, seed)
    return [accuracy(fit.predict(rows), labels) for fit in fits]


def counts_found(n, d, k, shape, seed):
    rows, _ = skewed_groups(n, d, k, np.random.default_rng(seed), distance=10, shape=shape)
    with tempfile.TemporaryDirectory() as folder:
        table, model = write_csv(Path(folder, "rows.csv"), rows), Path(folder, "model.npz")
        command = [LCIC, "cluster", table, "-k", "auto", "--save-model", model, "--jobs", "1"]
        subprocess.run(command, check=True, capture_output=True)
        return len(lcic.load(model).weights), gaussians_by_bic(rows).mixture.n_components


def main():
    options = parse_options(__doc__)
    seeds = range(10 if options.full else 3)
    tables = {
        name: pair for name, pair in load_tables(options.folder).items() if pair[1] is not None
    }
    results = on_all_cores(
        accuracies, [(*pair, seed) for pair in tables.values() for seed in seeds]
    )
    results = np.reshape(results, (len(tables), len(seeds), 2))
    report = Report(
        f"Median accuracy with the true k, %, {len(seeds)} seeds",
        "table",
        "lcic",
        "GaussianMixture",
        "at least",
        "",
    )
    for name, (own, other) in zip(tables, np.median(results, axis=1), strict=True):
        target = [TARGETS[name], verdict(own >= TARGETS[name])] if name in TARGETS else ["", ""]
        report.row(name, f"{own:.1f}", f"{other:.1f}", *target)
    own, other = results.mean(axis=(0, 1))
    report.row(
        "mean of all runs", f"{own:.2f}", f"{other:.2f}", f"{other:.2f}", verdict(own >= other)
    )

    report = Report(
        "Skewed groups",
        "rows x columns",
        "gamma shape",
        "true k",
        "`-k auto` is right",
        "median k by BIC",
    )
    for n, d, k, shape in GROUPS:
        own, other = np.transpose(
            on_all_cores(counts_found, [(n, d, k, shape, seed) for seed in seeds])
        )
        report.row(
            f"{n} x {d}", shape, k, f"{(own == k).sum()} of {len(own)}", f"{np.median(other):g}"
        )


if __name__ == "__main__":
    main()
