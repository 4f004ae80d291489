"""Rerun the experiments of Kubal, Campbell and Robeva. Writes tables.md and figures to a folder."""

import importlib
import itertools
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import paper_figures as figures
from harness import Report, on_all_cores
from real_tables import accuracy, load_breast_cancer
from scipy import stats
from truths import Truth, gammas, normals, rotated, rotation, uniforms

import lcic

warnings.simplefilter("ignore", lcic.LcicWarning)
SIZES = (100, 500, 1000, 2000, 3000)
REPEATS = 5  # as in the paper
SPLIT_REPEATS = 20
CLUSTER_SEEDS = 10
# The joint MLE's runs for each d, at each of SIZES: fewer where each takes seconds.
JOINT_RUNS = {2: (5, 5, 5, 2, 2), 3: (5, 3, 2, 1, 1), 4: (5, 1, 1, 0, 0)}
SHARES = tuple(tenths / 10 for tenths in range(1, 10))
ALGORITHM_1 = {"unmixing": "pca", "split": 0.5, "marginal": "mle"}
TRUTHS = {
    "normal": lambda d, rng: rotated(normals(d), rng),
    "gamma": lambda d, rng: Truth(gammas(d), np.eye(d)),
    "cube": lambda d, rng: rotated(uniforms(d), rng),
}


def log_con_ica_from_random(rows, seed):
    """The likeliest of ten runs."""
    rng = np.random.default_rng(seed)
    starts = [rotation(rows.shape[1], rng) for _ in range(10)]
    fits = [lcic.fit(rows, unmixing=start, refine=True, marginal="mle", jobs=1) for start in starts]
    return max(fits, key=lambda fit: fit.logpdf(rows).mean())


def fitting(**options):
    return lambda rows, seed: lcic.fit(rows, seed=seed, jobs=1, **options)


METHODS = {
    "joint MLE": lambda rows, seed: lcic.fit_joint(rows),
    "LC-IC": fitting(**ALGORITHM_1),
    "LC-IC by ICA": fitting(**ALGORITHM_1 | {"unmixing": "ica"}),
    "LogConICA, 10 random starts": log_con_ica_from_random,
    "LogConICA from LC-IC": fitting(**ALGORITHM_1 | {"unmixing": "ica", "refine": True}),
    "default": fitting(),
} | {share: fitting(**ALGORITHM_1 | {"split": share}) for share in (*SHARES, "none")}


def trial(data, d, n, seed, methods):
    """Every method sees the same rows."""
    rng = np.random.default_rng([d, n, seed])
    truth = TRUTHS[data](d, rng)
    rows, records = truth.sample(n, rng), []
    lcic.fit(rows[:100], **ALGORITHM_1)  # so that no method pays for the imports
    if "joint MLE" in methods:
        importlib.import_module("lcic.logconcave.joint")
    for method in methods:
        start = time.process_time()
        model = METHODS[method](rows, seed)
        seconds = time.process_time() - start
        error = float(lcic.hellinger2(truth, model, n=10_000 if n < 5000 else 100_000, seed=seed))
        records.append({"d": d, "n": n, "method": method, "error": error, "seconds": seconds})
    return records


def is_run(method, d, n, seed):
    return method != "joint MLE" or seed < JOINT_RUNS[d][SIZES.index(n)]


def experiment(data, widths, sizes, methods, repeats=REPEATS):
    jobs = [
        (data, d, n, seed, [method for method in methods if is_run(method, d, n, seed)])
        for d, n, seed in itertools.product(widths, sizes, range(repeats))
    ]
    # The largest go first, so that no core is left waiting for one at the end.
    results = on_all_cores(trial, jobs[::-1])[::-1]
    return pd.DataFrame([record for records in results for record in records])


def by_size(data, methods, folder, file):
    results = experiment(data, (2, 3, 4), SIZES, methods)
    figures.curves(results, "n", ["error", "seconds"], folder / f"{data}.png")
    title = f"{data}: squared Hellinger error (milliseconds)"
    report = Report(title, "d", "method", *(f"n = {n}" for n in SIZES), file=file)
    for (d, method), runs in results.groupby(["d", "method"], sort=False):
        means = runs.groupby("n")[["error", "seconds"]].mean().to_numpy()
        cells = [f"{error:.4f} ({1000 * seconds:,.0f})" for error, seconds in means]
        report.row(d, method, *cells, *["not run"] * (len(SIZES) - len(cells)))


