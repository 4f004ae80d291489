"""The rules that the user gives or drops, held against the rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.errors import DataError, OptionError
from lcic.limits import MAX_KEY_ENTRIES
from lcic.names import shown
from lcic.whole.density.dependencies import Dependency
from lcic.whole.density.dependencies.formula import Term
from lcic.whole.density.dependencies.key_table import KeyTable
from lcic.whole.density.expressions import TIME_UNITS, Expression
from lcic.whole.density.rules import Evidence, Rule
from lcic.whole.density.rules.clause import Clause
from lcic.whole.density.rules.decides import Decides
from lcic.whole.density.rules.facts import Comparison
from lcic.whole.density.rules.grouping import ungrouped
from lcic.whole.density.rules.parsing import Decision, parse_rule
from lcic.whole.fitting.dependencies.formulas import with_remainder
from lcic.whole.fitting.dependencies.keys import counts_by_key
from lcic.whole.fitting.dependencies.offers import entropy
from lcic.whole.fitting.dependencies.regression import Guess
from lcic.whole.fitting.transforms.encodings import TrainingData

_EXACT_PRIOR = 1e-3  # pseudo-rows for each key


class Declared(NamedTuple):
    rules: list[Rule]
    # An equation or a key cannot be met by rejection: some column must follow from it.
    dependencies: list[Dependency]


def declared_rules(
    texts: Sequence[str], data: TrainingData, shares: Mapping[int, Floats]
) -> Declared:
    """Raises OptionError for a mistake, and DataError for a rule that most rows break."""
    columns, declared = data.schema.columns, Declared([], [])
    rows = Evidence.of_rows(columns, data.rows.values[: len(columns)].T)
    for text in ungrouped(texts):
        rule: Rule
        if isinstance(parsed := parse_rule(text, columns), Decision):
            rule = _decides(text, parsed, data)
            declared.dependencies.append(
                KeyTable(rule.column, rule.table, _EXACT_PRIOR, shares.get(rule.column))
            )
            judged = ~np.isnan(data.rows.values[rule.columns]).any(axis=0)
        else:
            rule = parsed
            declared.dependencies.extend(_formulas(parsed, data))
            judged = np.any(parsed.conclusion.truth(rows), axis=0)
        broken = rule.broken_by(rows) @ data.weights / (float(judged @ data.weights) or 1)
        if broken > 0.5:
            raise DataError(
                f"{broken:.0%} of the rows break the rule {shown(text)}. Correct or remove it."
            )
        declared.rules.append(rule)
    return declared


def dropped_rules(texts: Sequence[str], declared: Sequence[str], data: TrainingData) -> list[Rule]:
    """The rules of --drop-rule. Raises OptionError for a mistake, or for one that is `declared`."""
    columns, rules = data.schema.columns, list[Rule]()
    wanted = [parse_rule(text, columns) for text in ungrouped(declared)] if texts else []
    for text in ungrouped(texts):
        if (parsed := parse_rule(text, columns)) in wanted:
            raise OptionError(f"--rule and --drop-rule both name {shown(text)}. Remove one.")
        if not isinstance(parsed, Decision):
            rules.append(parsed)
        elif len((counts := counts_by_key(data, parsed.key, parsed.column)).counts):
            rules.append(Decides.of(parsed.column, counts))
    return rules


def _decides(text: str, parsed: Decision, data: TrainingData) -> Decides:
    if (
        np.isnan(data.rows.values[[parsed.column, *(cell.column for cell in parsed.key)]])
        .any(axis=0)
        .all()
    ):
        raise DataError(f"no row has all the cells of the rule {shown(text)}")
    if not len((counts := counts_by_key(data, parsed.key, parsed.column)).counts):
        raise DataError(f"--min-count leaves no key of the rule {shown(text)}. Lower it.")
    rule = Decides.of(parsed.column, counts)
    if len(rule.table.counts) > MAX_KEY_ENTRIES:
        raise too_many_keys(text)
    return rule


def too_many_keys(rule: str) -> DataError:
    return DataError(f"the rule {shown(rule)} has more than the limit of {MAX_KEY_ENTRIES:,} keys")


def _formulas(rule: Clause, data: TrainingData) -> Iterator[Dependency]:
    """The equation, solved for a column that it adds just once: the one that varies most."""
    fact, columns = rule.conclusion, data.schema.columns
    if rule.conditions or not isinstance(fact, Comparison) or fact.relation != "=":
        return
    terms = [*_addends(fact.left, 1.0), *_addends(fact.right, -1.0)]
    constant = sum(sign * float(term.at((), ())) for sign, term in terms if not term.cells)
    terms = [(sign, term) for sign, term in terms if term.cells]
    solvable = [
        (at, sign)
        for sign, term in terms
        if (at := term.bare_column) is not None
        and columns[at].is_numeric
        and not len(columns[at].points)
        and sum(at in other.columns for _, other in terms) == 1
    ]
    if solvable and len(terms) > 1 and np.isfinite(constant):
        alone = (fact.left.bare_column, fact.right.bare_column)
        column, factor = max(
            solvable, key=lambda addend: (addend[0] in alone, entropy(data.rows.values[addend[0]]))
        )
        others = tuple((-sign / factor, term) for sign, term in terms if term.bare_column != column)
        formula, left = with_remainder(data, column, Guess(others, -constant / factor))
        if not np.isnan(left).all():
            yield formula


def _addends(expression: Expression, sign: float) -> list[Term]:
    """The parts that its outermost + and - join, each with its sign. Within a unit of time such as
    days(...), that is divided by the unit's seconds."""
    addends, waiting = [], [(sign, expression.tokens)]
    while waiting:
        sign, tokens = waiting.pop()
        if isinstance(unit := tokens[-1], str) and unit in TIME_UNITS:
            waiting.append((sign / TIME_UNITS[unit], tokens[:-1]))
            continue
        if tokens[-1] not in ("+", "-"):
            addends.append((sign, Expression(tokens)))
            continue
        start = Expression(tokens[:-1]).last_operand_start()
        waiting += [
            (-sign if tokens[-1] == "-" else sign, tokens[start:-1]),
            (sign, tokens[:start]),
        ]
    return addends
