"""Whole tables for the benchmarks of --best, and lcic as a user would run it on them."""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import LCIC, ROOT

ORDERS = ROOT / "sample_data" / "orders.csv"
SAMPLED = "insurance titanic credit planets taxis adult shoppers magic diamonds"
FILLED = "insurance titanic credit concrete wine-red phoneme adult magic diamonds"
CONTINUOUS = "concrete wine-red phoneme magic diamonds"
CLASSES = {
    "adult": "income",
    "credit": "default",
    "magic": "class",
    "phoneme": "class",
    "shoppers": "Revenue",
    "insurance": "smoker",
    "wine-red": "quality",
    "orders": "channel",
}
MOST_ROWS = 20_000
MANY_VALUES = 17


def parse_options(description, parts):
    parser = argparse.ArgumentParser(description=description)
    names = sorted({*SAMPLED.split(), *FILLED.split()})
    holds = f"holds, at any depth, {', '.join(names)} as .csv, and ADBench's sets as .npz"
    parser.add_argument("folder", nargs="?", type=Path, help=holds)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    return parser.parse_args()


def find(folder, names):
    """The files that are there, by name. With none, the project's own table stands in."""
    found = {name: next(folder.rglob(f"{name}.csv"), None) for name in names if folder}
    return {name: path for name, path in found.items() if path} or {"orders": ORDERS}


def read(path):
    return pd.read_csv(path).drop(columns="order_id", errors="ignore")


def split(table):
    """Two random halves, of at most 10,000 rows each."""
    order = np.random.default_rng(1).permutation(len(table))[:MOST_ROWS]
    return [
        table.iloc[own].reset_index(drop=True)
        for own in order[: len(order) // 2 * 2].reshape(2, -1)
    ]


def many_valued(table):
    numbers = table.select_dtypes("number")
    return [name for name in numbers if numbers[name].nunique() >= MANY_VALUES]


def encoded(*tables):
    """The tables end to end, for a learner: dates as seconds, and text as categories."""
    joined = pd.concat([each[tables[0].columns] for each in tables], ignore_index=True)
    for name in joined.columns.difference(joined.select_dtypes("number").columns):
        texts = joined[name].astype("string")
        moments = pd.to_datetime(texts, format="ISO8601", errors="coerce")
        is_date = moments.count() == texts.count()
        joined[name] = (
            (moments - moments.min()).dt.total_seconds() if is_date else texts.astype("category")
        )
    return joined.set_axis([f"v{at}" for at in range(joined.shape[1])], axis=1)


def is_category(column):
    return isinstance(column.dtype, pd.CategoricalDtype)


class Commands:
    """A model from `lcic fit --best`, and its answers, all through files."""

    def __init__(self, table, flags=("--best",)):
        self._folder = tempfile.TemporaryDirectory()
        self.path = Path(self._folder.name, "model.npz")
        self._run("fit", self.saved(table), *flags, "-o", self.path)

    def ask(self, command, table=None, *flags):
        answer = Path(self._folder.name, "answer.csv")
        data = [] if table is None else [self.saved(table)]
        self._run(command, self.path, *data, *flags, "-o", answer)
        return pd.read_csv(answer, skip_blank_lines=False)

    def saved(self, table):
        table.convert_dtypes().to_csv(path := Path(self._folder.name, "table.csv"), index=False)
        return path

    def _run(self, *arguments):
        subprocess.run([LCIC, *map(str, arguments), "-q", "--jobs", "1"], check=True)
