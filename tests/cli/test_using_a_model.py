import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ENVIRONMENT, SKEWED, error_of, groups, run, table_of, write_csv
from scipy import stats

import lcic


def test_cluster_finds_the_groups_and_its_saved_model_repeats_them(data):
    flags = [data / "groups.csv", "--probabilities", "--truth", "kind", "--keep", "kind"]
    first = run("cluster", *flags, "-k", "auto", "--save-model", "m.npz")
    table = table_of(first)
    assert list(table) == ["kind", "cluster", "probability", "p_0", "p_1", "p_2"]
    agreement = (table.cluster == table.kind.map("xyz".index)).mean()
    assert agreement > 0.99 and f"accuracy {agreement:.4f}, adjusted Rand" in first.stderr
    np.testing.assert_allclose(table.iloc[:, 3:].sum(axis=1), 1)
    assert run("cluster", *flags, "--model", "m.npz").stdout == first.stdout
    assert re.search(r"\* .* k = 3\n", run("inspect", "m.npz").stdout)


def test_one_lump_is_one_cluster(data):
    assert set(table_of(run("cluster", data / "rows.csv", "-k", "auto")).cluster) == {0}


def test_only_two_lumps_get_the_hint(data):
    assert "-k auto" in run("fit", data / "groups.csv", "-o", "m.npz").stderr
    summary = run("fit", data / "rows.csv", "-o", "m.npz", "-v").stderr
    assert "Held-out log-density" in summary and "-k auto" not in summary


@pytest.mark.parametrize("mixed", [False, True])
def test_five_percent_of_fresh_rows_fall_under_five_percent(data, mixed):
    fresh = write_csv("fresh.csv", groups(4000, seed=1)[0]) if mixed else data / "fresh.csv"
    model = data / ("mixture.json" if mixed else "model.npz")
    p_values = table_of(run("evaluate", model, fresh, "--p-value")).p_value
    assert (p_values < 0.05).mean() == pytest.approx(0.05, abs=0.02)


def test_calibrated_p_values_hold_where_the_model_is_wrong(data):
    reference, fresh = np.split(np.random.default_rng(0).standard_t(2, (8000, 3)), 2)
    write_csv("reference.csv", reference)
    write_csv("fresh.csv", np.vstack([fresh, [1e9, 0, 0]]))
    flags = ["--p-value", "--calibrate", "reference.csv"]
    *p_values, wild = table_of(run("evaluate", data / "model.npz", "fresh.csv", *flags)).p_value
    assert stats.kstest(p_values, "uniform").statistic < 0.04 and wild == pytest.approx(1 / 4001)


def test_check_exits_3_on_a_misfit(data):
    assert "The model fits" in run("check", data / "model.npz", data / "fresh.csv").stdout
    write_csv("moved.csv", SKEWED.sample(2000, 1) + np.array([0, 1, 0]))
    report = json.loads(run("check", data / "model.npz", "moved.csv", "--json", status=3).stdout)
    assert not report["fits"] and "column 'b' has moved" in report["verdict"]


def test_transform_gives_the_axes_of_the_likeliest_component(data):
    rows = pd.read_csv(data / "groups.csv")[["a", "b"]].to_numpy()
    table = table_of(run("transform", data / "mixture.json", data / "groups.csv"))
    assert list(table) == ["z_1", "z_2", "cluster"]
    for label, part in enumerate(json.loads((data / "mixture.json").read_text())["components"]):
        expected = (rows[table.cluster == label] - part["centre"]) @ np.transpose(part["unmixing"])
        np.testing.assert_allclose(table[table.cluster == label].iloc[:, :2], expected, atol=1e-9)
    levels = table_of(run("transform", data / "model.npz", data / "fresh.csv", "--uniform"))
    assert stats.kstest(levels.z_3, "uniform").statistic < 0.05


def test_compare_gives_the_distance_and_its_error(data):
    lcic.fit(SKEWED.sample(1000, 5) + 0.5).save("other.npz")
    result = json.loads(run("compare", data / "model.npz", "other.npz", "--json").stdout)
    expected = lcic.hellinger2(lcic.load(data / "model.npz"), lcic.load("other.npz"), seed=1)
    assert 0 < result["std_error"] < 0.002
    assert result["hellinger2"] == pytest.approx(expected, abs=6 * result["std_error"])


def test_inspect_as_json_names_the_choice(data):
    record = json.loads(run("inspect", data / "model.npz", "--json").stdout)
    assert record["columns"] == ["a", "b", "c"] and record["rows"] == 1000
    assert sum(each["chosen"] for each in record["fit"]["candidates"]) == 1


def test_names_are_never_markup_escapes_or_mathtext():
    names = ["[bold]a[/oops]", "\x1b[31mb", r"$\bad{$"]
    lcic.fit(pd.DataFrame(SKEWED.sample(200, 0), columns=names)).save("m.npz")
    shown = run("inspect", "m.npz").stdout
    assert names[0] in shown and "\x1b" not in shown
    run("plot", "m.npz", "--columns", "1,3", "-o", "figure.svg")
    assert f">{names[2]}<" in Path("figure.svg").read_text()


@pytest.mark.parametrize(("name", "start"), [("f.png", b"\x89PNG"), ("f.pdf", b"%PDF")])
def test_plot_writes_the_format_of_its_extension(data, name, start):
    run("plot", data / "mixture.json", data / "groups.csv", "-o", name)
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("library", "extra", "command"),
    [
        ("matplotlib", "plot", "plot {}/model.npz -o f.png"),
        ("distributed", "dask", "fit {}/rows.csv -o m.npz --engine dask"),
    ],
)
def test_a_missing_extra_gives_the_install_command(data, library, extra, command):
    Path(f"{library}.py").write_text("raise ImportError")
    hidden = ENVIRONMENT | {"PYTHONPATH": str(Path.cwd())}
    assert f'pip install ".[{extra}]"' in error_of(*command.format(data).split(), env=hidden)


def test_a_plain_models_draws_warn_that_they_are_too_sure(data):
    asked = ("impute", data / "model.npz", data / "fresh.csv", "--predict", "a")
    assert "leave out the uncertainty" in run(*asked, "--draws", "1").stderr
    assert "uncertainty" not in run(*asked).stderr
