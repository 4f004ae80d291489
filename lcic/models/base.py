"""What both kinds of model offer, so that no caller need ask which it holds."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

if TYPE_CHECKING:
    from types import ModuleType

    from lcic.arrays import Floats, Mask, Seed
    from lcic.columns.column import Column
    from lcic.whole.density.joint import Joint
    from lcic.whole.inference.conditions import Condition
    from lcic.whole.inference.population import WeightedRows
    from lcic.whole.reference.timeline import Timeline


class AnyModel(Protocol):
    """`cells` are (rows, columns), with NaN in the gaps. The columns in `ignored` hold NaN too,
    but only because they were not read."""

    kind: ClassVar[str]  # names its module in each package that `for_kind` is given
    scores_gaps: ClassVar[bool]  # whether a row with empty cells has a density
    draws_cheaply: ClassVar[bool]  # whether 100,000 samples take well under a second

    @property
    def columns(self) -> tuple[str, ...]:
        """The fitted columns' names, in the order of their cells."""

    @property
    def typed_columns(self) -> Sequence[Column]:
        """The same columns, with how their cells are read and written."""

    @property
    def array_widths(self) -> set[int]:
        """How many columns a bare array may have."""

    @property
    def rows(self) -> int:
        """How many were fitted."""

    @property
    def record(self) -> dict[str, Any]:
        """The fit's settings, and what it chose and why."""

    @property
    def weights(self) -> Floats:
        """(components,)."""

    @property
    def joint(self) -> Joint:
        """The density, in the form that answers conditional questions."""

    @property
    def timeline(self) -> Timeline:
        """The columns that move with time."""

    @property
    def novelty(self) -> Floats:
        """(columns,): the share of new rows that should bring a new label."""

    @property
    def rules(self) -> tuple[str, ...]:
        """The texts of the rules that its samples obey, strongest first."""

    @property
    def held_out_anomalies(self) -> Floats | None:
        """Of rows that the fit held out, ascending. With none, `usualness` goes by density."""

    @property
    def axis_count(self) -> int:
        """How many columns `axes` returns."""

    def log_density(self, cells: Floats, /, ignored: Sequence[int] = ()) -> Floats:
        """(rows,)."""

    def anomaly_scores(self, cells: Floats, /, ignored: Sequence[int] = ()) -> Floats:
        """(rows,): larger is odder."""

    def usualness(self, cells: Floats, /, ignored: Sequence[int] = ()) -> Floats:
        """(rows,): what p-values rank rows by."""

    def rule_breaches(self, cells: Floats, /, ignored: Sequence[int] = ()) -> Mask:
        """(rules, rows): which rows break each of `rules`."""

    def faults(self, cells: Floats, /, ignored: Sequence[int], takes_gaps: bool) -> dict[str, Mask]:
        """The cells to warn of, by what their rows are said to do. Other numbers may follow the
        model's columns."""

    def responsibilities(self, cells: Floats, /) -> Floats:
        """(rows, components): each component's posterior probability."""

    def axes(self, cells: Floats, /, uniform: bool) -> Floats:
        """(rows, axes): the independent parts, or their CDF values."""

    def population(self, condition: Condition) -> Callable[[int, int], WeightedRows]:
        """From a count and a seed to weighted rows that meet the condition."""

    def simulate(
        self, count: int, seed: Seed, given: Any = None, gaps: bool = True
    ) -> Iterator[Floats]:
        """Blocks of new cells. A condition that cannot be met is an error before the first."""


def for_kind(model: AnyModel, package: str) -> ModuleType:
    """The module of `package` that handles this kind of model.

    Checks, plots and descriptions share little between the kinds, and belong to higher layers.
    Importing only the one that is needed keeps a plain model's commands quick to start.
    """
    return importlib.import_module(f"{package}.{model.kind}")
