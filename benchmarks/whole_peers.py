"""What people use for each job of a whole-table model. As a script: PEER TABLE.csv OUT.csv."""

import sys
import warnings

import numpy as np
import pandas as pd
from whole_data import encoded, is_category

_LEAF_ROWS = 20
_TREES, _ROUNDS = 50, 3


def _matrix(table):
    """Categories as codes, with gaps left as NaN."""
    columns = (
        each.cat.codes.replace(-1, np.nan) if is_category(each) else each
        for _, each in table.items()
    )
    return np.column_stack([each.to_numpy(float) for each in columns])


def sequential_trees(table):
    """As in synthpop: each column is a real cell from the leaf that the earlier columns reach."""
    from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

    rng, features = np.random.default_rng(0), encoded(table)
    real = _matrix(features)
    real = np.where(np.isnan(real), np.nanmin(real, axis=0) - 1, real)
    donors = rng.integers(len(real), size=(1, len(real)))
    for at in range(1, real.shape[1]):
        kind = (
            DecisionTreeClassifier if is_category(features.iloc[:, at]) else DecisionTreeRegressor
        )
        tree = kind(min_samples_leaf=_LEAF_ROWS, random_state=0).fit(real[:, :at], real[:, at])
        leaves, reached = tree.apply(real[:, :at]), tree.apply(real[donors.T, np.arange(at)])
        order = leaves.argsort()
        first, last = (np.searchsorted(leaves[order], reached, side) for side in ("left", "right"))
        donors = np.vstack([donors, order[rng.integers(first, last)]])
    return pd.DataFrame(
        {name: table[name].to_numpy()[own] for name, own in zip(table, donors, strict=True)}
    )


def adversarial_forest(table):
    """arfpy takes no gaps, so they become medians or a label. Its numbers are then clipped and
    rounded as the table's are, without which any classifier would spot them."""
    if not hasattr(np, "in1d"):  # arfpy 0.1.1 calls it, and numpy 2.4 has dropped it
        np.in1d = lambda values, among: np.isin(np.ravel(values), among)
    from arfpy.arf import arf

    np.random.seed(0)
    features = encoded(table).set_axis(range(table.shape[1]), axis=1)  # it indexes names by number
    filled = features.apply(
        lambda c: (
            c.cat.codes.astype("category") if is_category(c) else c.fillna(c.median()).astype(float)
        )
    )
    forest = arf(filled, verbose=False)
    forest.forde()
    drawn = forest.forge(len(table))
    for name, column in features.items():
        if is_category(column):
            drawn[name] = pd.Categorical.from_codes(drawn[name].astype(int), dtype=column.dtype)
        else:
            known = column.dropna()
            decimals = next(
                (d for d in range(9) if np.allclose(known, known.round(d), rtol=0, atol=1e-10)), 16
            )
            drawn[name] = drawn[name].astype(float).clip(known.min(), known.max()).round(decimals)
    drawn.columns = table.columns
    for name, own in zip(table, features, strict=True):
        if not is_category(features[own]) and table[name].dtype.kind not in "iuf":
            drawn[name] = (
                pd.to_datetime(table[name]).min() + pd.to_timedelta(drawn[name], "s")
            ).astype(str)
    return drawn


def miss_forest(table):
    """Stekhoven and Buehlmann's MissForest: each column in turn, by a random forest of the rest."""
    from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

    features = encoded(table)
    cells, labelled = _matrix(features), [is_category(each) for _, each in features.items()]
    gaps = np.isnan(cells)
    for at, own in enumerate(cells.T):
        own[gaps[:, at]] = pd.Series(own).mode()[0] if labelled[at] else np.nanmedian(own)
    for _ in range(_ROUNDS):
        for at in (at for at in gaps.sum(axis=0).argsort() if gaps[:, at].any()):
            kind = RandomForestClassifier if labelled[at] else RandomForestRegressor
            rest, empty = np.delete(cells, at, axis=1), gaps[:, at]
            forest = kind(_TREES, max_features="sqrt", random_state=0).fit(
                rest[~empty], cells[~empty, at]
            )
            cells[empty, at] = forest.predict(rest[empty])
    columns = (
        each.cat.categories[own.astype(int)] if is_category(each) else own
        for (_, each), own in zip(features.items(), cells.T, strict=True)
    )
    return pd.DataFrame(dict(zip(table, columns, strict=True)))


def boosted_trees():
    from lightgbm import LGBMClassifier

    return LGBMClassifier(n_jobs=1, verbose=-1)


def neighbour_distance(train, test):
    """The mean distance to the 5 nearest training rows, in standard deviations."""
    from sklearn.neighbors import NearestNeighbors

    scales = np.where(np.ptp(train, axis=0) > 0, train.std(axis=0), 1)
    return (
        NearestNeighbors(n_neighbors=5)
        .fit(train / scales)
        .kneighbors(test / scales)[0]
        .mean(axis=1)
    )


def mixture_by_bic(rows):
    from sklearn.mixture import GaussianMixture

    counts = (k for k in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32) if 30 * k < len(rows))
    fits = [GaussianMixture(k, random_state=0).fit(rows) for k in counts]
    return min(fits, key=lambda fit: fit.bic(rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    peer, source, target = sys.argv[1:]
    result = globals()[peer](pd.read_csv(source))
    pd.DataFrame(getattr(result, "means_", result)).to_csv(target, index=False)
