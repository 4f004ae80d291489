"""A rule's words: what they mean, that they read back, and what a mistake is told."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lcic.columns.column import Column, Form
from lcic.columns.rounding import Rounding
from lcic.errors import OptionError
from lcic.limits import MAX_RULE_LENGTH
from lcic.whole.density.rules import Evidence, rule_from
from lcic.whole.density.rules.parsing import Decision, parse_rule

WHOLE, DAY = Rounding(1.0), 86_400
COLUMNS = (
    Column("a", rounding=WHOLE),
    Column("b", rounding=WHOLE),
    Column("unit price", rounding=Rounding(0.01)),
    Column("size", "category", ("1", "2", "4"), np.array([1.0, 2, 4])),
    Column("smoker", "category", ("no", "yes", "used to")),
    Column("partner", "category", ("yes", "no")),
    Column("at", "date", rounding=WHOLE, form=Form("timestamp[s]")),
    Column("if", rounding=WHOLE),
)


def some_rows(count=400):
    """As cells, and as a frame."""
    rng = np.random.default_rng(0)
    cells = np.column_stack(
        [
            *rng.integers(-4, 5, (2, count)),
            rng.integers(500, size=count) / 100,
            *rng.integers([[3], [3], [2]], size=(3, count)),
            rng.integers(19_700 * DAY, 20_100 * DAY, count),
            rng.integers(3, size=count),
        ]
    )
    cells[::9, -1] = np.nan
    frame = pd.DataFrame(cells, columns=[each.name for each in COLUMNS])
    for column in COLUMNS[3:6]:
        labels = column.labels if column.values is None else column.values
        frame[column.name] = np.array(labels)[frame[column.name].astype(int)]
    return Evidence.of_rows(COLUMNS, cells), frame.assign(at=pd.to_datetime(frame["at"], unit="s"))


ROWS, FRAME = some_rows()
# Each rule, and which rows keep it.
MEANINGS = {
    "a <= b": lambda t: t.a <= t.b,
    "a ≠ b": lambda t: t.a != t.b,
    "a > -2": lambda t: t.a > -2,
    "A == 3": lambda t: t.a == 3,
    "a - b - 1 < 2 * b + 1": lambda t: t.a - t.b - 1 < 2 * t.b + 1,
    "a - (b - 1) >= 0": lambda t: t.a - (t.b - 1) >= 0,
    "-a ^ 2 < b - 4": lambda t: -(t.a**2) < t.b - 4,
    "2 ** size ** 2 > 100": lambda t: 2 ** t["size"] ** 2 > 100,
    "(-2) ^ size > 0": lambda t: (-2) ** t["size"] > 0,
    "a / size / 2 <= 0.5": lambda t: t.a / t["size"] / 2 <= 0.5,
    "abs(a) + sqrt(size) <= floor(`unit price`)": (
        lambda t: t.a.abs() + t["size"] ** 0.5 <= t["unit price"] // 1
    ),
    "a = b * 0.7": lambda t: (t.a - t.b * 0.7).abs() <= 0.5,  # to the rounding of a
    "size in (1, 4)": lambda t: t["size"] != 2,
    "smoker not in (no, 'used to')": lambda t: t.smoker == "yes",
    "smoker = partner": lambda t: t.smoker == t.partner,
    'smoker != "used to"': lambda t: t.smoker != "used to",
    "weekday(at) <= 5": lambda t: t["at"].dt.day_of_week < 5,
    "month(at) in (1, 12)": lambda t: t["at"].dt.month.isin([1, 12]),
    "quarter(at) = size": lambda t: t["at"].dt.quarter == t["size"],
    "hour(at) >= 9": lambda t: t["at"].dt.hour >= 9,
    "at >= 2024-06-01": lambda t: t["at"] >= "2024-06-01",
    "at < 2024-06-01T12:30:00": lambda t: t["at"] < "2024-06-01 12:30",
    "`if` > 0": lambda t: t["if"].isna() | (t["if"] > 0),
    "if smoker = no then `if` is empty": lambda t: (t.smoker != "no") | t["if"].isna(),
    "IF a > 0 AND `if` is not empty THEN b > 0": lambda t: (t.a <= 0) | t["if"].isna() | (t.b > 0),
}


@pytest.mark.parametrize("text", MEANINGS)
def test_a_rule_means_what_pandas_computes(text):
    broken = parse_rule(text, COLUMNS).broken_by(ROWS)
    np.testing.assert_array_equal(~broken, MEANINGS[text](FRAME))
    assert 0 < broken.mean() < 1


def check_round_trips(rule):
    """Through its words, and through a model file."""
    text, broken = rule.text(COLUMNS), rule.broken_by(ROWS)
    again = parse_rule(text, COLUMNS)
    np.testing.assert_array_equal(again.broken_by(ROWS), broken, err_msg=text)
    assert rule_from(json.loads(json.dumps(rule.entry(), allow_nan=False)), COLUMNS) == rule


@pytest.mark.parametrize("text", MEANINGS)
def test_a_rule_reads_back(text):
    check_round_trips(parse_rule(text, COLUMNS))


def test_a_key_may_hold_several_cells():
    key, column = parse_rule("smoker, month(at) decide `unit price`", COLUMNS)
    assert [tuple(cell) for cell in key] == [(4, ""), (6, "month")] and column == 2


@pytest.mark.parametrize(
    ("marked", "why"),
    [
        ("a <= >>>bb", "no fitted column is named 'bb'|takes a number"),
        (">>>unit price > 0", "Did you mean `unit price`"),
        ("a <= b +>>>", "a column's name belongs here"),
        ("a >>>b", "one of < <= = != >= > belongs here"),
        ("a < b >>>and b < 3", "Give each rule on its own"),
        ("if a > 0 >>>b > 0", "'then' belongs here"),
        ("(a + b >>>< 3", r"'\)' belongs here"),
        ("smoker = >>>yess", "has no category 'yess'. Did you mean 'yes'"),
        ("size = >>>3", "has only the values"),
        (">>>smoker < 2", "holds labels"),
        (">>>month(a) = 1", "holds no dates"),
        (">>>__import__('os') > 0", "the functions are"),
        ("at > >>>2024-13-45", "takes a date"),
        ("a + >>>1e999 > 0", "too large"),
        ("at < >>>1 / 0", "too large"),
        ("size = >>>(3)", "has only the values"),
        (">>>1 < 2", "names no column"),
        ("a, b decide >>>a", "cannot decide itself"),
        ("a, b, size, >>>at decide smoker", "at most 3 columns"),
    ],
)
def test_an_error_points_at_the_mistake(marked, why):
    with pytest.raises(OptionError, match=why) as caught:
        parse_rule(marked.replace(">>>", "", 1), COLUMNS)
    first, second = str(caught.value).splitlines()
    assert f"at character {marked.index('>>>') + 1}:" in first and second.strip() == marked


def test_length_and_depth_have_limits():
    longest = "a > b".ljust(MAX_RULE_LENGTH)
    assert parse_rule(longest, COLUMNS) == parse_rule("a > b", COLUMNS)
    with pytest.raises(OptionError, match=f"limit of {MAX_RULE_LENGTH} characters"):
        parse_rule(longest + " ", COLUMNS)
    for nested in ("(" * 900 + "a" + ")" * 900, "-" * 1900 + "a", "a^" * 900 + "a"):
        with pytest.raises(OptionError, match="nests more than"):
            parse_rule(f"{nested} > 0", COLUMNS)


NAMES = ["a", "b", "`unit price`", "size", "smoker", "partner", "at", "`if`", "hour(at)"]
VALUES = ["0", "1", "-2", ".5", "1e308", "1e-320", "no", "'used to'", "2024-02-29", "9:30", '""']
SIGNS = [*"+-*/^(),<>=`'\"\\\n\0", "<=", "!=", "log(", "days(", "time("]
WORDS = ["if", "then", "and", "is", "not", "in", "empty", "decides"]
operands = st.recursive(
    st.sampled_from(NAMES + VALUES[:6]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["", "-", "abs", "log", "days"]), inner)
    ),
    max_leaves=6,
)
relations = st.sampled_from(["<", "<=", "=", "!=", ">=", ">"])
facts = (
    st.builds("{} {} {}".format, operands, relations, operands | st.sampled_from(VALUES))
    | st.builds("{} in ({}, {})".format, *map(st.sampled_from, (NAMES, VALUES, VALUES)))
    | st.builds("{} is empty".format, st.sampled_from(NAMES))
)
texts = (
    facts
    | st.builds("if {} then {}".format, facts, facts)
    | st.lists(st.sampled_from(NAMES + VALUES + SIGNS + WORDS) | st.text(max_size=3)).map(" ".join)
)


@settings(max_examples=200)
@given(texts)
def test_any_text_is_a_short_error_or_a_rule_that_reads_back(text):
    try:
        rule = parse_rule(text, COLUMNS)
    except OptionError as error:
        assert len(str(error).splitlines()) <= 2
    else:
        if not isinstance(rule, Decision):
            check_round_trips(rule)
