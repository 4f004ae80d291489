"""Rules at the command line."""

import json

import numpy as np
import pytest
from helpers import error_of, run, table_of
from mechanisms import staff

import lcic

DECLARED = "if smoker = no then cigarettes is empty"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rules")
    table = staff(400)[["first_choice", "second_choice", "smoker", "cigarettes"]]
    table.to_csv(folder / "staff.csv", index=False)
    run("fit", folder / "staff.csv", "--best", "-k", 2, "--rule", DECLARED, "-o", folder / "m.npz")
    return folder / "staff.csv", folder / "m.npz"


def test_inspect_lists_the_declared_rule_and_those_found(files):
    rules = lcic.load(files[1]).rules
    assert rules[0] == DECLARED and "first_choice != second_choice" in rules
    shown = run("inspect", files[1]).stdout
    listed = json.dumps(json.loads(run("inspect", files[1], "--json").stdout)["rules"])
    assert all(rule in shown and rule in listed for rule in rules)


def test_no_rules_keeps_only_the_declared(files, tmp_path):
    flags = ["--best", "-k", 1, "--no-rules", "--rule", DECLARED]
    run("fit", files[0], *flags, "-o", tmp_path / "m.npz")
    assert lcic.load(tmp_path / "m.npz").rules == (DECLARED,)


def test_a_dropped_rule_is_not_found_and_cannot_be_declared_too(files, tmp_path):
    dropped, path = "first_choice != second_choice", tmp_path / "m.npz"
    flags = ["--best", "-k", 1, "--drop-rule", dropped, "-o", path]
    run("fit", files[0], *flags)
    record = json.loads(run("inspect", path, "--json").stdout)
    assert DECLARED in record["rules"]
    assert not any("choice" in rule for rule in record["rules"] + record["patterns"])
    assert "both name" in error_of("fit", files[0], *flags, "--rule", dropped, status=2)


def test_evaluate_names_the_rule_that_a_row_breaks(files):
    rows = "first_choice,second_choice,smoker,cigarettes\nc0,c1,no,\nc1,c1,yes,5\nc0,c1,no,5\n"
    result = table_of(run("evaluate", files[1], "-", "--rules", stdin=rows), keep_default_na=False)
    assert result.broken_rule.tolist() == ["", "first_choice != second_choice", DECLARED]
    assert np.isfinite(result.log_density).all() and result.log_density.idxmax() == 0


def test_a_cell_can_be_given_as_empty(files):
    rows = table_of(run("sample", files[1], "-n", 200, "--given", "cigarettes=", "--seed", 0))
    assert rows.cigarettes.isna().all() and (rows.smoker == "no").mean() > 0.97
    assert "no row had one" in error_of("sample", files[1], "-n", 1, "--given", "smoker=")


def test_a_condition_that_breaks_a_rule_is_an_error(files):
    model = lcic.load(files[1])
    with pytest.raises(lcic.DataError, match="rules out what is given"):
        model.sample(1, given={"smoker": "no", "cigarettes": 5})
    assert (model.sample(200, seed=0, given={"cigarettes": 5}).smoker == "yes").all()


def test_a_mistake_is_pointed_at(files, tmp_path):
    flags = ["--rule", "smoker = no then", "-o", tmp_path / "m.npz"]
    assert "smoker = no >>>then" in error_of("fit", files[0], "--best", *flags, status=2)
    assert "--rule goes with --best" in error_of("fit", files[0], *flags, status=2)
