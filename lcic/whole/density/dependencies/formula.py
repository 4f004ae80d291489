"""A number that is a formula of others, plus a remainder."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lcic.arrays import Floats, Integers, Mask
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
from lcic.whole.density.dependencies.base import Dependency
from lcic.whole.density.expressions import Cell, Cells, Expression, expression_from, weighted_sum
from lcic.whole.density.variables import MOVED, Draws, Scope, Variables

Term = tuple[float, Expression]  # a coefficient, and what it multiplies

_SECANT_STEPS = 4
_FREEDOM = 12.0  # of the Student's t that stands in for a remainder's density, known only by draws
_FAR = 3.0  # standard deviations; a label that needs a larger remainder is moved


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

    @property
    def is_loose(self) -> bool:
        return not self.is_equation

    def offsets(self, columns: Sequence[Column], cells: Cells) -> Floats:
        return columns[self.column].quantities(cells[self.column]) - self.at(columns, cells)

    def weighs(self, variables: Sequence[Column], guides: Sequence[int]) -> bool:
        if self.is_equation:
            return self.column not in guides
        return bool(self._labelled_parents(variables))

    def _labelled_parents(self, variables: Sequence[Column]) -> list[int]:
        """Those that cannot be solved for, and of which the proxy may tell nothing."""
        return [at for at in self.parents if variables[at].levels]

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

    def resolve(self, scope: Scope, rows: Variables) -> None:
        remainders = self.remainders(scope.variables, rows.values)
        resolved = rows.passive[self.column] = ~np.isnan(remainders)
        if self.is_equation:
            rows.log_chance[remainders < 0] += np.log(scope.unseen)
            remainders[remainders < 0] = np.nan
            if step := scope.variables[self.column].rounding.step:
                rows.log_measure[resolved] -= np.log(step)
        rows.values[scope.auxiliary[self.column]] = remainders

    def propose(self, draws: Draws) -> None:
        """A label whose intercept is far from the known value gives way to one that is near it.
        Among hundreds of labels, the mixture's few draws would miss those."""
        if self.by is None or self.terms or self.is_equation:
            return
        rows = draws.unresolved(self.column)
        if not len(rows := rows[draws.from_member[self.by, rows]]):
            return
        cells, order = draws.picked(rows, flat=False), self.intercepts.argsort()
        borders = (self.intercepts[order[1:]] + self.intercepts[order[:-1]]) / 2
        aims = cells[self.column] - cells[draws.scope.auxiliary[self.column]]
        nearest = order[np.searchsorted(borders, aims)]
        moved = (np.abs(self._needed_remainders(draws, rows)) > _FAR) & (nearest != cells[self.by])
        draws.put(self.by, rows, np.where(moved, nearest, cells[self.by]))
        draws.weigh(rows, np.where(moved, MOVED, 0))

    def complete(self, draws: Draws) -> None:
        self._follow(draws, draws.lacking(self.column))
        if not len(unresolved := draws.unresolved(self.column)):
            return
        unsolved = self._solve_for_a_parent(draws, unresolved)
        if not self.is_equation:
            self._weigh_labels(draws, unsolved)
        if self.column in draws.guides:
            self._follow(draws, unresolved)
        elif self.is_equation:
            draws.forbid(
                unresolved, self.broken_by(draws.scope.variables, draws.picked(unresolved))
            )

    def _follow(self, draws: Draws, rows: Integers) -> None:
        if not len(rows):
            return
        columns, cells = draws.scope.variables, draws.picked(rows)
        column, remainders = columns[self.column], cells[draws.scope.auxiliary[self.column]]
        snap = column.rounding.snap
        numbers = snap(snap(self.at(columns, cells)) + self.remainder.as_numbers(remainders))
        if len(self.atoms):
            nearest = self.atoms[np.searchsorted((self.atoms[1:] + self.atoms[:-1]) / 2, numbers)]
            numbers = np.where(
                np.abs(nearest - numbers) < self.remainder.rounding.step / 2, nearest, numbers
            )
        if self.partial:
            numbers = np.where(np.isnan(numbers), column.as_numbers(cells[self.column]), numbers)
        if column.levels:
            codes = column.from_numbers(numbers)
            draws.forbid(rows, ~(codes >= 0))
            numbers = np.where(codes >= 0, codes, 0)
        draws.put(self.column, rows, numbers)

    def _needed_remainders(self, draws: Draws, rows: Integers) -> Floats:
        """(rows, draws): what each draw leaves of the known value, in standard units of the
        remainders that its row has drawn."""
        cells = draws.picked(rows, flat=False)
        drawn = cells[draws.scope.auxiliary[self.column]]
        low, middle, high = np.quantile(drawn, [0.16, 0.5, 0.84], axis=1, keepdims=True)
        least = self.remainder.rounding.step / 2 or 1e-9 * np.abs(cells[self.column]) + 1e-150
        with np.errstate(over="ignore", invalid="ignore"):
            needed = self.remainders(draws.scope.variables, cells) - middle
            standard: Floats = np.nan_to_num(needed / np.maximum((high - low) / 2, least))
        return standard.clip(-1e6, 1e6)

    def _weigh_labels(self, draws: Draws, rows: Integers) -> None:
        """Weighs the drawn labels of parents by the remainders that they need."""
        labelled = self._labelled_parents(draws.scope.variables)
        if not len(rows := rows[np.isnan(draws.rows.values[labelled][:, rows]).any(axis=0)]):
            return
        logs = -(_FREEDOM + 1) / 2 * np.log1p(self._needed_remainders(draws, rows) ** 2 / _FREEDOM)
        draws.weigh(rows, logs)
        # Resampling would pick one of a few bad candidates. Such a row is to be drawn again.
        chances = draws.second_uniforms_of(self.column, rows).reshape(logs.shape)[:, :1]
        draws.valid[rows] &= chances < np.exp(logs).sum(axis=1, keepdims=True)

    def _solve_for_a_parent(self, draws: Draws, rows: Integers) -> Integers:
        """Moves a drawn parent onto the formula, wherever that knows it better than the mixture.
        Returns the rows in which none was moved."""
        columns = draws.scope.variables
        is_linear = all(term.bare_column is not None for _, term in self.terms)
        in_parts = {cell.column for _, term in self.terms for cell in term.cells if cell.part}
        for parent in self.numeric_parents:
            own = rows[draws.from_member[parent, rows]]
            if not len(own) or columns[parent].levels or parent in in_parts:
                continue
            cells = draws.picked(own)
            remainders = self.remainder.as_numbers(cells[draws.scope.auxiliary[self.column]])
            start, target = cells[parent], columns[self.column].quantities(cells[self.column])
            step = np.maximum(1e-5 * np.abs(start), columns[parent].rounding.step or 1e-150)
            with np.errstate(all="ignore"):
                for _ in range(1 if is_linear else _SECANT_STEPS):
                    value, here = cells[parent], self.at(columns, cells)
                    cells[parent] = value + step
                    slope = (self.at(columns, cells) - here) / step
                    cells[parent] = value + (target - remainders - here) / slope
                solved = columns[parent].rounding.snap(cells[parent]).reshape(len(own), -1)
                mixture_spread = np.abs(slope * start).reshape(solved.shape).std(axis=1)
                own_spread = remainders.reshape(solved.shape).std(axis=1)
            better = (own_spread <= mixture_spread) | (solved.shape[1] == 1)
            better &= np.isfinite(solved).all(axis=1)
            if better.any():
                draws.put(parent, own[better], solved[better])
            rows = np.setdiff1d(rows, own[better])
        return rows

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
        return f"= {self.expression().text(variables, brief=True)}{rest}"

    def entry(self) -> Entry:
        return {
            "kind": "line",
            "column": self.column,
            "terms": [{"coefficient": c, "expression": each.entry()} for c, each in self.terms],
            "intercepts": self.intercepts,
            "by": self.by,
            "remainder": column_entry(self.remainder),
            "partial": self.partial,
            "atoms": self.atoms,
        }


def formula_from(entry: Any, variables: Sequence[Column], width: int) -> Formula:
    """The formula that `Formula.entry` gave. Raises ModelError if it is damaged."""
    columns, at = variables[:width], get_index(entry, "column", width)
    terms = tuple(_term(each, columns) for each in get_field(entry, "terms", list))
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
    numbers = [remainder, columns[at], *(columns[each] for each in formula.numeric_parents)]
    valid = len(intercepts) > 0 and bool(formula.parents) and all(t.cells for _, t in terms)
    require(valid and all(each.is_numeric for each in numbers), "a formula is malformed")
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
