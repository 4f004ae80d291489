"""Nothing that Python code passes, or does meanwhile, may crash the process."""

import subprocess
import sys

import numpy as np
import pytest

import lcic

RACE = """
import contextlib, threading, numpy as np, lcic
rng = np.random.default_rng(0)
x = rng.normal(size=300_000)
marginal, done = lcic.fit_univariate(x), []
def overwrite():
    while not done:
        for value in (0.0, 1e12, 0.0, -1e12, 0.0, np.nan):
            x[-1] = value
threading.Thread(target=overwrite, daemon=True).start()
for _ in range(25):
    with contextlib.suppress(ValueError):
        lcic.fit_univariate(x)
marginal.logpdf(x), marginal.cdf(x), marginal.ppf(x)
done.append(True)
"""
NONSENSE = """
import contextlib, numpy as np
from lcic.univariate.kernel import _kernel
rng = np.random.default_rng(0)
def junk(size):
    values = rng.normal(size=size) * 10.0 ** rng.choice([0, 0, 300, -320])
    values = np.sort(values) if rng.random() < 0.5 else values
    spoilt = rng.random(size) < rng.choice([0, 0.02, 0.3])
    return np.where(spoilt, rng.choice([np.nan, np.inf, -np.inf, 0], size), values)
for _ in range(1500):
    size = rng.choice([0, 1, 2, 3, 33, 200])
    a, b, c = junk(size), junk(size), junk(size)
    A, B = np.array([a, c]), np.array([b, abs(b)])
    for call, *arguments in [
        (_kernel.sort, A, b), (_kernel.solve, A, abs(B), None, 0, 500),
        (_kernel.thin, A, None), (_kernel.thin, A, b), (_kernel.thin, A, abs(b)),
        (_kernel.merge, A, None, B, c), (_kernel.merge, A, B, B, c),
        (_kernel.solve, A, B, junk(2), *junk(1), 500),
        (_kernel.solve, A, abs(B), np.ones(2), 1, 500),
        (_kernel.profile, A, abs(B), B.copy(), 500, *junk(1)), (_kernel.segment_integrals, a, b),
        (_kernel.quantile, a, b, *junk(2), c, c.copy()), (_kernel.cdf, a, b, *junk(2), c, c.copy()),
        (_kernel.add_to_bins, a, b, c, np.zeros((size + 1, 2))),
    ]:
        if rng.random() < 0.2:
            misfits = [None, junk(5), junk(5)[None], np.empty((0, size)), np.empty((2, 0))]
            arguments[rng.integers(len(arguments))] = misfits[rng.integers(len(misfits))]
        with contextlib.suppress(ValueError, TypeError):
            call(*arguments)
"""


@pytest.mark.parametrize("script", [RACE, NONSENSE], ids=["changing arrays", "nonsense"])
def test_the_process_survives(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=100)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([2, 0, 1], [0, 0, 0]), "knots"),
        (([0, 0, 1], [0, 0, 0]), "knots"),
        (([0, np.nan, 1], [0, 0, 0]), "knots"),
        (([0, 1], [0, np.inf]), "log_density"),
        (([0, 1], [0]), "log_density"),
        (([[0, 1]], [[0, 0]]), "knots"),
        (([0, 1], [0, 0], -1.0), "tails"),
        (([0, 1], [0, 0], 1.0, np.nan), "tails"),
    ],
)
def test_a_marginal_built_by_hand_is_checked(arguments, message):
    with pytest.raises(lcic.DataError, match=message):
        lcic.Marginal(*arguments)


def test_a_marginal_takes_lists_and_strided_arrays():
    assert lcic.Marginal([0, 1], np.zeros(4)[::2]).cdf(0.25) == 0.25


@pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
@pytest.mark.parametrize("marginal", ["tailed", "mle", "smoothed", "boosted", "kde"])
@pytest.mark.parametrize("slight", [1e-8, 1e-15, 1e-18, 1e-30, 1e-200])
@pytest.mark.parametrize("x", [[0, 0, 1], [5, 5, 4], [1e9, 1e9, 1e9 + 1]])
def test_nearly_all_the_weight_on_one_value(marginal, slight, x):
    fitted = lcic.fit_univariate(x, [1, 1, slight], marginal)
    assert fitted.mass() == pytest.approx(1) and np.isfinite(fitted.logpdf(x[0]))
