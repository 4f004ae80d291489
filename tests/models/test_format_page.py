"""An evaluator that knows only docs/whole-table-format.md."""

import datetime
import json
import math
import operator
import re
import zoneinfo

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from mechanisms import CASES, fitted, staff

import lcic
from lcic.tables import MISSING

PAGE_CODE = {}
PAGE = (ROOT / "docs" / "whole-table-format.md").read_text()
exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], PAGE_CODE)
snap, step_at, place = PAGE_CODE["snap"], PAGE_CODE["step_at"], PAGE_CODE["place"]
BINARY = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
UNARY = {"days": lambda x: x / 86_400, "hours": lambda x: x / 3600, "minutes": lambda x: x / 60} | {
    name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "floor")
}
AUXILIARY = ("line", "equality", "clock")
RELATIONS = dict(
    zip(["<", "<=", "=", "!=", ">=", ">"], ["lt", "le", "eq", "ne", "ge", "gt"], strict=True)
)


def on_the_wall(type_, seconds):
    zone = re.search(r"tz=([^]]+)", type_["form"]["type"])
    return datetime.datetime.fromtimestamp(seconds, zoneinfo.ZoneInfo(zone[1] if zone else "UTC"))


class Row:
    """Cells with no new label. NaN is a gap."""

    def __init__(self, model, cells):
        self.model, self.types, self.cells = model, model["types"], cells

    def quantity(self, reference):
        type_, cell = self.types[reference["column"]], self.cells[reference["column"]]
        if math.isnan(cell) or cell in type_["points"]:
            return math.nan
        number = type_["values"][int(cell)] if type_["values"] else cell
        if "part" not in reference:
            return number
        moment = on_the_wall(type_, number)
        parts = {"quarter": (moment.month + 2) // 3, "weekday": moment.isoweekday()}
        parts["time"] = (number + moment.utcoffset().total_seconds()) % 86_400
        part = reference["part"]
        return parts[part] if part in parts else getattr(moment, part)

    def identity(self, reference):
        return self.quantity(reference) if "part" in reference else self.cells[reference["column"]]

    def value(self, expression):
        stack = []
        for token in expression:
            if isinstance(token, dict):
                stack.append(self.quantity(token))
            elif token in BINARY:
                stack[-2:] = [BINARY[token](*stack[-2:])]
            else:
                stack.append(UNARY[token](stack.pop()) if token in UNARY else token)
        return stack[0]

    def snapped(self, column):
        if column >= len(self.cells):  # a gap flag
            return self.variables[column]
        type_, cell = self.types[column], self.cells[column]
        return cell if type_["labels"] else snap(type_["rounding"], cell)

    def log_width(self, column):
        return math.log(step_at(self.types[column]["rounding"], self.cells[column]) or 1)

    def by_key(self, table):
        """The counts of the row's key: of its own value, and of all."""
        key = [self.identity(each) for each in table["key"]]
        entries = zip(*table["entries"], table["counts"], strict=True)
        counts = {value: count for *own, value, count in entries if own == key}
        cell = self.snapped(table["column"])
        own = sum(count for value, count in counts.items() if math.isclose(value, cell))
        return own, sum(counts.values())

    # Each relation gives what it adds, whether it takes its column, and its auxiliary.

    def line(self, line):
        rounding, remainder = self.types[line["column"]]["rounding"], line["remainder"]
        total = line["intercepts"][0 if line["by"] is None else int(self.cells[line["by"]])]
        total += sum(each["coefficient"] * self.value(each["expression"]) for each in line["terms"])
        left = snap(rounding, self.quantity(line)) - snap(rounding, total)
        left = snap(remainder["rounding"], left)
        log_step, has_labels = (
            math.log(rounding["step"] or 1),
            bool(self.types[line["column"]]["labels"]),
        )
        if not remainder["labels"]:
            return log_step * has_labels, True, left
        added, label = log_step * (has_labels - 1), place(remainder["values"], left)
        return (added, True, label) if label >= 0 else (added + self.log_unseen, True, None)

    @property
    def log_unseen(self):
        return math.log(self.model["unseen"])

    def lookup(self, tree):
        node = 0
        while (parent := tree["splits"][node]) >= 0:
            cell, cut = self.variables[parent], tree["thresholds"][node]
            child = tree["children"][node] + int(cell if cut is None else cell > cut)
            if child not in tree["nodes"]:
                break
            node = child
        triples = zip(tree["nodes"], tree["labels"], tree["counts"], strict=True)
        counts = {label: count for at, label, count in triples if at == node}
        return self.smoothed(
            tree, counts.get(self.variables[tree["column"]], 0), sum(counts.values())
        )

    def smoothed(self, relation, count, total):
        prior, share = (
            relation["prior"],
            relation["shares"][int(self.variables[relation["column"]])],
        )
        return math.log((count + prior * share) / (total + prior)), True, None

    def key(self, table):
        (count, total), prior = self.by_key(table), table["prior"]
        if not total and table["proxy"]:
            return 0, False, None
        if table["shares"]:
            return self.smoothed(table, count, total)
        if not count:
            return math.log(prior / (total + prior)), False, None
        return math.log(count / (total + prior)) - self.log_width(table["column"]), True, None

    def equality(self, relation):
        cell, sources = self.cells[relation["column"]], relation["sources"]
        label = next((n for n, at in enumerate(sources, 1) if self.cells[at] == cell), 0)
        return (-self.log_width(relation["column"]), True, label) if label else (0, False, 0)

    def clock(self, relation):
        time = self.snapped(relation["column"]) - relation["start"]
        if relation.get("local"):
            noon = relation["start"] + (time // 86_400 + 0.5) * 86_400
            time += on_the_wall(self.types[relation["column"]], noon).utcoffset().total_seconds()
        return math.log(86_400), False, time % 86_400

    def base(self):
        """For a row that has every parent of the cells that it has."""
        model, pairs = self.model, zip(self.cells, self.types, strict=True)
        x = [None if math.isnan(c) else int(c) if type_["labels"] else c for c, type_ in pairs]
        x += [int(x[at] is None) if model.get("scores_gaps") else None for at in model["gappy"]]
        types = self.types + [{"labels": [0, 1]}] * len(model["gappy"])
        self.variables, score, taken = x, 0, []
        for relation in sorted(model["relations"], key=lambda it: it["kind"] not in AUXILIARY):
            added, takes, auxiliary = 0, False, None
            if x[relation["column"]] is not None:
                added, takes, auxiliary = getattr(self, relation["kind"])(relation)
            if relation["kind"] in AUXILIARY:
                x.append(auxiliary)
                types.append(
                    relation.get("remainder") or {"labels": [0, *relation.get("sources", [])]}
                )
            score += added
            taken += [relation["column"]] * takes
        x = [None if at in taken else value for at, value in enumerate(x)]
        members = zip(self.model["weights"], self.model["members"], strict=True)
        density = PAGE_CODE["member_density"]
        return score + math.log(sum(w * density(self.model, m, x, types) for w, m in members))

    def truth(self, fact):
        """True, False or None."""
        if fact["kind"] == "emptiness":
            return math.isnan(self.cells[fact["column"]]) != fact["negated"]
        if fact["kind"] == "membership":
            own = self.identity(fact)
            return None if math.isnan(own) else (own in fact["values"]) != fact["negated"]
        left, right = self.value(fact["left"]), self.value(fact["right"])
        if math.isnan(left - right):
            return None
        holds, first = getattr(operator, RELATIONS[fact["relation"]]), fact["left"][0]
        own = self.types[first["column"]] if isinstance(first, dict) else {}
        if own.get("labels") and not own["values"]:
            other = self.types[fact["right"][0]["column"]]
            return holds(own["labels"][int(left)], other["labels"][int(right)])
        slack = fact["tolerance"]
        if len(fact["left"]) + len(fact["right"]) > 2:
            slack += 1e-12 * (1 + min(abs(left), abs(right)))
        return bool(holds(0 if abs(left - right) <= slack else left - right, 0))

    def breaks(self, rule):
        if rule["kind"] == "clause":
            return all(map(self.truth, rule["if"])) and self.truth(rule["then"]) is False
        if math.isnan(self.cells[rule["column"]]):
            return False
        count, total = self.by_key(rule)
        return total > 0 and not count

    def rules(self):
        return sum(math.log(rule["weight"]) for rule in self.model["rules"] if self.breaks(rule))

    def correction(self):
        if (correction := self.model["correction"]) is None:
            return 0
        forest, bins = correction["forest"], []
        for feature, own in zip(correction["features"], forest["bins"], strict=True):
            is_cell, edges = len(feature) == 1 and "part" not in feature[0], own["edges"]
            x = self.cells[feature[0]["column"]] if is_cell else self.value(feature)
            if math.isnan(x):
                bins.append(len(edges) + 1)
            elif own["categorical"]:
                bins.append(edges.index(x) + 1 if x in edges else 0)
            else:
                bins.append(sum(edge < x for edge in edges))
        words, total = iter(forest["right"]), 0
        for tree, values in enumerate(forest["values"]):
            leaf = 0
            for split, at in enumerate(each for each in forest["features"][tree] if each >= 0):
                own = [next(words) for _ in range(0, len(forest["bins"][at]["edges"]) + 2, 16)]
                if (
                    leaf == forest["leaves"][tree][split]
                    and own[bins[at] // 16] >> bins[at] % 16 & 1
                ):
                    leaf = split + 1
            total += values[leaf]
        return min(max(total, correction["floor"]), 0)

    def cut(self):
        for at in self.model.get("ranges", {}).get("bounded", []):
            low, high, cell = self.types[at]["low"], self.types[at]["high"], self.cells[at]
            if (low is not None and cell < low) or (high is not None and cell > high):
                return self.log_unseen
        return 0

    def log_density(self):
        tilt = self.rules() + self.correction() + self.cut()
        return self.base() + tilt - self.model["log_normaliser"]


def check_against_the_page(model, table, path, count):
    """On real rows, and on the same with one cell from another row, which breaks some rules."""
    odd = table[:count].copy()
    for row in range(count):
        odd.iloc[row, row % table.shape[1]] = table.iloc[-1 - row, row % table.shape[1]]
    rows = pd.concat([table[:2], odd])
    model.save(path)
    document = json.loads(path.read_text())
    evaluated = [Row(document, cells) for cells in model._values(rows).tolist()]
    broken = [text is not None for text in model.broken_rules(rows)]
    listed = [rule for rule in document["rules"] if rule["listed"]]
    assert [any(map(row.breaks, listed)) for row in evaluated] == broken
    # Far components are skipped, which shows only in a row that is far from all.
    scores = [row.log_density() for row in evaluated]
    np.testing.assert_allclose(scores, model.logpdf(rows), atol=0.01, rtol=0.005)
    return broken


@pytest.mark.parametrize("name", CASES)
def test_the_page_gives_the_scores_of_each_mechanism(name, tmp_path):
    case, model = fitted(name)
    check_against_the_page(model, case.table, tmp_path / "model.json", 6)


def test_the_page_gives_the_scores_of_many_rules_together(tmp_path):
    table = staff(500)
    model = lcic.fit(table, best=True, components=1)
    assert any(check_against_the_page(model, table, tmp_path / "model.json", 44))


def as_format_4(document):
    """A document of format 2, by the page's table of older formats."""
    for type_ in document["types"]:
        type_["points"] = []
    for term in (term for line in document["relations"] for term in line.get("terms", [])):
        term["expression"] = [1]
        for key, sign in (("times", "*"), ("over", "/")):
            for column in term[key]:
                term["expression"] += [{"column": column}, sign]
    return document | {"rules": [], "correction": None, "log_normaliser": 0}


@pytest.mark.parametrize(
    ("name", "upgrade"), [("2/mixed", as_format_4), ("3/ruled", dict), ("4/shops", dict)]
)
def test_the_page_gives_the_stored_scores_of_each_format(name, upgrade):
    path = ROOT / "tests" / "models" / f"format_{name}.json"
    document, model = upgrade(json.loads(path.read_text())), lcic.load(path)
    rows = pd.read_csv(path.with_suffix(".csv"))
    cells = model._values(rows)
    is_label = [bool(type_["labels"]) for type_ in document["types"]]
    has_all = ~np.isnan(cells).any(axis=1) & (cells[:, is_label] >= 0).all(axis=1)
    chosen = np.flatnonzero(has_all)[:6]
    scores = [Row(document, row).log_density() for row in cells[chosen].tolist()]
    assert len(scores) >= 4
    np.testing.assert_allclose(scores, rows.log_density[chosen], atol=0.01, rtol=0.005)


def test_the_page_lists_the_words_for_missing():
    listed = re.search(r"```text\n(.*?)```", PAGE, re.DOTALL)[1].split()
    assert {*listed, "#N/A N/A", ""} == MISSING
