import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import CANCER, ENVIRONMENT, SKEWED, error_of, run, table_of, write_csv

import lcic


def read(path):
    return pd.read_csv(path, engine="pyarrow")


def test_fit_evaluate_and_sample_on_the_breast_cancer_table():
    frame = read(CANCER)
    frame[:50].to_parquet("new.parquet")
    assert "'diagnosis' (text)" in run("fit", CANCER, "-o", "model.npz").stderr
    scores = table_of(run("evaluate", "model.npz", "new.parquet", "--keep", "id"))
    assert list(scores) == ["id", "log_density"] and scores.id.equals(frame.id[:50])
    np.testing.assert_allclose(scores.log_density, lcic.load("model.npz").logpdf(frame[:50]), 1e-10)
    model = run("fit", "-", "-o", "-", stdin=CANCER.read_bytes()).stdout
    drawn = table_of(run("sample", "-", "-n", 1000, "--seed", 0, stdin=model))
    assert list(drawn) == list(frame)[1:-1] and len(drawn) == 1000
    assert np.abs((drawn.mean() - frame[list(drawn)].mean()) / drawn.std()).max() < 0.15


def test_the_command_is_silent_and_gives_the_apis_bytes(data):
    done = run("fit", data / "rows.csv", "-o", "model.npz", "--jobs", 1)
    assert done.stdout == done.stderr == ""
    assert Path("model.npz").read_bytes() == (data / "model.npz").read_bytes()


def test_options_reach_the_fit(data):
    frame = read(data / "rows.csv").assign(w=np.arange(1000) % 3)
    frame.to_csv("rows.csv", index=False)
    np.savetxt("matrix.txt", [[1, 2], [0, 1]])
    flags = ["--columns", "1-3", "--exclude", "b", "--weights", "w", "--unmixing", "matrix.txt"]
    seeded = ENVIRONMENT | {"LCIC_FIT_SEED": "7"}
    run("fit", "rows.csv", "-o", "m.json", *flags, "--split", 0.3, "--prior", 2, env=seeded)
    options = {"unmixing": [[1, 2], [0, 1]], "split": 0.3, "prior": 2, "seed": 7}
    expected = lcic.fit(frame[["a", "c"]], frame.w, **options).logpdf(frame)
    np.testing.assert_allclose(lcic.load("m.json").logpdf(frame), expected, atol=1e-7)


def test_carried_cells_and_incomplete_rows_keep_their_form_and_place(data):
    text = 'id,C ,b,A,note\n007,1.50,0,2,"two\nlines"\n12345678901234567890,NA,0,2,=1+1\n'
    done = run("evaluate", data / "model.npz", "-", "--append", "--density", stdin=text)
    score = lcic.load(data / "model.npz").logpdf([2, 0, 1.5])[0]
    table = table_of(done, dtype=str, keep_default_na=False)
    assert table.iloc[0, :5].tolist() == ["007", "1.50", "0", "2", "two\nlines"]
    assert table.iloc[0, 5:].astype(float).tolist() == pytest.approx([score, np.exp(score)])
    assert table.iloc[1].tolist() == ["12345678901234567890", "NA", "0", "2", "=1+1", "", ""]
    assert "1 of 2 rows have a missing value" in done.stderr
    quiet = run("evaluate", data / "model.npz", "-", "--keep", "note", "--excel", "-q", stdin=text)
    assert quiet.stdout.startswith("\ufeffnote") and "'=1+1" in quiet.stdout and not quiet.stderr


def test_an_empty_row_that_gets_no_result_is_warned_of(data):
    done = run("evaluate", data / "model.npz", "-", stdin="a,b,c\n1,1,1\n,,\n2,2,2\n,,\n")
    assert len(table_of(done)) == 2 and "the first is at stdin, line 3" in done.stderr
    assert not run("evaluate", data / "model.npz", "-", stdin="a,b,c\n1,1,1\n\n2,2,2\n,,\n").stderr


def test_the_summary_is_the_mean_with_its_standard_error(data):
    done = run("evaluate", data / "model.npz", data / "fresh.csv", "--summary")
    scores = pd.Series(lcic.load(data / "model.npz").logpdf(read(data / "fresh.csv")))
    totals = {"mean_log_density": scores.mean(), "std_error": scores.sem()}
    assert json.loads(done.stdout) == pytest.approx({"rows": 4000, "scored": 4000} | totals)


