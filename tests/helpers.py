"""Known densities, and the command as a real process."""

import io
import os
import subprocess
import sys
from pathlib import Path

import make_orders
import numpy as np
import pandas as pd
from scipy import stats
from truths import Truth

ROOT = Path(__file__).resolve().parent.parent
CANCER = ROOT / "sample_data" / "breast_cancer.csv"
SYNTHETIC = ROOT / "sample_data" / "synthetic.csv"
LCIC = [sys.executable, "-m", "lcic"]
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("LCIC_")}


def run(*arguments, stdin=None, status=0, env=None, **options):
    """Run lcic, and check its exit status. `stdout` and `stderr` come back as text."""
    done = subprocess.run(
        [*LCIC, *map(str, arguments)],
        input=stdin.encode() if isinstance(stdin, str) else stdin or b"",
        capture_output=True,
        env=ENVIRONMENT if env is None else env,
        timeout=120,
        **options,
    )
    done.stdout, done.stderr = done.stdout.decode(errors="replace"), done.stderr.decode()
    assert done.returncode == status, done.stderr
    return done


def error_of(*arguments, status=1, **options):
    """The message of a run that must fail in at most two lines, with no result."""
    done = run(*arguments, status=status, **options)
    lines = [line for line in done.stderr.splitlines() if not line.startswith("lcic: warning")]
    assert lines[0].startswith("lcic: error: ") and len(lines) <= 2, done.stderr
    assert "a fault in lcic" not in done.stderr and not done.stdout
    return "\n".join(lines)


def table_of(done, **options):
    return pd.read_csv(io.StringIO(done.stdout), **options)


def write_csv(path, values, names="abcdefghij"):
    pd.DataFrame(values, columns=list(names)[: values.shape[1]]).to_csv(path, index=False)
    return path


def rotation(d, seed=0):
    return stats.ortho_group.rvs(d, random_state=seed)


SKEWED = Truth([stats.gamma(3), stats.uniform(-2, 4), stats.laplace()], rotation(3))
OBLIQUE = Truth(SKEWED.sources, np.array([[1, 2, 0.5], [0, 30, 10], [0.2, 0.1, 0.4]]))


def groups(n, seed=0, shares=(0.5, 0.3, 0.2)):
    """Well-separated gamma groups in the plane, and their labels."""
    rng = np.random.default_rng(seed)
    labels = rng.choice(len(shares), n, p=shares)
    rows = rng.gamma(2, size=(n, 2)) - 2
    for label in range(len(shares)):
        centre = 16 * np.array([label % 2, label // 2])
        rows[labels == label] = rows[labels == label] @ rotation(2, label) + centre
    return rows, labels


def leakage(unmixing, mixing):
    """0 when `unmixing` undoes `mixing` up to order and scale."""
    product = np.sort(np.abs(unmixing @ mixing), axis=1)
    return (product[:, -2] / product[:, -1]).max()


def orders(n, seed=0):
    return make_orders.orders(n, seed).drop(columns="order_id")


def two_groups(n, seed=0):
    """A label, and two numbers that are Gaussian given it: every conditional has a closed form."""
    rng = np.random.default_rng(seed)
    is_b = rng.random(n) < 0.3
    x = rng.normal(3 * is_b)
    y = np.where(is_b, -0.8, 0.8) * x + 0.6 * rng.normal(size=n)
    return pd.DataFrame({"group": np.where(is_b, "b", "a"), "x": x, "y": y})
