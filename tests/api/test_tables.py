"""The library takes tables in any form, and treats them as the commands do."""

import json
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import SKEWED, run, table_of

import lcic


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Text, gaps, an index, a constant, a sum and weights, in a frame and in its file."""
    frame = pd.DataFrame(SKEWED.sample(400, 0), columns=["a", "b", "c"])
    frame = frame.assign(
        id=range(400), note="x", unit=7, total=frame.a + frame.b, w=frame.index % 3
    )
    frame.loc[[4, 10], "b"], frame.loc[13, "c"] = np.nan, np.inf
    path = tmp_path_factory.mktemp("awkward") / "X"
    frame.to_parquet(path, index=False)
    return frame, path


def fitted(data, folder, **options):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        lcic.fit(data, **options).save(folder / "library.npz")
    return (folder / "library.npz").read_bytes(), [str(each.message) for each in seen]


@pytest.mark.parametrize("count", [1, 2])
def test_the_library_and_the_command_give_the_same_bytes_and_warnings(awkward, count, tmp_path):
    frame, path = awkward
    output = tmp_path / "command.npz"
    done = run("fit", "X", "--weights", "w", "-k", count, "-o", output, cwd=path.parent)
    said = [line.removeprefix("lcic: warning: ") for line in done.stderr.splitlines()]
    assert len(said) >= 4
    said = [line.replace("--best", "best=True") for line in said]
    for data in (frame, pa.table(frame), pa.table(frame).to_reader()):
        assert fitted(data, tmp_path, weights="w", components=count) == (output.read_bytes(), said)
    assert fitted(path, tmp_path, weights="w", components=count)[0] == output.read_bytes()


def test_a_polars_frame_is_a_table(awkward, tmp_path):
    polars = pytest.importorskip("polars")
    frame, path = awkward
    assert fitted(polars.read_parquet(path), tmp_path) == fitted(frame, tmp_path)


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
def test_weights_beside_a_file_are_counted_against_its_rows(awkward):
    frame, path = awkward
    beside, inside = lcic.fit(path, frame.w, exclude=["w"]), lcic.fit(frame, "w")
    np.testing.assert_array_equal(beside.logpdf(path), inside.logpdf(frame))
    for count in (399, 401):
        with pytest.raises(lcic.DataError, match=f"400 weights, not {count}"):
            lcic.fit(path, np.ones(count))


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
def test_p_values_and_the_check_are_the_commands(awkward, tmp_path):
    frame, path = awkward
    model, saved = lcic.fit(frame, exclude="w"), tmp_path / "model.npz"
    model.save(saved)
    for flags, options in (
        (["--seed", 3], {"seed": 3}),
        (["--calibrate", path], {"calibrate": frame}),
    ):
        printed = table_of(run("evaluate", saved, path, "--p-value", *flags))
        np.testing.assert_allclose(model.p_values(frame, **options), printed.p_value)
    assert model.check(frame) == json.loads(run("check", saved, path, "--json").stdout)


def test_samples_are_scored_in_the_models_order_of_columns():
    frame = pd.DataFrame(SKEWED.sample(200, 0), columns=["a", "b", "c"])
    model = lcic.fit(frame, columns=["c", "a", "b"])
    drawn = model.sample(9, seed=0)
    named = pd.DataFrame(drawn, columns=model.columns)[["a", "b", "c"]]
    np.testing.assert_allclose(model.logpdf(drawn), model.logpdf(named))


@pytest.mark.parametrize("fitted_order", [[0, 1, 2], [2, 0, 1]])
def test_integer_labels_are_found_in_any_order(fitted_order):
    frame = pd.DataFrame(SKEWED.sample(200, 0))
    model = lcic.fit(frame[fitted_order])
    expected = model.logpdf(frame[fitted_order].to_numpy())
    for order in ([0, 1, 2], [1, 2, 0]):
        np.testing.assert_allclose(model.logpdf(frame[order]), expected)
        np.testing.assert_allclose(model.logpdf(frame[order].iloc[0]), expected[:1])


def test_a_frame_is_matched_by_name():
    frame = pd.DataFrame(SKEWED.sample(200, 0), columns=["a", "b", "c"]).assign(note="x", w=2)
    with pytest.warns(lcic.LcicWarning, match="'note'"):
        model = lcic.fit(frame, weights="w")
    assert model.columns == ("a", "b", "c")
    expected = model.logpdf(frame[["a", "b", "c"]].to_numpy())
    np.testing.assert_array_equal(model.logpdf(frame.iloc[:, ::-1]), expected)
    np.testing.assert_array_equal(model.logpdf(pa.table(frame.iloc[:, ::-1])), expected)
    assert model.logpdf(frame.iloc[0, ::-1]) == pytest.approx(expected[:1])
    with pytest.raises(lcic.DataError, match="no column 'b'"):
        model.logpdf(frame.drop(columns="b"))


@pytest.mark.parametrize(
    "options",
    [{"split": 1}, {"components": 0}, {"marginal": "x"}, {"unmixing": "x"}, {"prior": -1}],
)
def test_bad_options_are_named(options):
    with pytest.raises(lcic.OptionError, match=next(iter(options))):
        lcic.fit(SKEWED.sample(50, 0), **options)


def test_a_stray_word_in_a_frame_is_an_error():
    frame = pd.DataFrame(SKEWED.sample(50, 0), columns=["a", "b", "c"]).astype(object)
    assert lcic.fit(frame).columns == ("a", "b", "c")
    frame.loc[4, "b"] = "oops"
    with pytest.raises(lcic.DataError, match=r"column 'b'.*oops"):
        lcic.fit(frame)
