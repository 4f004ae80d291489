"""Held-out log-density on real tables, for lcic with and without `-k auto`, and its rivals."""

import warnings

import numpy as np
from harness import Report, on_all_cores, verdict
from real_tables import load_tables, parse_options
from rivals import Kde, gaussians, gaussians_by_bic, gaussians_by_cross_validation

import lcic

warnings.simplefilter("ignore", lcic.LcicWarning)
HELD_OUT_SHARE = 0.25


def split(rows, seed):
    # Copies of a row stay on one side, or a spike on them would pass for a good fit.
    identities = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
    held_out = (np.random.default_rng(seed).random(len(rows)) < HELD_OUT_SHARE)[identities]
    return rows[~held_out], rows[held_out]


def gaussian_groups(count, seed):
    """The hard case: the rivals' model is the true one."""
    rng = np.random.default_rng(seed)
    rows, labels = rng.normal(size=(count + 2000, 6)), rng.integers(3, size=count + 2000)
    for label in range(3):
        shape, centre = np.eye(6) + rng.normal(size=(6, 6)) / 2, 3 * rng.normal(size=6)
        rows[labels == label] = rows[labels == label] @ shape + centre
    return rows[:count], rows[count:]


def scores(training, held_out, seed):
    fits = [
        lcic.fit(training, seed=seed, jobs=1),
        gaussians(training, 1),
        lcic.fit(training, components="auto", seed=seed, jobs=1),
        gaussians_by_bic(training, seed),
        gaussians_by_cross_validation(training, seed),
        Kde(training),
    ]
    return [fit.logpdf(held_out).mean() for fit in fits]


def cases(folder, most_splits):
    for name, (rows, _) in load_tables(folder).items():
        splits = range(min(most_splits, max(10, 6400 // len(rows))))  # small tables are noisier
        yield f"{name}, {len(rows)} x {rows.shape[1]}", [split(rows, seed) for seed in splits]
    for count in (100, 200):
        draws = [gaussian_groups(count, seed) for seed in range(min(most_splits, 12))]
        yield f"3 Gaussian groups, {count} x 6", draws


def main():
    options = parse_options(__doc__)
    report = Report(
        "Mean log-density of held-out rows",
        *["table", "splits", "`fit`", "one Gaussian", "`fit -k auto`", "Gaussians by BIC"],
        *["Gaussians by CV", "KDE", "`-k auto` less BIC", ""],
    )
    for name, splits in cases(options.folder, 30 if options.full else 4):
        results = np.array(on_all_cores(scores, [(*pair, at) for at, pair in enumerate(splits)]))
        leads = results[:, 2] - results[:, 3]
        lead = f"{leads.mean():+.2f} ± {leads.std(ddof=1) / len(leads) ** 0.5:.2f}"
        means = (f"{mean:.2f}" for mean in results.mean(axis=0))
        report.row(name, len(splits), *means, lead, verdict(leads.mean() > 0))


if __name__ == "__main__":
    main()
