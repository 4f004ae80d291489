"""What every kind of member offers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers
from lcic.storage.fields import Entry
from lcic.whole.density.transforms import MarginalTransform, Transform
from lcic.whole.density.variables import Draws, Variables

# While a model is saved: each transform that a member has used, and its place in the file.
SharedTransforms = dict[Transform, int]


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

    @property
    def stratum_count(self) -> int:
        """Into how many parts the engine may divide its draws, such as its components."""

    def strata(self, rows: Variables) -> tuple[Floats, Floats]:
        """`log_density`, and (rows, strata): the posterior probability of each stratum."""

    def strata_at(self, uniforms: Floats) -> NDArray[np.int32]:
        """A stratum for each uniform number, with nothing known."""

    def draw(self, draws: Draws) -> None:
        """Sets the values that are `drawn` or `late`, given the `evidence` and the stratum."""

    def weigh(self, draws: Draws) -> None:
        """Once the draws are complete, their log-weights must have gained the log-density of the
        stratum and the values that are not passive, less that of proposing the `drawn` ones. The
        log-density of proposing each late value is added to `log_late`."""

    def transform_of(self, variable: int) -> MarginalTransform | None:
        """The variable's transform, at whose knots the density may jump."""

    def with_shares(self, shares: Mapping[int, Floats], weight: float = 1.0) -> Member:
        """Adjusted so that it draws each variable's labels in these `shares`. `weight` is its own
        in an average: a lighter member need be less exact."""

    def entry(self, shared: SharedTransforms) -> Entry:
        """Its part of a model file, with its `kind`."""
