"""Conditions and questions share the rules' parser. Any text is read, or refused with a reason."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lcic
from lcic.tasks.query.questions import parse_questions
from lcic.tasks.query.statistics import statistic
from lcic.tasks.query.urn import evidence_of
from lcic.whole.inference.conditions import Condition
from lcic.whole.inference.events import holds

NAMES = ["kg", "age", "placed", "city", "items", "`total`", "weekday(placed)", "rating"]
VALUES = ["0", "2", "0.5", "-3", "1e308", "1e-320", "York", "'a b'", "2025-03-01", "12:30", "nan"]
RELATIONS = ["<", "<=", "=", "!=", ">", ">="]
WORDS = [*NAMES, *VALUES, *RELATIONS, *"(),:`'\\^/-|P", "and", "or", "not", "in", "is", "empty"]

atoms = st.sampled_from(NAMES) | st.sampled_from(VALUES)
expressions = st.recursive(
    atoms,
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["log", "exp", "floor", "-"]), inner)
    ),
    max_leaves=3,
)
events = st.recursive(
    st.builds("{} {} {}".format, expressions, st.sampled_from(RELATIONS), expressions)
    | st.builds("{} in ({}, {})".format, st.sampled_from(NAMES), atoms, atoms)
    | st.builds("{} is empty".format, st.sampled_from(NAMES)),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from(["and", "or"]), inner)
        | st.builds("not {}".format, inner)
    ),
    max_leaves=4,
)
questions = (
    st.builds("P({})".format, events)
    | st.builds("{}({})".format, st.sampled_from(["mean", "sd", "mode", "entropy"]), expressions)
    | st.builds("{}({}, 0.9)".format, st.sampled_from(["quantile", "hdr"]), expressions)
    | st.builds("information({}, {})".format, expressions, expressions)
)
noise = st.lists(st.sampled_from(WORDS) | st.text(max_size=3), max_size=8).map(" ".join)
damaged = st.builds(
    lambda text, at, junk: text[:at] + junk + text[at:], questions, st.integers(0, 30), noise
)


@pytest.fixture(scope="module")
def drawn(shop):
    return np.concatenate(list(shop[1].simulate(300, 0))).T


@given(questions | damaged)
def test_any_question_is_answered_or_refused(shop, drawn, text):
    columns = shop[1].typed_columns
    with contextlib.suppress(lcic.LcicError):
        (query,) = parse_questions(text, columns)
        if query.event is None:
            assert statistic(query, columns, drawn, np.ones((1, 300))).shape == (1,)
        else:
            assert holds(query.event, evidence_of(columns, drawn)).shape == (300,)


@given(events | noise)
def test_a_condition_keeps_the_rows_of_its_event(shop, drawn, text):
    joint, columns = shop[1].joint, shop[1].typed_columns
    with contextlib.suppress(lcic.LcicError):
        condition = Condition.of(joint, f"({text})", past_range=True)
        (query,) = parse_questions(f"P({text})", columns)
        is_given = ~np.isnan(condition.cells)
        kept = (drawn.T[:, is_given] == condition.cells[is_given]).all(axis=1)
        kept &= np.isnan(drawn[condition.empty]).all(axis=0) & condition.keeps(joint, drawn.T)
        assert (kept == holds(query.event, evidence_of(columns, drawn))).all()


@pytest.mark.parametrize(
    "text", ["P(" + "(" * 900 + "kg > 1", "mean(" + "-" * 900 + "kg)", "x" * 3000]
)
def test_a_huge_question_is_refused(shop, text):
    with pytest.raises(lcic.OptionError, match=r"nests|limit"):
        shop[1].query(text)
