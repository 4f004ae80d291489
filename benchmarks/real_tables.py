"""Public tables. Those that scikit-learn does not ship are read from a folder, where present."""

from pathlib import Path

import pandas as pd
from harness import BREAST_CANCER, size_parser
from sklearn.datasets import load_iris, load_wine

from lcic.tasks.compare.agreement import Agreement

_PENGUIN_SIZES = ["Culmen Length (mm)", "Culmen Depth (mm)", "Flipper Length (mm)", "Body Mass (g)"]
# name: the file, the columns to fit, and the column of labels
_FILES = {
    "seeds": ("wheat-seeds.csv", range(7), 7),
    "thyroid": ("new-thyroid.csv", range(5), 5),
    "penguins": ("penguins_raw.csv", _PENGUIN_SIZES, "Species"),
    "banknotes": ("banknote_authentication.csv", range(4), None),
    "abalone": ("abalone.csv", range(1, 8), None),
    "wine quality": ("winequality-white.csv", range(11), None),
}


def parse_options(description):
    parser = size_parser(description)
    files = ", ".join(file for file, _, _ in _FILES.values())
    parser.add_argument("folder", nargs="?", type=Path, help=f"holds any of: {files}")
    return parser.parse_args()


def load_breast_cancer():
    """All 30 columns, the paper's two, and the diagnosis."""
    table = pd.read_csv(BREAST_CANCER, index_col="id")
    diagnosis = table.pop("diagnosis").to_numpy()
    return table, table[["radius_error", "texture_error"]], diagnosis


def load_tables(folder):
    """By name: the rows, and their labels or None."""
    cancer, two_columns, diagnosis = load_breast_cancer()
    tables = {
        "breast cancer": (cancer.to_numpy(), diagnosis),
        "its two columns": (two_columns.to_numpy(), diagnosis),
        "iris": load_iris(return_X_y=True),
        "wine": load_wine(return_X_y=True),
    }
    for name, (file, columns, labels) in _FILES.items():
        if folder and (folder / file).exists():
            frame = pd.read_csv(folder / file, header=None if isinstance(columns, range) else 0)
            frame = frame.dropna(subset=list(columns))
            rows = frame[list(columns)].to_numpy(float)
            tables[name] = rows, None if labels is None else frame[labels].to_numpy()
        else:
            print(f"Left out {name}: no folder with {file} was given.")
    return tables


def accuracy(clusters, labels):
    """In percent, as `lcic cluster --truth` reckons it."""
    agreement = Agreement()
    agreement.add(clusters.tolist(), map(str, labels))
    return 100 * agreement.accuracy()
