"""Which rules are listed and which are patterns. The searches run on cells, with shuffled rows in
place of a model's samples, so nothing is fitted."""

import numpy as np
import pytest

import lcic
from lcic.columns.column import Column, Form
from lcic.columns.rounding import Rounding
from lcic.rows import MemorySource, Rows
from lcic.whole.density.dependencies.key_table import KeyTable
from lcic.whole.density.rules import Evidence
from lcic.whole.density.rules.grouping import grouped, ungrouped
from lcic.whole.density.rules.parsing import Decision, parse_rule
from lcic.whole.density.schema import Schema
from lcic.whole.fitting.dependencies.search import find_dependencies
from lcic.whole.fitting.rules import verification
from lcic.whole.fitting.rules.declared import declared_rules, dropped_rules
from lcic.whole.fitting.rules.selection import Known, select_rules
from lcic.whole.fitting.transforms.encodings import TrainingData

ROWS, DAY = 900, 86_400


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def number(cells, step=1.0):
    cells = Rounding(step).snap(np.asarray(cells, float))
    return {"rounding": Rounding(step), "low": np.nanmin(cells), "high": np.nanmax(cells)}, cells


def label(cells):
    labels, codes = np.unique(np.asarray(cells).astype(str), return_inverse=True)
    return {"kind": "category", "labels": tuple(labels.tolist())}, codes.astype(float)


def date(days, step=DAY):
    fields, cells = number((np.asarray(days) + 18_628) * DAY, step)  # from Friday 2021-01-01
    return fields | {"kind": "date", "form": Form("timestamp[s]")}, cells


class Searched:
    """The dependencies and rules of the first `rows` rows of some named columns."""

    def __init__(self, table, drop=(), smooth=False, rows=None):
        self.columns = tuple(Column(name, **fields) for name, (fields, _) in table.items())
        self.cells = np.array([cells for _, cells in table.values()]).T
        cells = self.cells[:rows]
        self.data = TrainingData.of(Schema(self.columns), Rows(cells), smooth=smooth)
        self.shares = {
            at: np.bincount(self.cells[:, at].astype(int)) / len(self.cells)
            for at, column in enumerate(self.columns)
            if column.levels
        }
        dropped = dropped_rules(drop, (), self.data)
        self.dependencies, exact = find_dependencies(self.data, self.shares, (), 0, dropped)
        # Half of the samples are real rows, so that any number of true rules leaves some.
        self.shuffled = np.random.default_rng(1).permuted(cells, axis=0)
        samples, known = np.vstack([cells, self.shuffled]), Known((), exact, False, 0, dropped)
        self.rulebook = select_rules(self.columns, cells, samples, known, 0)
        self.listed = [rule.text(self.columns) for rule in self.rulebook.listed.rules]
        self.patterns = [rule.text(self.columns) for rule in self.rulebook.patterns]

    def check_that_rules_read_back(self):
        rows = Evidence.of_rows(self.columns, self.shuffled)
        for rule in self.rulebook.rules:
            again = parse_rule(rule.text(self.columns), self.columns)
            if not isinstance(again, Decision):
                np.testing.assert_array_equal(again.broken_by(rows), rule.broken_by(rows))


