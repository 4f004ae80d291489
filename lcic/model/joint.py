"""One density over a table's rows: a schema, and a weighted average of members."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lcic.arrays import Floats, Mask, softmax
from lcic.columns.column import Column, Form
from lcic.columns.schema import Schema, Variables
from lcic.model.derived import Derived
from lcic.model.members.cholesky import CholeskyMember
from lcic.model.members.ica import IcaMember
from lcic.model.mixture import Mixture

Member = CholeskyMember | IcaMember


@dataclass(frozen=True, eq=False)
class Joint:
    schema: Schema
    members: tuple[Member, ...]
    weights: Floats
    derived: tuple[Derived, ...] = ()  # of a plain model, whose member obeys them itself

    @classmethod
    def of_plain(
        cls, names: Sequence[str], mixture: Mixture, derived: tuple[Derived, ...]
    ) -> Joint:
        places = [each.column for each in derived]
        loadings, intercepts = np.delete(np.eye(len(names)), places, axis=1), np.zeros(len(names))
        for each in derived:
            loadings[each.column], intercepts[each.column] = each.coefficients, each.intercept
        member = IcaMember(mixture, tuple(range(len(names))), loadings, intercepts)
        schema = Schema(tuple(Column(name, form=Form("double")) for name in names))
        return cls(schema, (member,), np.ones(1), derived)

    def log_density(self, cells: Floats) -> Floats:
        """Of the cells that each row has: 0 for an empty row."""
        rows = self.schema.derive(cells)
        return softmax(self.log_joint(rows))[0] + rows.log_factor

    def log_joint(self, rows: Variables) -> Floats:
        """Each member's weight times its density, one member a row."""
        logs = np.array([member.log_density(rows) for member in self.members])
        return np.asarray(logs + np.log(self.weights)[:, None])

    def suspects(self, cells: Floats) -> Mask:
        """The cells that take part in an exact relation which their row breaks."""
        found = self.schema.suspects(cells)
        free = np.delete(np.arange(cells.shape[1]), [each.column for each in self.derived])
        for each in self.derived:
            terms = np.where(each.coefficients != 0, cells[:, free], 0)
            broken = each.broken_by(terms, cells[:, each.column])
            found[:, [each.column, *free[each.coefficients != 0]]] |= broken[:, None]
        return found

    def breaks(self, cells: Floats) -> Mask:
        return np.asarray(self.suspects(cells).any(axis=1))
