"""`fit --best` beside the usual tool for samples, fills, predictions, densities and anomalies."""

import warnings

import numpy as np
import pandas as pd
import whole_peers as peers
from harness import Report, on_all_cores
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_predict
from whole_data import (
    CLASSES,
    CONTINUOUS,
    FILLED,
    MOST_ROWS,
    SAMPLED,
    Commands,
    encoded,
    find,
    is_category,
    many_valued,
    parse_options,
    read,
    split,
)

warnings.simplefilter("ignore")
_MOST_FOR_ARFPY = 1000  # training rows; past them it takes minutes a table
_COMPARED_ROWS = 1500
_HIDDEN_SHARE = 0.2


def told_apart(real, drawn):
    """LightGBM's cross-validated AUC between them: 0.5 is perfect."""
    order = np.random.default_rng(0).permutation(len(real) + len(drawn))
    features, is_real = encoded(real, drawn).iloc[order], order < len(real)
    chances = cross_val_predict(
        peers.boosted_trees(), features, is_real, cv=5, method="predict_proba"
    )
    return roc_auc_score(is_real, chances[:, 1])


def nearer_training(train, test, drawn):
    """The share of samples whose nearest real row is a training row: 0.5 is fresh, 1 is copied."""
    drawn = drawn[:_COMPARED_ROWS]
    distances = np.zeros((len(drawn), len(train) + len(test)), np.float32)
    for _, column in encoded(train, test, drawn).items():
        places = column.cat.codes if is_category(column) else column.rank(pct=True).fillna(-1)
        real, new = np.split(places.to_numpy(np.float32), [distances.shape[1]])
        distances += np.abs(new[:, None] - real).clip(max=1)
    lead = distances[:, len(train) :].min(axis=1) - distances[:, : len(train)].min(axis=1)
    return np.mean(np.sign(lead) + 1) / 2


def samples(name, path):
    train, test = split(read(path))
    made = [
        Commands(train).ask("sample", None, "-n", len(test), "--seed", 0),
        peers.sequential_trees(train),
    ]
    figures = [
        each
        for drawn in made
        for each in (told_apart(test, drawn), nearer_training(train, test, drawn))
    ]
    small = len(train) <= _MOST_FOR_ARFPY
    return [*figures, told_apart(test, peers.adversarial_forest(train)) if small else np.nan]


def with_holes(table):
    hidden = (np.random.default_rng(2).random(table.shape) < _HIDDEN_SHARE) & table.notna()
    return table.astype(object).where(~hidden).infer_objects(), hidden


def fill_error(truth, filled, hidden):
    """By column, relative to the error of the median or of the commonest label; then the mean."""
    ratios = []
    for (_, both), (_, where) in zip(encoded(truth, filled).items(), hidden.items(), strict=True):
        values = (both.cat.codes if is_category(both) else both).to_numpy(float)
        true, guess = values.reshape(2, -1)[:, where]
        guesses = (guess, pd.Series(true).mode()[0] if is_category(both) else np.median(true))
        own, naive = (
            np.mean(true != each if is_category(both) else abs(true - each)) for each in guesses
        )
        ratios += [own / naive] if naive else []
    return np.mean(ratios)


def fills(name, path):
    truth = read(path).drop(columns="placed", errors="ignore")
    truth = split(truth)[0] if len(truth) > MOST_ROWS // 4 else truth
    holed, hidden = with_holes(truth)
    answers = Commands(holed).ask("impute", holed), peers.miss_forest(holed)
    return [fill_error(truth, each, hidden) for each in answers]


def predictions(name, path):
    target = CLASSES[name]
    train, test = split(read(path))
    features = encoded(train.drop(columns=target), test)
    trees = peers.boosted_trees().fit(features[: len(train)], train[target])
    own = Commands(train).ask("impute", test.drop(columns=target), "--predict", target)[target]
    return [np.mean(each == test[target]) for each in (own, trees.predict(features[len(train) :]))]


def densities(name, path):
    """Repeated rows and common values are left out, and rounding is undone: no spikes to win on."""
    table = read(path)
    rows = table[many_valued(table)].dropna().drop_duplicates()
    rows = rows.loc[:, rows.apply(lambda column: column.value_counts().max() < len(column) / 10)]
    steps = rows.apply(lambda column: np.median(np.diff(np.unique(column)))).to_numpy()
    rows = rows + steps * (np.random.default_rng(3).random(rows.shape) - 0.5)
    train, test = split((rows - rows.mean()) / rows.std())
    models = Commands(train), Commands(train, ("-k", "auto"))
    own = [model.ask("evaluate", test).log_density.mean() for model in models]
    return [*own, peers.mixture_by_bic(train).score(test)]


def anomalies(name, path):
    """Trained on half the normal rows, up to 3,000."""
    with np.load(path) as data:
        rows, is_odd = data["X"].astype(float), data["y"] > 0
    order = np.random.default_rng(4).permutation(len(rows))
    train = order[~is_odd[order]][: min(np.sum(~is_odd) // 2, 3000)]
    test = order[~np.isin(order, train)][:MOST_ROWS]
    frame = pd.DataFrame(rows).add_prefix("x")
    own = Commands(frame.iloc[train]).ask("evaluate", frame.iloc[test], "--anomaly").anomaly
    return [
        roc_auc_score(is_odd[test], each)
        for each in (own, peers.neighbour_distance(rows[train], rows[test]))
    ]


def report(title, header, job, files):
    """`job` gives one table's figures, from its name and path."""
    table = Report(title, "table", *header)
    figures = np.array(on_all_cores(job, list(files.items())))
    for name, row in zip([*files, "mean"], [*figures, np.nanmean(figures, axis=0)], strict=True):
        table.row(name, *("" if np.isnan(each) else f"{each:.3f}" for each in row))


def main():
    parts = ["samples", "fills", "predictions", "densities", "anomalies"]
    options = parse_options(__doc__, parts)
    folder = options.folder
    sets = {path.stem: path for path in sorted(folder.rglob("*.npz"))} if folder else {}
    if "samples" in options.only:
        header = ["lcic: AUC", "closer", "trees: AUC", "closer", "arfpy: AUC"]
        report("Samples", header, samples, find(folder, SAMPLED.split()))
    if "fills" in options.only:
        report("Fills", ["lcic", "MissForest"], fills, find(folder, FILLED.split()))
    if "predictions" in options.only:
        report("Predictions", ["lcic", "LightGBM"], predictions, find(folder, CLASSES))
    if "densities" in options.only:
        header = ["`--best`", "`-k auto`", "Gaussians by BIC"]
        report("Densities", header, densities, find(folder, CONTINUOUS.split()))
    if "anomalies" in options.only and sets:
        report("Anomalies", ["lcic", "5 nearest neighbours"], anomalies, sets)


if __name__ == "__main__":
    main()
