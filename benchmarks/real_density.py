"""Held-out log-density on real tables: lcic with one component and with `-k auto`, and its rivals."""

import warnings

import numpy as np
from harness import Report, on_all_cores, verdict
from real_tables import load_tables, parse_options
from rivals import Kde, gaussians, gaussians_by_bic, gaussians_by_cross_validation

import lcic

warnings.simplefilter("ignore", lcic.LcicWarning)
HELD_OUT_SHARE = 0.25


def scores(rows, seed):
    # Copies of a row stay on one side, or a spike on them would pass for a good fit.
    identities = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    rng = np.random.default_rng(seed)
    held_out = (rng.random(len(rows)) < HELD_OUT_SHARE)[identities]
    training = rows[~held_out]
    fits = [
        lcic.fit(training, seed=seed, jobs=1),
        gaussians(training, 1),
        lcic.fit(training, components="auto", seed=seed, jobs=1),
        gaussians_by_bic(training, seed),
        gaussians_by_cross_validation(training, seed),
        Kde(training),
    ]
    return [fit.logpdf(rows[held_out]).mean() for fit in fits]


def main():
    options = parse_options(__doc__, seeds=10)
    tables = load_tables(options.folder)
    report = Report(
        f"Mean log-density of held-out rows, {options.seeds} splits",
        *["table", "`fit`", "one Gaussian", "`fit -k auto`", "Gaussians by BIC"],
        *["Gaussians by CV", "KDE", "above BIC"],
    )
    for name, (rows, _) in tables.items():
        means = np.mean(on_all_cores(scores, [(rows, seed) for seed in range(options.seeds)]), 0)
        size = f"{name}, {len(rows)} x {rows.shape[1]}"
        report.row(size, *(f"{mean:.2f}" for mean in means), verdict(means[2] > means[3]))


if __name__ == "__main__":
    main()
