"""The density of --best, by likelihood: beside known truths, peers and published records.

`known` needs no data. `joint` and `conditional` read NAME.npz from --data:

- nltcs, plants, jester (Lowd and Davis, 2010), accidents and dna (Van Haaren and Davis, 2012) in
  their standard splits, and miniboone in Papamakarios's scaling: arrays train, valid and test.
  miniboone has no train, and is fitted to its 3,284 validation rows.
- yacht, concrete, kin8nm and power in Hernandez-Lobato's splits: arrays X, y, and is_test with one
  row for each split.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Report
from rivals import Kde, gaussians_by_bic
from scipy import stats
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import cross_val_predict

import lcic

warnings.simplefilter("ignore", lcic.LcicWarning)
# Mean negative log-likelihoods of the test rows. No one method holds all the records.
JOINT_RECORDS = {
    # The best in Watson and others (AISTATS 2023), and in Dang and others (PGM 2020).
    "nltcs": 5.99,
    "plants": 12.26,
    "jester": 51.29,
    # WinMine and ACMN, in Rooshenas and Lowd (ICML 2014).
    "accidents": 26.32,
    "dna": 80.03,
    # Not published: two small masked autoregressive networks, fitted to the same rows.
    "miniboone": 15.67,
}
# The better of NGBoost and deep ensembles in the NGBoost paper, which draws its own splits.
CONDITIONAL_RECORDS = {"yacht": 0.20, "concrete": 3.04, "kin8nm": -1.20, "power": 2.79}
SEEDS, FRESH_ROWS, KDE_ROWS = 5, 40_000, 4000
SPLITS, LONG_SPLITS, LONG_TABLE = 5, 1, 2000
TEST_ROWS, DRAWS = 300, 50


class NormalMixture:
    """Each part is a weight, a mean and a standard deviation."""

    def __init__(self, *parts):
        weights, self._means, self._deviations = np.transpose(parts)
        self._shares = weights / weights.sum()

    def rvs(self, count, random_state):
        part = random_state.choice(len(self._shares), count, p=self._shares)
        return random_state.normal(self._means[part], self._deviations[part])

    def logpdf(self, values):
        logs = stats.norm.logpdf(values[:, None], self._means, self._deviations)
        return np.logaddexp.reduce(logs + np.log(self._shares), axis=1)


TRUTHS = {
    "normal": stats.norm(),
    "exponential": stats.expon(),
    "uniform": stats.uniform(),
    "lognormal": stats.lognorm(1),
    "Student's t, 3": stats.t(3),
    "Pareto, 2": stats.pareto(2),
    "arcsine": stats.arcsine(),
    "two modes": NormalMixture((3, 0, 1), (1, 1.5, 1 / 3)),
    "claw": NormalMixture((5, 0, 1), *((1, mean / 2, 0.1) for mean in range(-2, 3))),
    "a far group": NormalMixture((9, 21, 2), (1, 10, 0.5)),
}


def table_of(values):
    return pd.DataFrame(values).add_prefix("x")


def fit(values):
    return lcic.fit(table_of(values), best=True, jobs=1)


def known_figures(truth, count, seed):
    """The KL divergences of lcic and its peers, and lcic's share of the true mass past the rows."""
    generator = np.random.default_rng([count, seed])
    rows, fresh = (truth.rvs(size, random_state=generator)[:, None] for size in (count, FRESH_ROWS))
    exact = truth.logpdf(fresh[:, 0])
    losses = exact - fit(rows).logpdf(table_of(fresh))
    is_outside = (fresh[:, 0] < rows.min()) | (fresh[:, 0] > rows.max())
    return (
        losses.mean(),
        (exact - gaussians_by_bic(rows).logpdf(fresh)).mean(),
        (exact[:KDE_ROWS] - Kde(rows).logpdf(fresh[:KDE_ROWS])).mean(),
        np.exp(-losses[is_outside]).mean() if is_outside.any() else np.nan,
    )


def known(_folder):
    report = Report(
        f"KL divergence from a known density, and the mass past the rows; medians of {SEEDS} seeds",
        *["density", "rows", "lcic", "Gaussian mixture", "KDE", "lcic's tails over the truth's"],
    )
    medians = []
    for name, truth in TRUTHS.items():
        for count in (100, 1000):
            runs = [known_figures(truth, count, seed) for seed in range(SEEDS)]
            medians.append(np.nanmedian(runs, axis=0))
            report.row(name, count, *(f"{figure:.3f}" for figure in medians[-1]))
    for summary in (np.mean, np.median):
        report.row(summary.__name__, "", *(f"{figure:.3f}" for figure in summary(medians, axis=0)))


