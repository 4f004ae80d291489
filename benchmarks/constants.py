"""Which tuning constants of the whole-table fit change any figure on the development tables?

Each is halved and doubled in turn. The figures are the scores and anomalies of held-out rows, the
rules and some samples. A constant that changes none is idle, unless it bounds time or memory on
tables larger than these.
"""

import argparse
import ast
import functools
import importlib
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from harness import ROOT, Report, on_all_cores
from public_tables import development_names, saved

import lcic


def constants():
    """The numbers that lcic/fitting/table assigns at the top of a file, by module and name."""
    for path in sorted((ROOT / "lcic/fitting/table").rglob("*.py")):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        statements = (each for each in ast.parse(path.read_text()).body if type(each) is ast.Assign)
        for node in (node for each in statements for node in ast.walk(each.targets[0])):
            value = getattr(importlib.import_module(module), getattr(node, "id", ""), None)
            if type(value) in (int, float):
                yield module, node.id


def figures(path):
    rows = pd.read_csv(path)
    train, test = rows[: len(rows) * 3 // 4], rows[len(rows) * 3 // 4 :]
    model = lcic.fit(train, best=True, jobs=1)
    drawn = model.logpdf(model.sample(50, seed=0))
    return model.rules, np.concatenate([model.logpdf(test), model.anomaly(test), drawn]).tobytes()


usual_figures = functools.cache(figures)


def first_change(module_name, name, paths):
    """The first table on which the constant matters, or None."""
    warnings.simplefilter("ignore")
    module = importlib.import_module(module_name)
    value = getattr(module, name)
    for path in paths:
        usual = usual_figures(path)
        for factor in (0.5, 2):
            setattr(module, name, type(value)(factor * value) or value)
            try:
                if figures(path) != usual:
                    return path.stem
            finally:
                setattr(module, name, value)
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="try only the constants whose names hold one")
    parser.add_argument("--rows", type=int, default=1000, help="of each table, at most")
    parser.add_argument("--tables", nargs="+", default=development_names(), metavar="PACKAGE/NAME")
    options = parser.parse_args()
    chosen = [
        each for each in constants() if any(w in ".".join(each) for w in options.words or [""])
    ]
    with tempfile.TemporaryDirectory() as folder:
        paths = [saved(name, Path(folder), options.rows) for name in options.tables]
        report = Report("Constants", "constant", "first changes a figure on")
        found = on_all_cores(first_change, [(*each, paths) for each in chosen])
        for each, table in zip(chosen, found, strict=True):
            report.row(".".join(each), table or "NONE")


if __name__ == "__main__":
    main()
