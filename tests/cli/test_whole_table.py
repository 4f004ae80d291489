"""`--best`, `impute` and their kin, as real processes."""

import csv
import io
import json
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from helpers import error_of, orders, run, table_of

import lcic

LABELS = ["=1+1", "NA", "007", 'a "b"', "two\nlines", "$x_1$"]


@pytest.fixture(scope="module")
def saved(shop, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop")
    shop[0].to_csv(folder / "rows.csv", index=False)
    shop[1].save(folder / "model.npz")
    return folder / "model.npz", folder / "rows.csv"


def cells(text):
    return list(csv.reader(io.StringIO(text)))


def test_a_fit_in_a_pipe_is_silent_and_is_the_librarys(shop, saved):
    fitted = run("fit", "-", "--best", "-o", "-", stdin=saved[1].read_text())
    assert not fitted.stderr
    scores = table_of(run("evaluate", "-", saved[1], "--anomaly", "--explain", stdin=fitted.stdout))
    assert list(scores) == ["log_density", "anomaly", "odd_column", "expected", "cell_p_value"]
    assert scores.log_density.to_numpy() == pytest.approx(shop[1].logpdf(shop[0]))


def test_samples_are_written_as_the_table_was(saved):
    _, *rows = cells(
        run(
            "sample", saved[0], "-n", 50, "--given", "placed=2025-03-01:2025-03-31", "--complete"
        ).stdout
    )
    assert all(row[0].startswith("2025-03-") and row[4].isdigit() and all(row) for row in rows)
    run("sample", saved[0], "-n", 5, "-o", "out.parquet")
    types = [str(each) for each in pq.read_schema("out.parquet").types]
    assert types[:5] == ["date32[day]", "string", "string", "string", "int64"]


def test_impute_copies_what_is_there_and_keeps_an_empty_row(saved):
    header = "note," + saved[1].read_text().split("\n")[0]
    text = (
        f'{header}\n"a,b",2025-01-05, York ,NULL,app,040,toys,2,1.999e1,3.50,,NA,2,\n{"," * 13}\n'
    )
    done = run("impute", saved[0], "-", stdin=text)
    _, row, empty = cells(done.stdout)
    assert row[:11] == [
        "a,b",
        "2025-01-05",
        " York ",
        "north",
        "app",
        "040",
        "toys",
        "2",
        "1.999e1",
        "3.50",
        "43.48",
    ]
    assert all(row) and all(empty[1:]) and "1 of 2 rows are empty" in done.stderr


def test_predictions_replace_a_column_or_add_it(saved):
    orders(30, 1).drop(columns="channel").to_csv("new.csv", index=False)
    answers = table_of(
        run("impute", saved[0], "new.csv", "--predict", "channel,price", "--interval", 0.9)
    )
    assert list(answers)[-5:] == [
        "channel",
        "price_input",
        "channel_probability",
        "price_low",
        "price_high",
    ]
    assert (answers.price == answers.price_input).mean() > 0.9
    assert "no column 'channel'" in error_of("impute", saved[0], "new.csv")
    assert "Did you mean 'price'" in error_of("impute", saved[0], "new.csv", "--predict", "prize")


def test_impute_onto_its_input_loses_nothing(saved):
    Path("in.csv").write_bytes(saved[1].read_bytes())
    error_of("impute", saved[0], "in.csv", "-o", "in.csv")
    assert Path("in.csv").read_bytes() == saved[1].read_bytes()


def test_a_plain_model_answers_too(data):
    text = "a,b,c\n1,,2\n"
    filled = table_of(run("impute", data / "model.npz", "-", "--draws", 3, "--seed", 1, stdin=text))
    assert filled.draw.tolist() == [1, 2, 3] and filled.b.nunique() == 3
    assert table_of(run("sample", data / "model.npz", "-n", 9, "--given", "a=-1")).a.eq(-1).all()


def test_awkward_labels_come_back_in_every_format():
    pd.DataFrame({"label": LABELS * 5, "x": [1.5, 2, 4] * 10}).to_csv("in.csv", index=False)
    run("fit", "in.csv", "--best", "-o", "m.npz")
    readers = {
        "o.csv": lambda path: pd.read_csv(path, dtype=str, keep_default_na=False),
        "o.jsonl": lambda path: pd.DataFrame(map(json.loads, Path(path).read_text().splitlines())),
        "o.parquet": pd.read_parquet,
    }
    for path, read in readers.items():
        run("sample", "m.npz", "-n", 300, "--seed", 0, "-o", path)
        assert set(read(path).label) == set(LABELS)
    run("plot", "m.npz", "in.csv", "-o", "m.svg")
    assert all(f">{label}<" in Path("m.svg").read_text() for label in ("=1+1", "007", "$x_1$"))


def test_inspect_and_check_speak_of_columns(saved):
    shown = run("inspect", saved[0]).stdout
    assert "follows city" in shown and "= items*price + shipping" in shown
    assert json.loads(run("inspect", saved[0], "--json").stdout)["types"][0]["type"] == "date"
    orders(500, 1).assign(rating=None).to_csv("new.csv", index=False)
    assert "gaps in column 'rating'" in run("check", saved[0], "new.csv", status=3).stdout


def test_clusters_can_be_saved_and_used_again(data):
    first = run(
        "cluster",
        data / "groups.csv",
        "--best",
        "-k",
        3,
        "--truth",
        "kind",
        "--save-model",
        "m.npz",
    )
    assert float(first.stderr.split()[1].rstrip(",")) > 0.99
    assert run("cluster", data / "groups.csv", "--model", "m.npz").stdout == first.stdout


@pytest.mark.parametrize(
    "flags",
    [
        ["--best", "--marginal", "kde"],
        ["--best", "--missing", "drop"],
        ["--types", "a=number"],
        ["--best", "--bounds", "a"],
    ],
)
def test_an_option_that_means_nothing_is_a_usage_error(data, flags):
    error_of("fit", data / "rows.csv", "-o", "m.npz", *flags, status=2)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([*map(str, range(0, 90, 3)), "oops"], "line 32, column 'v': 'oops' is not a number"),
        ([f"{day}/02/2024" for day in range(1, 12)] * 2, "day or the month first"),
        ([f"2024-02-{day:02}" for day in range(1, 29)] + ["soon"], "line 30.*'soon' is not a date"),
    ],
)
def test_a_cell_in_doubt_is_named(column, message):
    Path("in.csv").write_text("k,v\n" + "".join(f"a,{cell}\n" for cell in column))
    with pytest.raises(lcic.DataError, match=message):
        lcic.fit("in.csv", best=True)


def test_another_way_of_saving_gives_the_same_model_or_a_warning():
    clean = orders(60)[["placed", "city", "kg"]].replace("York", "Zürich")
    spelled = (
        pd.to_datetime(clean.placed)
        .dt.strftime("%d %b %Y")
        .where(clean.index % 2 == 0, clean.placed)
    )
    clean.to_csv("clean.csv", index=False)
    messy = clean.assign(
        placed=spelled, city=clean.city.mask(clean.index % 3 == 0, clean.city + " ")
    )
    messy.to_csv("messy.csv", index=False, sep=";", decimal=",", encoding="cp1252")
    scores = [lcic.fit(path, best=True).logpdf(path) for path in ("clean.csv", "messy.csv")]
    assert scores[0].tolist() == scores[1].tolist()
    with pytest.warns(lcic.LcicWarning, match="'Yes', 'yes'"):
        lcic.fit(pd.DataFrame({"a": ["Yes", "yes", "no"] * 3}), best=True)
