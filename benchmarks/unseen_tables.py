"""`fit --best` on public tables that played no part in its development."""

import argparse
import itertools
import tempfile
from pathlib import Path

import numpy as np
import whole_peers as peers
from public_tables import saved, unseen_names
from sklearn.metrics import roc_auc_score
from whole_data import Commands, encoded, is_category, read, split
from whole_tables import fill_error, nearer_training, report, told_apart, with_holes

import lcic

_MIN_COUNT = 20
_SURPRISING = 15  # rows, that would break a rule if its columns were independent
_MOST_CLASSES = 6


def breaking(train, *others):
    """For each other table, the share of rows that break an order of two numbers, or a column's
    hold on another, that every training row keeps. The search shares no code with lcic's."""
    every = encoded(train, *others)
    cells = {
        name: (own.cat.codes.replace(-1, np.nan) if is_category(own) else own).to_numpy(float)
        for name, own in every.items()
    }
    count, broken = len(train), np.zeros(len(every), bool)
    for first, second in itertools.permutations(cells, 2):
        a, b = cells[first], cells[second]
        known = ~np.isnan(a + b)
        fitted = np.flatnonzero(known[:count])
        if not len(fitted):
            continue
        keys, at = np.unique(a[fitted], return_index=True)
        places = np.searchsorted(keys, a).clip(max=len(keys) - 1)
        tests = [lambda own, seen=keys[places] == a, to=fitted[at][places]: seen & (own != own[to])]
        if not (is_category(every[first]) or is_category(every[second])):
            tests.append(lambda own, a=a: a > own)
        shuffled = b.copy()
        shuffled[fitted] = np.random.default_rng(0).permutation(b[fitted])
        for test in tests:
            if not test(b)[fitted].any() and test(shuffled)[fitted].sum() >= _SURPRISING:
                broken |= test(b) & known
    ends = np.cumsum([count, *map(len, others)])
    return [each.mean() for each in np.split(broken, ends)[1:-1]]


def correction_gain(model, test):
    """In nats a row. The samples' mean of exp(-f) undoes the correction's part of Z."""
    own, drawn = (
        model.joint.log_correction(model._values(each)) for each in (test, model.sample(20_000, 0))
    )
    return own.mean() + np.log(np.exp(-drawn).mean())


def fitted_halves(path, *flags):
    """Without the columns that a default fit leaves out."""
    train, test = split(read(path))
    model = Commands(train, ("--best", *flags))
    drawn = model.ask("sample", None, "-n", len(test), "--seed", 0)
    return model, train[drawn.columns], test[drawn.columns], drawn


def samples(name, path):
    model, train, test, drawn = fitted_halves(path)
    by_trees = peers.sequential_trees(train)
    figures = (
        [told_apart(test, each), nearer_training(train, test, each), *breaking(train, each)]
        for each in (drawn, by_trees)
    )
    gain = correction_gain(lcic.load(model.path), model.saved(test))
    return [*itertools.chain(*figures), *breaking(train, test), gain]


def disclosure(name, path):
    """Whether a row's score tells that it was fitted, and what --min-count costs the samples."""
    found = []
    for flags in ((), ("--min-count", _MIN_COUNT)):
        model, train, test, drawn = fitted_halves(path, *flags)
        scores = [model.ask("evaluate", each).log_density for each in (train, test)]
        is_fitted = np.arange(len(train) + len(test)) < len(train)
        found += [
            roc_auc_score(is_fitted, np.nan_to_num(np.concatenate(scores))),
            told_apart(test, drawn),
        ]
    return found


def fills(name, path):
    truth = split(read(path))[0]
    holed, hidden = with_holes(truth)
    model = Commands(holed)
    kept = list(lcic.load(model.path).columns)
    by_forests = peers.miss_forest(encoded(holed[kept]))
    pairs = (truth[kept], model.ask("impute", holed)), (encoded(truth[kept]), by_forests)
    return [fill_error(*pair, hidden[kept]) for pair in pairs]


def predictions(name, path):
    """The mean over the columns that have a few classes, and the worst gap to LightGBM."""
    model, train, test, _ = fitted_halves(path)
    found = []
    for target in (each for each in train if 1 < train[each].nunique() <= _MOST_CLASSES):
        known, asked = (each.dropna(subset=target) for each in (train, test))
        features = encoded(known.drop(columns=target), asked)
        classes = encoded(known[[target]], asked).iloc[:, 0].astype("category").cat.codes
        trees = peers.boosted_trees().fit(features[: len(known)], classes[: len(known)])
        own = model.ask("impute", asked.drop(columns=target), "--predict", target)
        pairs = encoded(asked[[target]], own).to_numpy().reshape(2, -1)
        theirs = trees.predict(features[len(known) :]) == classes[len(known) :]
        found.append([np.mean(pairs[0] == pairs[1]), theirs.mean()])
    if not found:
        return [np.nan] * 3
    return [*np.mean(found, axis=0), -np.diff(found).max()]


JOBS = {
    "samples": (
        samples,
        *["lcic: AUC", "closer", "impossible", "trees: AUC", "closer", "impossible"],
        *["unseen rows: impossible", "the correction's gain"],
    ),
    "fills": (fills, "lcic", "MissForest"),
    "predictions": (predictions, "lcic", "LightGBM", "worst gap"),
    "disclosure": (disclosure, "membership AUC", "samples' AUC", "with --min-count 20", "and AUC"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=12, help="how many to draw")
    parser.add_argument("--only", nargs="+", choices=JOBS, default=list(JOBS))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        files = {name: saved(name, Path(folder)) for name in unseen_names(options.tables)}
        for title in options.only:
            job, *header = JOBS[title]
            report(title.capitalize(), header, job, files)


if __name__ == "__main__":
    main()