def test_samples_equal_the_apis_and_are_fresh_without_a_seed(data):
    run("sample", data / "mixture.json", "-n", 300_000, "--seed", 3, "-o", "drawn.parquet")
    expected = lcic.load(data / "mixture.json").sample(300_000, seed=3)
    np.testing.assert_allclose(pd.read_parquet("drawn.parquet"), expected, atol=1e-12)
    assert len({run("sample", data / "model.npz", "-n", 1).stdout for _ in range(2)}) == 2


def test_a_file_saved_by_a_european_spreadsheet_gives_its_clean_twins_model(data):
    text = (data / "rows.csv").read_text().replace(",", ";").replace(".", ",")
    saved = ("Export of 3 May\n\n" + text + ";;\n").replace("\n", "\r\n").encode("utf-16")
    run("fit", "-", "-o", "model.npz", stdin=saved)
    assert Path("model.npz").read_bytes() == (data / "model.npz").read_bytes()


def test_derived_columns_are_sampled_and_watched():
    rows = SKEWED.sample(200, 0)[:, :2].round(3)
    write_csv("rows.csv", np.column_stack([rows, rows.sum(axis=1).round(3)]), ["a", "b", "total"])
    assert "total = a + b" in run("fit", "rows.csv", "-o", "m.npz").stderr
    drawn = table_of(run("sample", "m.npz", "-n", 9))
    np.testing.assert_allclose(drawn.total, drawn.a + drawn.b)
    warning = run("evaluate", "m.npz", "-", stdin="a,b,total\n1,1,2\n1,1,3\n").stderr
    assert "1 of 2 rows break the relation" in warning and "line 3" in warning


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("a,b\n1,2\n3,5\n4,oops\n7,1\n", [], "line 4, column 'b'"),
        ("a,b\n1,2\n3,\n", ["--missing", "error"], "line 3, column 'b': the value is missing"),
        ("a,w\n1,2\n3,-1\n", ["--weights", "w"], "line 3, column 'w': the weight -1 is negative"),
        ("a,w\n1,0\n3,0\n", ["--weights", "w"], "all the weights are zero"),
        ("a,b\nx,y\nz,t\n", [], "no numeric column"),
        ("a,b\n1,2\n", [], "too few rows"),
        ("mass,b\n1,2\n", ["--columns", "mas"], "Did you mean 'mass'"),
        ('{"a": [1, 2]}', [], "JSON"),
        ("", [], "empty"),
    ],
)
def test_bad_data_is_named_and_nothing_is_written(text, flags, message):
    assert message in error_of("fit", "-", "-o", "model.npz", *flags, stdin=text)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("evaluate rows.csv model.npz", 1, "swapped"),
        ("evaluate model.npz absent.csv", 1, "absent.csv"),
        ("sample cut.npz -n 1", 1, "cut short"),
        ("fit rows.csv -o m.npz --split 2", 2, "split must be"),
        ("fit rows.csv -o m.npz -k 257", 2, "1 to 256"),
        ("fit -o other.csv rows.csv", 2, "no name for a model"),
        ("evaluate - -", 2, "stdin"),
        ("cluster rows.csv", 2, "-k"),
        ("cluster rows.csv --model model.npz -k 2", 2, "does not go with"),
    ],
)
def test_mistakes_get_their_status_and_a_short_message(data, command, status, message):
    for name in ("rows.csv", "model.npz"):
        shutil.copy(data / name, name)
    Path("cut.npz").write_bytes(Path("model.npz").read_bytes()[:-99])
    assert message in error_of(*command.split(), status=status)


@pytest.mark.parametrize(
    "command",
    ["fit {}/rows.csv -o m.npz", "evaluate {0}/model.npz {0}/rows.csv", "sample {}/model.npz -n 5"],
)
def test_plain_runs_load_no_slow_library(data, command):
    done = run(*command.format(data).split(), env=ENVIRONMENT | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "numpy" in loaded and not loaded & {"pandas", "scipy", "sklearn", "rich"}
    assert ("pyarrow.lib" in loaded) != command.startswith("fit")


def test_the_shell_can_complete_flags():
    words = {"_LCIC_COMPLETE": "bash_complete", "COMP_WORDS": "lcic fit --unm", "COMP_CWORD": "2"}
    assert run(env=ENVIRONMENT | words).stdout.strip() == "plain,--unmixing"
