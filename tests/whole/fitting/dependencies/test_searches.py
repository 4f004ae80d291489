"""Each search finds what was planted, and nothing in columns that are independent."""

import numpy as np
import pytest

from lcic.columns.column import Column, Form
from lcic.columns.rounding import Rounding
from lcic.rows import Rows
from lcic.whole.density.schema import Schema
from lcic.whole.fitting.dependencies.bands import BandSearch
from lcic.whole.fitting.dependencies.clocks import ClockSearch
from lcic.whole.fitting.dependencies.equalities import EqualitySearch
from lcic.whole.fitting.dependencies.formulas import FormulaSearch
from lcic.whole.fitting.dependencies.keys import KeySearch
from lcic.whole.fitting.dependencies.means import MeanSearch
from lcic.whole.fitting.dependencies.offers import SearchData
from lcic.whole.fitting.dependencies.search import find_dependencies
from lcic.whole.fitting.transforms.encodings import TrainingData

ROWS, DAY = 1000, 86_400


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def number(name, cells, step=0.0):
    cells = Rounding(step).snap(np.asarray(cells, float))
    return Column(name, rounding=Rounding(step), low=cells.min(), high=cells.max()), cells


def category(name, codes):
    labels = tuple(f"{name}{code}" for code in range(codes.max() + 1))
    return Column(name, "category", labels), codes.astype(float)


def moments(name, seconds):
    low, high, form = seconds.min(), seconds.max(), Form("timestamp[s]")
    column = Column(name, "date", rounding=Rounding(1.0), low=low, high=high, form=form)
    return column, seconds.round()


def training(*table):
    """The rows, and the shares of each category's labels."""
    columns, cells = zip(*table, strict=True)
    shares = {
        at: np.bincount(own.astype(int)) / len(own)
        for at, (column, own) in enumerate(table)
        if column.levels
    }
    return TrainingData.of(Schema(columns), Rows(np.array(cells).T)), shares


def found_by(kind, *table):
    """The last column's dependency on the others, and the texts of the search's rules."""
    data, shares = training(*table)
    search, last = kind(SearchData(data, shares, 0)), len(table) - 1
    offer = search.offer(last, list(range(last)))
    texts = [rule.text(data.schema.columns) for rule in getattr(search, "rules", list)()]
    return offer and offer.dependency, texts


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        (lambda a, b, c: a + b, [0, 1]),
        (lambda a, b, c: a * b + c, [0, 1, 2]),
        (lambda a, b, c: 100 - a - c, [0, 2]),
        (lambda a, b, c: 50 * a / c, [0, 2]),
        (lambda a, b, c: 10 * np.log(b), [1]),
    ],
    ids=["sum", "product", "rest", "ratio", "logarithm"],
)
def test_a_formula_is_found_and_holds_on_new_rows(rng, formula, columns):
    old, new = rng.uniform(1, 30, (2, 3, ROWS)).round(2)
    table = [*map(number, "abc", old, [0.01] * 3), number("y", formula(*old), 0.01)]
    dependency, _ = found_by(FormulaSearch, *table)
    assert sorted(dependency.parents) == columns
    values = dependency.at([column for column, _ in table], new)
    np.testing.assert_allclose(values, formula(*new), atol=0.02)


def test_an_exact_sum_is_a_rule_and_a_noisy_one_is_not(rng):
    a, b = rng.integers(1, 300, (2, ROWS))
    parts = number("a", a, 1.0), number("b", b, 1.0)
    assert found_by(FormulaSearch, *parts, number("y", a + b, 1.0))[1] in (
        ["y = a + b"],
        ["y = b + a"],
    )
    noisy, rules = found_by(FormulaSearch, *parts, number("y", rng.normal(a + b, 3), 1.0))
    assert [each for each, _ in noisy.terms] == pytest.approx([1, 1], abs=0.01) and not rules


