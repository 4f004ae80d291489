"""A whole table that is longer than its sample, by each engine."""

import numpy as np
import pandas as pd
import pytest
from helpers import run, table_of, two_groups
from mechanisms import staff

import lcic
from lcic.engines.engine import Engine
from lcic.engines.stream import StreamSource
from lcic.rows import survey
from lcic.settings import WholeSettings
from lcic.system.threads import limit_jobs
from lcic.tables import open_table
from lcic.tasks.fit.either import fit_table
from lcic.whole.fitting.learners import em
from lcic.whole.fitting.tilt import stages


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


def fitted_by(engine, paths, settings):
    with limit_jobs(1), open_table(paths) as table:
        model, used = fit_table(table, settings, Engine(engine))
    assert used == engine
    return lcic.TableModel.of(model)


def test_rows_beyond_the_sample_count_and_the_engine_does_not(files, monkeypatch):
    monkeypatch.setattr(survey, "_SAMPLE_ROWS", 300)
    scores, new = {}, overlapping(4000, 1)
    for engine in ("memory", "stream"):
        model = fitted_by(engine, files, WholeSettings())
        assert "late" in model.joint.schema.columns[0].labels
        scores[engine] = model.logpdf(new).mean()
    assert scores["stream"] == pytest.approx(scores["memory"], abs=0.002)
    few = overlapping(300, 2)
    few.iloc[::7, 2] = np.nan
    assert scores["stream"] > lcic.fit(few, best=True).logpdf(new).mean() + 0.02


def test_dask_makes_the_passes_as_one_machine_does(files, monkeypatch):
    """The sample is drawn in this process, so its smaller size holds for the workers too."""
    monkeypatch.setattr(survey, "_SAMPLE_ROWS", 300)
    summaries, scan = [], StreamSource.scan

    def watched_scan(source, summarise, merge):
        summaries.append(scan(source, summarise, merge))
        return summaries[-1]

    monkeypatch.setattr(StreamSource, "scan", watched_scan)
    saved = {}
    for engine in ("stream", "dask"):
        summaries.clear()
        model = fitted_by(engine, files, WholeSettings(2, rules=["y < x + 20"]))
        saved[engine] = model.__getstate__()
        e_steps = [each for own in summaries if type(own) is list for each in own]
        totals = [each.totals.sum() for each in e_steps if isinstance(each, em.Sums)]
        assert totals and totals == pytest.approx([12_000] * len(totals), rel=0.01)
    assert saved["dask"] == saved["stream"]


def test_dask_fills_as_one_machine_does(files, tmp_path):
    lcic.fit(pd.read_csv(files[2]), best=True, components=1).save(tmp_path / "model.npz")
    asked = ["impute", tmp_path / "model.npz", *files[1:], "--draws", 2, "--seed", 1]
    run(*asked, "--engine", "dask", "--jobs", 1, "-o", tmp_path / "parts")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "parts"), table_of(run(*asked)))


@pytest.mark.parametrize("engine", ["memory", "stream", "dask"])
def test_rules_hold_on_every_engine_unless_the_last_rows_break_them(engine, tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "_SAMPLE_ROWS", 600)
    monkeypatch.setattr(survey, "_THINNING", 100)
    kept = ["hired", "first_choice", "second_choice", "office", "town"]
    table, paths = staff(30_000)[kept], [str(tmp_path / f"{at}.parquet") for at in range(2)]
    table.iloc[-12:, 2] = table.iloc[-12:, 1]
    table[:20_000].to_parquet(paths[0])
    table[20_000:].to_parquet(paths[1])
    found, verify = [], stages.verified

    def watched(rulebook, declared, columns, *others):
        found.extend(rule.text(columns) for rule in rulebook.rules)
        return verify(rulebook, declared, columns, *others)

    monkeypatch.setattr(stages, "verified", watched)
    model = fitted_by(engine, paths, WholeSettings(1))
    assert "first_choice != second_choice" in set(found) - set(model.rules)
    assert not any(model.broken_rules(table))
    rows = model.sample(3000, seed=0)
    assert (rows.hired.dt.day_of_week < 5).all() and rows.groupby(
        "office"
    ).town.nunique().max() == 1
