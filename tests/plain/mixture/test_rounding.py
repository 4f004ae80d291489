"""Ties, flags and histograms must neither hide clusters nor pass for them."""

import numpy as np
import pytest

import lcic
from lcic.plain.pipeline import fit_source
from lcic.rows import MemorySource, Rows
from lcic.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")


def lumps(count, width=1, groups=2, apart=6):
    rng = np.random.default_rng(0)
    labels = rng.integers(groups, size=count)
    return rng.normal(size=(count, width)) + apart / width**0.5 * labels[:, None], labels


def histogram(values, bins):
    counts, edges = np.histogram(values, bins)
    return (edges[1:] + edges[:-1]) / 2, counts


def count_of(rows, weights=None):
    """As `cluster -k auto` finds it."""
    source = MemorySource(Rows(rows.reshape(len(rows), -1), weights))
    names = ["a", "b"][: source.rows.width]
    return len(
        fit_source(source, names, Settings(components="auto"), clustering=True).mixture.weights
    )


def agreement(rows, labels):
    share = (lcic.fit(rows, components=2).predict(rows) == labels).mean()
    return max(share, 1 - share)


@pytest.mark.parametrize(
    ("width", "groups", "step"), [(1, 2, 1), (1, 3, 0.5), (2, 2, 1), (2, 1, 1)]
)
def test_rounded_lumps_are_counted(width, groups, step):
    assert count_of((lumps(3000, width, groups)[0] / step).round() * step) == groups


@pytest.mark.parametrize("bins", [12, 40, np.geomspace(1, 20, 40)], ids=["12", "40", "widening"])
@pytest.mark.parametrize("total", [10_000, 1])
def test_lumps_in_a_histogram_are_counted(bins, total):
    centres, counts = histogram(lumps(10_000)[0] + 6, bins)
    assert count_of(centres[counts > 0], counts[counts > 0] * total / 10_000) == 2


def test_copies_that_are_not_by_chance_make_no_clusters():
    assert count_of(lumps(450)[0].repeat(5)) == 2
    rows = (8 * lumps(450, 2)[0]).round()
    assert count_of(rows, np.random.default_rng(1).uniform(500, 2000, 450)) == 2


@pytest.mark.parametrize(
    "odds", [[[1, 1]], [[9, 1]], [[1, 1, 1]], [[1, 1], [3, 1], [1, 1]]], ids=str
)
def test_unrelated_codes_cost_no_accuracy(odds):
    (rows, labels), rng = lumps(500, 2, apart=4.2), np.random.default_rng(1)
    codes = [rng.choice(len(each), 500, p=np.divide(each, sum(each))) for each in odds]
    assert agreement(np.column_stack([rows, *codes]), labels) > agreement(rows, labels) - 0.02


def test_a_flag_that_goes_with_the_groups_is_used():
    rows, labels = lumps(400, apart=2)
    assert agreement(np.column_stack([rows, labels]), labels) > 0.99


@pytest.mark.parametrize("form", ["shares", "percentages", "densities"])
def test_a_histogram_keeps_its_variance_in_any_form(form):
    centres, counts = histogram(np.random.default_rng(0).gamma(3, size=100_000), 40)
    scale = {"shares": 1, "percentages": 100, "densities": 1 / (centres[1] - centres[0])}[form]
    weights = scale * counts / counts.sum()
    assert lcic.fit(centres, weights).sample(50_000, 0).var() == pytest.approx(3, rel=0.06)
    assert lcic.fit_univariate(centres, weights).var() == pytest.approx(3, rel=0.06)


def test_a_few_shares_off_any_grid_are_warned_of():
    with pytest.warns(lcic.LcicWarning, match="shares of only 4 rows"):
        lcic.fit([1, 2.5, 3, 7, 20], [0.1, 0.3, 0.3, 0.2, 0.1])