def test_a_key_gets_the_counts_of_its_values(rng):
    shop = rng.integers(40, size=ROWS)
    table = category("shop", shop), category("coin", rng.integers(2, size=ROWS))
    dependency, rules = found_by(KeySearch, *table, category("town", shop % 7))
    assert dependency.parents == [0] and rules == ["shop decides town"]
    np.testing.assert_array_equal(dependency.table.entries, [np.arange(40), np.arange(40) % 7])
    np.testing.assert_array_equal(dependency.table.counts, np.bincount(shop))


def test_a_key_of_two_columns_is_found(rng):
    start, end = rng.integers(8, size=(2, ROWS))
    miles = 50 + 10 * start + rng.integers(3, size=(8, 8))[start, end]
    table = category("start", start), category("end", end), number("miles", miles, 1.0)
    dependency, rules = found_by(KeySearch, *table)
    assert sorted(dependency.parents) == [0, 1] and "end, start decide miles" in rules


def test_a_number_near_its_keys_mean_gets_those_means(rng):
    town, means = rng.integers(30, size=ROWS), rng.normal(0, 50, 30)
    table = category("other", rng.integers(30, size=ROWS)), category("town", town)
    dependency, _ = found_by(MeanSearch, *table, number("height", rng.normal(means[town])))
    assert dependency.by == 1
    np.testing.assert_allclose(dependency.intercepts, means, atol=0.6)


def test_a_tree_finds_the_thresholds_of_bands(rng):
    x, other = rng.normal(size=(2, ROWS))
    table = number("other", other), number("x", x), category("band", np.digitize(x, [-0.5, 1]))
    tree, _ = found_by(BandSearch, *table)
    assert tree.parents == [1]
    np.testing.assert_allclose(np.sort(tree.thresholds[tree.splits >= 0]), [-0.5, 1], atol=0.02)


def test_a_copy_is_told_from_a_close_correlation(rng):
    billed, other = rng.normal(500, 100, (2, ROWS))
    table = number("other", other, 1.0), number("billed", billed, 1.0)
    copied = number("paid", np.where(rng.random(ROWS) < 0.3, billed, other + 50), 1.0)
    assert found_by(EqualitySearch, *table, copied)[0].sources == (1,)
    assert found_by(EqualitySearch, *table, number("paid", rng.normal(billed, 3), 1.0))[0] is None


def test_a_clock_turns_the_day_when_nothing_happens(rng):
    seconds = DAY * rng.integers(19_000, 19_060, ROWS) + rng.uniform(-3, 5, ROWS) * 3600
    clock, _ = found_by(ClockSearch, moments("at", seconds))
    assert 4.9 < clock.start / 3600 < 21


def test_independent_columns_follow_nothing(rng):
    data, shares = training(
        number("smooth", rng.normal(size=ROWS)),
        number("skewed", rng.gamma(2, 20, ROWS), 1.0),
        number("alike", rng.gamma(2, 20, ROWS), 1.0),
        category("coin", rng.integers(2, size=ROWS)),
        category("many", rng.integers(50, size=ROWS)),
        moments("at", rng.uniform(19_000, 19_060, ROWS) * DAY),
    )
    found = find_dependencies(data, shares, (), 0)
    assert not found.dependencies and not found.rules


def test_columns_that_decide_each_other_make_no_circle(rng):
    code, (a, b) = rng.integers(20, size=ROWS), rng.integers(1, 300, (2, ROWS))
    data, shares = training(
        *(category("code", code), category("name", code * 7 % 20), category("group", code // 5)),
        *(number("a", a, 1.0), number("b", b, 1.0), number("total", a + b, 1.0)),
    )
    found = find_dependencies(data, shares, (), 0).dependencies
    columns = [each.column for each in found]
    assert len(columns) == 3 and {2, 5} < set(columns)
    assert all(set(each.parents).isdisjoint(columns[at:]) for at, each in enumerate(found))