@pytest.mark.parametrize(("weeks", "is_listed"), [(1, False), (2, False), (20, True)])
def test_a_rule_about_sundays_needs_many_sundays(rng, weeks, is_listed):
    days = rng.uniform(0, 7 * weeks, ROWS)
    is_staffed = (days % 7 // 1 != 2) & (rng.random(ROWS) < 0.7)
    found = Searched({"at": date(days, 1), "staffed": label(is_staffed)})
    rules = found.listed if is_listed else found.patterns
    assert rules == ["if weekday(at) = 7 then staffed = False"]
    assert len(found.rulebook) == 1


def test_a_date_that_the_rule_leaves_empty_does_not_time_it(rng):
    opened, is_open = rng.uniform(0, 300, ROWS), rng.random(ROWS) < 0.04
    closed = np.where(is_open, np.nan, opened + rng.exponential(5, ROWS))
    found = Searched({"opened": date(opened), "closed": date(closed), "open": label(is_open)})
    assert "if open = True then closed is empty" in found.listed


@pytest.mark.parametrize(
    "times", [date, lambda days: number(1.7e9 + DAY * days)], ids=["date", "Unix"]
)
def test_one_stretch_of_time_makes_only_a_pattern(rng, times):
    days = rng.uniform(0, 300, ROWS)
    promoted, by_app = (days > 100) & (days < 160), rng.random(ROWS) < 0.5
    found = Searched(
        {"at": times(days), "promoted": label(promoted), "app": label(by_app | promoted)}
    )
    assert not found.listed and "if app = False then promoted = False" in found.patterns


@pytest.mark.parametrize(("customers", "is_listed"), [(21, False), (200, True)])
def test_the_rows_of_one_customer_count_once(rng, customers, is_listed):
    customer = rng.permutation(np.arange(ROWS) % customers)
    table = {"customer": label(customer), "name": label(customer % 20)}
    found = Searched(table | {"town": label(customer % 5)})
    assert ("name decides town" in found.listed) == is_listed
    assert ("customer decides town" in found.listed) != is_listed


def test_orders_are_listed_only_between_amounts_on_one_scale(rng):
    high, size = rng.uniform(10, 100, ROWS), rng.lognormal(0, 0.7, ROWS)
    low = high - rng.uniform(0, 10, ROWS)
    assert Searched({"low": number(low), "high": number(high)}).listed == ["low <= high"]
    codes = Searched({"shelf_id": number(low), "box_id": number(high)})
    assert (codes.listed, codes.patterns) == ([], ["shelf_id <= box_id"])
    miles = 700 * size * rng.uniform(0.8, 1.2, ROWS)
    scales = Searched({"minutes": number(150 * size), "miles": number(miles)})
    assert not scales.listed and "minutes <= miles" in scales.patterns


def test_each_label_keeps_its_wait_in_days(rng):
    service, placed = rng.integers(3, size=ROWS), rng.integers(900, size=ROWS)
    wait = rng.integers(np.array([0, 1, 4])[service], np.array([1, 4, 8])[service])
    names = label(np.array(["courier", "express", "post"])[service])
    found = Searched({"placed": date(placed), "sent": date(placed + wait), "service": names})
    assert {
        "if service = courier then days(sent - placed) = 0",
        "if service = express then days(sent - placed) <= 3",
        "if service = post then days(sent - placed) >= 4",
    } <= set(found.listed)
    found.check_that_rules_read_back()


def test_many_labels_keep_their_waits_by_a_table_of_means(rng):
    supplier, placed = rng.integers(60, size=ROWS), rng.integers(900, size=ROWS)
    waits = rng.integers(1, 40, 60)
    names = label([f"s{at:02}" for at in supplier])
    found = Searched({"a": date(placed), "b": date(placed + waits[supplier]), "supplier": names})
    (formula,) = found.dependencies
    np.testing.assert_allclose(np.abs(formula.intercepts), waits * DAY)


@pytest.mark.parametrize(
    ("days", "step", "text"),
    [
        (lambda count: 14, DAY, "days(due - billed) = 14"),
        (lambda count: 7 * count, DAY, "days(due - billed) = 7 * count"),
        (lambda count: count / 1440, 60, "minutes(due - billed) = count"),
    ],
)
def test_an_equation_of_dates_is_in_their_unit_and_can_be_declared(rng, days, step, text):
    billed, count = rng.integers(500, size=300), rng.integers(1, 40, 300)
    table = {"billed": date(billed, step), "due": date(billed + days(count), step)}
    found = Searched(table | {"count": number(count)})
    assert found.listed == [text]
    (formula,) = declared_rules([text], found.data, found.shares).dependencies
    assert formula.remainder.values.tolist() == [0]


@pytest.mark.parametrize(("first", "relation"), [(0, "="), (1, "<=")])
def test_dummy_flags_make_one_rule(rng, first, relation):
    kind = rng.integers(20, size=ROWS)
    table = {f"is_{at:02}": label(kind == at) for at in range(first, 20)}
    found = Searched(table)
    assert found.listed == [f"{' + '.join(table)} {relation} 1"]
    found.check_that_rules_read_back()


def sales(rng, rows):
    count, price = rng.integers(1, 30, rows), rng.lognormal(3, 0.7, rows).round(2)
    fee = rng.uniform(1, 9, rows).round(1)
    table = {"count": number(count), "price": number(price, 0.01), "fee": number(fee, 0.1)}
    return table | {"total": number(count * price + fee, 0.01)}


@pytest.mark.parametrize(("rows", "column"), [(400, "total"), (1500, "price"), (1500, "fee")])
def test_one_large_typo_keeps_the_equation(rng, rows, column):
    table = sales(rng, rows)
    table[column][1][7] *= 100
    assert "total = count * price + fee" in Searched(table).listed


def test_a_discount_and_a_cross_rate_are_found(rng):
    table, discount = sales(rng, ROWS), rng.choice([0, 0.1, 0.25, 0.5], ROWS)
    count, price, fee = (table[name][1] for name in ("count", "price", "fee"))
    for total, parents in (
        (count * price * (1 - discount), [0, 1, 4]),
        (count * price / fee, [0, 1, 2]),
    ):
        found = Searched(table | {"total": number(total, 1e-4), "discount": number(discount, 0.05)})
        (formula,) = found.dependencies
        assert formula.is_equation and {formula.column, *formula.parents} == {3, *parents}


def test_a_curve_that_was_only_fitted_is_not_listed(rng):
    heat, damp = rng.uniform(12, 16, ROWS).round(2), rng.uniform(50, 70, ROWS).round(2)
    water = number(damp * np.exp(heat / 16) / 21, 1e-9)
    found = Searched({"heat": number(heat, 0.01), "damp": number(damp, 0.01), "water": water})
    assert found.patterns and not found.listed


def test_a_dropped_equation_is_neither_a_rule_nor_a_dependency(rng):
    found = Searched(sales(rng, 400), drop=["total = count * price + fee"])
    assert not any("=" in rule.split() for rule in found.listed + found.patterns)
    assert all(len(dependency.parents) < 3 for dependency in found.dependencies)


def survey(rng):
    smokes = rng.random(ROWS) < 0.4
    answers = {name: rng.normal(50, 9, ROWS) for name in ("since", "a day", "spent {net}")}
    table = {name: number(np.where(smokes, cells, np.nan)) for name, cells in answers.items()}
    return table | {"smoker": label(smokes)}


def test_a_dropped_rule_does_not_return_in_other_words(rng):
    table = survey(rng)
    town = rng.integers(30, size=ROWS)
    table = {name: table[name] for name in ("smoker", "since")}
    table |= {"town": label(town), "region": label(town % 4)}
    assert len(Searched(table).listed) == 3
    drop = ["town decides region", "if since is not empty then smoker = True"]
    found = Searched(table, drop)
    assert found.listed + found.patterns == ["if smoker = True then since is not empty"]
    assert not any(isinstance(dependency, KeyTable) for dependency in found.dependencies)


def test_rules_that_differ_in_one_column_share_a_line_that_reads_back(rng):
    found = Searched(survey(rng))
    lines = grouped(found.rulebook.listed.rules, found.columns)
    assert len(lines) == 2
    assert lines[0] == "if smoker = False then {`a day`, since, `spent {net}`} is empty"
    assert sorted(ungrouped(lines)) == sorted(found.listed)
    assert ungrouped(['kind = "{a, b}"']) == ['kind = "{a, b}"']


def test_under_smooth_no_number_is_a_key_or_keyed(rng):
    site = rng.integers(60, size=ROWS)
    table = {"site": label(site), "height": number(rng.normal(size=60)[site], 1e-3)}
    assert "site decides height" in Searched(table).listed
    found = Searched(table, smooth=True)
    assert not any("decides" in rule for rule in found.listed + found.patterns)
    assert not any(isinstance(dependency, KeyTable) for dependency in found.dependencies)


def test_a_label_keyed_by_a_measurement_that_is_often_new_stays_in_the_mixture(rng):
    site = rng.integers(1500, size=ROWS)
    east = rng.normal(size=1500)[site]
    (table,) = Searched({"east": number(east, 1e-9), "street": label(site % 400)}).dependencies
    assert table.parents == [0] and table.proxy is True


@pytest.fixture
def postcodes(rng):
    postcode = rng.zipf(1.3, 10 * ROWS) % 2000
    found = Searched({"postcode": label(postcode), "city": label(postcode % 40)}, rows=ROWS)
    return found, MemorySource(Rows(found.cells))


def test_a_key_holds_for_labels_that_the_sample_missed(postcodes):
    found, source = postcodes
    (table,) = verification.with_every_key(found.dependencies, found.columns, source)
    rulebook = verification.verified(found.rulebook, 0, found.columns, source, len(found.cells))
    pairs = np.unique(found.cells, axis=0).T
    assert len(found.dependencies[0].table.counts) < pairs.shape[1] / 2
    np.testing.assert_array_equal(table.table.entries, pairs)
    np.testing.assert_array_equal(rulebook.rules[0].table.entries, pairs)


def test_rare_keys_stay_out_under_min_count(postcodes):
    found, source = postcodes
    rulebook = verification.verified(found.rulebook, 0, found.columns, source, 10 * ROWS, 10)
    assert rulebook.rules == found.rulebook.rules


def test_a_key_past_its_limit_is_named_or_refused(postcodes, monkeypatch):
    found, source = postcodes
    monkeypatch.setattr(verification, "MAX_KEY_ENTRIES", 500)
    with pytest.warns(lcic.LcicWarning, match="limit of 500 keys.*postcode decides city"):
        verification.verified(found.rulebook, 0, found.columns, source, len(found.cells))
    with pytest.raises(lcic.DataError, match="more than the limit"):
        verification.verified(found.rulebook, 1, found.columns, source, len(found.cells))
