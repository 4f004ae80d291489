import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lcic


def pairs_of(**columns):
    table = pd.DataFrame(columns)
    pairs = lcic.fit(table, best=True).report(table).to_dict()["pairs"]
    return {frozenset(pair[axis]["name"] for axis in "xy"): pair["strength"] for pair in pairs}


def test_a_label_that_decides_another_is_shown_only_if_nothing_else_is_linked():
    rng = np.random.default_rng(0)
    town, (x, noise) = rng.integers(40, size=600), rng.normal(size=(2, 600))
    places = {"town": [f"t{each}" for each in town], "region": [f"r{each % 4}" for each in town]}
    assert pairs_of(**places, x=x)[frozenset(places)]["data"] > 0.85
    assert list(pairs_of(**places, x=x, y=x + noise)) == [frozenset("xy")]


def test_a_columns_curve_is_its_density_in_the_unit_of_its_bars():
    rows = np.random.default_rng(0).normal(size=(4000, 1))
    chart = lcic.fit(rows).report(rows).to_dict()["columns"][0]["histogram"]
    edges = chart["edges"]
    truth = stats.norm.pdf(np.linspace(edges[0], edges[-1], 101)) * (edges[1] - edges[0])
    assert chart["curve"] == pytest.approx(truth, abs=0.1 * truth.max())
