"""Samples by the protocol of TabSyn, TabDiff and TabPC: XGBoost against the training rows."""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import StratifiedKFold, cross_val_score
from whole_data import Commands
from whole_tables import nearer_training, report, told_apart
from xgboost import XGBClassifier

NAMES = ("adult", "default", "shoppers", "magic", "beijing")
_COMPARED_ROWS = 4000


def figures(name, folder):
    """The protocol's AUC rewards copying, so two figures on the test rows stand beside it."""
    train, test = (
        pd.read_csv(next(folder.rglob(f"{name}_{part}.csv*")), na_values="?")
        for part in ("train", "test")
    )
    start = time.perf_counter()
    drawn = Commands(train).ask("sample", None, "-n", len(train), "--seed", 0)
    seconds = time.perf_counter() - start
    features = pd.get_dummies(pd.concat([train, drawn]), dummy_na=True).to_numpy(float)
    auc = cross_val_score(
        XGBClassifier(random_state=0, n_jobs=1),
        features,
        np.repeat([1, 0], len(train)),
        cv=StratifiedKFold(3, shuffle=True, random_state=0),
        scoring="roc_auc",
    )
    test = test[:_COMPARED_ROWS]
    closer = nearer_training(train.sample(len(test), random_state=0), test, drawn)
    return [auc.mean(), told_apart(test, drawn[: len(test)]), closer, seconds]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    holds = f"holds NAME_train.csv and NAME_test.csv, at any depth, for {', '.join(NAMES)}"
    parser.add_argument("folder", nargs="?", type=Path, help=holds)
    folder = parser.parse_args().folder
    found = {name: folder for name in NAMES if folder and any(folder.rglob(f"{name}_train.csv*"))}
    if found:
        header = ["AUC", "against test rows", "closer", "seconds on one core"]
        report("The published protocol", header, figures, found)


if __name__ == "__main__":
    main()
