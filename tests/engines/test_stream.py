import pandas as pd
import pytest
from helpers import SYNTHETIC, groups, run

import lcic

FRESH = groups(20_000, seed=1)[0]


@pytest.mark.parametrize(
    "flags",
    [
        "--exclude w",
        "--weights w -k 3",
        "--weights w --split 0.5 --unmixing pca",
        "--exclude w --marginal kde",
        "--exclude w --marginal smoothed",
    ],
)
def test_a_streamed_fit_scores_as_the_fit_in_memory_does(parts, flags, tmp_path):
    scores = []
    for engine in ("memory", "stream"):
        run("fit", parts, "-o", tmp_path / "m.npz", "--engine", engine, *flags.split())
        model = lcic.load(tmp_path / "m.npz")
        scores.append(model.logpdf(FRESH).mean())
    assert scores[1] == pytest.approx(scores[0], abs=0.002)
    assert model.rows == len(
        pd.read_parquet(parts).query("w > 0" if "weights" in flags else "w >= 0")
    )


def test_auto_streams_stdin_that_is_past_the_memory_limit(tmp_path):
    for limit, engine in (("1G", "memory"), ("20k", "stream")):
        flags = ["-o", tmp_path / f"{engine}.npz", "--memory-limit", limit, "-v"]
        assert f"engine: {engine}" in run("fit", "-", *flags, stdin=SYNTHETIC.read_bytes()).stderr
    assert (tmp_path / "memory.npz").read_bytes() == (tmp_path / "stream.npz").read_bytes()


def test_dropped_rows_are_counted_once_over_all_passes(tmp_path):
    text = SYNTHETIC.read_text() + "1001,,1,1\n"
    warnings = run("fit", "-", "-o", tmp_path / "m.npz", "--engine", "stream", stdin=text).stderr
    assert warnings.count("dropped 1 of 1001 rows") == 1


def test_auto_knows_that_one_column_peaks_at_over_four_times_its_size(tmp_path):
    pd.DataFrame({"x": FRESH[:, 0]}).to_parquet(tmp_path / "x.parquet")
    flags = ["-o", tmp_path / "m.npz", "--memory-limit", 4 * FRESH[:, 0].nbytes, "-v"]
    assert "engine: stream" in run("fit", tmp_path / "x.parquet", *flags).stderr
