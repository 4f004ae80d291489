"""What every kind of member offers."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple, Protocol

from lcic.arrays import Floats, Integers, Mask
from lcic.storage.fields import Entry
from lcic.whole.density.transforms import MarginalTransform, Transform
from lcic.whole.density.variables import Variables

# While a model is saved: each transform that a member has used, and its place in the file.
SharedTransforms = dict[Transform, int]


class MemberDraws(NamedTuple):
    values: dict[int, Floats]  # (rows, draws), for each wanted variable; junk where it was known
    log_weights: Floats  # (rows, draws). Within a row, their exponentials average 1
    log_density: Floats  # (rows,), of the variables that each row has


class Member(Protocol):
    """A mixture density over a schema's variables, any of which may be unknown."""

    @property
    def rounds_draws(self) -> bool:
        """Whether its draws lie on their columns' grids already."""

    @property
    def weights(self) -> Floats:
        """Of its components."""

    @property
    def axis_variables(self) -> tuple[int, ...]:
        """The variable to which each column of `axes` belongs."""

    def log_density(self, rows: Variables) -> Floats:
        """(rows,): of the variables that are known and not passive."""

    def responsibilities(self, rows: Variables) -> Floats:
        """(rows, components): each component's posterior probability."""

    def axes(self, rows: Variables, labels: Integers, uniform: bool) -> Floats:
        """(rows, axes): the independent parts in the components `labels`, or their CDF values."""

    def draw(
        self, rows: Variables, wanted: Mask, uniforms: Floats, weighed: Collection[int]
    ) -> MemberDraws:
        """Draws the variables that are `wanted`, a mask of (variables, rows), given the others.

        `uniforms` is (rows or 1, draws, uses): two uses for each variable, and the last for the
        component. The weights undo the evidence of the categories in `weighed`, whose
        dependencies will weigh it exactly.
        """

    def transform_of(self, variable: int) -> MarginalTransform | None:
        """The variable's transform, at whose knots the density may jump."""

    def with_trials(self, trials: int) -> Member:
        """The same density, with so many trials for any marginal that it must simulate."""

    def with_shares(self, shares: Mapping[int, Floats], weight: float = 1.0) -> Member:
        """Adjusted so that it draws each variable's labels in these `shares`. `weight` is its own
        in an average: a lighter member need be less exact."""

    def entry(self, shared: SharedTransforms) -> Entry:
        """Its part of a model file, with its `kind`."""
