"""The squared Hellinger distance and the KL divergences between two densities, by Monte Carlo."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from lcic.arrays import Floats, blocks
from lcic.columns.column import UNSEEN, Column
from lcic.errors import DataError, OptionError, warn
from lcic.models.base import AnyModel
from lcic.models.plain import PlainModel
from lcic.models.whole import WholeModel
from lcic.names import listed, positional_names, shown
from lcic.whole.density.joint import Joint
from lcic.whole.inference.blocks import map_rows
from lcic.whole.inference.conditions import Condition
from lcic.whole.inference.population import weighted_rows
from lcic.whole.inference.sampling import samples

DEFAULT_DRAWS = 100_000
_RULED_OUT = 1e100  # a log-ratio; some densities stand in a huge number for infinity


class Estimate(float):
    """A number found by simulation. It is a float, and has a `std_error`."""

    std_error: float

    def __new__(cls, value: float, std_error: float = 0.0) -> Estimate:
        estimate = super().__new__(cls, value)
        estimate.std_error = std_error
        return estimate


def hellinger2(p: Any, q: Any, n: int = DEFAULT_DRAWS, seed: int | None = 0) -> Estimate:
    """1 - integral of sqrt(pq), from `n` draws of each: 0 for equal densities, 1 for disjoint.

    `p` and `q` are models, or anything with `logpdf` and `sample(n)` (or scipy's `rvs`).

    Under the even mixture of p and q, the distance is the mean of 1 - sech(log(p/q) / 2). That
    term lies in [0, 1], so the estimate has little noise and counts mass outside either support.
    """
    if n < 2:
        raise OptionError(f"n must be at least 2, not {n}")
    if isinstance(p, PlainModel) and isinstance(q, PlainModel):
        formulas = [{model.formula(derived) for derived in model.derived} for model in (p, q)]
        if unshared := sorted(formulas[0] ^ formulas[1]):
            warn(f"derived columns are not compared, but differ: {listed(unshared)}")
    p, q = _comparable(p, q)
    generator = np.random.default_rng(seed)
    terms = []
    for source in (p, q):
        width = _draw(source, 2, generator).size // 2
        pieces = (_draw(source, len(range(n)[rows]), generator) for rows in blocks(n, width // 8))
        terms.append(np.concatenate([_disagreement(p, q, draws) for draws in pieces]))
    variance = sum(float(term.var(ddof=1)) for term in terms) / (4 * n)
    return Estimate(float(np.mean(terms)), variance**0.5)


def kl_divergence(first: AnyModel, second: AnyModel, n: int, seed: int) -> Estimate:
    """The mean of log(first / second) over `n` draws of the first, gaps and tails included. It is
    infinite if the second rules out any of them."""
    p, q = _comparable(first, second)
    terms, weights = [], []
    for number, rows in enumerate(blocks(n, len(first.columns) // 8)):
        draws, log_weights = p.weighted(len(range(n)[rows]), seed * n + number)
        with np.errstate(invalid="ignore"):
            terms.append(p.log_density(draws) - q.log_density(draws))
        weights.append(np.exp(log_weights))
    shares = np.concatenate(weights) / np.concatenate(weights).sum()
    ratios, shares = np.concatenate(terms)[shares > 0], shares[shares > 0]
    ratios[np.isnan(ratios)] = 0  # an empty row has no score
    if ratios.max() > _RULED_OUT:
        return Estimate(np.inf, np.nan)
    mean = float(shares @ ratios)
    return Estimate(max(mean, 0.0), float(np.linalg.norm(shares * (ratios - mean))))


def _comparable(p: Any, q: Any) -> tuple[Any, Any]:
    """Two models over the same columns and labels. Other densities stay as they are."""
    if isinstance(p, PlainModel) and isinstance(q, PlainModel):
        return _OnColumns(p, p), _OnColumns(q, p)
    if all(isinstance(density, PlainModel | WholeModel) for density in (p, q)):
        return _OnCells(p, p.joint, q.joint), _OnCells(q, p.joint, q.joint)
    return p, q


def _draw(density: Any, count: int, generator: np.random.Generator) -> Floats:
    if not hasattr(density, "sample"):
        return np.asarray(density.rvs(size=count, random_state=generator))
    accepted = inspect.signature(density.sample).parameters
    seed = int(generator.integers(2**32))
    seeding = {name: seed for name in ("seed", "rng", "random_state") if name in accepted}
    return np.asarray(density.sample(count, **dict(list(seeding.items())[:1])))


def _disagreement(p: Any, q: Any, draws: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        gap = np.abs(np.ravel(p.logpdf(draws)) - np.ravel(q.logpdf(draws)))
    root = np.exp(-np.nan_to_num(gap, nan=np.inf) / 2)
    terms: Floats = (1 - root) ** 2 / (1 + root**2)
    return terms


def _different_columns(first: Sequence[str], second: Sequence[str]) -> DataError:
    unshared = listed(sorted(set(first) ^ set(second)))
    return DataError(f"the models are over different columns: only one of them has {unshared}")


class _OnColumns:
    """A model's density, with its independent columns in the order of another model's."""

    def __init__(self, model: PlainModel, reference: PlainModel) -> None:
        ours, wanted = model.independent_names, reference.independent_names
        unnamed = any(names == list(positional_names(len(names))) for names in (ours, wanted))
        if sorted(ours) != sorted(wanted) and not (unnamed and len(ours) == len(wanted)):
            raise _different_columns(wanted, ours)
        by_name = sorted(ours) == sorted(wanted)
        self._order = np.array(
            [ours.index(name) for name in wanted] if by_name else range(len(ours))
        )
        self._mixture = model.mixture

    def logpdf(self, values: Floats) -> Floats:
        return self._mixture.logpdf(values[:, self._order.argsort()])

    def sample(self, n: int, seed: int) -> Floats:
        return self._mixture.draw(n, np.random.default_rng(seed))[:, self._order]

    def weighted(self, n: int, seed: int) -> tuple[Floats, Floats]:
        return self.sample(n, seed), np.zeros(n)

    log_density = logpdf


class _OnCells:
    """A model's density, with the columns and labels of both models."""

    def __init__(self, model: AnyModel, first: Joint, second: Joint) -> None:
        names, self._model, joint = first.schema.names, model, model.joint
        if sorted(names) != sorted(second.schema.names):
            raise _different_columns(names, second.schema.names)
        self._order = np.array([names.index(name) for name in joint.schema.names])
        self._codes: dict[int, tuple[Floats, Floats]] = {}  # from its own to the shared, and back
        for at, column in enumerate(joint.schema.columns):
            both = [
                joint.schema.columns[joint.schema.names.index(column.name)]
                for joint in (first, second)
            ]
            if len(kinds := list(dict.fromkeys(map(_kind, both)))) > 1:
                raise DataError(
                    f"column {shown(column.name)} is {kinds[0]} in one model and {kinds[1]} in "
                    "the other. Fit both with --best and the same --types."
                )
            if column.levels:
                code_of = {label: code for code, label in enumerate(_labels(column))}
                shared = {
                    label: code
                    for code, label in enumerate(
                        dict.fromkeys([*_labels(both[0]), *_labels(both[1])])
                    )
                }
                self._codes[at] = (
                    np.array([shared[label] for label in code_of], np.float64),
                    np.array([code_of.get(label, UNSEEN) for label in shared], np.float64),
                )

    def logpdf(self, values: Floats) -> Floats:
        return map_rows(self._model.joint.log_density, self._recoded(values[:, self._order], 1))

    def sample(self, n: int, seed: int) -> Floats:
        cells = samples(self._model.joint, n, seed, gaps=False)
        return self._recoded(cells, 0)[:, self._order.argsort()]

    def weighted(self, n: int, seed: int) -> tuple[Floats, Floats]:
        joint = self._model.joint
        cells, log_weights = weighted_rows(joint, Condition.of(joint, None), n, seed)
        return self._recoded(cells, 0)[:, self._order.argsort()], log_weights

    def log_density(self, values: Floats) -> Floats:
        """Of rows that may have gaps. A plain model rules those out."""
        cells = self._recoded(values[:, self._order], 1)
        logs = self._model.log_density(cells)
        return logs if self._model.scores_gaps else np.where(np.isnan(logs), -np.inf, logs)

    def _recoded(self, cells: Floats, way: int) -> Floats:
        for at, codes in self._codes.items():
            known = ~np.isnan(cells[:, at])
            cells[known, at] = codes[way][cells[known, at].astype(np.intp)]
        return cells


def _kind(column: Column) -> str:
    if column.kind == "date":
        return "a few dates" if column.levels else "a date"
    return "text" if not column.is_numeric else f"a {column.kind}"


def _labels(column: Column) -> list[Any]:
    """Numbers are compared by value, and truths whatever their case."""
    if column.values is not None:
        return list(column.values.tolist())
    folded = [label.lower() for label in column.labels]
    return (
        folded if sorted(folded) in (["false"], ["true"], ["false", "true"]) else [*column.labels]
    )
