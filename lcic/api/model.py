"""`lcic.Model` and `lcic.load`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from lcic.api.questions import Questions
from lcic.arrays import Floats, Seed
from lcic.errors import warn
from lcic.models.plain import PlainModel
from lcic.models.plain_document import from_document, to_document
from lcic.names import shown
from lcic.storage import Document, from_bytes, read_document
from lcic.system.threads import serial_blas

if TYPE_CHECKING:
    from collections.abc import Mapping

    from lcic.api.table_model import TableModel
    from lcic.models.base import AnyModel


class Model(Questions, PlainModel):
    """A plain model. Make one with `lcic.fit` or `lcic.load`.

    A row with a missing or infinite value has the score NaN, and the label -1.
    """

    __module__ = "lcic"  # so that pickles name nothing internal

    def sample(
        self,
        n: int,
        seed: Seed = None,
        given: Mapping[str, Any] | None = None,
        complete: bool = False,
    ) -> Floats:
        """`n` new rows, in the order of `columns`. `given` maps names to values or (low, high)."""
        if given is None:
            return PlainModel.sample(self, n, seed)
        return np.concatenate(list(self.simulate(n, seed, given, gaps=not complete)))

    def _document(self) -> Document:
        return to_document(self)

    def _watched(self, X: Any, ignore: Any) -> tuple[Floats, tuple[int, ...]]:
        values, ignored = super()._watched(X, ignore)
        for rule, rows in zip(self.rules, self.rule_breaches(values, ignored), strict=True):
            if rows.any():
                warn(f"{rows.sum()} of {len(rows)} rows break the relation {shown(rule)}")
        return values, ignored

    def __setstate__(self, state: bytes | dict[str, Any]) -> None:
        """The first release pickled the attributes themselves."""
        vars(self).update(state if isinstance(state, dict) else vars(_model_of(from_bytes(state))))

    def __repr__(self) -> str:
        sizes = f"{len(self.columns)} columns, {len(self.components)} components, {self.rows} rows"
        return f"<lcic.Model: {sizes}>"


def load(path: str | os.PathLike[str]) -> Model | TableModel:
    """Read a model from a .npz or .json file, told apart by content, or from "-" for stdin."""
    return read_document(path, _model_of)


def public(model: AnyModel) -> Model | TableModel:
    """The same model as a `Model` or a `TableModel`."""
    if isinstance(model, PlainModel):
        return Model.of(model)
    from lcic.api.table_model import TableModel

    return TableModel.of(model)


def _model_of(document: Document) -> Model | TableModel:
    with serial_blas:
        if document["version"] == 1:
            return Model.of(from_document(document))
        from lcic.models import whole_document

        with np.errstate(all="ignore"):
            return public(whole_document.from_document(document))
