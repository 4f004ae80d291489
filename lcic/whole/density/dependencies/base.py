"""What every kind of dependency offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.columns.column import Column
from lcic.columns.rounding import Rounding
from lcic.storage.fields import Entry
from lcic.whole.density.expressions import Cells, Expression
from lcic.whole.density.variables import Draws, Scope, Variables


@dataclass(frozen=True, eq=False)
class Dependency(ABC):
    """The distribution of one variable given its parents, in place of the mixture's.

    The mixture still sees the variable, as a proxy: that is its evidence where a parent is unknown.
    """

    column: int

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
        """Whether the mixture's own draw of the variable may stand. If so, its evidence stands
        too; otherwise `complete` weighs the draws in its place."""
        return False

    @property
    def shapes_components(self) -> bool:
        """Whether its proxy helps EM to assign rows to components."""
        return False

    @property
    def informs_fills(self) -> bool:
        """Whether its proxy is evidence for fills even where its parents are known. The density
        then ignores it, and so misses what it shares with the rest of the row."""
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
    def is_loose(self) -> bool:
        """Whether its parents say where the variable lies, but too roughly for a row to break."""
        return False

    def offsets(self, columns: Sequence[Column], cells: Cells) -> Floats:
        """How far each cell lies from where its parents put it, if it `is_loose`."""
        return np.zeros(cells[self.column].shape)

    def weighs(self, variables: Sequence[Column], guides: Sequence[int]) -> bool:
        """Whether it weighs the draws of a parent, so that one draw is too few."""
        return True

    @abstractmethod
    def resolve(self, scope: Scope, rows: Variables) -> None:
        """Where the parents are known, marks the variable passive, adds its log-probability to
        `rows`, and sets any auxiliary variable."""

    def propose(self, draws: Draws) -> None:  # noqa: B027
        """Where the variable is known and a parent is not, may move the parent to suit it. This
        runs children first, before `complete`."""

    @abstractmethod
    def complete(self, draws: Draws) -> None:
        """Draws the variable where it is wanted. Where it is unresolved, weighs the draws."""

    def broken_by(self, columns: Sequence[Column], cells: Cells) -> Mask:
        """The rows that it all but rules out, beyond what the model's rules say."""
        return np.zeros(cells[self.column].shape, bool)

    def in_words(self, variables: Sequence[Column]) -> str:
        """What to show after the column's name, if anything."""
        return f"follows {', '.join(variables[at].name for at in self.parents)}"

    @abstractmethod
    def entry(self) -> Entry:
        """Its part of a model file, with its `kind`."""
