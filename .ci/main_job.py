"""Run the main job with the installed lcic: in an empty folder, and with only lcic on the PATH."""

import csv
import io
import math
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

DATA = Path(__file__).resolve().parent.parent / "sample_data"
SCRIPTS = sysconfig.get_path("scripts")
ENVIRONMENT = {**os.environ, "PATH": SCRIPTS, "PYTHONPATH": ""}


def lcic(*arguments, stdin="", status=0):
    command = [shutil.which("lcic", path=SCRIPTS), *map(str, arguments)]
    done = subprocess.run(
        command, input=stdin, capture_output=True, encoding="utf-8", env=ENVIRONMENT
    )
    if done.returncode != status:
        sys.exit(f"{command} ended with status {done.returncode}:\n{done.stderr}")
    return done


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def plain_model():
    lcic("fit", DATA / "synthetic.csv", "--exclude", "id", "-o", "plain.npz")
    scores = rows(lcic("evaluate", "plain.npz", DATA / "synthetic_new.parquet").stdout)
    assert len(scores) == 200 and all(math.isfinite(float(row["log_density"])) for row in scores)
    cancer = (DATA / "breast_cancer.csv").read_text("utf-8")
    piped = lcic("fit", "-", "-o", "-", stdin=cancer).stdout
    assert len(rows(lcic("sample", "-", "-n", 1000, stdin=piped).stdout)) == 1000
    clusters = rows(lcic("cluster", "-", "-k", 2, "--exclude", "id", stdin=cancer).stdout)
    assert len({row["cluster"] for row in clusters}) == 2
    assert '".[plot]"' in lcic("plot", "plain.npz", "-o", "plain.png", status=1).stderr


def whole_table():
    lcic("fit", DATA / "orders.csv", "--best", "-o", "m.npz")
    given = rows((DATA / "orders.csv").read_text("utf-8"))
    filled = rows(lcic("impute", "m.npz", DATA / "orders.csv").stdout)
    pairs = [(old[name], new[name]) for old, new in zip(given, filled, strict=True) for name in old]
    assert all(new == old for old, new in pairs if old)
    assert any(new for old, new in pairs if not old)
    assert '"headline"' in lcic("report", "m.npz", DATA / "orders_new.csv", "--json").stdout


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            plain_model()
            whole_table()
        finally:
            os.chdir(DATA)  # Windows removes no folder that is in use.
