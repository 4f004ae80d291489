"""Squared Hellinger distance to known densities, for the default fit and its rivals."""

import argparse
import warnings

import numpy as np
from harness import Report, on_all_cores, verdict
from rivals import Kde, gaussians_by_bic
from truths import OTHER_SHAPES, SETTINGS

import lcic

warnings.simplefilter("ignore", lcic.LcicWarning)
TARGETS = dict(zip(SETTINGS, (0.007, 0.019, 0.008, 0.003, 0.008, 0.005, 0.012), strict=True))
SHARE_OF_PAPER = 0.6  # the target for the other shapes


def errors(name, seed):
    count, make_truth, unmixing = (SETTINGS | OTHER_SHAPES)[name]
    rng = np.random.default_rng(seed)
    truth = make_truth(rng)
    rows = truth.sample(count, rng)
    fits = [
        lcic.fit(rows),
        lcic.fit(rows, unmixing=unmixing, split=0.5, marginal="mle"),
        lcic.fit(rows, unmixing=truth.unmixing),
    ]
    found = [lcic.hellinger2(truth, fit, n=20_000, seed=seed) for fit in fits]
    rivals = [gaussians_by_bic(rows, seed), Kde(rows)]
    return [*map(float, found), *(float(lcic.hellinger2(truth, fit, n=3000)) for fit in rivals)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    names, seeds = [*SETTINGS, *OTHER_SHAPES], range(options.seeds)
    jobs = [(name, seed) for name in names for seed in seeds]
    means = np.reshape(on_all_cores(errors, jobs), (len(names), len(seeds), -1)).mean(axis=1)
    rivals = ["Gaussian mixture", "KDE"]
    report = Report(
        f"Mean squared Hellinger distance, {len(seeds)} seeds",
        *["data", "rows", "lcic", "the paper's", "true directions", *rivals, "at most", ""],
    )
    for name, row in zip(names, means, strict=True):
        most = TARGETS.get(name, SHARE_OF_PAPER * row[1])
        figures = [f"{value:.4f}" for value in (*row, most)]
        report.row(name, (SETTINGS | OTHER_SHAPES)[name][0], *figures, verdict(row[0] <= most))


if __name__ == "__main__":
    main()
