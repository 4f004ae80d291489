"""One density over a table's rows:

    p(row) = mixture(free variables) x dependencies x rules(row) x exp(f(row)) / Z

The first two factors are the *base* density, from which rows can be drawn directly. The next two
are its *tilt*.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np

from lcic.arrays import Floats, Mask, softmax
from lcic.plain.density.derived import Derived
from lcic.whole.density.correction import Correction
from lcic.whole.density.expressions import Cells
from lcic.whole.density.members import Member
from lcic.whole.density.rules import Evidence
from lcic.whole.density.rules.rulebook import Rulebook
from lcic.whole.density.schema import Schema
from lcic.whole.density.uncertainty import Uncertainty
from lcic.whole.density.variables import Variables

_DEPENDENCY_STRENGTH = 5.0  # nats, as of a rule whose breach has a weight under 1%


@dataclass(frozen=True, eq=False)
class Joint:
    """`cells` are (rows, columns), with NaN for an unknown cell. `empty` says which of those are
    gaps in the table, rather than cells that were hidden or are to be filled."""

    schema: Schema
    members: tuple[Member, ...]
    weights: Floats  # of the members
    derived: tuple[Derived, ...] = ()  # of a plain model, whose member obeys them itself
    rulebook: Rulebook = field(default_factory=Rulebook)
    correction: Correction | None = None
    log_normaliser: float = 0.0  # log Z
    uncertainty: Uncertainty | None = None  # models of formats 1 and 2 have none

    @functools.cached_property
    def is_tilted(self) -> bool:
        """Whether draws from the base density must be weighed or rejected."""
        return bool(len(self.rulebook) or self.correction or self.log_normaliser)

    def log_density(
        self, cells: Floats, empty: Mask | bool = False, flags: Floats | None = None
    ) -> Floats:
        """In closed form. Which cells are empty counts only by `flags`, as in `Schema.derive`. For
        a row with unknown cells it is a rough guide, and `inference` gives the marginal."""
        tilt = self.rulebook.log_weight(self.breaches(cells, empty)) + self.log_correction(cells)
        tilt += self.log_cut(cells.T)
        return (
            self.base_log_density(self.schema.derive(cells, flags=flags))
            + tilt
            - self.log_normaliser
        )

    def base_log_density(self, rows: Variables) -> Floats:
        """Of the mixture and the dependencies alone: 0 for an empty row."""
        return softmax(self.log_joint(rows))[0] + rows.log_factor

    def log_cut(self, cells: Cells) -> Floats:
        """Outside the user's bounds, a row is as rare as one with a new label."""
        beyond = self.schema.ranges.beyond_bounds(self.schema.columns, cells)
        return np.where(beyond, np.log(self.schema.unseen), 0.0)

    def log_correction(self, cells: Floats) -> Floats:
        """f, for each row."""
        if self.correction is None:
            return np.zeros(len(cells))
        return self.correction.log_factor(Evidence.of_rows(self.schema.columns, cells))

    def log_joint(self, rows: Variables) -> Floats:
        """(members, rows): each member's weight times its density."""
        logs = np.array([member.log_density(rows) for member in self.members])
        return np.asarray(logs + np.log(self.weights)[:, None])

    def breaches(self, cells: Floats, empty: Mask | bool = False) -> Mask:
        """(rules, rows): which rows break each rule."""
        return self.rulebook.breaches(Evidence.of_rows(self.schema.columns, cells, empty))

    def breaks_a_rule(self, cells: Floats) -> Mask:
        """Which rows of a table do."""
        rows, broken = Evidence.of_rows(self.schema.columns, cells), np.zeros(len(cells), bool)
        for rule in self.rulebook.rules:
            broken |= rule.broken_by(rows)
        return broken

    def suspects(self, cells: Floats, empty: Mask | bool = False) -> Floats:
        """(rows, columns): the strength, in nats, of the broken rules and exact dependencies that
        each cell takes part in. 0 for most."""
        is_suspect = self.schema.suspects(cells)
        free = np.delete(np.arange(cells.shape[1]), [relation.column for relation in self.derived])
        for relation in self.derived:
            terms = np.where(relation.coefficients != 0, cells[:, free], 0)
            broken = relation.broken_by(terms, cells[:, relation.column])
            is_suspect[:, [relation.column, *free[relation.coefficients != 0]]] |= broken[:, None]
        of_rules = self.rulebook.suspects(self.breaches(cells, empty), cells.shape[1])
        return np.where(is_suspect, np.maximum(of_rules, _DEPENDENCY_STRENGTH), of_rules)

    def breaks(self, cells: Floats, empty: Mask | bool = False) -> Mask:
        """Which rows break a rule or an exact dependency."""
        return np.asarray(self.suspects(cells, empty).any(axis=1))
