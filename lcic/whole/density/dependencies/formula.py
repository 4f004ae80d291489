"""A number that is a formula of others, plus a remainder."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.columns.saving import column_entry, column_from
from lcic.storage.fields import (
    Entry,
    ascends,
    get_array,
    get_field,
    get_flag,
    get_index,
    get_integers,
    get_number,
    require,
)
from lcic.whole.density.dependencies.base import SHORT_GRID, Dependency, Followed, Inverse, Scored
from lcic.whole.density.dependencies.solver import LinearCdf, Solver
from lcic.whole.density.expressions import Cell, Cells, Expression, expression_from, weighted_sum
from lcic.whole.density.variables import Scope, nearest_labels
from lcic.whole.density.waits import as_wait

Term = tuple[float, Expression]  # a coefficient, and what it multiplies


@dataclass(frozen=True, eq=False)
class Formula(Dependency):
    """column = intercept + terms + remainder. The remainder takes its place in the mixture.

    That is a shear, so it changes no volume, and a formula that is rounded to the column's grid
    leaves a remainder on the same grid.
    """

    terms: tuple[Term, ...]  # the weightiest first
    intercepts: Floats  # one, or one for each label of the category `by`
    by: int | None
    remainder: Column
    partial: bool = False  # whether it can lack a value, as a logarithm can. The proxy then stands
    # Values that repeat in a column with no step. A draw within float error of one is that value.
    atoms: Floats = field(default_factory=lambda: np.empty(0))

    @functools.cached_property
    def numeric_parents(self) -> list[int]:
        return list(dict.fromkeys(at for _, term in self.terms for at in term.columns))

    @property
    def parents(self) -> list[int]:
        return self.numeric_parents + ([] if self.by is None else [self.by])

    @property
    def auxiliary(self) -> Column:
        return self.remainder

    @property
    def keeps_proxy(self) -> bool:
        return self.partial

    @property
    def is_equation(self) -> bool:
        return self.remainder.levels > 0

    @property
    def residual(self) -> Expression | None:
        if self.by is not None or self.remainder.levels == 1:
            return None
        return Expression.of(Cell(self.column), *self.expression().tokens, "-")

    @functools.cached_property
    def _products(self) -> list[Expression]:
        return [weighted_sum([term]) for term in self.terms]

    def at(self, columns: Sequence[Column], cells: Cells) -> Floats:
        """Its value before rounding; NaN where a parent is unknown."""
        total = self.intercepts[:1]
        if self.by is not None:
            codes = np.where(cells[self.by] >= 0, cells[self.by], -1).astype(np.intp)
            total = np.append(self.intercepts, np.nan)[codes]
        value_of = functools.cache(lambda cell: cell.at(columns, cells))
        with np.errstate(all="ignore"):
            for product in self._products:
                total = total + product.given(value_of)
        return np.where(np.isfinite(total), total, np.nan)

    def remainders(self, columns: Sequence[Column], cells: Cells) -> Floats:
        """As cells of `remainder`; NaN where the column or a parent is unknown."""
        column = columns[self.column]
        snap = column.rounding.snap
        with np.errstate(over="ignore", invalid="ignore"):
            numbers = snap(column.quantities(cells[self.column])) - snap(self.at(columns, cells))
        return self.remainder.from_numbers(self.remainder.rounding.snap(numbers))

    def broken_by(self, columns: Sequence[Column], cells: Cells) -> Mask:
        """Only a formula that leaves a few values is exact enough to break."""
        if not self.is_equation:
            return super().broken_by(columns, cells)
        return self.remainders(columns, cells) < 0

    def score(self, scope: Scope, cells: Cells) -> Scored:
        remainders = self.remainders(scope.variables, cells)
        passive = ~np.isnan(remainders)
        column, broken = scope.variables[self.column], self.is_equation & (remainders < 0)
        # A label has a probability, and any other number a density. So has the remainder.
        log_width = np.log(column.rounding.step or 1.0)
        log_measure = (log_width if column.levels else 0.0) - (
            log_width if self.is_equation else 0.0
        )
        return Scored(
            passive,
            np.where(broken, np.log(scope.unseen), 0),
            np.where(passive, log_measure, 0),
            np.where(broken, np.nan, remainders),
        )

    def draw(self, scope: Scope, cells: Cells, uniforms: Floats) -> Followed:
        columns = scope.variables
        column, remainders = columns[self.column], cells[scope.auxiliary[self.column]]
        snap = column.rounding.snap
        numbers = snap(snap(self.at(columns, cells)) + self.remainder.as_numbers(remainders))
        if len(self.atoms):
            nearest = self.atoms[np.searchsorted((self.atoms[1:] + self.atoms[:-1]) / 2, numbers)]
            numbers = np.where(
                np.abs(nearest - numbers) < self.remainder.rounding.step / 2, nearest, numbers
            )
        passive = ~np.isnan(numbers)
        values = np.where(passive, column.from_numbers(numbers), cells[self.column])
        if not column.levels:
            return Followed(values, passive, ~np.isnan(values))
        return Followed(nearest_labels(column, values), passive, values >= 0)

    def keys(self, variables: Sequence[Column]) -> dict[int, Floats | None]:
        def has_few_values(column: Column) -> bool:
            return (
                bool(column.levels) or column.high - column.low < SHORT_GRID * column.rounding.step
            )

        exact = self.numeric_parents if self.is_equation else []
        parents = [
            at
            for at in self.parents
            if at == self.by or (at in exact and has_few_values(variables[at]))
        ]
        return dict.fromkeys(parents)

    def inverses(self, scope: Scope, auxiliaries: Floats) -> dict[int, Inverse]:
        columns = scope.variables
        step = columns[self.column].rounding.step or self.remainder.rounding.step
        remainders = LinearCdf.of(self.remainder, auxiliaries, step)
        in_parts = {cell.column for _, term in self.terms for cell in term.cells if cell.part}
        return {
            parent: Solver(self, columns, parent, remainders)
            for parent in self.numeric_parents
            if parent not in in_parts and columns[parent].levels != 1
        }

    def expression(self) -> Expression:
        """Its terms and intercept, with the remainder if that is a constant."""
        constant = float(self.intercepts[0])
        if self.remainder.values is not None and self.remainder.levels == 1:
            constant += float(self.remainder.values[0])
        return weighted_sum(self.terms, constant)

    def in_words(self, variables: Sequence[Column]) -> str:
        if self.by is not None:
            return super().in_words(variables)
        rest = "" if self.remainder.levels == 1 else " + a remainder"
        if wait := as_wait(variables, self.column, self.terms, float(self.intercepts[0])):
            return (
                f"follows from {wait[0].text(variables)} = "
                + wait[1].text(variables, brief=True)
                + rest
            )
        return f"= {self.expression().text(variables, brief=True)}{rest}"

    def entry(self) -> Entry:
        return {
            "kind": "line",
            "column": self.column,
            "terms": [{"coefficient": c, "expression": term.entry()} for c, term in self.terms],
            "intercepts": self.intercepts,
            "by": self.by,
            "remainder": column_entry(self.remainder),
            "partial": self.partial,
            "atoms": self.atoms,
        }


def formula_from(entry: Any, variables: Sequence[Column], width: int) -> Formula:
    """The formula that `Formula.entry` gave. Raises ModelError if it is damaged."""
    columns, at = variables[:width], get_index(entry, "column", width)
    terms = tuple(_term(term, columns) for term in get_field(entry, "terms", list))
    by = None if entry.get("by") is None else get_index(entry, "by", width)
    intercepts = get_array(entry, "intercepts", (1 if by is None else columns[by].levels,))
    name = f"the remainder of {columns[at].name}"
    remainder = column_from(name, get_field(entry, "remainder", dict))
    entry = {"partial": False, "atoms": []} | entry  # format 2 has neither
    formula = Formula(
        at,
        terms,
        intercepts,
        by,
        remainder,
        get_flag(entry, "partial"),
        get_array(entry, "atoms", None),
    )
    require(ascends(formula.atoms), "a formula's atoms must ascend")
    numbers = [remainder, columns[at], *(columns[parent] for parent in formula.numeric_parents)]
    valid = len(intercepts) > 0 and bool(formula.parents) and all(t.cells for _, t in terms)
    require(valid and all(number.is_numeric for number in numbers), "a formula is malformed")
    return formula


def _term(entry: Any, columns: Sequence[Column]) -> Term:
    coefficient = get_number(entry, "coefficient")
    if "expression" in entry:
        return coefficient, expression_from(entry["expression"], columns)
    # Format 2 has only products and ratios.
    times, over = (get_integers(entry, key, None, 0, len(columns)) for key in ("times", "over"))
    require(len(times) > 0, "a formula is malformed")
    term = Expression.of(Cell(int(times[0])))
    for operator, factors in (("*", times[1:]), ("/", over)):
        for factor in factors.tolist():
            term = term.then(Cell(factor), operator)
    return coefficient, term
