"""A whole table that is longer than its sample, by each engine."""

import numpy as np
import pandas as pd
import pytest
from helpers import run, table_of, two_groups

import lcic
from lcic.engines.engine import Engine
from lcic.engines.fitting import fit_table
from lcic.fitting.rows import survey
from lcic.settings import WholeSettings
from lcic.tables import open_table


def overlapping(n, seed=0):
    table = two_groups(n, seed)
    return table.assign(
        x=table.x - 2 * (table.group == "b"), y=table.y + 2.4 * (table.group == "b")
    )


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Sorted rows, and a label that only the last file has."""
    folder, table = tmp_path_factory.mktemp("sorted"), overlapping(12_000).sort_values("x")
    table.iloc[-5:, 0] = "late"
    table.iloc[::7, 2] = np.nan
    for at in range(3):
        table[at * 4000 : (at + 1) * 4000].to_csv(folder / f"{at}.csv", index=False)
    return sorted(map(str, folder.iterdir()))


def test_rows_beyond_the_sample_count_and_the_engine_does_not(files, monkeypatch):
    monkeypatch.setattr(survey, "_SAMPLE_ROWS", 300)
    scores, new = {}, overlapping(4000, 1)
    for engine in ("memory", "stream"):
        with open_table(files) as table:
            model, used = fit_table(table, WholeSettings(), Engine(engine))
        assert used == engine and "late" in model.joint.schema.columns[0].labels
        scores[engine] = lcic.TableModel.of(model).logpdf(new).mean()
    assert scores["stream"] == pytest.approx(scores["memory"], abs=0.002)
    assert scores["stream"] > lcic.fit(overlapping(300, 2), best=True).logpdf(new).mean() + 0.02


def test_dask_fits_and_fills_as_one_machine_does(files, tmp_path):
    for engine in ("stream", "dask"):
        run(
            "fit",
            *files,
            "--best",
            "-k",
            1,
            "--engine",
            engine,
            "--jobs",
            1,
            "-o",
            tmp_path / f"{engine}.npz",
        )
    assert (tmp_path / "dask.npz").read_bytes() == (tmp_path / "stream.npz").read_bytes()
    asked = ["impute", tmp_path / "dask.npz", *files, "--draws", 2, "--seed", 1]
    run(*asked, "--engine", "dask", "--jobs", 1, "-o", tmp_path / "parts")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "parts"), table_of(run(*asked)))
