"""Finding the numbers that other columns nearly decide: sums, products, and lookups of a number."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, lower_median
from lcic.columns.column import Column
from lcic.columns.relations import Line, Term
from lcic.columns.rounding import Rounding
from lcic.fitting.table.transforms.marginal import Histogram

_MOST_TERMS = 12
_ROWS_A_TERM = 8
_MOST_FACTORS = 12  # with more numeric columns, only those closest to the target are multiplied
_MOST_FEATURES = 200
_USEFUL_TERM = 0.93  # a term must leave at most this share of the typical error
_SIMPLER = 0.9  # and a product must leave this share of what a plain column would
_HOPELESS = 0.5  # of the spread, left after three terms
_PROMISING = 0.25  # a line that leaves more of it cannot gain enough, and is not judged
_ROBUST_STEPS = 8
_FEW_REMAINDERS = 16
_FINEST = 1e-9  # of a continuous column's size: a smaller remainder is only float rounding


class Guess(NamedTuple):
    terms: tuple[Term, ...]
    intercepts: Floats
    by: int | None = None


@dataclass(frozen=True, eq=False)
class FormulaFinder:
    columns: Sequence[Column]
    cells: Floats  # one column a row
    searched: Integers  # the rows that the search looks at

    def find(self, column: int, parents: Sequence[int]) -> tuple[Line, float] | None:
        """The best line, and the nats a row that it gains over the column alone."""
        rows = self.searched[~np.isnan(self.cells[column, self.searched])]
        numeric = [at for at in parents if self.columns[at].is_numeric]
        numbers = {at: self.columns[at].as_numbers(self.cells[at, rows]) for at in numeric}
        guesses = self._by_terms(self.cells[column, rows], numbers)
        guesses += [
            guess
            for at in parents
            if self.columns[at].levels
            if (guess := self._by_level(column, at))
        ]
        scored = [each for guess in guesses if (each := self._judged(column, guess))]
        return max(scored, key=lambda each: each[1] - 0.02 * len(each[0].terms), default=None)

    def _by_terms(self, target: Floats, numbers: dict[int, Floats]) -> list[Guess]:
        """Plain sums, and sums with products. Each also with round coefficients."""
        usable = {at: each for at, each in numbers.items() if np.isnan(each).mean() < 0.5}
        if not usable or len(target) < 2 * _ROWS_A_TERM:
            return []
        plain = [Term(1.0, (at,)) for at in usable]
        closeness = _closeness(np.array([*usable.values()]), target - target.mean())
        plain = [plain[at] for at in np.sort(np.argsort(-closeness)[:_MOST_FEATURES])]
        factors = [[*usable][at] for at in np.sort(np.argsort(-closeness)[:_MOST_FACTORS])]
        products = [Term(1.0, pair) for pair in itertools.combinations_with_replacement(factors, 2)]
        for top, bottom in itertools.permutations(factors, 2):
            if np.nanmin(usable[bottom]) > 0:
                products += [Term(1.0, (top,), (bottom,)), Term(1.0, (top,), (bottom, bottom))]
        guesses: list[Guess] = []
        for options in (plain, plain + products):
            terms = _greedy(target, options, usable)
            if terms and (options is plain or any(term not in plain for term in terms)):
                guesses += _fitted(target, terms, usable)
        return guesses

    def _by_level(self, column: int, by: int) -> Guess | None:
        """Each level's median, if most rows are exactly at it."""
        known = ~np.isnan(self.cells[column]) & (self.cells[by] >= 0)
        values, codes = self.cells[column, known], self.cells[by, known].astype(np.intp)
        sizes = np.bincount(codes, minlength=self.columns[by].levels)
        if np.count_nonzero(sizes) <= _FEW_REMAINDERS // 2 or len(values) < 2 * len(sizes):
            return None
        ordered = values[np.lexsort((values, codes))]
        middles = ordered[(sizes.cumsum() - sizes // 2 - 1).clip(0)]
        middles[sizes == 0] = lower_median(values)
        hits = (values == middles[codes])[sizes[codes] > 2]
        return Guess((), middles, by) if len(hits) and hits.mean() > 0.9 else None

    def _judged(self, column: int, guess: Guess) -> tuple[Line, float] | None:
        own = self.columns[column]
        size = float(np.nanmax(np.abs(self.cells[column])))
        finest = 10 ** np.ceil(np.log10(_FINEST * size))
        remainder = Column(f"the remainder of {own.name}", rounding=Rounding(own.rounding.step))
        line = Line(column, guess.terms, guess.intercepts, guess.by, remainder)
        numbers = line.remainders(self.columns, self.cells)
        known = ~np.isnan(numbers)
        if 2 * np.count_nonzero(known) < np.count_nonzero(~np.isnan(self.cells[column])):
            return None
        error, spread = (_typical_size(each[known]) for each in (numbers, self.cells[column]))
        if error > _PROMISING * spread:
            return None
        if not own.rounding.step and np.mean(np.abs(numbers[known]) < finest / 2) > 0.5:
            remainder = replace(remainder, rounding=Rounding(float(finest)))
        ones = np.ones(len(numbers))
        left = Histogram.of(numbers, ones, remainder.rounding)
        if len(left.values) <= min(_FEW_REMAINDERS, max(int(known.sum()) // 4, 1)):
            labels = tuple(f"{value:.12g}" for value in left.values)
            remainder = replace(remainder, kind="category", labels=labels, values=left.values)
            shares = left.counts / left.counts.sum()
            score = float(shares @ np.log(shares) - np.log(remainder.rounding.step or finest))
        else:
            score = left.heaps[1]
        alone = Histogram.of(self.cells[column, known], ones[known], own.rounding)
        if len(alone.values) < 2:
            return None
        return replace(line, remainder=remainder), score - alone.heaps[1]


def _typical_size(values: Floats) -> float:
    return lower_median(np.abs(values - lower_median(values)))


def _closeness(features: Floats, residual: Floats) -> Floats:
    """The squared correlation of each row of `features` with the residual, up to a constant."""
    centred = np.nan_to_num(features - np.nanmean(features, axis=1, keepdims=True))
    centred /= np.abs(centred).max(axis=1, keepdims=True).clip(1e-300)
    return np.asarray((centred @ residual) ** 2 / (centred**2).sum(axis=1).clip(1e-300))


def _greedy(target: Floats, options: list[Term], numbers: dict[int, Floats]) -> list[Term]:
    """Forward selection by least squares, on the rows that are not far out in any term."""
    features = np.array([term.at(numbers) for term in options])
    kept = np.isfinite(features).mean(axis=0) > 0.99
    if np.count_nonzero(kept) < max(len(target) // 10, 2 * _ROWS_A_TERM):
        return []
    features, residual = np.nan_to_num(features[:, kept], posinf=0, neginf=0), target[kept]
    features -= features.mean(axis=1, keepdims=True)
    features /= np.abs(features).max(axis=1, keepdims=True).clip(1e-300)
    residual = residual - residual.mean()
    residual /= max(np.abs(residual).max(), 1e-300)
    sizes = (features**2).sum(axis=1)
    handicap = np.array([1 if len(t.times) + len(t.over) == 1 else _SIMPLER**-2 for t in options])
    chosen, errors = [], [np.abs(residual).mean()]
    for _ in range(min(_MOST_TERMS, len(residual) // _ROWS_A_TERM)):
        norms = (features**2).sum(axis=1)
        gains = np.where(norms > 1e-20 * sizes, (features @ residual) ** 2 / norms.clip(1e-300), 0)
        best = int(((residual @ residual - gains).clip(1e-24) * handicap).argmin())
        if not gains[best] > 0:
            break
        axis = features[best] / np.sqrt(norms[best])
        residual = residual - (residual @ axis) * axis
        features -= np.outer(features @ axis, axis)
        chosen.append(options[best])
        errors.append(np.abs(residual - lower_median(residual)).mean())
        if errors[-1] < 1e-12 or errors[-1] > _USEFUL_TERM * errors[-2]:
            break
    if len(chosen) and errors[-1] > _USEFUL_TERM * errors[-2]:
        chosen.pop()
    return chosen if errors[-1] < _HOPELESS * errors[0] else []


def _fitted(target: Floats, terms: list[Term], numbers: dict[int, Floats]) -> list[Guess]:
    features = np.array([term.at(numbers) for term in terms])
    kept = np.isfinite(features).all(axis=0)
    features, target = features[:, kept], target[kept]
    coefficients, error = _robust(features, target)
    # A term that entered early may be idle once the true ones are in.
    spreads = np.abs(features - np.median(features, axis=1, keepdims=True)).mean(axis=1)
    effects = np.abs(coefficients) * spreads
    order = [at for at in np.argsort(-effects, kind="stable") if effects[at] > 0.2 * error]
    order = [at for at in order if effects[at] > _FINEST * effects.max()]
    if not order:
        return []
    features, terms = features[order], [terms[at] for at in order]
    coefficients = _robust(features, target)[0]
    guesses = []
    for digits in (1, 3, 17):  # people write round coefficients
        rounded = np.array([float(f"{each:.{digits}g}") for each in coefficients])
        if (
            digits < 17
            and np.abs(rounded - coefficients) @ spreads[order]
            > 2 * error + _FINEST * effects.max()
        ):
            continue
        middle = lower_median(target - rounded @ features)
        written = (
            term._replace(coefficient=float(c)) for term, c in zip(terms, rounded, strict=True)
        )
        guesses.append(Guess(tuple(written), np.array([middle if abs(middle) > error else 0.0])))
    return guesses


def _robust(features: Floats, target: Floats) -> tuple[Floats, float]:
    """Least absolute deviations, by reweighting. Also the mean absolute error."""
    centred = features - features.mean(axis=1, keepdims=True)
    scales = np.abs(centred).max(axis=1).clip(1e-300)
    design = np.column_stack([centred.T / scales, np.ones(len(target))])
    target, roots = target - target.mean(), np.ones(len(target))
    for _ in range(_ROBUST_STEPS):
        solution = np.linalg.lstsq(design * roots[:, None], target * roots, rcond=None)[0]
        errors = np.abs(target - design @ solution)
        roots = 1 / np.sqrt(errors / max(errors.mean(), 1e-300) + 1e-3)
    return solution[:-1] / scales, float(errors.mean())
