"""Checks on the arguments of this package's functions."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from lcic.arrays import Floats, Seed, as_floats, checked_weights
from lcic.errors import DataError, OptionError
from lcic.tables import Table, table_of
from lcic.univariate.estimators import fit_univariate
from lcic.univariate.marginal import Marginal

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def vector(values: ArrayLike, name: str) -> Floats:
    result = as_floats(values, name)
    if result.ndim != 1:
        raise DataError(f"{name} must be one-dimensional, not of shape {result.shape}")
    return result


def sample_and_mle(values: ArrayLike, name: str) -> tuple[Floats, Marginal]:
    sample = vector(values, name)
    if not (finite := np.isfinite(sample)).all():
        index = finite.argmin()
        raise DataError(f"{name} must be finite, but holds {sample[index]} at index {index}")
    try:
        return sample, fit_univariate(sample, marginal="mle")
    except DataError as error:
        raise DataError(f"{name}: {error}") from None


def whole_number(value: object, name: str, least: int) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise OptionError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def generator_of(seed: Seed) -> np.random.Generator:
    if seed is not None and not isinstance(seed, np.random.Generator):
        whole_number(seed, "seed", 0)
    return np.random.default_rng(seed)


def given_weights(weights: ArrayLike | None, count: int) -> Floats:
    """The weights, scaled so that no sum overflows. The scale is a power of two, so it is exact."""
    if weights is None or not count:
        return np.ones(count)
    values = checked_weights(weights, count)
    scaled: Floats = np.ldexp(values, -np.frexp(values.max())[1])
    return scaled


def distinct_rows(rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The rows that have weight, sorted and once each, and their shares of the weight."""
    rows, weights = rows[weights > 0], weights[weights > 0]
    if not len(rows):
        raise DataError("there are no rows to fit")
    order = np.lexsort(rows.T[::-1])
    rows = rows[order]
    starts = np.flatnonzero(np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)])
    totals = np.add.reduceat(weights[order], starts)
    return rows[starts], totals / totals.sum()


def training_table(
    X: Any, weights: ArrayLike | str | None
) -> tuple[tuple[str, ...], Floats, Floats]:
    """The columns' names, the rows and their weights, which may be a column of `X`."""
    with table_of(X) as table:
        reserved = table.find([weights], "weights") if isinstance(weights, str) else []
        columns = table.features(None, None, reserved)
        names = tuple(table.names[column] for column in columns)
        values = _values(table, [*columns, *reserved])
    counts = given_weights(values[:, -1] if reserved else weights, len(values))
    return names, values[:, : len(names)], counts


def query_table(X: Any, columns: tuple[str, ...]) -> Floats:
    """Named columns are found by name, and an array's by position, as a model's are."""
    if hasattr(X, "iloc") and X.ndim == 2 and set(X.columns) == set(range(len(columns))):
        labels = set(map(str, X.columns)) == set(columns)
        X = X.rename(columns=str if labels else dict(enumerate(columns)))
    with table_of(X, columns) as table:
        if not table.has_header and len(table.names) != len(columns):
            raise DataError(f"X has {len(table.names)} columns, but the density has {len(columns)}")
        return _values(table, table.match(columns, None, None))


def _values(table: Table, columns: list[int]) -> Floats:
    chunks = [chunk.values for chunk in table.chunks(columns)]
    return np.concatenate([np.empty((0, len(columns))), *chunks])
