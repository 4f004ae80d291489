"""What every kind of dependency offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.columns.rounding import Rounding
from lcic.storage.fields import Entry
from lcic.whole.density.expressions import Cells, Expression
from lcic.whole.density.keys import KeyCounts
from lcic.whole.density.variables import Scope

SHORT_GRID = 256  # values, each of which is cheap to try


class Scored(NamedTuple):
    """What a dependency adds to some rows' density. The first three are as in `Variables`."""

    passive: Mask
    log_chance: Floats | float = 0.0
    log_measure: Floats | float = 0.0
    auxiliary: Floats | None = None


class Followed(NamedTuple):
    """A dependency's draws of its variable."""

    values: Floats
    passive: Mask  # False where the mixture's own draw of the variable stands
    valid: Mask | bool = True  # False where the model gives the draw no density


class Inverse(Protocol):
    """A proposal for one parent, given the dependent variable and its other parents."""

    @property
    def share(self) -> float:
        """Of the draws that it makes."""

    @property
    def log_measure(self) -> float:
        """Where the dependency is exact between numbers that have no grid, what turns its
        probability of a hit into a density."""

    def draw(self, cells: Cells, uniforms: Floats) -> Floats:
        """NaN for a draw that fails."""

    def log_density(self, cells: Cells) -> Floats:
        """Of drawing the parent that is in `cells`."""


@dataclass(frozen=True, eq=False)
class Dependency(ABC):
    """The distribution of one variable given its parents, in place of the mixture's.

    The mixture still sees the variable, as a proxy: where a parent is unknown, that guides the
    draws of it.
    """

    column: int
    # Whether samples give it the very uniform number that would have drawn its proxy.
    shares_a_uniform: ClassVar[bool] = False

    @property
    @abstractmethod
    def parents(self) -> list[int]:
        """The variables that it is given."""

    @property
    def auxiliary(self) -> Column | None:
        """A variable that it adds to the mixture, such as a formula's remainder."""
        return None

    @property
    def has_proxy(self) -> bool:
        """Whether the mixture sees the variable at all."""
        return True

    @property
    def proxy_rounding(self) -> Rounding | None:
        """The grid on which the mixture sees the variable, if it is not the column's own."""
        return None

    @property
    def keeps_proxy(self) -> bool:
        """Whether the mixture's own draw of the variable may stand."""
        return False

    @property
    def shapes_components(self) -> bool:
        """Whether its proxy helps EM to assign rows to components."""
        return False

    @property
    def is_equation(self) -> bool:
        """Whether its parents give the variable to within a few values, as a rule would."""
        return False

    @property
    def residual(self) -> Expression | None:
        """What the parents leave of the variable, if that is a number worth a tree's split."""
        return None

    @property
    def disclosed_keys(self) -> int:
        """How many labels or values have a figure of their own, which samples will repeat."""
        return 0

    @property
    def key_counts(self) -> KeyCounts | None:
        """Its field `table`, if it stores the values that go with each key."""
        return None

    @abstractmethod
    def score(self, scope: Scope, cells: Cells) -> Scored:
        """Of the variable given its parents. Where one of them is NaN, it is not passive."""

    @abstractmethod
    def draw(self, scope: Scope, cells: Cells, uniforms: Floats) -> Followed:
        """`cells` hold the parents, any auxiliary variable, and the mixture's draw or NaN."""

    def keys(self, variables: Sequence[Column]) -> dict[int, Floats | None]:
        """The parents that it looks up, whose values are best tried one by one. With each come the
        values that it knows, or None if any may matter."""
        return {}

    def inverses(self, scope: Scope, auxiliaries: Floats) -> dict[int, Inverse]:
        """By parent, for those that it can propose. `auxiliaries` are a sample of that variable."""
        return {}

    def broken_by(self, columns: Sequence[Column], cells: Cells) -> Mask:
        """The rows that it all but rules out, beyond what the model's rules say."""
        return np.zeros(cells[self.column].shape, bool)

    def in_words(self, variables: Sequence[Column]) -> str:
        """What to show after the column's name, if anything."""
        return f"follows {', '.join(variables[at].name for at in self.parents)}"

    @abstractmethod
    def entry(self) -> Entry:
        """Its part of a model file, with its `kind`."""