def chow_liu_scores(train, test):
    """The log-probabilities of rows of 0 and 1, under the tree of greatest mutual information."""
    indicators = np.stack([1.0 - train, 1.0 * train])
    pairs = indicators.swapaxes(1, 2)[:, None] @ indicators + 0.25  # (label, label, column, column)
    pairs /= len(train) + 1
    first, second = pairs.sum(axis=1, keepdims=True), pairs.sum(axis=0, keepdims=True)
    information = (pairs * np.log(pairs / first / second)).sum(axis=(0, 1))
    tree = minimum_spanning_tree(np.triu(-1 - information, 1))
    order, parents = breadth_first_order(tree, 0, directed=False)
    children, parents, test = order[1:], parents[order[1:]], test.astype(int)
    steps = np.log(pairs / first)[test[:, parents], test[:, children], parents, children]
    return np.log(first[test[:, 0], 0, 0, 0]) + steps.sum(axis=1)


def joint(folder):
    report = Report(
        "Negative log-likelihood of a test row; the peer is a Chow-Liu tree, or Gaussians by BIC",
        *["set", "lcic", "peer", "record", "lcic's CPU seconds"],
    )
    for name, record in JOINT_RECORDS.items():
        with np.load(folder / f"{name}.npz") as arrays:
            parts = [arrays[part] for part in ("train", "valid") if part in arrays]
            train, test = np.concatenate(parts), arrays["test"]
        start = time.process_time()
        model = fit(train)
        seconds = time.process_time() - start
        if np.isin(train, (0, 1)).all():
            peer = chow_liu_scores(train, test)
        else:
            peer = gaussians_by_bic(train).logpdf(test)
        losses = -model.logpdf(table_of(test)).mean(), -peer.mean(), record
        report.row(name, *(f"{loss:.2f}" for loss in losses), f"{seconds:.0f}")


def crps(draws, truths):
    """The continuous ranked probability score of (rows, draws), without bias."""
    spread = np.abs(draws[:, :, None] - draws[:, None]).mean() * DRAWS / (DRAWS - 1)
    return np.abs(draws - truths[:, None]).mean() - spread / 2


def conditional_figures(train, test):
    """The loss and the CRPS of the last column: lcic's, then those of boosted trees with normal
    errors, whose spread is cross-validated."""
    model, table, truths = fit(train), table_of(test), test[:, -1]
    target = table.columns[-1]
    loss = (model.logpdf(table, ignore=[target]) - model.logpdf(table)).mean()
    draws = model.impute(table.drop(columns=target), predict=target, draws=DRAWS, seed=0)[target]
    trees, examples = HistGradientBoostingRegressor(random_state=0), (train[:, :-1], train[:, -1])
    error = (cross_val_predict(trees, *examples, cv=3) - train[:, -1]).std()
    peer = stats.norm(trees.fit(*examples).predict(test[:, :-1]), error)
    return (
        loss,
        -peer.logpdf(truths).mean(),
        crps(draws.to_numpy(float).reshape(-1, DRAWS), truths),
        crps(peer.rvs((DRAWS, len(test)), random_state=0).T, truths),
    )


def conditional(folder):
    report = Report(
        "The last column given the rest, from one joint fit. Heaps can flatter a loss, but no CRPS",
        *["set", "lcic's loss", "boosted trees'", "lcic's CRPS", "boosted trees'", "record loss"],
    )
    for name, record in CONDITIONAL_RECORDS.items():
        with np.load(folder / f"{name}.npz") as arrays:
            rows, splits = np.c_[arrays["X"], arrays["y"]], arrays["is_test"].astype(bool)
        runs = [
            conditional_figures(rows[~is_test], rows[is_test][:TEST_ROWS])
            for is_test in splits[: SPLITS if len(rows) < LONG_TABLE else LONG_SPLITS]
        ]
        report.row(name, *(f"{figure:.3f}" for figure in np.mean(runs, axis=0)), f"{record:.2f}")


def main():
    parts = {part.__name__: part for part in (known, joint, conditional)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    if options.part != "known" and options.data is None:
        parser.error(f"{options.part} needs --data")
    parts[options.part](options.data)


if __name__ == "__main__":
    main()
