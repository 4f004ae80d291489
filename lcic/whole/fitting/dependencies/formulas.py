"""Finding the numbers that others nearly decide: sums, products and simple functions."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lcic.arrays import Floats, lower_median
from lcic.columns.column import Column
from lcic.columns.rounding import Rounding
from lcic.whole.density.dependencies.formula import Formula, Term
from lcic.whole.density.expressions import Cell, Expression, Token, weighted_sum
from lcic.whole.density.rules import Rule
from lcic.whole.density.rules.clause import Clause
from lcic.whole.density.rules.facts import Comparison
from lcic.whole.density.rules.parsing import comparison
from lcic.whole.density.waits import as_wait
from lcic.whole.fitting.dependencies.codes import is_code
from lcic.whole.fitting.dependencies.offers import SEARCHED_ROWS, Offer, SearchData, entropy
from lcic.whole.fitting.dependencies.regression import (
    FINEST,
    ROWS_A_TERM,
    Guess,
    closeness,
    exact_sums,
    fitted,
    forward_selection,
    often_exact,
    typical_rows,
)
from lcic.whole.fitting.surprise import FEWEST_EXPECTED, typos_allowed
from lcic.whole.fitting.transforms.encodings import TrainingData
from lcic.whole.fitting.transforms.marginal import Histogram

LEAST_GAIN = 2.5  # nats a row: the formula leaves about a twelfth of the spread
_MOST_FACTORS = 12  # with more numeric columns, only those closest to the target are multiplied
_FEW_REMAINDERS = 16  # values; so few make the remainder a category, as they would a column
_MOST_ATOMS = 4096  # of a formula; each takes a number in the file
_TERM_COST = 0.02  # nats a row, so that of two equal formulas the shorter wins
_WRITTEN_DIGITS = 3  # of a coefficient that someone wrote down
_INEXACT = 0.05  # the least looseness of a mere regression, so that an exact key wins
_FLOAT_GAIN = 10.0  # nats a row: what is left is under 1e-4 of the spread, as a float32's error is
_LARGEST_LOG = 30.0  # a larger number is no logarithm of an amount
_MOST_POWERS, _POWER_ERROR = 5, 0.05  # factors in a product, and how far from whole a power may be
_RARE_FLAG = 0.2  # a rarer 0/1 column would take all the draws in which no other is 1


class FormulaSearch:
    """A `Search`."""

    def __init__(self, given: SearchData) -> None:
        self._data, self._columns = given.data, given.data.schema.columns
        self._closest, values = given.closest, self._data.rows.values
        self._numbers = {
            at: column.quantities(values[at])
            for at, column in enumerate(self._columns)
            if column.is_numeric and column.levels != 1
        }
        # A code may be an exact sum, as 100 * floor + room is, but is no factor and has no trend.
        self._amounts = {at for at in self._numbers if not is_code(self._columns[at])}
        self._entropies = {at: entropy(numbers) for at, numbers in self._numbers.items()}
        # A total varies more than its parts, so it is the one that follows.
        ranked = sorted(self._numbers, key=lambda at: (self._entropies[at], self._columns[at].name))
        self._sums = exact_sums({at: self._numbers[at] for at in ranked})
        self._exact: dict[tuple[int, frozenset[int]], Formula] = {}

    def offer(self, variable: int, parents: Sequence[int]) -> Offer | None:
        if variable not in self._numbers:
            return None
        column, guesses = self._columns[variable], self._sums.get(variable, [])
        guesses = [
            guess for guess in guesses if all(term.columns[0] in parents for _, term in guess.terms)
        ]
        winner = self._best(variable, guesses)
        is_amount = variable in self._amounts and not column.levels
        if is_amount and (winner is None or winner[1] < np.inf):
            winner = self._best(
                variable, [*guesses, *self._guesses(variable, self._closest(variable, parents))]
            )
        if winner is None:
            return None
        formula, gain = winner
        if _rule_of(formula, self._columns):
            self._exact[variable, frozenset(formula.parents)] = formula
        is_rare_flag = (
            column.levels == 2 and np.nanmean(self._data.rows.values[variable]) < _RARE_FLAG
        )
        if gain < LEAST_GAIN or len(column.points) or is_rare_flag:
            return None
        # Where values repeat, only a key gives them back to the last digit.
        present = self._numbers[variable][~np.isnan(self._numbers[variable])]
        is_fine = gain > _FLOAT_GAIN and 2 * len(np.unique(present)) > len(present)
        is_exact = gain == np.inf or is_fine or _leaves_only_rounding(formula)
        looseness = 0 if is_exact else max(1 - gain / self._entropies[variable], _INEXACT)
        priority = 1 + self._entropies[variable] - _TERM_COST * len(formula.terms)
        return Offer(formula, looseness, priority)

    def rules(self) -> list[Rule]:
        """Each equation once, solved for the column that varies most."""
        formulas = sorted(
            self._exact.values(),
            key=lambda guess: (
                -self._entropies[guess.column],
                self._columns[guess.column].name,
                len(guess.terms),
            ),
        )
        unique: dict[frozenset[int], Rule | None] = {}
        for formula in formulas:
            unique.setdefault(
                frozenset([formula.column, *formula.parents]), _rule_of(formula, self._columns)
            )
        return [*filter(None, unique.values())]

    def _best(self, variable: int, guesses: Sequence[Guess]) -> tuple[Formula, float] | None:
        judged = filter(None, (self._judged(variable, guess) for guess in guesses))
        return max(
            judged,
            key=lambda scored: min(scored[1], 1e3) - _TERM_COST * len(scored[0].terms),
            default=None,
        )

    def _guesses(self, variable: int, parents: Sequence[int]) -> Iterator[Guess]:
        """Plain sums, and sums with products and functions. Each also with round coefficients."""
        rows = np.flatnonzero(~np.isnan(self._numbers[variable][:SEARCHED_ROWS]))
        parents = [
            at
            for at in parents
            if at in self._amounts and 2 * np.isnan(self._numbers[at][rows]).sum() < len(rows)
        ]
        if len(rows) < 2 * ROWS_A_TERM or not parents:
            return
        rows = rows[
            typical_rows(np.array([self._numbers[at][rows] for at in (variable, *parents)]))
        ]
        target = self._numbers[variable][rows]
        numbers = {at: self._numbers[at][rows] for at in parents}
        numbers = {at: cells for at, cells in numbers.items() if not np.isnan(cells).all()}
        if not numbers:
            return
        order = np.argsort(-closeness(np.array([*numbers.values()]), target - target.mean()))
        factors = [[*numbers][at] for at in np.sort(order[:_MOST_FACTORS])]
        plain = [Expression.of(Cell(at)) for at in numbers]
        options = [*plain, *_products(factors, numbers), *_functions(factors, numbers)]
        features = np.array([option.given(lambda cell: numbers[cell.column]) for option in options])
        step = self._columns[variable].rounding.step or _finest(target)
        for at in often_exact(target, features[len(plain) :], features[: len(plain)], step):
            yield Guess(((1.0, options[len(plain) + at]),), 0.0)
        for count in (len(plain), len(options)):
            chosen = forward_selection(target, features[:count], len(plain))
            if chosen and (count == len(plain) or max(chosen) >= len(plain)):
                yield from fitted(target, [options[at] for at in chosen], features[chosen])
        # All products of three would be too many. Only those that extend the leading term are
        # tried, as count * price * discount does, and the one that the logarithms point to.
        extended = _power_product(target, {at: numbers[at] for at in factors})
        if chosen and len(options[chosen[0]].tokens) == 3:
            extended += [options[chosen[0]].then(Cell(at), "*") for at in factors]
        if extended:
            kept = sorted({*range(len(plain)), *chosen})
            options = [options[at] for at in kept] + extended
            more = [term.given(lambda cell: numbers[cell.column]) for term in extended]
            features = np.vstack([features[kept], *more])
            chosen = forward_selection(target, features, len(plain))
            if max(chosen, default=0) >= len(kept):
                yield from fitted(target, [options[at] for at in chosen], features[chosen])

    def _judged(self, variable: int, guess: Guess) -> tuple[Formula, float] | None:
        """The formula, and the nats a row that it gains over the column alone."""
        column, numbers = self._columns[variable], self._numbers[variable]
        formula, left = with_remainder(self._data, variable, guess)
        known = ~np.isnan(left)
        if 2 * np.count_nonzero(known) < np.count_nonzero(~np.isnan(numbers)):
            return None
        # Beside a huge value, small ones differ by less than the remainder could show.
        offsets = np.abs(numbers[known] - lower_median(numbers[known]))
        varied = int(np.count_nonzero(offsets > formula.remainder.rounding.step / 2))
        exceptions = np.count_nonzero(left[known] != lower_median(left[known]))
        if varied >= FEWEST_EXPECTED + len(guess.terms) and exceptions <= typos_allowed(
            known.sum(), varied
        ):
            return formula, np.inf
        if column.levels:
            return None
        ones, remainder = np.ones(np.count_nonzero(known)), formula.remainder
        alone = Histogram.of(numbers[known], ones, column.rounding)
        rest = Histogram.of(left[known], ones, remainder.rounding)
        if len(alone.values) < 2:
            return None
        if not remainder.levels:
            return formula, rest.heaps[1] - alone.heaps[1]
        step = remainder.rounding.step or _finest(numbers)
        return formula, -entropy(left) - float(np.log(step)) - alone.heaps[1]


def with_remainder(data: TrainingData, variable: int, guess: Guess) -> tuple[Formula, Floats]:
    """The formula with a remainder that suits the rows, and each row's remainder as a number."""
    columns, values = data.schema.columns, data.rows.values
    column = columns[variable]
    remainder = Column(f"the remainder of {column.name}", rounding=Rounding(column.rounding.step))
    formula = Formula(variable, guess.terms, np.array([guess.intercept]), None, remainder)
    left, finest = formula.remainders(columns, values), _finest(column.quantities(values[variable]))
    known = ~np.isnan(left)
    if not column.rounding.step and 2 * np.count_nonzero(np.abs(left) < finest / 2) > known.sum():
        remainder = replace(remainder, rounding=Rounding(finest))
        left = remainder.rounding.snap(left)
    distinct, counts = np.unique(left[known], return_counts=True)
    are_few = len(distinct) <= min(_FEW_REMAINDERS, max(int(known.sum()) // 4, 1))
    if are_few and len(distinct := distinct[counts >= data.min_count.rows]):
        labels = tuple(f"{value:.15g}" for value in distinct)
        remainder = replace(remainder, kind="category", labels=labels, values=distinct)
    complete = ~np.isnan(values[[variable, *formula.parents]]).any(axis=0)
    if not column.rounding.step and column.values is not None:
        formula = replace(formula, atoms=column.values)
    elif not column.rounding.step and remainder.levels:
        values_seen, counts = np.unique(values[variable, known], return_counts=True)
        atoms = values_seen[counts >= max(2, data.min_count.rows)]
        formula = replace(formula, atoms=atoms[:_MOST_ATOMS])
    # A ratio has no value where its divisor is 0, whether or not the column is empty there.
    lacks_a_value = np.isnan(formula.at(data.schema.variables, values)) & ~np.isnan(
        values[formula.parents]
    ).any(axis=0)
    return replace(
        formula, remainder=remainder, partial=bool((lacks_a_value | complete & ~known).any())
    ), left


def _finest(numbers: Floats) -> float:
    """A smaller remainder of a column with no step is only float rounding."""
    return float(10 ** np.ceil(np.log10(FINEST * np.nanmax(np.abs(numbers)) or 1e-300)))


def _leaves_only_rounding(formula: Formula) -> bool:
    """Whether the remainder is a few steps, as when its parents were rounded after the sum."""
    values, step = formula.remainder.values, formula.remainder.rounding.step
    return values is not None and _is_written(formula) and np.abs(values).max() < len(values) * step


def _is_written(formula: Formula) -> bool:
    """Whether someone might have written its coefficients. Otherwise it is a close regression."""
    return all(c == float(f"{c:.{_WRITTEN_DIGITS}g}") for c, _ in formula.terms)


def _rule_of(formula: Formula, columns: Sequence[Column]) -> Rule | None:
    """An equation, if the rows keep it to the column's rounding or within one more step."""
    values, column = formula.remainder.values, columns[formula.column]
    if values is None:
        return None
    left, constant = Expression.of(Cell(formula.column)), float(formula.intercepts[0])
    reach, step = float(np.abs(values).max()), column.rounding.step
    if len(values) > 1 and 0 < reach < 1.5 * step:
        if not _is_written(formula) or column.kind == "date":
            return None
        difference = left.then(*weighted_sum(formula.terms, constant).tokens, "-", "abs")
        return Clause(Comparison(difference, "<=", Expression.of(float(f"{1.5 * step:.6g}"))))
    constant += float(values[0]) if len(values) == 1 else 0
    if wait := as_wait(columns, formula.column, formula.terms, constant):
        return Clause(comparison(columns, wait[0], "=", wait[1]))
    if len(formula.terms) > 1 and all(
        c == -1 and term.bare_column is not None for c, term in formula.terms
    ):
        parts: list[Term] = [
            (1.0, Expression.of(Cell(at))) for at in sorted([formula.column, *formula.parents])
        ]
        return Clause(
            Comparison(
                weighted_sum(parts),
                "=",
                Expression.of(constant),
                max(step / 2, 1e-9 * abs(constant)),
            )
        )
    return Clause(comparison(columns, left, "=", weighted_sum(formula.terms, constant)))


def _products(factors: list[int], numbers: dict[int, Floats]) -> Iterator[Expression]:
    for first, second in itertools.combinations_with_replacement(factors, 2):
        yield Expression.of(Cell(first), Cell(second), "*")
    for top, bottom in itertools.permutations(factors, 2):
        if np.nanmin(numbers[bottom]) > 0:
            ratio = Expression.of(Cell(top), Cell(bottom), "/")
            yield from (ratio, ratio.then(Cell(bottom), "/"))


def _power_product(target: Floats, numbers: dict[int, Floats]) -> list[Expression]:
    """The product and quotient of three or more columns that the target is close to, if any."""
    positive = [at for at, cells in numbers.items() if 2 * np.sum(cells > 0) > len(cells)]
    values = np.array([target, *(numbers[at] for at in positive)])
    logs = np.log(values[:, (values > 0).all(axis=0)])
    if len(positive) < 3 or logs.shape[1] < ROWS_A_TERM * len(positive):
        return []
    logs -= logs.mean(axis=1, keepdims=True)
    # A ratio can tell much where neither of its columns does, so ratios are features too.
    alone = np.eye(len(positive))
    parts = np.array([*alone, *(a - b for a, b in itertools.combinations(alone, 2))])
    parts = parts[forward_selection(logs[0], parts @ logs[1:], len(positive))]
    powers = np.linalg.lstsq((parts @ logs[1:]).T, logs[0], rcond=None)[0] @ parts
    whole = np.rint(powers).astype(int)
    if not 3 <= np.abs(whole).sum() <= _MOST_POWERS or np.abs(powers - whole).max() > _POWER_ERROR:
        return []
    tokens: list[Token] = []
    for power, at in sorted(zip(whole.tolist(), positive, strict=True), reverse=True):
        tokens += [Cell(at), "*" if power > 0 else "/"] * abs(power)
    return [Expression.of(tokens[0], *tokens[2:])] if tokens[1] == "*" else []


def _functions(factors: list[int], numbers: dict[int, Floats]) -> Iterator[Expression]:
    for at in factors:
        cell, least = Cell(at), np.nanmin(numbers[at])
        yield Expression.of(cell, 3.0, "^")
        if np.nanmax(np.abs(numbers[at])) < _LARGEST_LOG:
            yield Expression.of(cell, "exp")
        if least > 0:
            yield from (Expression.of(cell, "log"), Expression.of(1.0, cell, "/"))
        if least >= 0:
            yield from (Expression.of(cell, "sqrt"), Expression.of(cell, 1.0, "+", "log"))
