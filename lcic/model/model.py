"""The model that users hold: a mixture, its named columns, and the record of its fit."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lcic.arrays import Floats, Integers, Mask, Seed, blocks
from lcic.errors import DataError, OptionError, warn
from lcic.model.component import Component
from lcic.model.derived import Derived
from lcic.model.frames import as_matrix, as_table, frame_names, frame_values, is_frame
from lcic.model.mixture import Mixture
from lcic.names import NameIndex, positional_names, shown
from lcic.system.threads import serial_blas, thread_map


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A fitted density. Make one with `lcic.fit` or `lcic.load`.

    Methods take an array or a DataFrame, one observation a row. A row with a missing or
    infinite value gives NaN, or the label -1.
    """

    columns: tuple[str, ...]
    mixture: Mixture  # over the independent columns
    derived: tuple[Derived, ...]
    rows: int
    record: dict[str, Any]  # the settings, and what was chosen and why

    @property
    def weights(self) -> Floats:
        return self.mixture.weights

    @property
    def components(self) -> tuple[Component, ...]:
        return self.mixture.components

    @functools.cached_property
    def independent(self) -> list[int]:
        """The positions of the columns that the density is over."""
        derived = {relation.column for relation in self.derived}
        return [column for column in range(len(self.columns)) if column not in derived]

    @property
    def independent_names(self) -> list[str]:
        return [self.columns[column] for column in self.independent]

    def logpdf(self, X: Any) -> Floats:
        values = self._matrix(X)
        broken = self.broken_relations(values)
        for relation, rows in zip(self.derived, broken, strict=True):
            if rows.any():
                formula = shown(self.formula(relation))
                warn(f"{rows.sum()} of {len(rows)} rows break the relation {formula}")
        return self.log_density(values)

    def pdf(self, X: Any) -> Floats:
        return np.exp(self.logpdf(X))

    def predict_proba(self, X: Any) -> Floats:
        """Each row's probability of each component; component 0 is the largest."""
        return self._map_rows(lambda block: self.mixture.posterior(block)[1].T, self._matrix(X))

    def predict(self, X: Any) -> Integers:
        return likeliest(self.predict_proba(X))

    def transform(self, X: Any, uniform: bool = False) -> Floats:
        """The independent components, or their CDF values, in each row's likeliest component."""
        to_axes = Component.to_uniform if uniform else Component.project

        def transform_block(block: Floats) -> Floats:
            if len(self.components) == 1:
                return to_axes(self.components[0], block).T
            labels = self.mixture.posterior(block)[1].argmax(axis=0)
            axes = np.empty(block.shape)
            for label, component in enumerate(self.components):
                axes[labels == label] = to_axes(component, block[labels == label]).T
            return axes

        return self._map_rows(transform_block, self._matrix(X))

    def sample(self, n: int, seed: Seed = None) -> Floats:
        """`n` new rows, in the order of `columns`."""
        if not isinstance(n, int | np.integer) or n < 0:
            raise OptionError(f"n must be a whole number, 0 or more, not {n!r}")
        generator = np.random.default_rng(seed)
        values = np.empty((n, len(self.columns)), order="F")
        with serial_blas:
            for block in blocks(n, len(self.columns)):
                drawn = self.mixture.draw(len(values[block]), generator)
                values[block, self.independent] = drawn
                for relation in self.derived:
                    values[block, relation.column] = relation.fill(drawn)
        return values

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON if the name ends in .json, and NPZ otherwise."""
        from lcic.model.containers import save

        save(self, path)

    # The rest serves lcic's own layers, on float arrays in the order of `columns`.

    def log_density(self, values: Floats) -> Floats:
        return self._map_rows(self.mixture.logpdf, values)

    def formula(self, relation: Derived) -> str:
        return relation.formula(self.columns[relation.column], self.independent_names)

    def broken_relations(self, values: Floats) -> list[Mask]:
        """For each derived column, the rows that disagree with its formula."""
        free = values[:, self.independent] if self.derived else values
        return [each.broken_by(free, values[:, each.column]) for each in self.derived]

    def _map_rows(self, function: Callable[[Floats], Floats], values: Floats) -> Floats:
        """Apply `function` to the independent columns of the complete rows, block by block."""

        def apply(rows: slice) -> Floats:
            block = values[rows]
            finite = np.isfinite(block)
            if self.derived:
                block = block[:, self.independent]
            with np.errstate(over="ignore", invalid="ignore"):
                if finite.all():
                    return function(block)
                complete = finite.all(axis=1)
                known = function(block[complete])
            result = np.full((len(block), *known.shape[1:]), np.nan)
            result[complete] = known
            return result

        with serial_blas:
            return np.concatenate(thread_map(apply, blocks(*values.shape) or [slice(0)]))

    def _matrix(self, X: Any) -> Floats:
        width, X = len(self.columns), as_table(X, self.columns)
        if is_frame(X):
            names = frame_names(X)
            unnamed = positional_names(width) in (names, self.columns) and len(names) == width
            if not unnamed or set(names) == set(self.columns):
                found = NameIndex(names, "X").require(self.columns, "the model needs")
                return frame_values(X, found)
            return frame_values(X, range(width))
        values = as_matrix(X, width)
        if values.shape[1] != width:
            raise DataError(f"X has {values.shape[1]} columns, but the model has {width}")
        return values

    def __repr__(self) -> str:
        sizes = f"{len(self.columns)} columns, {len(self.components)} components, {self.rows} rows"
        return f"<lcic.Model: {sizes}>"


def likeliest(probabilities: Floats) -> Integers:
    return np.where(np.isnan(probabilities[:, 0]), -1, probabilities.argmax(axis=1))
