"""`lcic.Model` and `lcic.load`. What a method needs is imported when it is called."""

from __future__ import annotations

import dataclasses
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from lcic.arrays import Floats, Integers
from lcic.errors import warn
from lcic.model.document import from_document, to_document
from lcic.model.plain import PlainModel, likeliest
from lcic.names import shown
from lcic.storage import Document, from_bytes, read_document, to_bytes, write_document
from lcic.system.threads import serial_blas

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.figure import Figure


class Model(PlainModel):
    """A fitted density. Make one with `lcic.fit` or `lcic.load`.

    `X` is a table in any form that `lcic.fit` takes. A row with a missing or infinite value
    gives NaN, or the label -1.
    """

    __module__ = "lcic"  # so that pickles name nothing internal

    @classmethod
    def of(cls, model: PlainModel) -> Model:
        return cls(*(getattr(model, field.name) for field in dataclasses.fields(PlainModel)))

    def logpdf(self, X: Any) -> Floats:
        return self.log_density(self._watched(X))

    def pdf(self, X: Any) -> Floats:
        return np.exp(self.logpdf(X))

    def predict_proba(self, X: Any) -> Floats:
        """Each row's probability of each component; component 0 is the largest."""
        return self.responsibilities(self._values(X))

    def predict(self, X: Any) -> Integers:
        return likeliest(self.predict_proba(X))

    def transform(self, X: Any, uniform: bool = False) -> Floats:
        """The independent components, or their CDF values, in each row's likeliest component."""
        return self.axes(self._values(X), uniform)

    def p_values(self, X: Any, calibrate: Any = None, seed: int = 0) -> Floats:
        """Small means unusual: among the rows of `calibrate`, or else the model's own draws."""
        from lcic.queries.p_values import Reference, usualness

        if calibrate is None:
            reference = Reference.simulated(self, seed)
        else:
            reference = Reference.of(self, [self._watched(calibrate)])
        values = self._watched(X)
        return reference.p_values(usualness(self, values, self.log_density(values)))

    def check(self, X: Any, weights: Any = None, seed: int = 0) -> dict[str, Any]:
        """Whether the model fits these rows: what `lcic check --json` prints."""
        from lcic.api.inputs import table_for, weights_of
        from lcic.engines.scoring import check_table

        with table_for(self, X) as table:
            return check_table(self, table, weights_of(table, weights), seed)

    def plot(self, X: Any = None, columns: Sequence[str] | str | None = None) -> Figure:
        """The figure of `lcic plot`. `columns` names the two for the contours."""
        from lcic.queries.plot import draw, find_pair

        pair = find_pair(self, columns)
        return draw(self, [] if X is None else [self._values(X)], pair)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON if the name ends in .json, and NPZ otherwise."""
        write_document(to_document(self), path)

    def _values(self, X: Any) -> Floats:
        from lcic.api.inputs import values_for

        return values_for(self, X)

    def _watched(self, X: Any) -> Floats:
        values = self._values(X)
        for relation, rows in zip(self.derived, self.broken_relations(values), strict=True):
            if rows.any():
                formula = shown(self.formula(relation))
                warn(f"{rows.sum()} of {len(rows)} rows break the relation {formula}")
        return values

    def __getstate__(self) -> bytes:
        return to_bytes(to_document(self))

    def __setstate__(self, state: bytes | dict[str, Any]) -> None:
        """The first release pickled the attributes themselves."""
        vars(self).update(state if isinstance(state, dict) else vars(_model_of(from_bytes(state))))

    def __repr__(self) -> str:
        sizes = f"{len(self.columns)} columns, {len(self.components)} components, {self.rows} rows"
        return f"<lcic.Model: {sizes}>"


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model from a .npz or .json file, told apart by content, or from "-" for stdin."""
    return read_document(path, _model_of)


def _model_of(document: Document) -> Model:
    with serial_blas:
        return Model.of(from_document(document))
