import pandas as pd
import pytest
from helpers import SKEWED, groups, write_csv

import lcic


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """Tables and their models. Tests only read them."""
    folder = tmp_path_factory.mktemp("data")
    rows = SKEWED.sample(1000, 0)
    write_csv(folder / "rows.csv", rows)
    write_csv(folder / "fresh.csv", SKEWED.sample(4000, 1))
    lcic.fit(pd.DataFrame(rows, columns=["a", "b", "c"])).save(folder / "model.npz")
    rows, labels = groups(900)
    frame = pd.DataFrame(rows, columns=["a", "b"])
    lcic.fit(frame, components=3).save(folder / "mixture.json")
    frame.assign(kind=["xyz"[label] for label in labels]).to_csv(folder / "groups.csv", index=False)
    return folder


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
