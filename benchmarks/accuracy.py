"""Squared Hellinger distance to known densities, for the default fit and its rivals."""

import warnings

import numpy as np
from harness import Report, on_all_cores, size_parser, verdict
from rivals import Kde, gaussians_by_bic
from truths import OTHER_SHAPES, SETTINGS

import lcic

warnings.simplefilter("ignore", lcic.LcicWarning)
TARGETS = dict(zip(SETTINGS, (0.007, 0.019, 0.008, 0.003, 0.008, 0.005, 0.012), strict=True))
SHARE_OF_PAPER = 0.6  # the target for the other shapes
SEEDS, QUICK_RIVAL_SEEDS = 20, 2  # the rivals take most of the time, and no target rests on them


def errors(name, seed, with_rivals):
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
    if not with_rivals:
        return [*map(float, found), np.nan, np.nan]
    rivals = [gaussians_by_bic(rows, seed), Kde(rows)]
    return [*map(float, found), *(float(lcic.hellinger2(truth, fit, n=3000)) for fit in rivals)]


def main():
    rival_seeds = SEEDS if size_parser(__doc__).parse_args().full else QUICK_RIVAL_SEEDS
    names = [*SETTINGS, *OTHER_SHAPES]
    jobs = [(name, seed, seed < rival_seeds) for name in names for seed in range(SEEDS)]
    means = np.nanmean(np.reshape(on_all_cores(errors, jobs), (len(names), SEEDS, -1)), axis=1)
    rivals = ["Gaussian mixture", "KDE"]
    report = Report(
        f"Mean squared Hellinger distance, {SEEDS} seeds ({rival_seeds} for the last two rivals)",
        *["data", "rows", "lcic", "the paper's", "true directions", *rivals, "at most", ""],
    )
    for name, row in zip(names, means, strict=True):
        most = TARGETS.get(name, SHARE_OF_PAPER * row[1])
        figures = [f"{value:.4f}" for value in (*row, most)]
        report.row(name, (SETTINGS | OTHER_SHAPES)[name][0], *figures, verdict(row[0] <= most))


if __name__ == "__main__":
    main()
