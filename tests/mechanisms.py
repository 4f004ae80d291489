"""Small discrete tables, each of which needs one mechanism of the whole-table model.

Every row that a model could give lies on a grid that is short enough to enumerate.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import lcic

ROWS = 1200
START = pd.Timestamp("2024-01-01")  # a Monday


class Case(NamedTuple):
    table: pd.DataFrame
    holds: Callable[[dict], bool]  # whether a model's document has the mechanism
    ranges: dict  # of the many-valued columns; the others take the values that were seen
    options: dict


def named(prefix, codes):
    return [f"{prefix}{code}" for code in codes]


def relation(kind, test=lambda entry: True):
    return lambda document: any(
        each["kind"] == kind and test(each) for each in document["relations"]
    )


def declared(table, rule, **ranges):
    return Case(table, lambda document: len(document["rules"]) > 0, ranges, {"rules": [rule]})


def labels_by_key(rng):
    shop = rng.integers(30, size=ROWS)
    table = pd.DataFrame({"shop": named("s", shop), "town": named("t", shop % 7)})
    return Case(table.assign(open=rng.random(ROWS) < 0.2 + shop / 50), relation("key"), {}, {})


def numbers_by_key(rng):
    item = rng.integers(60, size=ROWS)
    price = np.where(rng.random(ROWS) < 0.02, rng.integers(60, size=ROWS), item % 20 * 7 % 60) + 10
    table = pd.DataFrame({"item": named("i", item), "price": price})
    holds = relation("key", lambda entry: entry["shares"] is None)
    return Case(table, holds, {"price": range(-100, 200)}, {})


def mean_by_key(rng):
    town = rng.integers(40, size=ROWS)
    height = np.rint(5 * rng.permutation(40)[town] + rng.normal(0, 4, ROWS)).astype(int)
    table = pd.DataFrame({"town": named("t", town), "height": height})
    holds = relation("line", lambda entry: entry["by"] is not None)
    return Case(table, holds, {"height": range(-100, 300)}, {})


def equality(rng):
    billed, other = rng.binomial(120, 0.3, (2, ROWS))
    table = pd.DataFrame(
        {"billed": billed, "paid": np.where(rng.random(ROWS) < 0.5, billed, other)}
    )
    return Case(table, relation("equality"), dict.fromkeys(table, range(-20, 100)), {})


def formula(rng):
    boxes, loose = rng.binomial(7, 0.4, ROWS), rng.binomial(9, 0.5, ROWS)
    table = pd.DataFrame({"boxes": boxes, "loose": loose, "total": 6 * boxes + loose})
    return Case(table, relation("line"), {"total": range(-20, 80)}, {})


def formula_with_a_remainder(rng):
    days, hours = rng.integers(6, size=ROWS), rng.integers(10, size=ROWS)
    pay = np.rint(40 * days + 13 * hours + rng.normal(0, 4, ROWS)).astype(int)
    table = pd.DataFrame({"days": days, "hours": hours, "pay": pay})
    holds = relation("line", lambda entry: not entry["remainder"]["labels"])
    return Case(table, holds, {"pay": range(-60, 380)}, {})


def tree(rng):
    grams = np.rint(rng.normal(2000, 400, ROWS)).astype(int)
    table = pd.DataFrame({"grams": grams, "band": named("b", np.digitize(grams, [1800, 2300]))})
    return Case(table, relation("lookup"), {"grams": range(-2000, 6000)}, {})


def clock(rng):
    late = rng.random(ROWS) < 0.4
    hours = 24 * rng.integers(20, size=ROWS) + np.rint(rng.normal(10 + 6 * late, 2))
    table = pd.DataFrame({"at": START + pd.to_timedelta(hours, "h"), "late": late})
    every = START + pd.to_timedelta(np.arange(-24 * 60, 24 * 80), "h")
    return Case(table, relation("clock"), {"at": every}, {})


def order(rng):
    start, end = np.sort(rng.binomial(100, 0.3, (2, ROWS)), axis=0)
    table = pd.DataFrame({"start": start, "end": end})
    return declared(table, "start <= end", **dict.fromkeys(table, range(-30, 90)))


def difference(rng):
    first = rng.integers(5, size=ROWS)
    second = (first + rng.integers(1, 5, ROWS)) % 5
    table = pd.DataFrame({"first": named("c", first), "second": named("c", second)})
    return declared(table, "first != second")


def exclusion(rng):
    works = rng.random(ROWS) < 0.6
    table = pd.DataFrame({"works": named("w", works.astype(int))})
    table["age"] = np.where(works, rng.integers(16, 40, ROWS), rng.integers(1, 40, ROWS))
    return declared(table, "if works = w1 then age >= 16", age=range(-200, 250))


def calendar(rng):
    days = 7 * rng.integers(12, size=ROWS) + rng.integers(5, size=ROWS)
    table = pd.DataFrame({"traded": START + pd.to_timedelta(days, "D"), "sold": days % 7 > 2})
    every = START + pd.to_timedelta(np.arange(-400, 500), "D")
    return declared(table, "weekday(traded) <= 5", traded=every)


def decision(rng):
    start, end = rng.integers(5, size=(2, ROWS))
    table = pd.DataFrame({"start": named("a", start), "end": named("b", end)})
    table["fare"] = named("f", rng.integers(4, size=(5, 5))[start, end])
    return declared(table, "start, end decide fare")


def correction(rng):
    """One component has independent labels, so only the correction can join them."""
    first, third = rng.integers(4, size=(2, 2 * ROWS))
    second = np.where(rng.random(2 * ROWS) < 0.3, first, rng.integers(4, size=2 * ROWS))
    third = np.where(rng.random(2 * ROWS) < 0.3, second, third)
    table = pd.DataFrame({"a": named("a", first), "b": named("b", second), "c": named("c", third)})
    return Case(table, lambda document: document["correction"] is not None, {}, {"components": 1})


def by_name(*cases):
    return {each.__name__: each for each in cases}


WITH_DEPENDENCIES = by_name(
    *(labels_by_key, numbers_by_key, mean_by_key, decision),
    *(equality, formula, formula_with_a_remainder, tree, clock),
)
CASES = WITH_DEPENDENCIES | by_name(order, difference, exclusion, calendar, correction)


@functools.cache
def fitted(name):
    """The case and its model, which is known to hold the mechanism. Tests only read them."""
    case = CASES[name](np.random.default_rng(0))
    model = lcic.fit(case.table, best=True, jobs=1, **case.options)
    assert case.holds(model._document()), f"the fit does without {name} on this table"
    return case, model


def every_row(case):
    values = [case.ranges.get(name, sorted(set(own))) for name, own in case.table.items()]
    return pd.DataFrame(itertools.product(*values), columns=case.table.columns)


def staff(count, seed=0):
    """A wider table, which keeps one rule of each kind."""
    rng = np.random.default_rng(seed)
    days = 7 * rng.integers(40, size=count) + rng.integers(5, size=count)
    first, office = rng.integers(5, size=count), rng.integers(12, size=count)
    base, bonus = rng.integers(100, 900, count), rng.integers(0, 200, count)
    smokes = rng.random(count) < 0.4
    return pd.DataFrame(
        {
            "hired": START + pd.to_timedelta(days, "D"),
            "reviewed": START + pd.to_timedelta(days + rng.geometric(0.02, count) - 1, "D"),
            "first_choice": named("c", first),
            "second_choice": named("c", (first + rng.integers(1, 5, count)) % 5),
            "office": named("o", office),
            "town": named("t", office % 4),
            "base": base,
            "bonus": bonus,
            "pay": base + bonus,
            "smoker": np.where(smokes, "yes", "no"),
            "cigarettes": np.where(smokes, rng.integers(1, 40, count), np.nan),
        }
    )