def pictures(folder):
    rng = np.random.default_rng(0)
    truths = {
        "normal": rotated([stats.norm(0, 6**0.5), stats.norm(0, 3**0.5)], rng),
        "gamma": Truth([stats.gamma(6), stats.gamma(3)], np.eye(2)),
    }
    cases = []
    for name, truth in truths.items():
        rows = truth.sample(1000, rng)
        fits = {method: METHODS[method](rows, 0) for method in ("joint MLE", "LC-IC", "default")}
        titled = {
            f"{key}, error {lcic.hellinger2(truth, fit):.4f}": fit for key, fit in fits.items()
        }
        cases.append((rows, {f"{name}: the truth": truth} | titled))
    figures.contours(cases, folder / "contours.png")


def split_ratio(folder, file):
    results = experiment("normal", (*range(2, 11), 15), [2000], [*SHARES, "none"], SPLIT_REPEATS)
    means = results.groupby(["d", "method"], sort=False).error.mean().unstack()
    header = ["d", *(f"r = {share}" for share in SHARES), "best r", "no split"]
    report = Report("Split ratio: squared Hellinger error", *header, file=file)
    for d, row in means.iterrows():
        errors = row[list(SHARES)]
        report.row(d, *(f"{error:.4f}" for error in errors), errors.idxmin(), f"{row['none']:.4f}")
    shown = results[results.d.isin((5, 10, 15)) & (results.method != "none")]
    shown = shown.assign(r=shown.method.astype(float), method="LC-IC")
    figures.curves(shown, "r", ["error"], folder / "split.png")


def cluster(rows, labels, options, seed):
    model = lcic.fit(rows, components=2, seed=seed, jobs=1, **options)
    return accuracy(model.predict(rows), labels), model


def breast_cancer(folder, file):
    table, two, labels = load_breast_cancer()
    resampled = ALGORITHM_1 | {"m_step": "resample", "tol": 0, "restarts": 1}
    runs = [
        (two, "the paper's", resampled | {"init": "random", "max_iter": 20}),
        (two, "defaults", {}),
        (table, "the paper's", resampled | {"init": "hierarchical", "max_iter": 15}),
        (table, "defaults", {}),
    ]
    header = ["columns", "settings", "median", "lowest", "highest"]
    report, panels = Report("Breast cancer: accuracy, %", *header, file=file), []
    for rows, name, options in runs:
        if options:  # the defaults are only drawn here: clustering.py scores them
            jobs = [(rows, labels, options, seed) for seed in range(CLUSTER_SEEDS)]
            scores = [score for score, _ in on_all_cores(cluster, jobs)]
            report.row(rows.shape[1], name, *(f"{f(scores):.1f}" for f in (np.median, min, max)))
        score, model = cluster(rows, labels, options, 0)
        panels.append((f"{rows.shape[1]} columns, {name}: {score:.1f}%", rows, model))
    figures.clusters(panels, labels, folder / "clusters.png")


def rate(folder, file):
    sizes = (300, 1000, 3000, 10_000, 30_000, 100_000)
    results = experiment("gamma", (1, 2, 4), sizes, ["LC-IC", "default"], repeats=6)
    figures.curves(results, "n", ["error"], folder / "rate.png")
    header = ["d", "method", f"n = {sizes[0]}", f"n = {sizes[-1]:,}", "exponent"]
    report = Report("The rate on gamma data", *header, file=file)
    for (d, method), runs in results.groupby(["d", "method"], sort=False):
        means = runs.groupby("n").error.mean()
        slope = np.polyfit(np.log(means.index), np.log(means), 1)[0]
        report.row(d, method, f"{means.iloc[0]:.4f}", f"{means.iloc[-1]:.6f}", f"{slope:.2f}")


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "tables.md", "w") as file:
        by_size("normal", ["joint MLE", "LC-IC", "default"], folder, file)
        by_size("gamma", ["joint MLE", "LC-IC", "default"], folder, file)
        pictures(folder)
        on_cubes = [
            "LC-IC by ICA",
            "LogConICA, 10 random starts",
            "LogConICA from LC-IC",
            "default",
        ]
        by_size("cube", on_cubes, folder, file)
        split_ratio(folder, file)
        breast_cancer(folder, file)
        rate(folder, file)
    print(f"\nThe tables and figures are in {folder}.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "build/paper"))
